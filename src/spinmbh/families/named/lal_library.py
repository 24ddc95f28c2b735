"""LALSimulation itself, which the extra [lal] installs: its import, its silence and its errors."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from typing import Any

from spinmbh.errors import InputError, MissingModelError

#: In solar masses. Some models hold frequencies in Hz that suit only a ground-based detector's
#: binaries, so every binary is made at this total mass and scaled.
USUAL_MASS = 50.0
#: These parts of a name mark a model that reads a file of its own.
_WITH_DATA = ("ROM", "Sur", "surrogate", "hdf5")


def is_installed() -> bool:
    """Whether the extra is there."""
    return find_spec("lalsimulation") is not None


@cache
def _imported() -> tuple[Any, Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Wswiglal-redir-stdio")
        import lal
        import lalsimulation
    return lal, lalsimulation


@contextmanager
def libraries() -> Iterator[tuple[Any, Any]]:
    """Yield lal and lalsimulation, which print nothing meanwhile.

    So their output needs no redirection, which in IPython makes every call several times slower.
    """
    lal, lalsimulation = _imported()
    level, redirects = lal.GetDebugLevel(), lal.swig_redirect_standard_output_error(False)
    lal.ClobberDebugLevel(0)
    try:
        yield lal, lalsimulation
    finally:
        lal.ClobberDebugLevel(level)
        if redirects:
            lal.swig_redirect_standard_output_error(True)


def failure(name: str, mass_ratio: float, error: Exception) -> InputError:
    """Return LALSimulation's error in words."""
    is_unread = any(words in str(error) for words in ("I/O error", "Generic failure"))
    if is_unread and any(part in name for part in _WITH_DATA):
        return MissingModelError(
            f"{name} needs a data file that lalsuite does not ship; get it from LIGO's "
            "lalsuite-waveform-data, and name its folder in LAL_DATA_PATH"
        )
    return InputError(
        f"LALSimulation cannot make {name} at a mass ratio of {mass_ratio:.3g} with these spins "
        f"({error})"
    )
