"""A climb under the waveform's error, on which the slips move with the parameters.

A change of the masses or the spins can cost radians of phase, which the error gives back. A linear
correction cannot follow so far, and leaves a narrow, bent ridge. Here the template stays on the
data instead, so the steps are long and its distortions hold all the way.

A state here is the family's, followed by its own slips.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spinmbh._types import Booleans, Complexes, Floats
from spinmbh.fitting.coordinates import Coordinates
from spinmbh.likelihood.distortions import Distortions
from spinmbh.likelihood.fast import best_amplitudes
from spinmbh.likelihood.waveform_error import ErrorSpace

#: In radians, RMS: the most that slips move at once to where the linear correction puts them.
_LONGEST_SLIP = 0.4
#: A start's slips are moved there so many times.
_CENTRINGS = 2


@dataclass(frozen=True, eq=False)
class Sliding:
    """As much of a likelihood and of its coordinates as an `Optimiser` needs.

    Attributes
    ----------
    plain, coordinates
        The family's own.
    space, size
        Of the error.
    of_slips
        The distortions that can slip.
    """

    plain: Any
    coordinates: Coordinates
    space: ErrorSpace
    size: float
    of_slips: Distortions
    roughness = 0.0

    @property
    def summary(self) -> Floats:
        """The plain likelihood's."""
        return self.plain.summary

    @cached_property
    def offset(self) -> float:
        """What ln L has beyond (y·y − r·r)/2."""
        return -float(self.space.occam_cost(self.size))

    @property
    def scales(self) -> Floats:
        """The family's."""
        return self.coordinates.scales

    @property
    def differences(self) -> Floats:
        """The family's."""
        return self.coordinates.differences

    def split(self, states: Floats) -> tuple[Floats, Floats]:
        """Return the family's states, and their slips: shape (states, slipping, splines)."""
        ways, splines, _ = self.of_slips.merger.shape
        return states[:, : -ways * splines], states[:, -ways * splines :].reshape(-1, ways, splines)

    @cached_property
    def _following(self) -> Floats:
        tables = self.space.following(self.size)[:, list(self.plain.slipping)]
        return tables.reshape(len(tables), -1) / self.scales[:, None]

    def moved(self, states: Floats, steps: Floats) -> Floats:
        """See `Coordinates`."""
        rows, slips = self.split(states)
        followed = slips.reshape(len(rows), 1, -1) + np.nan_to_num(steps) @ self._following
        return np.concatenate([self.coordinates.moved(rows, steps), followed], axis=2)

    def limits_reached(self, states: Floats) -> Floats:
        """See `Coordinates`."""
        return self.coordinates.limits_reached(self.split(states)[0])

    def is_constrained(self, states: Floats) -> Booleans:
        """See `Coordinates`."""
        return np.zeros(len(states), bool)

    @cached_property
    def _along(self) -> tuple[Floats, Floats]:
        """The parts along each direction of the data, and of what each slip adds to them."""
        of_slips = np.vstack([self.of_slips.of(way) for way in range(len(self.plain.slipping))])
        return self.space.directions @ self.summary, of_slips @ self.space.directions.T

    def _fit(self, states: Floats) -> tuple[Complexes, Floats, Floats]:
        """The best amplitudes, what they leave of the data, and its part along each direction."""
        (rows, slips), n, (of_data, of_slips) = self.split(states), len(states), self._along
        both = np.empty((n, 2, self.summary.size))
        plain = self.plain.slipped(slips).products(rows, quadratures=both)
        data = self.summary + self.of_slips.summed(slips)
        along = (both.reshape(2 * n, -1) @ self.space.directions.T).reshape(n, 2, -1)
        data_along, taken = of_data + slips.reshape(n, -1) @ of_slips, along * self._absorbed
        matches = np.vecdot(both, data[:, None]) - np.vecdot(taken, data_along[:, None])
        powers = plain[:, 2:5] - (taken @ along.mT).reshape(n, 4)[:, [0, 1, 3]]
        amplitudes = best_amplitudes(np.hstack([matches, powers])).amplitude
        pairs = amplitudes.view(float).reshape(n, 1, 2)
        return amplitudes, data - (pairs @ both)[:, 0], data_along - (pairs @ along)[:, 0]

    @cached_property
    def _absorbed(self) -> Floats:
        return self.space.absorbed(self.size)

    def residuals(self, states: Floats) -> Floats:
        """Return the data less each fitted template, whitened by C^(−1/2)."""
        _, left, along = self._fit(states)
        return left - along * (1 - np.sqrt(1 - self._absorbed)) @ self.space.directions

    def centred(self, states: Floats) -> tuple[Floats, Complexes]:
        """Return the states with the slips of their best corrections, and their amplitudes."""
        (amplitudes, _, along), (rows, slips) = self._fit(states), self.split(states)
        coefficients = self.space.coefficients[:, list(self.plain.slipping)]
        steps = np.tensordot(along * self._absorbed, coefficients, 1) - slips
        radians = np.linalg.norm(self.of_slips.summed(steps), axis=1) / self.space.snr
        slips = slips + steps / np.maximum(radians / _LONGEST_SLIP, 1)[:, None, None]
        return np.hstack([rows, slips.reshape(len(rows), -1)]), amplitudes

    def starts(self, rows: Floats, slips: Floats) -> Floats:
        """Return the family's states with slips that suit them, near some given or near none."""
        given = np.tile(slips.ravel(), (len(rows), 1))
        states = np.block([[rows, given], [rows, 0 * given]])
        for _ in range(_CENTRINGS):
            states = self.centred(states)[0]
        left = np.linalg.norm(self.residuals(states), axis=1).reshape(2, -1)
        return np.where((left[0] < left[1])[:, None], *np.vsplit(states, 2))
