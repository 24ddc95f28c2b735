"""The inner product: a band, a noise spectrum and a window in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from spinmbh._types import Complexes, Floats
from spinmbh.data.conditioning import decimated, detrended, fading_window
from spinmbh.data.tdi import TDIData
from spinmbh.errors import InputError
from spinmbh.model import fft
from spinmbh.model.constants import DAY, WAVEFORM_STEP
from spinmbh.model.filters import PASSBAND, smooth_step
from spinmbh.model.instrument import Instrument
from spinmbh.model.orbit import TabulatedOrbit
from spinmbh.model.response import full_response
from spinmbh.model.source import Source

#: Hz. The challenge quotes its SNRs over this band.
DEFAULT_BAND = (1e-5, 6e-3)
#: Zeros after the data keep their two ends apart in a Fourier transform.
PADDING = 18 * DAY
#: A day holds a few cycles at 0.03 mHz, where the slowest signals are.
SHORTEST = DAY
#: The weight fades over this share of the frequency to either side of the band's edges.
_LOW_FADE, _HIGH_FADE = 0.3, 0.07
#: Corners of the spectrum are rounded over this width in ln f. That keeps the whitening filter
#: a few cycles long. Power laws and gentle curves are left as they are.
_ROUNDING = 0.07


def checked_band(band: Sequence[float]) -> tuple[float, float]:
    """Return the band's edges in Hz, or refuse them."""
    if len(band) != 2 or not 5e-6 <= band[0] <= band[1] / 2 < np.inf:
        raise InputError(
            f"the band must be two frequencies in Hz, from 5e-6 up and an octave or more apart, "
            f"not {band}"
        )
    return float(band[0]), float(band[1])


