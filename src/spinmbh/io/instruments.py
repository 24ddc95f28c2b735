"""An instrument as plain values, for JSON."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from spinmbh.errors import InputError
from spinmbh.io.json_text import unpacking
from spinmbh.model.instrument import Instrument
from spinmbh.model.noise import AnalyticNoise, TabulatedNoise
from spinmbh.model.orbit import AnalyticOrbit, GeocentricOrbit, TabulatedOrbit

_KINDS: dict[str, dict[str, type]] = {
    "orbit": {
        "analytic": AnalyticOrbit,
        "geocentric": GeocentricOrbit,
        "tabulated": TabulatedOrbit,
    },
    "noise": {"analytic": AnalyticNoise, "tabulated": TabulatedNoise},
}


def instrument_to_dict(instrument: Instrument) -> dict[str, Any]:
    """Return the whole instrument in values that strict JSON holds without loss."""
    result: dict[str, Any] = {"name": instrument.name, "generation": float(instrument.generation)}
    for role, kinds in _KINDS.items():
        part = getattr(instrument, role)
        result[role] = {
            "kind": next(name for name, kind in kinds.items() if isinstance(part, kind)),
            **{
                field.name: _plain(getattr(part, field.name))
                for field in fields(part)
                if getattr(part, field.name) is not None
            },
        }
    # These are left out where they add nothing, so that the checksums of stored runs still hold.
    if isinstance(instrument.noise, TabulatedNoise) and instrument.noise.galaxy == "none":
        del result["noise"]["galaxy"]
    if isinstance(instrument.noise, AnalyticNoise) and not instrument.noise.flicker_knee:
        del result["noise"]["flicker_knee"]
    return result


def instrument_from_dict(values: Mapping[str, Any]) -> Instrument:
    """Undo `instrument_to_dict`. Anything else raises `InputError`."""
    with unpacking("the instrument's description"):
        orbit, noise = (_part(role, values[role]) for role in _KINDS)
        return Instrument(orbit, values["generation"], noise, str(values.get("name", "custom")))


def _plain(value: Any) -> Any:
    plain = np.asarray(value).tolist()
    return "inf" if plain == math.inf else plain


def _part(role: str, values: Mapping[str, Any]) -> Any:
    arguments = dict(values)
    kind = arguments.pop("kind")
    if kind not in _KINDS[role]:
        raise InputError(f"the instrument's {role} is of the unknown kind {kind!r:.40}")
    if kind != "tabulated":
        for name in arguments.keys() - {"galaxy", "order"}:
            arguments[name] = float(arguments[name])
    return _KINDS[role][kind](**arguments)
