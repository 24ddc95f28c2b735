"""Fits a glitch that rings, as a sum of sine-Gaussians with any amplitudes in A and E.

A *shape* is a wavelet's time in the stretch, and the logarithms of its frequency and of its
duration τ. Its envelope is exp(−t²/τ²).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from spinmbh._types import Complexes, Floats
from spinmbh.data.stretch import Stretch
from spinmbh.model import fft

#: In seconds: from the briefest that the band shows, to one of several gates' length. One of these
#: matches any between to 97%.
_DURATIONS = np.geomspace(25, 1600, 9)
#: Frequencies are tried this many times 1/τ apart. A wavelet's spectrum reaches the second number
#: of times that to either side.
_SPACING, _REACH = 0.2, 1.2


class WaveletFit(NamedTuple):
    """The squared SNR that some wavelets explain, and the start and end that hold them all."""

    score: float
    span: tuple[float, float]


def _transforms(f: Floats, shapes: Floats) -> Complexes:
    """Those of each shape's cosine and sine, shape (2 × shapes, bins)."""
    time, centre, duration = shapes[:, [0]], *np.exp(shapes.T[1:, :, None])
    upper, lower = (np.exp(-((np.pi * duration * (f - at)) ** 2)) for at in (centre, -centre))
    delay = np.exp(-2j * np.pi * f * time)
    return np.vstack([(upper + lower) * delay, 1j * (lower - upper) * delay])


class WaveletLikelihood:
    """One stretch's spectrum, for wavelets within some seconds of its middle."""

    def __init__(self, stretch: Stretch, spectrum: Complexes, reach: float) -> None:
        self._stretch, self._data, self._reach = stretch, spectrum, reach
        in_each_channel = np.broadcast_to(np.eye(2)[..., None], (2, *spectrum.shape))
        self._channels = stretch.whitened(in_each_channel.astype(complex))
        self._channels /= np.abs(self._channels).max()  # single precision cannot hold its square

    def loudest(self, spectrum: Complexes, least: float = 0.0) -> tuple[float, Floats]:
        """Return roughly the squared SNR and the shape of a spectrum's best wavelet on a grid.

        Those are left out whose frequencies have less power in all than some `least` squared SNR.
        """
        f, period, best = self._stretch.f, self._stretch.period, (0.0, np.zeros(3))
        matches = np.sum(self._channels.conj() * spectrum, axis=1).astype(np.complex64)
        powers = np.sum(np.abs(self._channels) ** 2, axis=1)
        gathered = np.append(0, np.cumsum(np.sum(np.abs(spectrum) ** 2, axis=0)))
        for duration in _DURATIONS:
            width = min(int(2 * _REACH / duration * period), f.size)
            centres = np.arange(0.5, f[-1] * duration / _SPACING) * _SPACING / duration
            firsts = np.clip((centres * period).astype(int) - width // 2, 0, f.size - width)
            has_power = gathered[firsts + width] - gathered[firsts] > least
            if not (centres := centres[has_power]).size:
                continue
            bins, n = firsts[has_power, None] + np.arange(width), fft.fast_length(1.5 * width)
            envelopes = np.exp(-((np.pi * duration * (f[bins] - centres[:, None])) ** 2))
            lags = np.flatnonzero(np.abs(np.arange(n) / n - 0.5) <= self._reach / period + 1 / n)
            z = n * fft.ifft(matches[:, bins] * envelopes.astype(np.float32), n)[..., lags]
            norms = np.vecdot(powers[:, bins], envelopes**2)[..., None] + 1e-300
            scores = np.sum(np.abs(z) ** 2 / norms, axis=0)
            row, lag = np.unravel_index(scores.argmax(), scores.shape)
            if scores[row, lag] > best[0]:
                shape = [lags[lag] * period / n, np.log(centres[row]), np.log(duration)]
                best = float(scores[row, lag]), np.array(shape)
        return best

    def _left(self, shapes: Floats) -> Complexes:
        """What some wavelets leave of the data, at their best amplitudes."""
        waves = _transforms(self._stretch.f, shapes)[:, None, None] * self._channels
        basis = waves.reshape(-1, self._data.size).view(float)
        basis /= np.linalg.norm(basis, axis=1, keepdims=True) + 1e-300
        data = self._data.ravel().view(float)
        amplitudes = np.linalg.lstsq(basis @ basis.T, basis @ data)[0]
        return (data - amplitudes @ basis).view(complex).reshape(self._data.shape)

    def fits(self) -> Iterator[WaveletFit]:
        """Yield the fits of one wavelet, of two, and so on."""
        shapes: Floats = np.zeros((0, 3))
        left, origin = self._data, self._stretch.origin
        while True:
            shapes = self._climbed(np.vstack([shapes, self.loudest(left)[1]]))
            left, reach = self._left(shapes), 3.5 * np.exp(shapes[:, 2])
            score = np.vdot(self._data, self._data).real - np.vdot(left, left).real
            times = origin + shapes[:, 0]
            yield WaveletFit(float(score), (min(times - reach), max(times + reach)))

    def _climbed(self, start: Floats) -> Floats:
        """No shape moves by more than its duration, or by more than a factor e."""
        scales = np.column_stack([np.exp(start[:, 2]), np.ones((len(start), 2))])
        fit = least_squares(
            lambda steps: self._left(start + scales * steps.reshape(-1, 3)).view(float).ravel(),
            np.zeros(start.size), bounds=(-1, 1), method="dogbox", ftol=0.1 / self._data.size,
            max_nfev=15,
        )  # fmt: skip
        return start + scales * fit.x.reshape(-1, 3)
