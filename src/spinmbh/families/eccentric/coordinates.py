"""The coordinates of fits and of chains, which add two to the circular ones.

The anomaly counts from the value that gives the track's at the `radial_time`, where the sidebands
are loudest. There the data measure it, whatever the masses and the spins are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinmbh._core import phenomt as kernel
from spinmbh._types import Floats, Integers
from spinmbh.families.eccentric.state import ANOMALY, ECCENTRICITY, EccentricModel
from spinmbh.families.eccentric.track import EccentricTrack
from spinmbh.families.phenomt.coordinates import PhenomCoordinates
from spinmbh.families.phenomt.prior_coordinates import PhenomPriorCoordinates
from spinmbh.fitting.coordinates import Brood
from spinmbh.fitting.prior_coordinates import wrapped
from spinmbh.model.prior import MOST_ECCENTRIC
from spinmbh.model.source import DEFAULT_REFERENCE

#: A step can usefully change the eccentricity by its own size, or by this much at the radial time.
_LEAST_STEP = 0.01
#: The genes reach to so many of those steps.
_MOST_STEPS = 3.0
#: The column of the kernels' `EccentricChirp` that has the anomaly.
_FROM_PEAK = 3


@dataclass(frozen=True, eq=False)
class EccentricCoordinates(PhenomCoordinates):
    """The genes and a step's parts end with the eccentricity and the anomaly."""

    track: EccentricTrack
    radial_time: float
    periodic = (*PhenomCoordinates.periodic, ANOMALY)

    @classmethod
    def like(
        cls, circular: PhenomCoordinates, track: EccentricTrack, radial_time: float
    ) -> "EccentricCoordinates":
        """Return those about a track, with the epoch and the times of some circular ones."""
        c, model = circular, EccentricModel.like(circular.model)
        return cls(model, track, c.prior, c.normal, c.times, c.power, radial_time)

    @cached_property
    def _useful_step(self) -> float:
        """By Peters's law, e falls as the power −19/18 of the frequency."""
        frequency = self.track.mass * float(self.track.frequency(self.radial_time))
        least = _LEAST_STEP * min(frequency / DEFAULT_REFERENCE, 1) ** (19 / 18)
        return max(self.track.eccentricity, least)

    # Not cached: `super()` caches the circular value under this name, where a thread could meet it.
    @property
    def scales(self) -> Floats:
        return np.append(super().scales[:-2], [self._useful_step, 1])

    @property
    def bounds(self) -> Floats:
        most = min(_MOST_STEPS * self._useful_step, MOST_ECCENTRIC)
        return np.vstack([super().bounds, (0, most), (-np.pi, np.pi)])

    def moved(self, states: Floats, steps: Floats) -> Floats:
        """The eccentricity can pass through zero, where the periastron changes sides."""
        moved = super().moved(states, steps)
        moved[..., ANOMALY] += np.pi * (moved[..., ECCENTRICITY] < 0)
        moved[..., ECCENTRICITY] = np.minimum(np.abs(moved[..., ECCENTRICITY]), MOST_ECCENTRIC)
        return moved

    @cached_property
    def _radial_phase(self) -> float:
        return self.track.anomaly_at(self.radial_time)

    def on_track(self, states: Floats) -> Floats:
        """Their anomaly is the track's too."""
        states, model = super().on_track(states), self.model
        times = np.array([self.radial_time - model.origin, model.epoch])
        measured, at_epoch = kernel.chirps(states, times)[..., _FROM_PEAK].T
        states[:, ANOMALY] = self._radial_phase + at_epoch - measured
        return states

    def _shapes(self, genes: Floats) -> Floats:
        states = super()._shapes(genes)
        states[:, ECCENTRICITY] = genes[:, ECCENTRICITY]
        return states

    def _with_further(self, genes: Floats, states: Floats) -> Floats:
        genes[:, ECCENTRICITY] = states[:, ECCENTRICITY]
        return genes

    def _set_offsets(self, genes: Floats, states: Floats, centres: Floats) -> None:
        super()._set_offsets(genes, states, centres)
        genes[:, ANOMALY] = wrapped(states[:, ANOMALY] - centres[:, ANOMALY])

    def states(self, genes: Floats) -> Floats:
        states = super().states(genes)
        states[:, ANOMALY] += genes[:, ANOMALY]
        return states

    def draw(self, rng: np.random.Generator, n: int, brood: Brood = Brood.ANY) -> Floats:
        """They keep the track's anomaly, and half of them its eccentricity."""
        genes = super().draw(rng, n, brood)
        factors = np.where(rng.random(n) < 0.5, 1, rng.uniform(0, 2, n))
        genes[:, ECCENTRICITY] = np.minimum(factors * self.track.eccentricity, MOST_ECCENTRIC)
        genes[:, ANOMALY] = 0
        return genes


@dataclass(frozen=True, eq=False)
class EccentricPriorCoordinates(PhenomPriorCoordinates):
    """The last two run from −1 to 1, over the prior's eccentricities and a turn of the anomaly."""

    dimensions = PhenomPriorCoordinates.dimensions + 2

    def _shapes(self, points: Floats) -> Floats:
        states = super()._shapes(points)
        states[:, ECCENTRICITY] = MOST_ECCENTRIC * (1 + points[:, ECCENTRICITY]) / 2
        return states

    def _states(self, points: Floats) -> Floats:
        states = super()._states(points)
        states[:, ANOMALY] += np.pi * points[:, ANOMALY]
        return states

    def _points(self, states: Floats, centres: Floats) -> Floats:
        points = super()._points(states, centres)
        points[:, ECCENTRICITY] = 2 * states[:, ECCENTRICITY] / MOST_ECCENTRIC - 1
        points[:, ANOMALY] = wrapped(states[:, ANOMALY] - centres[:, ANOMALY]) / np.pi
        return points

    def _in_box(self, points: Floats) -> tuple[Integers, Floats]:
        inside, sizes = super()._in_box(points)
        is_kept = (np.abs(points[inside, ECCENTRICITY:]) <= 1).all(axis=1)
        return inside[is_kept], sizes[is_kept]

    def placed(self, points: Floats) -> tuple[Integers, Floats, Floats]:
        allowed, states, log_density = super().placed(points)
        return allowed, states, log_density - np.log(4)
