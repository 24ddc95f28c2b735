"""Where a source's chains begin."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.model.prior import Prior
from spinmbh.parallel.journal import Record
from spinmbh.posterior.coordinates import DIMENSIONS, PSI, Coordinates, bounded_values
from spinmbh.posterior.density import Density
from spinmbh.posterior.ending import Ending
from spinmbh.posterior.mixture import Mixture
from spinmbh.posterior.subject import Subject
from spinmbh.waveforms.mldc import state
from spinmbh.waveforms.mldc.constants import WAVEFORM_STEP

#: Enough to fill the kernels' batches, and to hold a mode of a percent.
WALKERS = 512
#: The chains begin hot, to cross the valleys between peaks: with ln L scaled down by this factor
#: at most, and its peak to no less than this, below which they would wander off into the noise.
_HOTTEST, _LEAST_PEAK = 0.35, 50.0
#: No first component is wider than this in any direction, since ridges curve.
_WIDEST = 0.15
_DIFFERENCE = 1e-7
#: Walkers are the best of this many trial points for each of them.
_TRIALS = 12
#: A range that misses a source is widened to hold it, with this share of its width to spare.
_SPARE = 0.2
#: In ln L: more than noise can add to a fit by going beyond the prior.
_NOTABLE_SHORTFALL = 10.0


@dataclass(frozen=True, eq=False)
class Start:
    """A source's density, and the mixture, walkers and power of the likelihood to begin with."""

    density: Density
    mixture: Mixture
    walkers: Floats
    coolness: float
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, subject: Subject, survey: Record, rng: np.random.Generator) -> Start:
        """Begin on the peaks of `peaks.survey`, widening the prior if none comes near it."""
        peaks = survey["peaks"]
        ending = Ending.of(subject.heterodyne.nodes, peaks[0] if survey["floats"] else None)
        references = subject.references(survey["bearings"], survey["summaries"], survey["offsets"])
        coolness = float(np.clip(2 * _LEAST_PEAK / subject.best.snr**2, _HOTTEST, 1))
        notes = []
        if (shortfall := float(survey["shortfall"])) > _NOTABLE_SHORTFALL:
            notes = [f"the prior excludes the best solution, at a cost of {shortfall:.0f} in ln L"]
        for prior, warnings in ((subject.prior, ()), _widened(subject.prior, peaks[:1])):
            density = Density(
                Coordinates.about(subject.heterodyne.coordinates, prior, ending, peaks), references
            )
            mixture = first_mixture(density, peaks, coolness)
            if len(walkers := first_walkers(density, mixture, rng)):
                return cls(density, mixture, walkers, coolness, (*notes, *warnings))
        raise InputError(f"the prior leaves no room for the source of SNR {subject.best.snr:.1f}")


def _widened(prior: Prior, states: Floats) -> tuple[Prior, tuple[str, ...]]:
    ranges: dict[str, Any] = {}
    floors = {"mass_ratio": 1.0, "spin": 0.0}
    for name, values in bounded_values(states).items():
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


def first_mixture(density: Density, peaks: Floats, coolness: float) -> Mixture:
    """Return a component on each peak, with the shape that the Fisher matrix gives it."""
    coordinates, references = density.coordinates, density.references
    means, scales = coordinates.points(peaks), []
    means[:, PSI] = (means[:, PSI] + np.pi / 4) % (np.pi / 2) - np.pi / 4  # the copy far from ±π
    for mean, peak, index in zip(means, peaks, references.nearest(peaks), strict=True):
        states = coordinates.states(mean + _DIFFERENCE * np.eye(DIMENSIONS + 1, DIMENSIONS))
        if not coordinates.ending.floats:
            states[:, state.STOP] = peak[state.STOP]
        residuals, ends = references.likelihoods[index].residuals_and_ends(states)
        if coordinates.ending.floats:  # a stop is anywhere within one sample about the end
            residuals[:, -1] = (states[:, state.STOP] - ends) * 12**0.5 / WAVEFORM_STEP
        slopes = (residuals[:-1] - residuals[-1]) / _DIFFERENCE
        curvatures, axes = np.linalg.eigh(coolness * slopes @ slopes.T)
        scales.append(axes / (np.maximum(curvatures, 0) + _WIDEST**-2) @ axes.T)
    return Mixture(np.full(len(means), 1 / len(means)), means, np.array(scales))


def first_walkers(density: Density, mixture: Mixture, rng: np.random.Generator) -> Floats:
    """Return walkers shared evenly among the peaks that reach the prior; none if none does."""
    k = len(mixture.means)
    shape = (k, _TRIALS * WALKERS // k + 1, DIMENSIONS)
    # Most trials stay close, and a few go far enough to find the prior from just outside it.
    scatter = rng.standard_normal(shape) * 10 ** rng.uniform(-1.5, 0.3, (*shape[:2], 1))
    trials = mixture.means[:, None] + scatter @ np.linalg.cholesky(mixture.scales).swapaxes(1, 2)
    values = density(trials.reshape(-1, DIMENSIONS)).reshape(k, -1)
    order, allowed = np.argsort(-values, axis=1, kind="stable"), np.isfinite(values).sum(axis=1)
    if not allowed.any():
        return trials[0, :0]
    # A peak in a corner of the prior has few trials inside it, and uses them again.
    reaching = np.flatnonzero(allowed)
    rank, turn = np.divmod(np.arange(WALKERS), reaching.size)
    peak = reaching[turn]
    return trials[peak, order[peak, rank % allowed[peak]]]
