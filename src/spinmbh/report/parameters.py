"""How the report names, scales and rounds each parameter."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from spinmbh._types import Floats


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
    "Eccentricity": Parameter("Eccentricity", "e"),
    "Anomaly": Parameter("Anomaly", "ζ", *_DEGREES),
}


#: The symbols and the units of what else a posterior holds, most of it under bilby's names.
_MASSES = {"mass_1": "m₁", "mass_2": "m₂", "total_mass": "M", "chirp_mass": "Mc"}
_ANGLES = {
    **{"ra": "α", "dec": "δ", "psi": "ψ", "phase": "φ", "iota": "ι", "theta_jn": "θJN"},
    **{"tilt_1": "tilt₁", "tilt_2": "tilt₂", "phi_12": "φ₁₂", "phi_jl": "φJL", "mean_per_ano": "l"},
}
_OTHERS = {
    **{name: (symbol, "M☉") for name, symbol in _MASSES.items()},
    **{f"{name}_source": (f"{symbol}ˢ", "M☉") for name, symbol in _MASSES.items()},
    **{name: (symbol, *_DEGREES) for name, symbol in _ANGLES.items()},
    **{f"spin_{i}{axis}": (f"χ{'₁₂'[i - 1]}{axis}",) for i in (1, 2) for axis in "xyz"},
    **{"mass_ratio": ("q",), "a_1": ("χ₁",), "a_2": ("χ₂",), "chi_eff": ("χeff",)},
    **{"luminosity_distance": ("D", "Gpc", 1e-3), "redshift": ("z",), "lisa_time": ("tL", "s")},
    **{
        "reference_frequency": ("fref", "mHz", 1e3),
        "log_likelihood": ("ln L",),
        "eccentricity": ("e",),
    },
}
_TURNS = ("EclipticLongitude", "ra", "phase", "phi_12", "phi_jl", "Anomaly", "mean_per_ano")


def parameter_named(name: str) -> Parameter:
    """Return how any quantity of a posterior is shown."""
    shown: tuple[Any, ...] = _OTHERS.get(name, (name,))
    return PARAMETERS.get(name) or Parameter(name, *shown)


def period_of(name: str) -> float | None:
    """Return the period of an angle that wraps round. Half an orbit leaves the wave as it was."""
    if name in ("PhaseAtCoalescence", "psi"):
        return math.pi
    return 2 * math.pi if "Azimuthal" in name or name in _TURNS else None


def unwrapped(values: Floats, period: float | None) -> Floats:
    """Cut an angle's circle where the samples are sparsest, so that no mode is split in two."""
    if period is None:
        return values
    ordered = np.sort(values % period)
    gaps = np.diff(ordered, append=ordered[0] + period)
    if gaps.max() < period / 20 or gaps[-1] > gaps.max() / 2:
        return values % period
    cut = ordered[gaps.argmax()] + gaps.max() / 2
    return (values - cut) % period + cut - period


def interval_of(name: str, values: Floats) -> list[float]:
    """Return the 5%, 50% and 95% points in rising order. An angle's ends may leave its range."""
    period = period_of(name)
    points = np.quantile(unwrapped(values, period), [0.05, 0.5, 0.95])
    return (points - (points[1] // period * period if period else 0)).tolist()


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
