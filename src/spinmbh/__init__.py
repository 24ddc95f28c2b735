"""Blind search of LISA data for spinning, precessing massive black-hole binaries."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spinmbh.data.simulation import simulate
    from spinmbh.data.tdi import TDIData
    from spinmbh.data_likelihood import Likelihood
    from spinmbh.errors import InputError
    from spinmbh.families.named.waveform import Waveform
    from spinmbh.forecasts import forecast
    from spinmbh.io import read
    from spinmbh.model.instrument import Instrument
    from spinmbh.model.prior import Prior
    from spinmbh.model.source import Source
    from spinmbh.pipeline import refine, search
    from spinmbh.posterior import sample
    from spinmbh.search.result import SearchResult
    from spinmbh.search.settings import Settings
    from spinmbh.search.subtraction import subtract

__all__ = [
    "InputError",
    "Instrument",
    "Likelihood",
    "Prior",
    "SearchResult",
    "Settings",
    "Source",
    "TDIData",
    "Waveform",
    "forecast",
    "read",
    "refine",
    "sample",
    "search",
    "simulate",
    "subtract",
]

#: Each name is loaded on first use, so the command can limit BLAS's threads before NumPy starts.
_HOMES = {
    "InputError": "errors",
    "Instrument": "model.instrument",
    "Likelihood": "data_likelihood",
    "Prior": "model.prior",
    "SearchResult": "search.result",
    "Settings": "search.settings",
    "Source": "model.source",
    "TDIData": "data.tdi",
    "Waveform": "families.named.waveform",
    "forecast": "forecasts",
    "read": "io",
    "refine": "pipeline",
    "sample": "posterior",
    "search": "pipeline",
    "simulate": "data.simulation",
    "subtract": "search.subtraction",
}

# `search` names both a function and a subpackage. Python binds a subpackage to its name only
# when it first loads it, so loading it now and unbinding it leaves the name to the function.
_search_package = importlib.import_module("spinmbh.search")
globals().pop("search", None)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        value = getattr(importlib.import_module(f"spinmbh.{_HOMES[name]}"), name)
        if name == "search":  # so that spinmbh.search.result is still the module
            value.__dict__ = vars(_search_package)
    elif name in ("ga", "io"):
        value = importlib.import_module(f"spinmbh.{name}")
    elif name == "__version__":
        value = importlib.import_module("importlib.metadata").version("spinmbh")
    else:
        raise AttributeError(f"module 'spinmbh' has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__", "ga", "io"]
