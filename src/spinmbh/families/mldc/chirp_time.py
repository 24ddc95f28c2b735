"""Chirp mass and arrival time by correlation.

Precession adds to the phase, so each choice of spins fits best at a chirp mass and time of its
own. Over the inspiral those two bend the phase in two shapes only. One matrix product tries a
grid of both on a whole population.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spinmbh._types import Complexes, Floats

#: In radians RMS: the grid's step, and its reach in each shape beyond the sidebands.
_STEP, _REACH = 0.7, (6.0, 7.0)
#: The sidebands add up to this much phase for each unit of u, within a limit on the grid's size.
_SIDEBANDS, _FARTHEST = 3.5, 60.0


@dataclass(frozen=True, eq=False)
class ChirpTimeGrid:
    """Changes of phase about a track.

    Attributes
    ----------
    times, power, u
        A few times along the track, the share of the squared SNR at each, and u = τ^(3/8) there,
        with which the angle of precession grows.
    """

    track: Any
    times: Floats
    power: Floats
    u: Floats

    def _shapes(self, t: Floats) -> Floats:
        """The phase's change with arrival time and with mass, orthonormal over the power."""

        def raw(t: Floats) -> Floats:
            f = self.track.frequency(t)
            return np.column_stack([np.ones_like(f), f, f * (self.track.arrival - t)])

        triangle = np.linalg.qr(raw(self.times) * np.sqrt(self.power)[:, None]).R
        return np.linalg.solve(triangle.T, raw(t).T)[1:]

    def _grid(self) -> Floats:
        """Rows of both shapes' sizes, along the line on which the precession's sidebands lie."""
        sideband = self._shapes(self.times) @ (self.u * self.power)
        reach = min(_SIDEBANDS * abs(sideband[0]), _FARTHEST) + _REACH[0], _REACH[1]
        first, second = np.meshgrid(
            *(_STEP * np.arange(-r // _STEP, r // _STEP + 1) for r in reach)
        )
        slope = np.clip(sideband[1] / sideband[0], -1, 1) if sideband[0] else 0.0
        return np.column_stack([first.ravel(), (second + slope * first).ravel()])

    def best_phases(self, nodes: Floats, products: Complexes) -> Floats:
        """Return the change of phase at `times` that best suits each template.

        `products` are the data times each template's conjugate, at the times `nodes`.
        """
        grid = self._grid()
        phases = (grid @ self._shapes(nodes)).astype(np.float32)
        turns = np.cos(phases) - 1j * np.sin(phases)
        products = products / (np.abs(products).max(axis=1, keepdims=True) + 1e-300)
        best = np.abs(products.astype(np.complex64) @ turns.T).argmax(axis=1)
        return grid[best] @ self._shapes(self.times)
