"""What a fit adds to a model's signal, to make up for the waveform's error."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.model.splines import upgraded

NO_SLIPS: Floats = np.zeros(0)


@dataclass(frozen=True)
class Correction:
    """The most probable error of one source's waveform.

    Attributes
    ----------
    size
        Of the error's prior, in units of what typically lies between two published families.
    snr
        Of the correction alone.
    penalty
        The ln L that it costs. The source's ln L less this is that with the error integrated out.
    coefficients
        For each way in which a signal can be distorted, those of a spline in time. There are none
        if only the size is kept, as for a mode that is not the best.
    carrier
        The 15 parameters of the IMRPhenomT binary that is distorted, if that is not the source.
    slips
        The splines of the orbital phase, of the phase of precession and of the opening angle. They
        can be radians, and are applied exactly. The `coefficients` distort the binary after that.
    weights
        The factor on the size for each kind of way. Without them, all are 1.
    onset
        If the data lack the early inspiral: the seconds before the merger at which the signal
        begins to rise, and at which it is whole.
    """

    size: float
    snr: float
    penalty: float
    coefficients: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    carrier: tuple[float, ...] = field(default=(), repr=False)
    slips: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    weights: tuple[float, ...] = field(default=(), repr=False)
    onset: tuple[float, ...] = field(default=(), repr=False)

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any]) -> Correction:
        """Undo `to_entry`."""
        try:
            scalars = np.array([entry["size"], entry["SNR"], entry["penalty"]], float)
            rows, carrier = (np.array(entry[name], float) for name in ("coefficients", "carrier"))
            slips, weights, onset = (
                np.array(entry.get(name, []), float) for name in ("slips", "weights", "onset")
            )
            is_sound = all(each.ndim == 2 or each.shape == (0,) for each in (rows, slips))
            is_sound &= carrier.shape in ((0,), (15,)) and weights.ndim == 1 and all(weights > 0)
            is_sound &= onset.shape == (0,) or (onset.shape == (2,) and onset[0] > onset[1] > 0)
            is_sound &= all(
                np.isfinite(each).all() for each in (scalars, rows, carrier, slips, weights, onset)
            )
            size, snr, penalty = map(float, scalars)
        except (KeyError, IndexError, TypeError, ValueError, OverflowError):
            is_sound = False
        if not (is_sound and size > 0):
            raise InputError("Correction must be as a search has written it, or be left out")
        return cls(
            size,
            snr,
            penalty,
            _as_tuples(upgraded(rows)),
            tuple(carrier.tolist()),
            _as_tuples(upgraded(slips)),
            tuple(weights.tolist()),
            tuple(onset.tolist()),
        )

    def to_entry(self) -> dict[str, Any]:
        """Return it as plain numbers and lists."""
        return {
            "size": self.size,
            "SNR": self.snr,
            "penalty": self.penalty,
            "coefficients": [list(row) for row in self.coefficients],
            "carrier": list(self.carrier),
            "slips": [list(row) for row in self.slips],
            "weights": list(self.weights),
            "onset": list(self.onset),
        }

    @property
    def table(self) -> Floats:
        """The coefficients, shape (ways, splines)."""
        return np.array(self.coefficients)

    @property
    def slip_table(self) -> Floats:
        """The slips, shape (3, splines); empty if there are none."""
        return np.array(self.slips)


def risen(leads: Floats, onset: tuple[float, ...]) -> Floats:
    """Return the share of a signal that an onset leaves, at some seconds before the merger."""
    if not onset:
        return np.ones_like(leads)
    begin, whole = onset
    return np.sin(np.pi / 2 * np.clip((begin - leads) / (begin - whole), 0, 1)) ** 2


def _as_tuples(table: Floats) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, table.tolist()))


def rounded(table: Floats) -> tuple[tuple[float, ...], ...]:
    """Return a table to seven digits, which hold an SNR of 1000 to 0.001 and keep a file short."""
    return tuple(tuple(float(f"{x:.7g}") for x in row) for row in table.tolist())
