"""The area of the sky that holds 90% of a posterior.

A mixture is fitted to half of the samples, in coordinates of equal area. The region is where that
is denser than at all but a tenth of the other half. So it holds 90% even if the fit is poor, and is
then only larger than it need be.
"""

import numpy as np
from scipy.cluster.vq import vq

from spinmbh._types import Floats
from spinmbh.mcmc.mixture import Mixture, Turn
from spinmbh.model import sphere
from spinmbh.model.vectors import direction

_SHARE = 0.9
#: A first component for each of LISA's eight mirror images, and then up to twice as many.
_COMPONENTS, _FITS = 8, 4
#: These measure the region's area to about a percent.
_DRAWS = 40_000


def sky_area(latitude: Floats, longitude: Floats) -> float:
    """Return the area in square degrees, from samples in random order."""
    sights = direction(np.pi / 2 - latitude, longitude)
    if len(np.unique(sights, axis=0)) < 8 * _COMPONENTS:
        return np.nan
    pole = np.linalg.eigh(sights.T @ sights)[1][:, 0]  # the least visited direction
    fitted, tested = np.array_split(sphere.points(sights @ sphere.axes_about(pole, sights).T), 2)
    origin = np.median(fitted, axis=0)
    mixture = _first_mixture(fitted - origin)
    for _ in range(_FITS):
        mixture = mixture.fitted((fitted - origin)[None], 2 * _COMPONENTS)
    level = np.quantile(mixture.view((tested - origin)[None]).log_density, 1 - _SHARE)
    drawn = mixture.draw(np.random.default_rng(0), _DRAWS)
    log_density = mixture.view(drawn[None]).log_density
    is_inside = (log_density > level) & (np.abs(drawn + origin) <= [1, np.pi]).all(axis=1)
    return float(np.exp(-log_density[is_inside]).sum() / _DRAWS * np.degrees(1) ** 2)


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
