"""The coordinates of Markov chains, in which the prior's density is known.

Every family's *points* begin with the same thirteen columns: two offsets in mass and time from the
reference's track, each from −1 to 1; δ = (m₁ − m₂)/M; the sky's cos θ and φ; cos ι and one angle of
the orbit; and both spins as vectors. Any further column runs from −1 to 1. The distance and a
second angle are integrated out; see amplitude.py.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from spinmbh._types import Booleans, Complexes, Floats, Integers
from spinmbh.fitting import priors
from spinmbh.fitting.coordinates import GENE_ARRIVAL, GENE_CHIRP
from spinmbh.fitting.density import References
from spinmbh.mcmc.mixture import Turn
from spinmbh.mcmc.start import scale_of
from spinmbh.model.prior import Prior

ASYMMETRY, COS_THETA, PHI, COS_IOTA, ANGLE = range(2, 7)
OFFSETS, SKY, SPINS = [GENE_CHIRP, GENE_ARRIVAL], slice(3, 5), slice(7, 13)
#: Derivatives are taken over this step. It is far below any peak's width, and above rounding.
_DIFFERENCE = 1e-7


def wrapped(radians: Floats) -> Floats:
    """Return the same angles from −π to π."""
    return (radians + np.pi) % (2 * np.pi) - np.pi


class PriorCoordinates(ABC):
    """Points about one reference track. A family's are a frozen dataclass.

    Attributes
    ----------
    prior
        It must give its range of times.
    core
        That of the spins; see priors.py.
    """

    prior: Prior
    core: float
    dimensions: int

    @property
    @abstractmethod
    def turn(self) -> Turn:
        """The turns of the orbit's angle that give exact copies."""

    @abstractmethod
    def states(self, points: Floats) -> Floats:
        """Return the states that points stand for."""

    @abstractmethod
    def points(self, states: Floats) -> Floats:
        """Undo `states`."""

    @abstractmethod
    def placed(self, points: Floats) -> tuple[Integers, Floats, Floats]:
        """Return the indices of the points in the prior, their states, and ln of its density."""

    @abstractmethod
    def mirrored(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Return one of each point's mirror images. The map preserves volume."""

    @abstractmethod
    def bounded_values(self, states: Floats) -> dict[str, Floats]:
        """Return what each range of a `Prior` bounds, but for the distance; shape (n, 1 or 2)."""

    @abstractmethod
    def amplitudes_at_a_parsec(self, states: Floats) -> Floats:
        """Return the size of each state's complex amplitude at that distance."""

    @abstractmethod
    def samples(
        self, nodes: Any, states: Floats, amplitudes: Complexes, rng: np.random.Generator
    ) -> tuple[Floats, Booleans]:
        """Return states' parameters, and whether the exact model gives each the same signal."""

    def _in_box(self, points: Floats) -> tuple[Integers, Floats]:
        """The indices of the points within the columns' ranges, and the sizes of their spins."""
        ratio, sizes = self.prior.mass_ratio[1], priors.spin_sizes(points[:, SPINS], self.core)
        inside = np.flatnonzero(
            (np.abs(points[:, [*OFFSETS, COS_THETA, COS_IOTA]]) < 1).all(axis=1)
            & (np.abs(points[:, [PHI, ANGLE]]) <= np.pi).all(axis=1)
            & (points[:, ASYMMETRY] >= 0)
            & (points[:, ASYMMETRY] <= (ratio - 1) / (ratio + 1))
            & (sizes <= self.prior.spin[1]).all(axis=1)
        )
        return inside, sizes[inside]

    def drawn_on_track(self, rng: np.random.Generator, n: int) -> Floats:
        """Return points with no offsets, and all else spread over the prior."""
        points, ratio = np.zeros((n, self.dimensions)), self.prior.mass_ratio[1]
        points[:, ASYMMETRY] = rng.uniform(0, (ratio - 1) / (ratio + 1), n)
        points[:, [COS_THETA, COS_IOTA]] = rng.uniform(-1, 1, (n, 2))
        points[:, [PHI, ANGLE]] = rng.uniform(-np.pi, np.pi, (n, 2))
        spins = rng.standard_normal((n, 2, 3))
        spins *= (rng.uniform(*self.prior.spin, (n, 2)) / priors.lengths(spins))[..., None]
        points[:, SPINS] = priors.spin_points(spins, self.core)
        points[:, SPINS.stop :] = rng.uniform(-1, 1, (n, self.dimensions - SPINS.stop))
        return points

    def means_of(self, peaks: Floats) -> Floats:
        """Return the points of some peaks, each the copy that lies far from the seams."""
        return self.points(peaks)

    def scale_at(self, references: References, peak: Floats, inverse_temperature: float) -> Floats:
        """Return the covariance about a peak's state, by the Fisher matrix."""
        likelihood = references.likelihoods[references.nearest(peak[None])[0]]

        def residuals_at(offsets: Floats) -> Floats:
            return self._residuals(
                likelihood, self.states(self.means_of(peak[None]) + offsets), peak
            )

        steps = np.full(self.dimensions, _DIFFERENCE)
        steps = likelihood.above_jitter(steps, lambda x: likelihood.summary - residuals_at(x))
        residuals = residuals_at(steps * np.eye(self.dimensions + 1, self.dimensions))
        return scale_of((residuals[:-1] - residuals[-1]) / steps[:, None], inverse_temperature)

    def _residuals(self, likelihood: Any, states: Floats, peak: Floats) -> Floats:
        return likelihood.residuals(states)
