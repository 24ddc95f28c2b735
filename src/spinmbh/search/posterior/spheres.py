"""Equal-area maps of the sphere, in which an isotropic direction is a uniform point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spinmbh._types import Booleans, Floats
from spinmbh.model import state
from spinmbh.model.state import cross, dot


def quarter_turns(vectors: Floats, axes: Floats) -> Floats:
    """Return vectors turned about unit axes by 0, 1, 2 and 3 quarters, on a new first axis."""
    along, across = dot(vectors, axes)[..., None] * axes, cross(axes, vectors)
    return np.array([vectors, along + across, 2 * along - vectors, along - across])


def _axes_about(pole: Floats) -> Floats:
    polar, azimuth = state.angles(pole)
    first = state.direction(polar + np.pi / 2, azimuth)
    return np.array([first, cross(pole, first), pole])


def _frames(rows: list[Floats], axes: Floats) -> Floats:
    return (np.stack(rows, axis=1).reshape(-1, 3) @ axes).reshape(-1, 3, 3)


@dataclass(frozen=True, eq=False)
class Disc:
    """Lambert's azimuthal map about the last row of `axes`, out to a radius of 2."""

    axes: Floats

    @classmethod
    def avoiding(cls, directions: Floats) -> Disc:
        """Return the map whose rim, its one singular point, is furthest from all directions."""
        polar, azimuth = np.meshgrid(np.arccos(np.linspace(-0.95, 0.95, 20)), np.arange(24) / 24)
        trials = state.direction(polar.ravel(), 2 * np.pi * azimuth.ravel())
        return cls(_axes_about(trials[(trials @ directions.T).min(axis=1).argmax()]))

    def holds(self, points: Floats) -> Booleans:
        """Whether points are on the map."""
        return points[:, 0] ** 2 + points[:, 1] ** 2 < 4

    def frames(self, points: Floats) -> Floats:
        """Return the axes carried along a great circle to each point, shape (n, 3, 3)."""
        x, y = points.T
        w = np.sqrt(np.maximum(1 - (x * x + y * y) / 4, 0))
        rows = [
            *(1 - x * x / 2, -x * y / 2, -x * w),
            *(-x * y / 2, 1 - y * y / 2, -y * w),
            *(x * w, y * w, 2 * w * w - 1),
        ]
        return _frames(rows, self.axes)

    def points(self, directions: Floats) -> Floats:
        """Return where unit vectors fall on the map."""
        local = directions @ self.axes.T
        return local[:, :2] * np.sqrt(2 / np.maximum(1 + local[:, 2:], 1e-15))


@dataclass(frozen=True, eq=False)
class Cylinder:
    """cos θ and φ about the last row of `axes`, with φ from −π to π."""

    axes: Floats

    @classmethod
    def avoiding(cls, directions: Floats, pole: Floats) -> Cylinder:
        """Return the map about a pole whose seam is furthest from all directions."""
        axes = _axes_about(pole / np.linalg.norm(pole))
        azimuths = np.sort(state.angles(directions @ axes.T)[1])
        gaps = np.diff(azimuths, append=azimuths[0] + 2 * np.pi)
        seam = (azimuths + gaps / 2)[gaps.argmax()]
        first = -np.cos(seam) * axes[0] - np.sin(seam) * axes[1]
        return cls(np.array([first, cross(axes[2], first), axes[2]]))

    def holds(self, points: Floats) -> Booleans:
        """Whether points are on the map."""
        return (np.abs(points[:, 0]) <= 1) & (np.abs(points[:, 1]) <= np.pi)

    def frames(self, points: Floats) -> Floats:
        """Return θ̂, φ̂ and the direction itself at each point, shape (n, 3, 3)."""
        z, cos, sin = np.clip(points[:, 0], -1, 1), np.cos(points[:, 1]), np.sin(points[:, 1])
        across = np.sqrt(1 - z * z)
        rows = [*(z * cos, z * sin, -across), *(-sin, cos, 0 * z), *(across * cos, across * sin, z)]
        return _frames(rows, self.axes)

    def points(self, directions: Floats) -> Floats:
        """Return where unit vectors fall on the map."""
        x, y, z = self.axes @ directions.T
        return np.column_stack([z, np.arctan2(y, x)])
