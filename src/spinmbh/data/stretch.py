"""A few days of whitened data as one spectrum, in which brief signals are fitted."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft
from spinmbh.model.constants import DAY

#: The data are taken for this long, which holds the ringing of the lines' filter.
BLOCK = 4 * DAY
#: In Hz. The briefest kick has all but a thousandth of its squared SNR below this.
_HIGHEST = 2e-2


@dataclass(frozen=True, eq=False)
class Stretch:
    """So many of the main band's samples from a first one on. Gaps are not allowed for."""

    whitener: Whitener
    first: int
    n: int

    @classmethod
    def about(cls, whitener: Whitener, time: float) -> Stretch:
        """Return the one with a time at its middle."""
        w, slowdown = whitener, whitener.layout.slowdown
        first = slowdown * int((time - BLOCK / 2 - w.t0) / (slowdown * w.dt))
        return cls(w, first, slowdown * fft.fast_length(BLOCK / (slowdown * w.dt)))

    @property
    def origin(self) -> float:
        """When it begins."""
        return self.whitener.t0 + self.first * self.whitener.dt

    @property
    def period(self) -> float:
        """How long it lasts."""
        return self.n * self.whitener.dt

    @cached_property
    def f(self) -> Floats:
        """The frequencies of its bins, which begin with the first above zero."""
        top = min(_HIGHEST, self.whitener.bands[-1].top)
        return np.arange(1, int(top * self.period)) / self.period

    def spectrum(self, series: Whitened) -> Complexes:
        """Return that of A and E, whose squares add up to the squared SNR."""
        w = self.whitener
        spectrum = w.joined_spectrum(series, self.first, self.n, ["crossover"] * len(w.bands))
        return spectrum[:, 1 : self.f.size + 1].astype(complex) * np.sqrt(2 / self.n)

    def whitened(self, transforms: Complexes) -> Complexes:
        """Return the spectra of some signals' Fourier transforms, shape (signals, 2, bins)."""
        w, whitening = self.whitener, np.zeros(self.f.size + 1, complex)
        for band in w.bands:
            size = round(self.period / band.dt)
            part = band.single_filter("filter", size) * band.single_filter("crossover", size)
            whitening[: part.size] += part[: whitening.size] * np.sqrt(2 / (self.period * band.dt))
        spectra = transforms * whitening[1:]
        if w.swing is None:
            return spectra
        weights = w.swing.weights(np.array([self.origin + self.period / 2]), self.f)
        return np.einsum("fij,mjf->mif", weights, spectra)