@dataclass(frozen=True, eq=False)
class Whitener:
    """Maps A and E to series in which the inner product is a plain sum, and the noise white.

    It also undoes the TDI delays' filter, so that a template's differential strain H is whitened
    by the real gain √(2 dt `inverse_noise`).
    """

    instrument: Instrument
    band: tuple[float, float]
    t0: float
    dt: float
    window: Floats
    #: The cadence before decimation.
    recorded: float = WAVEFORM_STEP

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def n(self) -> int:
        """The number of samples."""
        return self.window.size

    @property
    def end(self) -> float:
        """The time of the last sample."""
        return self.t0 + (self.n - 1) * self.dt

    @property
    def top(self) -> float:
        """The frequency above which the weight is zero."""
        return self.band[1] * (1 + _HIGH_FADE)

    @cached_property
    def n_fft(self) -> int:
        """The length of the padded series, which can be halved six times."""
        return 32 * fft.fast_length((self.n + PADDING / self.dt) / 32)

    @cached_property
    def frequencies(self) -> Floats:
        """Those of the padded series' transform, up to `top`."""
        return np.arange(int(self.top * self.n_fft * self.dt) + 1) / (self.n_fft * self.dt)

    @cached_property
    def _log_noise(self) -> tuple[Floats, Floats]:
        step = _ROUNDING / 100
        log_f = np.arange(np.log(self.band[0] / 4), np.log(self.top * 2), step)
        f = np.exp(log_f)
        raw = np.log(self.instrument.psd(f) / np.abs(self.instrument.transfer(f)) ** 2)
        once = gaussian_filter1d(raw, 100, truncate=6)
        return log_f, 2 * once - gaussian_filter1d(once, 100, truncate=6)

    def inverse_noise(self, f: Floats) -> Floats:
        """Return |transfer|²/S, the weight of the differential strain, faded outside the band."""
        (low, high), f = self.band, np.maximum(f, 1e-12)
        rise = smooth_step(0.5 + (f / low - 1) / (2 * _LOW_FADE))
        fall = smooth_step(0.5 - (f / high - 1) / (2 * _HIGH_FADE))
        fade = (np.sin(np.pi / 2 * rise) * np.sin(np.pi / 2 * fall)) ** 2
        return fade * np.exp(-np.interp(np.log(f), *self._log_noise))

    def gain(self, f: Floats) -> Floats:
        """Return the whitening gain for the differential strain."""
        return np.sqrt(2 * self.dt * self.inverse_noise(f))

    def filter(self, f: Floats) -> Complexes:
        """Return the whitening filter for TDI series."""
        return self.gain(f) / self.instrument.transfer(np.maximum(f, 1e-9))

    @cached_property
    def _filter(self) -> Complexes:
        return self.filter(self.frequencies)

    def spectrum(self, series: Floats) -> Complexes:
        """Return the whitened transform of TDI series, at `frequencies`."""
        return fft.rfft(series * self.window, self.n_fft)[..., : self._filter.size] * self._filter

    def __call__(self, series: Floats) -> Floats:
        """Return TDI series, whitened."""
        return np.ascontiguousarray(fft.irfft(self.spectrum(series), self.n_fft)[..., : self.n])

    def response(self, source: Source) -> Floats:
        """Return a source's A and E by the full response, on these samples."""
        return full_response(source, self.instrument, self.t0, self.dt, self.n, "AE", self.recorded)

    def signal(self, source: Source) -> Floats:
        """Return a source's whitened A and E by the full response.

        The transform is in single precision, and no longer than the signal needs.
        """
        needed = (source.coalescence_time - self.t0 + DAY + PADDING) / self.dt
        lengths = [self.n_fft // 8 * k for k in (1, 2, 3, 4, 6)]
        n_fft = min((k for k in lengths if k > max(needed, PADDING / self.dt)), default=self.n_fft)
        n = min(self.n, n_fft - int(PADDING / 2 / self.dt))
        if n_fft not in self._single_filters:
            f = np.arange(int(self.top * n_fft * self.dt) + 1) / (n_fft * self.dt)
            self._single_filters[n_fft] = self.filter(f).astype(np.complex64)
        response = full_response(source, self.instrument, self.t0, self.dt, n, "AE", self.recorded)
        spectrum = fft.rfft(np.multiply(response, self.window[:n], dtype=np.float32), n_fft)
        spectrum = spectrum[:, : self._single_filters[n_fft].size]
        spectrum *= self._single_filters[n_fft]
        signal = np.zeros((2, self.n))
        signal[:, :n] = fft.irfft(spectrum, n_fft)[:, :n]
        return signal

    @cached_property
    def _single_filters(self) -> dict[int, Complexes]:
        return {}

    @cached_property
    def exposure(self) -> Floats:
        """The sum of the squared window before each sample, and after the last."""
        return np.concatenate([[0], np.cumsum(self.window**2)])


def prepare(
    data: TDIData,
    band: Sequence[float] = DEFAULT_BAND,
    gates: Sequence[Sequence[float]] = (),
) -> tuple[Whitener, Floats]:
    """Return the data's inner product, and their A and E, decimated and detrended.

    `gates` are the starts and ends of further stretches to treat as gaps.
    """
    instrument, (low, high) = data.known_instrument(), checked_band(band)
    # TDI is blind at its first null, and the expansion in the arm's length fails near it.
    null = 1 / ((4 if instrument.generation == 2 else 2) * instrument.arm_length)
    high = min(high, PASSBAND / data.dt / (1 + _HIGH_FADE), 0.45 * null)
    if high < 2 * low:
        raise InputError(f"{data.name}: a cadence of {data.dt:g} s is too slow for the band")
    factor = max(1, int(PASSBAND / (high * (1 + _HIGH_FADE)) / data.dt + 1e-9))
    dt = data.dt * factor
    _check_span(data, instrument)
    series = decimated(data, factor)
    for start, end in gates:
        series[:, max(0, int((start - data.t0) / dt)) : max(0, int((end - data.t0) / dt) + 1)] = (
            np.nan
        )
    usable = np.isfinite(series[0])
    window = fading_window(usable, dt)
    if window.sum() * dt < SHORTEST / 2:
        raise InputError(f"{data.name}: gaps leave less than half a day of usable data")
    series[:, ~usable] = 0
    if not series.any():
        raise InputError(f"{data.name}: the data are all zero in A and E")
    whitener = Whitener(instrument, (low, high), data.t0, dt, window, data.dt)
    return whitener, detrended(series, window, dt)


def _check_span(data: TDIData, instrument: Instrument) -> None:
    if data.duration < SHORTEST:
        raise InputError(
            f"{data.name}: {data.duration:g} s of data are too short to search; a day is the least"
        )
    if data.duration > 1e9:
        raise InputError(f"{data.name}: {data.duration:g} s of data are beyond the limit of 1e9 s")
    orbit = instrument.orbit
    if isinstance(orbit, TabulatedOrbit) and (
        data.t0 < orbit.times[0] - DAY or data.t0 + data.duration > orbit.times[-1] + DAY
    ):
        raise InputError(
            f"{data.name}: the orbit table covers {orbit.times[0]:g} to {orbit.times[-1]:g} s, "
            f"but the data run from {data.t0:g} to {data.t0 + data.duration:g} s"
        )
