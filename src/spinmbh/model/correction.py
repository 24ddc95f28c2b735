"""What a fit adds to a model's signal, to make up for the waveform's error."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError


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
    """

    size: float
    snr: float
    penalty: float
    coefficients: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    carrier: tuple[float, ...] = field(default=(), repr=False)

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any]) -> Correction:
        """Undo `to_entry`."""
        try:
            scalars = np.array([entry["size"], entry["SNR"], entry["penalty"]], float)
            rows, carrier = (np.array(entry[name], float) for name in ("coefficients", "carrier"))
            is_sound = (rows.ndim == 2 or rows.shape == (0,)) and carrier.shape in ((0,), (15,))
            is_sound &= all(np.isfinite(each).all() for each in (scalars, rows, carrier))
            size, snr, penalty = map(float, scalars)
        except (KeyError, IndexError, TypeError, ValueError, OverflowError):
            is_sound = False
        if not (is_sound and size > 0):
            raise InputError("Correction must be as a search has written it, or be left out")
        return cls(size, snr, penalty, tuple(map(tuple, rows.tolist())), tuple(carrier.tolist()))

    def to_entry(self) -> dict[str, Any]:
        """Return it as plain numbers and lists."""
        return {
            "size": self.size,
            "SNR": self.snr,
            "penalty": self.penalty,
            "coefficients": [list(row) for row in self.coefficients],
            "carrier": list(self.carrier),
        }

    @property
    def table(self) -> Floats:
        """The coefficients, shape (ways, splines)."""
        return np.array(self.coefficients)
