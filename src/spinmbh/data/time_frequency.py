"""The Morlet time-frequency map, which shows where something loud happens."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from spinmbh._types import Floats
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft
from spinmbh.model.constants import DAY

#: A wavelet's frequency over its spectral width. A merger's last cycles look much like this.
_QUALITY = 6.0
#: The squared SNR that makes a pixel a burst. Two years of noise reach about 40.
BURST = 60.0
#: Only the loudest burst within this time counts, since a loud inspiral fills the map for that
#: long. It is cut into so many cells, which place a burst well enough for this.
_APART, _CELLS = 3 * DAY, 8


class Burst(NamedTuple):
    """A loud pixel of the map."""

    time: float
    frequency: float
    snr_squared: float


@dataclass(frozen=True, eq=False)
class TimeFrequencyMap:
    """Each frequency's squared SNR of a wavelet, in A and in E, at times of its own spacing.

    Noise gives 2 on average in each channel.
    """

    frequencies: Floats
    times: list[Floats]
    power: list[Floats]

    @classmethod
    def of(
        cls,
        whitener: Whitener,
        whitened: Floats,
        lowest: float = 1e-4,
        per_octave: int = 3,
        quality: float = _QUALITY,
    ) -> TimeFrequencyMap:
        """Transform whitened data."""
        w, span = whitener, whitener.n_fft * whitener.dt
        spectrum = fft.rfft(whitened, w.n_fft).astype(np.complex64)
        highest = 0.8 * w.band[1]
        octaves = np.log2(highest / min(max(lowest, 1.5 * w.band[0]), highest))
        frequencies = highest * 2 ** -np.arange(octaves, -1e-9, -1 / per_octave)
        times, power = list[Floats](), list[Floats]()
        for centre in frequencies * span:
            first = max(int(centre * (1 - 3 / quality)), 0)
            bins = np.arange(first, min(int(centre * (1 + 3 / quality)) + 2, spectrum.shape[1]))
            wavelet = np.exp(-0.5 * (quality * (bins / centre - 1)) ** 2)
            n = fft.fast_length(bins.size)
            wavelet *= n * np.sqrt(2 / (w.n_fft * wavelet @ wavelet))
            held = int(np.ceil(n * w.n / w.n_fft))
            z = fft.ifft(spectrum[:, first : bins[-1] + 1] * wavelet.astype(np.float32), n)[
                :, :held
            ]
            times.append(w.t0 + span / n * np.arange(held))
            power.append(z.real**2 + z.imag**2)
        return cls(frequencies, times, power)

    def bursts(self) -> list[Burst]:
        """Return the pixels that stand above the noise and their neighbours, loudest first."""
        found = []
        for f, t, power in zip(self.frequencies, self.times, self.power, strict=True):
            hot = np.flatnonzero((loudness := power.sum(axis=0)) > BURST)
            found.append(np.column_stack([t[hot], np.full(hot.size, f), loudness[hot]]))
        pixels = np.concatenate(found)
        if not len(pixels):
            return []
        times, _, squared_snrs = pixels.T
        cells = ((times - times.min()) * (_CELLS / _APART)).astype(int)
        loudest = np.zeros(cells.max() + 1)
        np.maximum.at(loudest, cells, squared_snrs)
        is_peak = squared_snrs == maximum_filter1d(loudest, 2 * _CELLS + 1)[cells]
        bursts = [Burst(*row) for row in pixels[is_peak].tolist()]
        return sorted(bursts, key=lambda burst: -burst.snr_squared)
