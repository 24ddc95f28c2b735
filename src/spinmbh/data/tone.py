"""A steady tone, of the instrument or of a Galactic binary, and data with some taken out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.polynomial import polynomial

from spinmbh._types import Complexes, Floats
from spinmbh.data.stored import StoredChannels, StoredSeries
from spinmbh.data.tdi import TDIData
from spinmbh.errors import InputError

#: The terms of an envelope. A parabola follows a Galactic binary's Doppler shift for a month.
TERMS = 3


@dataclass(frozen=True)
class Tone:
    """The real part of P(x) exp(2πif(t − start)) in each of A and E.

    Attributes
    ----------
    frequency, start, end
        In Hz and seconds. x runs from −1 at the start to 1 at the end.
    envelopes
        The real and the imaginary part of each of P's coefficients, from the constant on; first for
        A and then for E.
    """

    frequency: float
    start: float
    end: float
    envelopes: tuple[float, ...] = (0.0,) * (4 * TERMS)

    def __post_init__(self) -> None:
        object.__setattr__(self, "envelopes", tuple(map(float, self.envelopes)))
        numbers = [self.frequency, self.start, self.end, *self.envelopes]
        if len(self.envelopes) != 4 * TERMS or not np.isfinite(numbers).all():
            raise InputError(f"a tone needs a frequency, two times and {4 * TERMS} finite numbers")

    @property
    def _coefficients(self) -> Complexes:
        return np.array(self.envelopes).view(complex).reshape(2, TERMS)

    def plus(self, coefficients: Complexes) -> "Tone":
        """Return it with more added to its envelopes, shape (2, TERMS)."""
        total = np.ascontiguousarray(self._coefficients + coefficients)
        return replace(self, envelopes=tuple(total.view(float).ravel().tolist()))

    def at(self, t: Floats, channel: int) -> Floats:
        """Return A (0) or E (1) at some times."""
        x = np.clip(2 * (t - self.start) / (self.end - self.start) - 1, -1, 1)
        carrier = np.exp(2j * np.pi * self.frequency * (t - self.start))
        return (polynomial.polyval(x, self._coefficients[channel]) * carrier).real


def without_tones(data: TDIData, tones: Sequence[Tone]) -> TDIData:
    """Return a view of A and E less some tones."""

    def read(channel: int, first: int, end: int) -> Floats:
        t = data.t0 + data.dt * np.arange(first, end)
        return data.a_and_e(slice(first, end))[channel] - sum(tone.at(t, channel) for tone in tones)

    views = {name: StoredSeries(partial(read, i), len(data), float) for i, name in enumerate("AE")}
    return replace(data, channels=StoredChannels(views)) if tones else data
