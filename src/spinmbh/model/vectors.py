"""Three-vectors over an array's last axis."""

import numpy as np

from spinmbh._types import Floats

#: At J2000 (IAU 2006).
_OBLIQUITY = np.radians(84_381.406 / 3600)
ECLIPTIC_FROM_ICRS = np.array(
    [
        [1, 0, 0],
        [0, np.cos(_OBLIQUITY), np.sin(_OBLIQUITY)],
        [0, -np.sin(_OBLIQUITY), np.cos(_OBLIQUITY)],
    ]
)


def cross(a: Floats, b: Floats) -> Floats:
    """The cross product over the last axis, at a third of `np.cross`'s overhead."""
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]


def dot(a: Floats, b: Floats) -> Floats:
    """The scalar product over the last axis. Unlike `einsum`, it rounds alike in any batch."""
    return (a * b).sum(axis=-1)


def direction(polar: Floats, azimuth: Floats) -> Floats:
    """Unit vectors from their angles."""
    across = np.sin(polar)
    return np.stack([across * np.cos(azimuth), across * np.sin(azimuth), np.cos(polar)], axis=-1)


def angles(vectors: Floats) -> tuple[Floats, Floats]:
    """Polar angles and azimuths of vectors."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)


def sky_axes(latitude: Floats, longitude: Floats) -> Floats:
    """Rows u, v and n: the axes of the polarisations, and the direction to the source."""
    n = direction(np.pi / 2 - latitude, longitude)
    u = np.stack([np.sin(longitude), -np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    return np.stack([u, cross(u, n), n], axis=-2)
