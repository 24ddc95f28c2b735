"""The time of coalescence from the correlation of a template with the data.

    c(τ) = ∫ df s(f) h*(f) exp(2πifτ) / S(f)

is an inverse Fourier transform, and |c|² peaks at the lag τ that gives the best F-statistic
(Petiteau et al., section II B). The lag carries LISA's motion along with the template, so the
caller makes the template anew at its new time, and repeats until the lag is small.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spinmbh._types import Complexes, Floats
from spinmbh.data.whitening import Whitener
from spinmbh.families.mldc import state
from spinmbh.families.mldc.bands import BandedData
from spinmbh.model import fft
from spinmbh.model.chirp import last_frequency, u_at_frequency
from spinmbh.model.filters import smooth_step
from spinmbh.model.source import Source

#: The peak is located on a grid this much finer than the data's, and then by a parabola.
_OVERSAMPLING = 2
#: A template's highest frequency at leading order is at most this share of its samples' rate. The
#: rest is room for the higher orders, and for a lag that brings later cycles into the data.
_USED = 0.7
#: The leading order reaches the last frequency, at x = 1/6, at this u = τ^(3/8).
_LAST_U = u_at_frequency(last_frequency(1.0), 1.0)


class _Level(NamedTuple):
    """The noise-weighted data as complex samples, which hold the frequencies below 1/step.

    Attributes
    ----------
    windows
        Every run of one transform's length, shape (starts, 2, size). The first ends at the data's
        start.
    gain
        √(1/S) at the frequencies of that transform.
    """

    step: float
    windows: Complexes
    gain: Floats


class Correlator:
    """Correlates batches of templates with the data, by transforms of one short length.

    Each template is sampled as slowly as its highest frequency allows. It fills three quarters of
    the `size` samples, up to its end or the data's, and is tried at the lags of the other quarter.
    """

    def __init__(self, whitener: Whitener, data: BandedData, size: int) -> None:
        self._whitener, self._data, self._size = whitener, data, size
        self._reach = size // 8
        self._levels: dict[int, _Level] = {}

    def _level(self, number: int) -> _Level:
        """Each number makes the step longer by √2."""
        if number not in self._levels:
            w, size = self._whitener, self._size
            span = w.n_fft * w.dt
            n = fft.fast_length(span * w.top * 2 ** (-number / 2))
            spectrum = self._data.spectrum[:, :n]
            fade = smooth_step(10 * (1 - np.arange(spectrum.shape[1]) / n))
            series = fft.ifft(spectrum * fade, n)[:, : n * w.n // w.n_fft + 1]
            series = (series / (np.abs(series).max() or 1)).astype(np.complex64)
            windows = sliding_window_view(np.pad(series, [(0, 0), (size, size)]), size, axis=1)
            gain = np.sqrt(w.inverse_noise(np.arange(size) * n / (size * span)))
            gain = (gain / (gain.max() or 1)).astype(np.float32)
            self._levels[number] = _Level(span / n, windows.swapaxes(0, 1), gain)
        return self._levels[number]

    def _levels_for(self, states: Floats) -> list[_Level]:
        w, mass = self._whitener, states[:, state.MASS]
        left = np.maximum(states[:, state.COALESCENCE] - w.end, 0)
        u = np.maximum((left * state.symmetric_mass_ratio(states) / (5 * mass)) ** 0.375, _LAST_U)
        rate = np.clip(u_at_frequency(1.0, mass) / u / _USED, 2 * w.band[0], w.top)
        return [self._level(int(number)) for number in 2 * np.log2(w.top / rate)]

    def best_lags(self, states: Floats, earliest: Floats, latest: Floats) -> tuple[Floats, Floats]:
        """Return each template's best lag in seconds within its limits, and its samples' step."""
        w, size, reach = self._whitener, self._size, self._reach
        levels, count = self._levels_for(states), size - 2 * reach
        steps = np.array([level.step for level in levels])
        data_end = (w.end - w.t0) / steps
        last = np.minimum((states[:, state.COALESCENCE] - w.t0) / steps + 8, data_end + reach)
        first = np.maximum(last.astype(int) - count, reach - size)
        samplings = np.column_stack([w.t0 + first * steps, steps])
        templates = fft.fft(self._data.templates(states, samplings, count, size), size)
        starts = first + size - reach
        data = np.array([level.windows[i] for level, i in zip(levels, starts, strict=True)])
        product = (fft.fft(data, size) * templates.conj()).sum(axis=1)
        power = np.abs(fft.ifft(product, size)[:, : 2 * reach + 1]).astype(float) ** 2

        lags = np.arange(-reach, reach + 1)
        if (last + reach > data_end).any():  # ⟨h,h⟩ falls as a later lag moves cycles out
            gains = np.array([level.gain for level in levels])[:, None]
            whitened = fft.ifft(templates * gains, size)
            gathered = np.cumsum((whitened.real**2 + whitened.imag**2).sum(axis=1), axis=1)
            within = np.clip((data_end - first).astype(int)[:, None] - lags, 0, size - 1)
            power /= np.take_along_axis(gathered, within, axis=1) + 1e-30

        seconds = lags * steps[:, None]
        is_allowed = (seconds >= earliest[:, None]) & (seconds <= latest[:, None])
        peak = 1 + np.argmax((power * is_allowed)[:, 1:-1], axis=1)
        about = np.take_along_axis(power, peak[:, None] + [-1, 0, 1], axis=1)
        best = (lags[peak] + _vertex(*np.log(about.T + 1e-300))) * steps
        return np.clip(np.where(about[:, 1] > 0, best, 0), earliest, latest), steps


def _vertex(before: Floats, top: Floats, after: Floats) -> Floats:
    """Where a parabola through three even samples peaks, in steps from the middle one."""
    curvature = before - 2 * top + after
    return np.clip((before - after) / (2 * np.where(curvature < 0, curvature, -np.inf)), -1, 1)


def best_shift(
    whitener: Whitener, whitened: Floats, source: Source, earliest: float, latest: float
) -> tuple[float, float]:
    """Return the best changes of one source's time and phase, by the full response at any lag."""
    w = whitener
    template = w.spectrum(w.response(source))
    if not template.any():  # it merges before the data: shift it into them first
        shifted = replace(source, coalescence_time=source.coalescence_time + latest)
        template = w.spectrum(w.response(shifted)) * np.exp(2j * np.pi * w.frequencies * latest)
    product = fft.rfft(whitened, w.n_fft)[:, : template.shape[1]] * template.conj()
    n = _OVERSAMPLING * w.n_fft
    step = w.dt / _OVERSAMPLING
    lags = np.arange(int(max(earliest / step, -n / 2)) - 1, int(min(latest / step, n / 2)) + 2)
    power = np.abs(fft.ifft(product.sum(axis=0), n)[lags % n])
    peak = int(np.argmax(power[1:-1])) + 1
    if not power[peak] > 0:
        return 0.0, 0.0
    offset = _vertex(*power[peak - 1 : peak + 2])
    lag = float(np.clip((lags[peak] + offset) * step, earliest, latest))
    return lag, float(np.angle(product.sum(axis=0) @ np.exp(2j * np.pi * w.frequencies * lag)) / 2)
