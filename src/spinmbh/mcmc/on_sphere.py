"""A smooth density on the sphere that follows some samples, and the region that holds 90% of them.

A mixture is fitted to half of the samples, in coordinates of equal area. The region is where that
is denser than at all but a tenth of the other half. So it holds 90% even if the fit is poor, and is
then only larger than it need be.
"""

from functools import cached_property

import numpy as np
from scipy.cluster.vq import vq

from spinmbh._types import Floats
from spinmbh.mcmc.mixture import Mixture, Turn
from spinmbh.model import sphere
from spinmbh.model.vectors import direction

#: A first component for each of LISA's eight mirror images, and then up to twice as many.
_COMPONENTS, _FITS = 8, 4
#: Fewer different samples than this have no shape to fit.
FEWEST = 8 * _COMPONENTS
#: These measure a region's area to about a percent.
_DRAWS = 40_000


class SkyDensity:
    """The fit to unit vectors in random order, of which `FEWEST` or more must differ."""

    def __init__(self, sights: Floats) -> None:
        pole = np.linalg.eigh(sights.T @ sights)[1][:, 0]  # the least visited direction
        self._axes = sphere.axes_about(pole, sights)
        self._tested = np.array_split(sights, 2)[1]
        fitted = sphere.points(np.array_split(sights, 2)[0] @ self._axes.T)
        self._origin = np.median(fitted, axis=0)
        self._mixture = _first_mixture(fitted - self._origin)
        for _ in range(_FITS):
            self._mixture = self._mixture.fitted((fitted - self._origin)[None], 2 * _COMPONENTS)

    @classmethod
    def of(cls, latitude: Floats, longitude: Floats) -> "SkyDensity | None":
        """Return the fit to some angles, or None if too few of them differ."""
        sights = direction(np.pi / 2 - latitude, longitude)
        return cls(sights) if len(np.unique(sights, axis=0)) >= FEWEST else None

    def log_density(self, sights: Floats) -> Floats:
        """Return ln of the probability in a steradian, at rows of unit vectors."""
        points = sphere.points(sights @ self._axes.T) - self._origin
        return self._mixture.view(points[None]).log_density

    def level(self, share: Floats | float) -> Floats:
        """Return the `log_density` above which some shares of the samples lie."""
        return np.quantile(self.log_density(self._tested), 1 - np.asarray(share))

    @cached_property
    def draws(self) -> Floats:
        """Unit vectors that follow the fit, less those that its tails put beyond the sphere."""
        points = self._mixture.draw(np.random.default_rng(0), _DRAWS) + self._origin
        return sphere.frames(points[(np.abs(points) <= [1, np.pi]).all(axis=1)])[:, 2] @ self._axes

    @property
    def peak(self) -> Floats:
        """The unit vector at which it is densest."""
        return self.draws[self.log_density(self.draws).argmax()]

    def area(self, share: float = 0.9) -> float:
        """Return the square degrees that hold a share of the samples."""
        log_density = self.log_density(self.draws)
        inside = log_density[log_density > self.level(share)]
        return float(np.exp(-inside).sum() / _DRAWS * np.degrees(1) ** 2)


def sky_area(latitude: Floats, longitude: Floats) -> float:
    """Return the square degrees that hold 90% of some samples; NaN if too few of them differ."""
    density = SkyDensity.of(latitude, longitude)
    return density.area() if density else np.nan


def _first_mixture(points: Floats) -> Mixture:
    """Components about points that lie far apart."""
    centres = points[:1]
    for _ in range(_COMPONENTS - 1):
        centres = np.vstack([centres, points[vq(points, centres)[1].argmax()]])
    nearest = vq(points, centres)[0]
    groups = [
        own for k in range(_COMPONENTS) if len(np.unique(own := points[nearest == k], axis=0)) > 3
    ]
    scales = np.array([np.cov(own.T) + 1e-16 * np.eye(2) for own in groups])
    weights = np.array([len(own) for own in groups]) / len(points)
    return Mixture(weights, np.array([own.mean(axis=0) for own in groups]), scales, Turn(1, 1))
