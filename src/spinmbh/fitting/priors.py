"""What the samplers' coordinates share: the prior's limits and volume, and the spins."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from spinmbh._types import Booleans, Floats
from spinmbh.model.prior import Prior

#: A spin uniform in size has a density of 1/χ² as a vector, a cusp that would trap a chain.
#: At a radius r with r³ = (χ + core)³ − core³, the density is 1/(χ + core)² instead.
#: But that bends the straight ridges along which a loud source holds a sum of two small spins. So
#: the core shrinks from the first of these to the second, as the SNR rises above the third.
WIDEST_CORE, _SMALLEST_CORE, _LOUD = 0.06, 0.003, 250.0
#: A source below this SNR leaves most of the prior open, and one peak says little of its ridge.
UNCONSTRAINED = 25.0
#: A range that misses a source is widened to hold it, with this share of its width to spare.
_SPARE = 0.2


def core_for(snr: float) -> float:
    """Return the spins' core that suits a source."""
    return float(np.clip(WIDEST_CORE * (_LOUD / snr) ** 2, _SMALLEST_CORE, WIDEST_CORE))


def lengths(pairs: Floats) -> Floats:
    """Return those of the two vectors in each row of six."""
    vectors = pairs.reshape(-1, 2, 3)
    return np.sqrt(np.einsum("nij,nij->ni", vectors, vectors)) + 1e-100


def spin_sizes(points: Floats, core: float) -> Floats:
    """Return both spins' sizes from their six coordinates."""
    return np.maximum(np.cbrt(lengths(points) ** 3 + core**3) - core, 0)


def spins_at(points: Floats, core: float) -> Floats:
    """Return both spins from their six coordinates, shape (n, 2, 3)."""
    return points.reshape(-1, 2, 3) * (spin_sizes(points, core) / lengths(points))[..., None]


def spin_points(spins: Floats, core: float) -> Floats:
    """Undo `spins_at`."""
    size = lengths(spins)[..., None]
    radius = np.cbrt(size * (size**2 + 3 * core * (size + core)))
    return (spins * radius / size).reshape(-1, 6)


def is_allowed(prior: Prior, bounded: Mapping[str, Floats]) -> Booleans:
    """Whether binaries lie within a prior, given what each of its ranges bounds."""
    total = bounded["mass1"] * (1 + 1 / bounded["mass_ratio"])
    allowed = np.ones(len(total), bool)
    for name, values in {**bounded, "total_mass": total}.items():
        low, high = getattr(prior, name) or (0, np.inf)
        allowed &= ((values >= low) & (values <= high)).all(axis=1)
    return allowed


def log_density(
    prior: Prior, mass1: Floats, asymmetry: Floats, sizes: Floats, core: float
) -> Floats:
    """Return ln of the normalised prior in ln M, δ, the time, the spins and two more spheres.

    The Jacobian is dm₁/d ln M = m₁ times d(m₁/m₂)/dδ = 2/(1 − δ)².
    """
    p = prior
    volume = np.diff([p.spin, p.spin, p.times(np.nan, np.nan)]).prod() * (4 * np.pi) ** 4
    volume *= p.width(p.mass1) * p.width(p.mass_ratio) * p.share_of_masses()
    if p.scale_free:
        volume *= mass1 * (1 + asymmetry) / (1 - asymmetry)
    squeeze = (1 - asymmetry) * (sizes + core).prod(axis=1)
    return np.log(2 * mass1 / (squeeze**2 * volume))


def widened(prior: Prior, bounded: Mapping[str, Floats]) -> tuple[Prior, tuple[str, ...]]:
    """Return a prior that holds some values of what its ranges bound, and the warnings."""
    ranges: dict[str, Any] = {}
    floors = {"mass_ratio": 1.0, "spin": 0.0}
    for name, values in bounded.items():
        low, high = getattr(prior, name)
        spare = _SPARE * (max(high, values.max()) - min(low, values.min()))
        if values.min() < low:
            floor = 0.8 * values.min() if name == "mass1" else floors.get(name, -np.inf)
            ranges[name] = (max(values.min() - spare, floor), high)
        elif values.max() > high and name not in floors:  # the peaks keep below those two limits
            ranges[name] = (low, values.max() + spare)
    warnings = tuple(
        f"the source lies outside the prior, so its {name} was taken from {low:.6g} to {high:.6g}"
        for name, (low, high) in ranges.items()
    )
    if prior.total_mass is not None:
        warnings += ("the source lies outside the prior, so its total_mass was left free",)
    return replace(prior, **ranges, total_mass=None), warnings
