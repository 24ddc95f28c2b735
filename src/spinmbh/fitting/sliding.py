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
        The distortion of each slip's coefficient, as rows.
    """

    plain: Any
    coordinates: Coordinates
    space: ErrorSpace
    size: float
    of_slips: Floats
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
        rows, slips = np.hsplit(states, [-len(self.of_slips)])
        return rows, slips.reshape(len(states), len(self.plain.slipping), -1)

    def _slips_in(self, tables: Floats) -> Floats:
        return tables[:, list(self.plain.slipping)].reshape(len(tables), -1)

    @cached_property
    def _following(self) -> Floats:
        return self._slips_in(self.space.following(self.size)) / self.scales[:, None]

    def moved(self, states: Floats, steps: Floats) -> Floats:
        """See `Coordinates`."""
        rows, slips = np.hsplit(states, [-len(self.of_slips)])
        followed = slips[:, None] + np.nan_to_num(steps) @ self._following
        return np.concatenate([self.coordinates.moved(rows, steps), followed], axis=2)

    def limits_reached(self, states: Floats) -> Floats:
        """See `Coordinates`."""
        return self.coordinates.limits_reached(self.split(states)[0])

    def is_constrained(self, states: Floats) -> Booleans:
        """See `Coordinates`."""
        return np.zeros(len(states), bool)

    @cached_property
    def _data(self) -> tuple[Floats, Floats]:
        """The data and what each slip adds to them, and the parts of those along each direction."""
        rows = np.vstack([self.summary, self.of_slips])
        return rows, rows @ self.space.directions.T

    def _fit(self, states: Floats) -> tuple[Complexes, Floats, Floats]:
        """The best amplitudes, what they leave of the data, and its part along each direction."""
        (rows, slips), directions = self.split(states), self.space.directions
        both = np.empty((len(states), 2, self.summary.size))
        self.plain.slipped(slips).products(rows, quadratures=both)
        weights = np.column_stack([np.ones(len(states)), slips.reshape(len(states), -1)])
        data, data_along = (weights @ each for each in self._data)
        vectors = np.concatenate([both, data[:, None]], axis=1)
        along = (both.reshape(-1, self.summary.size) @ directions.T).reshape(len(states), 2, -1)
        along = np.concatenate([along, data_along[:, None]], axis=1)
        products = vectors @ vectors.mT - along * self.space.absorbed(self.size) @ along.mT
        amplitudes = best_amplitudes(products[:, [0, 1, 0, 0, 1], [2, 2, 0, 1, 1]]).amplitude
        weights = np.column_stack([-amplitudes.real, -amplitudes.imag, np.ones(len(states))])
        return amplitudes, (weights[:, None] @ vectors)[:, 0], (weights[:, None] @ along)[:, 0]

    def residuals(self, states: Floats) -> Floats:
        """Return the data less each fitted template, whitened by C^(−1/2)."""
        _, left, along = self._fit(states)
        taken = along * (1 - np.sqrt(1 - self.space.absorbed(self.size)))
        return left - taken @ self.space.directions

    def centred(self, states: Floats) -> tuple[Floats, Complexes]:
        """Return the states with the slips of their best corrections, and their amplitudes."""
        amplitudes, _, along = self._fit(states)
        tables = np.tensordot(along * self.space.absorbed(self.size), self.space.coefficients, 1)
        rows, slips = np.hsplit(states, [-len(self.of_slips)])
        steps, snr = self._slips_in(tables) - slips, np.linalg.norm(self.space.slopes[0])
        radians = np.linalg.norm(steps @ self.of_slips, axis=1, keepdims=True) / snr
        return np.hstack([rows, slips + steps / np.maximum(radians / _LONGEST_SLIP, 1)]), amplitudes

    def starts(self, rows: Floats, slips: Floats) -> Floats:
        """Return the family's states with slips that suit them, near some given or near none."""
        both = [np.hstack([rows, np.tile(each, (len(rows), 1))]) for each in (slips, 0 * slips)]
        states = np.vstack(both)
        for _ in range(_CENTRINGS):
            states = self.centred(states)[0]
        left = np.linalg.norm(self.residuals(states), axis=1).reshape(2, -1)
        return np.where((left[0] < left[1])[:, None], *np.vsplit(states, 2))
