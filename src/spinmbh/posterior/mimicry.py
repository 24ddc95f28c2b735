"""Widens a posterior by the part of the waveform's error that mimics other parameters.

That part leaves no residual, so it changes no likelihood, and integrating it out is a convolution.
It can be several radians, which the linear corrections in the likelihood cannot hold. Its shape is
taken from each mode's own samples, and its size from the differences between published families.
"""

import numpy as np

from spinmbh._types import Floats, Integers
from spinmbh.model import column
from spinmbh.model.prior import Prior
from spinmbh.model.vectors import angles, direction, dot

#: A mode with fewer samples than this has no shape to take, and is left as it is.
_FEWEST = 10


def _parts(parameters: Floats) -> tuple[Floats, Floats, Floats]:
    """L̂; both spins; and rows of ln M_c, δ, the effective spin, ln D and the line of sight."""
    vectors = direction(parameters[:, column.POLAR_ANGLES], parameters[:, column.AZIMUTHS])
    orbit, spins = vectors[:, 2:], parameters[:, column.SPINS, None] * vectors[:, :2]
    mass1, mass2, _, distance, latitude, longitude = parameters[:, :6].T
    total, along = mass1 + mass2, dot(spins, orbit)
    measured = [
        np.log((mass1 * mass2) ** 0.6 / total**0.2), (mass1 - mass2) / total,
        (mass1 * along[:, 0] + mass2 * along[:, 1]) / total, np.log(distance),
        direction(np.pi / 2 - latitude, longitude),
    ]  # fmt: skip
    return orbit, spins, np.column_stack(measured)


def widened(
    parameters: Floats, labels: Integers, factors: tuple[float, float], prior: Prior,
    rng: np.random.Generator,
) -> Floats:  # fmt: skip
    """Return samples, each moved by a Gaussian of so many times its mode's width.

    The first factor is for the masses and the effective spin, and the second for the distance and
    the sky. A sample that would leave the prior's mass ratios or spins stays on their limit.
    """
    orbit, spins, measured = _parts(parameters)
    steps = np.zeros_like(measured)
    for own in (labels == label for label in np.unique(labels)):
        if own.sum() >= _FEWEST:
            covariance = np.cov(measured[own].T)
            steps[own] = rng.multivariate_normal(np.zeros(7), covariance, own.sum(), method="eigh")
    steps *= np.repeat(factors, [3, 4])
    moved, result = measured + steps, parameters.copy()

    low, high = ((ratio - 1) / (ratio + 1) for ratio in prior.mass_ratio)
    asymmetry = np.clip(np.abs(moved[:, [1]]), low, high)
    total = np.exp(moved[:, [0]]) * ((1 - asymmetry**2) / 4) ** -0.6
    result[:, [column.MASS1, column.MASS2]] = total * (1 + asymmetry * [1, -1]) / 2
    result[:, column.DISTANCE] = np.exp(moved[:, 3])
    colatitude, result[:, column.LONGITUDE] = angles(moved[:, 4:])
    result[:, column.LATITUDE] = np.pi / 2 - colatitude

    along, most = dot(spins, orbit)[..., None], prior.spin[1]
    across = spins - along * orbit
    along = np.clip(along + steps[:, 2, None, None], -most, most)
    room = np.sqrt((most**2 - along**2) / (dot(across, across)[..., None] + 1e-30))
    spins = along * orbit + across * np.minimum(room, 1)
    result[:, column.SPINS] = np.minimum(np.sqrt(dot(spins, spins)), most)
    result[:, column.POLAR_ANGLES], result[:, column.AZIMUTHS] = angles(np.hstack([spins, orbit]))
    return result
