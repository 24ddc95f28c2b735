"""Where chains begin: on a few peaks, each with the shape of its Fisher matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.mcmc.chains import Target
from spinmbh.mcmc.mixture import Mixture

#: The chains begin hot, to cross the valleys between peaks: with ln L scaled down by this factor
#: at most, and its peak to no less than this, below which they would wander off into the noise.
_HOTTEST, _LEAST_PEAK = 0.35, 50.0
#: No first component is wider than this in any direction, since ridges curve.
_WIDEST = 0.15
#: Walkers are the best of this many trial points for each of them.
_TRIALS = 12


@dataclass(frozen=True, eq=False)
class Start:
    """A density, and the mixture, walkers and power of the likelihood to begin with."""

    density: Any
    mixture: Mixture
    walkers: Floats
    inverse_temperature: float
    warnings: tuple[str, ...] = ()


def first_inverse_temperature(snr: float) -> float:
    """Return the power of the likelihood with which to begin."""
    return float(np.clip(2 * _LEAST_PEAK / snr**2, _HOTTEST, 1))


def scale_of(slopes: Floats, inverse_temperature: float) -> Floats:
    """Return a first component's scale matrix, from the residual's derivatives at its peak."""
    curvatures, axes = np.linalg.eigh(inverse_temperature * slopes @ slopes.T)
    return axes / (np.maximum(curvatures, 0) + _WIDEST**-2) @ axes.T


def first_walkers(
    density: Target, mixture: Mixture, count: int, rng: np.random.Generator
) -> Floats:
    """Return walkers shared evenly among the peaks that reach the prior; none if none does."""
    k, dimensions = mixture.means.shape
    shape = (k, _TRIALS * count // k + 1, dimensions)
    # Most trials stay close, and a few go far enough to find the prior from just outside it.
    scatter = rng.standard_normal(shape) * 10 ** rng.uniform(-1.5, 0.3, (*shape[:2], 1))
    trials = mixture.means[:, None] + scatter @ np.linalg.cholesky(mixture.scales).swapaxes(1, 2)
    values = density(trials.reshape(-1, dimensions)).reshape(k, -1)
    order, allowed = np.argsort(-values, axis=1, kind="stable"), np.isfinite(values).sum(axis=1)
    if not allowed.any():
        return trials[0, :0]
    # A peak in a corner of the prior has few trials inside it, and uses them again.
    reaching = np.flatnonzero(allowed)
    rank, turn = np.divmod(np.arange(count), reaching.size)
    peak = reaching[turn]
    return trials[peak, order[peak, rank % allowed[peak]]]
