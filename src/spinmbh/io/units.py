"""The units in which files state their quantities."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

from spinmbh.errors import InputError
from spinmbh.io.recording import number
from spinmbh.model.constants import DAY, LIGHT_SPEED

#: For one kind of quantity, its units in terms of the first, which is ours and the one we write.
Units: TypeAlias = Mapping[str, float]

ANGLE = {"Radian": 1.0, "rad": 1.0, "Degree": math.pi / 180, "deg": math.pi / 180}
TIME = {
    **{"Second": 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "Minute": 60.0, "min": 60.0},
    **{"Hour": 3600.0, "h": 3600.0, "hr": 3600.0, "Day": DAY, "d": DAY},
}
FREQUENCY = {"Hertz": 1.0, "Hz": 1.0, "mHz": 1e-3, "uHz": 1e-6, "µHz": 1e-6, "μHz": 1e-6}
_METRES = {"Meter": 1.0, "m": 1.0, "Kilometer": 1e3, "km": 1e3, "Gm": 1e9}
LENGTH = {"Second": 1.0, "s": 1.0} | {unit: m / LIGHT_SPEED for unit, m in _METRES.items()}
MASS = {"SolarMass": 1.0, "Msun": 1.0, "solMass": 1.0, "M_sun": 1.0}
NUMBER = {"1": 1.0, "Unit": 1.0, "dimensionless": 1.0, "-": 1.0}
SPIN = {"MassSquared": 1.0} | NUMBER
DISTANCE = {
    **{"Parsec": 1.0, "Kiloparsec": 1e3, "Megaparsec": 1e6, "Gigaparsec": 1e9},
    **{"pc": 1.0, "kpc": 1e3, "Mpc": 1e6, "Gpc": 1e9},
}


def converted(value: Any, unit: Any, units: Units, what: str) -> float:
    """Return a value in the first of some units. Its own unit may be in any case, or a plural."""
    word = str(unit).strip().lower()
    for name, factor in units.items():
        if word == name.lower() or (len(name) > 2 and word == name.lower() + "s"):
            return number(value, what) * factor
    raise InputError(f"{what} is in {unit!r:.40}, but must be in one of {', '.join(units)}")
