"""How the Galactic foreground swings as LISA turns past a disc-and-bulge Galaxy."""

from functools import cache

import numpy as np

from spinmbh._types import Floats
from spinmbh.model.constants import DAY, YEAR
from spinmbh.model.geometry import Constellation
from spinmbh.model.orbit import Orbit, TabulatedOrbit
from spinmbh.model.vectors import cross, direction

#: Kiloparsecs: the Sun's distance from the centre, the disc's scales, and the bulge's radius.
_SUN, _DISC_LENGTH, _DISC_HEIGHT, _BULGE_RADIUS = 8.2, 2.5, 0.3, 0.8
#: The bulge's share of the binaries. It sets the swing's depth: from 0.25 to 1.76 in A.
_BULGE_SHARE = 0.7
#: Ecliptic colatitude and longitude of the Galactic centre and of the north Galactic pole.
_CENTRE, _POLE = np.radians([[95.536, 266.840], [60.189, 180.023]])


def _density(x: Floats, y: Floats, z: Floats) -> Floats:
    """Binaries in a cubic kiloparsec, of one in all, about the Galactic centre."""
    disc = np.exp(-np.hypot(x, y) / _DISC_LENGTH) / np.cosh(z / _DISC_HEIGHT) ** 2
    bulge = np.exp(-(x**2 + y**2 + z**2) / _BULGE_RADIUS**2)
    disc_volume = 4 * np.pi * _DISC_LENGTH**2 * _DISC_HEIGHT
    bulge_volume = np.pi**1.5 * _BULGE_RADIUS**3
    return (1 - _BULGE_SHARE) * disc / disc_volume + _BULGE_SHARE * bulge / bulge_volume


@cache
def _strain_covariance() -> Floats:
    """⟨h_ij h_kl⟩ of the unpolarised foreground in ecliptic axes, up to a factor."""
    # Latitudes crowd towards the plane, where the disc is.
    grid = np.meshgrid(np.linspace(-1, 1, 41), np.arange(120) * 2 * np.pi / 120)
    rung, longitude = (axis.ravel() for axis in grid)
    latitude = np.pi / 2 * rung**3
    galactic = direction(np.pi / 2 - latitude, longitude)
    # The volume grows as fast as the flux falls, so the brightness is the column density.
    points = galactic[:, None] * np.arange(0.05, 25, 0.1)[:, None] - [_SUN, 0, 0]
    power = _density(*np.moveaxis(points, -1, 0)).sum(axis=1) * np.cos(latitude) * rung**2
    centre, pole = direction(*_CENTRE), direction(*_POLE)
    n = galactic @ np.array([centre, cross(pole, centre), pole])
    across = np.eye(3) - n[:, :, None] * n[:, None, :]
    pairs = np.einsum("s,sij,skl->ijkl", power, across, across)
    return pairs.transpose(0, 2, 1, 3) + pairs.transpose(0, 2, 3, 1) - pairs


def swing(orbit: Orbit, t: Floats) -> Floats:
    """Return the foreground's covariance in A and E at the times t, shape (n, 2, 2).

    Each channel's power has a yearly mean of 1. With an orbit table of under a year, the mean is
    over the table.
    """

    def covariance(times: Floats) -> Floats:
        antenna = Constellation.at(orbit, times).tensors()
        return np.einsum("taij,ijkl,tbkl->tab", antenna, _strain_covariance(), antenna)

    if isinstance(orbit, TabulatedOrbit):
        year = np.arange(orbit.times[0], min(orbit.times[-1], orbit.times[0] + YEAR), DAY)
    else:  # the antenna patterns repeat with the orbit's period
        year = np.arange(365) / 365 * orbit.period
    mean = np.sqrt(covariance(year).mean(axis=0).diagonal())
    return covariance(t) / np.outer(mean, mean)
