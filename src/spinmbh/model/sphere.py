"""Directions as (cos θ, φ), in which an isotropic one is a uniform point."""

import numpy as np

from spinmbh._types import Floats
from spinmbh.model.vectors import cross


def frames(points: Floats) -> Floats:
    """Return the rows θ̂, φ̂ and the direction itself at each point, shape (n, 3, 3)."""
    z, cos, sin = np.clip(points[:, 0], -1, 1), np.cos(points[:, 1]), np.sin(points[:, 1])
    across = np.sqrt(1 - z * z)
    rows = [*(z * cos, z * sin, -across), *(-sin, cos, 0 * z), *(across * cos, across * sin, z)]
    return np.stack(rows, axis=1).reshape(-1, 3, 3)


def points(vectors: Floats) -> Floats:
    """Return cos θ, and φ from −π to π."""
    x, y, z = vectors.T
    return np.column_stack([z / np.sqrt(x * x + y * y + z * z), np.arctan2(y, x)])


def axes_about(pole: Floats, directions: Floats) -> Floats:
    """Return axes about a pole, with the seam at φ = ±π furthest from all the directions."""
    axes = frames(points(pole[None]))[0]
    azimuths = np.sort(points(directions @ axes.T)[:, 1])
    gaps = np.diff(azimuths, append=azimuths[0] + 2 * np.pi)
    seam = (azimuths + gaps / 2)[gaps.argmax()]
    first = -np.cos(seam) * axes[0] - np.sin(seam) * axes[1]
    return np.array([first, cross(axes[2], first), axes[2]])
