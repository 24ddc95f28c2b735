"""Each file in this folder adds a waveform or a file format; docs/extending.md shows how."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType


@cache
def modules() -> list[ModuleType]:
    """Import them all, in the order of their names."""
    return [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)]
