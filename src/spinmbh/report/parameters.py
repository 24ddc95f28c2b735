"""How the report names, scales and rounds each parameter."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np


class Parameter(NamedTuple):
    """A parameter in words and as a symbol; `scale` turns the catalogue's unit into `unit`."""

    words: str
    symbol: str
    unit: str = ""
    scale: float = 1.0


_DEGREES = ("deg", 180 / math.pi)
#: Under the names that catalogues and posteriors use.
PARAMETERS = {
    "ChirpMass": Parameter("Chirp mass", "Mc", "M☉"),
    "SymmetricMassRatio": Parameter("Mass ratio η", "η"),
    "Mass1": Parameter("Mass 1", "m₁", "M☉"),
    "Mass2": Parameter("Mass 2", "m₂", "M☉"),
    "CoalescenceTime": Parameter("Coalescence", "tc", "s"),
    "Distance": Parameter("Distance", "D", "Gpc", 1e-9),
    "EclipticLatitude": Parameter("Latitude", "β", *_DEGREES),
    "EclipticLongitude": Parameter("Longitude", "λ", *_DEGREES),
    "Spin1": Parameter("Spin 1", "χ₁"),
    "Spin2": Parameter("Spin 2", "χ₂"),
    "PolarAngleOfSpin1": Parameter("Spin 1, polar angle", "θ₁", *_DEGREES),
    "AzimuthalAngleOfSpin1": Parameter("Spin 1, azimuth", "φ₁", *_DEGREES),
    "PolarAngleOfSpin2": Parameter("Spin 2, polar angle", "θ₂", *_DEGREES),
    "AzimuthalAngleOfSpin2": Parameter("Spin 2, azimuth", "φ₂", *_DEGREES),
    "InitialPolarAngleL": Parameter("L, polar angle", "θL", *_DEGREES),
    "InitialAzimuthalAngleL": Parameter("L, azimuth", "φL", *_DEGREES),
    "PhaseAtCoalescence": Parameter("Phase at coalescence", "Φc", *_DEGREES),
}


def period_of(name: str) -> float | None:
    """Return the period of an angle that wraps round. Half an orbit leaves the wave as it was."""
    if name == "PhaseAtCoalescence":
        return math.pi
    return 2 * math.pi if "Azimuthal" in name or name == "EclipticLongitude" else None


def with_unit(name: str) -> str:
    """Return a parameter's symbol, and its unit in brackets."""
    parameter = PARAMETERS[name]
    return f"{parameter.symbol} ({parameter.unit})" if parameter.unit else parameter.symbol


def with_masses(values: Mapping[str, Any]) -> dict[str, Any]:
    """Add `ChirpMass` and `SymmetricMassRatio` to numbers or arrays under the lisaXML names."""
    m1, m2 = np.asarray(values["Mass1"]), np.asarray(values["Mass2"])
    eta = m1 * m2 / (m1 + m2) ** 2
    return {**values, "ChirpMass": (m1 + m2) * eta**0.6, "SymmetricMassRatio": eta}


def rounded(name: str, value: float, error: float) -> str:
    """Write a value in the report's unit, to the second digit of `error`."""
    scale = PARAMETERS[name].scale
    value, error = float(value) * scale, error * scale
    if not math.isfinite(value):
        return "∞" if value > 0 else "–"
    if value == 0:
        return "0"
    if not 0 < error < math.inf:
        error = abs(value) / 1e3
    # An error larger than the value must not round the value away.
    digits = min(1 - math.floor(math.log10(min(error, max(abs(value), error / 1e3)))), 12)
    return f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}".replace("-", "−")
