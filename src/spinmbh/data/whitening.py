"""The inner product: a band, a noise spectrum and a window in time.

A binary spends months below a few mHz and only its last hours above. So a wide band is split at
6 mHz into a base band, sampled about once a minute, and an upper band at a faster cadence, in which
a signal is short. The squares of their two filters add up to the whole band's, so the inner product
is the sum of both bands'.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft

from spinmbh._types import Complexes, Floats
from spinmbh.data.weighting import Weighting
from spinmbh.data.whitened import Piece, Whitened
from spinmbh.model import fft
from spinmbh.model.constants import DAY
from spinmbh.model.filters import smooth_step
from spinmbh.model.instrument import Instrument
from spinmbh.model.source import Source
from spinmbh.waveforms.mldc.constants import WAVEFORM_STEP
from spinmbh.waveforms.models import full_response, model_named
from spinmbh.waveforms.track import AnyTrack

#: Zeros after the data keep their two ends apart in a Fourier transform.
PADDING = 18 * DAY
#: The weight fades over this share of the frequency to either side of the band's edges.
_LOW_FADE, HIGH_FADE = 0.3, 0.07
#: Seconds for which the upper band's smooth filter rings, at its edges and at TDI's null.
_UPPER_RINGING = 2e4
#: The upper band is filtered in blocks of about this many samples, which bounds the memory.
_BLOCK = 1 << 19


@dataclass(frozen=True, eq=False)
class Whitener:
    """Maps one band of A and E to series in which the inner product is a plain sum.

    It also undoes the TDI delays' filter, so that a template's differential strain H is whitened
    by the real gain √(2 dt `inverse_noise`).

    Attributes
    ----------
    recorded
        The cadence before decimation.
    upper, is_upper
        The band above this one, if the whole is split; and whether this is that band.
    """

    instrument: Instrument
    band: tuple[float, float]
    t0: float
    dt: float
    window: Floats
    recorded: float = WAVEFORM_STEP
    upper: Whitener | None = None
    is_upper: bool = False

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
        return self.band[1] * (1 + HIGH_FADE)

    @property
    def bands(self) -> tuple[Whitener, ...]:
        """This band, and the upper one if there is any."""
        return (self,) if self.upper is None else (self, self.upper)

    @cached_property
    def n_fft(self) -> int:
        """The length of the padded series, which can be halved six times."""
        return 32 * fft.fast_length((self.n + PADDING / self.dt) / 32)

    @cached_property
    def frequencies(self) -> Floats:
        """Those of the padded series' transform, up to `top`."""
        return np.arange(int(self.top * self.n_fft * self.dt) + 1) / (self.n_fft * self.dt)

    @cached_property
    def weighting(self) -> Weighting:
        """The noise about this band."""
        return Weighting(self.instrument, self.band[0], self.top)

    @cached_property
    def exposure(self) -> Floats:
        """The sum of the squared window before each sample, and after the last."""
        return np.concatenate([[0], np.cumsum(self.window**2)])

    def samples_between(self, begin: float, end: float) -> slice:
        """Return the samples within a range of times."""
        first, last = (max(int((time - self.t0) // self.dt) + 1, 0) for time in (begin, end))
        return slice(first, last)

    def window_at(self, t: Floats) -> Floats:
        """Return the window at rising times; it is zero beyond the data."""
        part = self.samples_between(t[0] - self.dt, t[-1] + self.dt)
        if not (window := self.window[part]).size:
            return np.zeros_like(t)
        return np.interp((t - self.t0) / self.dt - part.start, np.arange(window.size), window, 0, 0)

    def edges(self, f: Floats) -> Floats:
        """Return the band's own shape: 1 within it, and fading to 0 at its edges."""
        low, high = self.band
        rise = smooth_step(0.5 + (f / low - 1) / (2 * (HIGH_FADE if self.is_upper else _LOW_FADE)))
        fall = smooth_step(0.5 - (f / high - 1) / (2 * HIGH_FADE))
        return np.sin(np.pi / 2 * rise) * np.sin(np.pi / 2 * fall)

    def inverse_noise(self, f: Floats) -> Floats:
        """Return |transfer|²/S, the weight of the differential strain, faded outside the band."""
        f = np.maximum(f, 1e-12)
        return self.edges(f) ** 2 * self.weighting.inverse_noise(f)

    def gain(self, f: Floats) -> Floats:
        """Return the whitening gain for the differential strain, without the noise's lines."""
        return np.sqrt(2 * self.dt * self.inverse_noise(f))

    def smooth_filter(self, f: Floats) -> Complexes:
        """Return the whitening filter for TDI series, without the noise's lines."""
        return self.weighting.undoing_delays(self.gain(f), f)

    def filter(self, f: Floats) -> Complexes:
        """Return the whitening filter for TDI series."""
        return self.smooth_filter(f) * self.weighting.comb(f)

    def wide_gain(self, f: Floats) -> Floats:
        """Return √(2 `inverse_noise`) over both bands: `gain` for a continuous time."""
        return np.sqrt(2 * sum(band.inverse_noise(f) for band in self.bands))

    def power_along(self, track: AnyTrack, n: int = 200) -> tuple[Floats, Floats]:
        """Return times along a track within the data, and the share of its squared SNR at each."""
        edges = track.times_between(self.t0, self.end, n + 1)
        t = (edges[1:] + edges[:-1]) / 2
        power = (self.wide_gain(track.frequency(t)) * track.amplitude(t)) ** 2 * np.diff(edges)
        return t, power / (power.sum() + 1e-300)

    def shared_power(self, track: AnyTrack, other: AnyTrack, tolerance: float) -> float:
        """Return the share of a track's squared SNR that another one `covers`."""
        t, power = self.power_along(track)
        return float(power @ other.covers(t, track.frequency(t), tolerance))

    def wide_filter(self, f: Floats) -> Complexes:
        """Return `smooth_filter` in the same way."""
        return self.bands[-1].weighting.undoing_delays(self.wide_gain(f), f)

    @cached_property
    def _filter(self) -> Complexes:
        return self.filter(self.frequencies)

    def spectrum(self, series: Floats) -> Complexes:
        """Return the whitened transform of TDI series, at `frequencies`."""
        return fft.rfft(series * self.window, self.n_fft)[..., : self._filter.size] * self._filter

    def __call__(self, series: Floats) -> Floats:
        """Return this band's TDI series, whitened."""
        return np.ascontiguousarray(fft.irfft(self.spectrum(series), self.n_fft)[..., : self.n])

    def response(self, source: Source) -> Floats:
        """Return a source's A and E by the full response, on these samples."""
        return full_response(source, self.instrument, self.t0, self.dt, self.n, "AE", self.recorded)

    def signal(self, source: Source) -> Floats:
        """Return a source's whitened A and E in this band, by the full response.

        The transform is in single precision, and no longer than the signal needs.
        """
        needed = (source.coalescence_time - self.t0 + DAY + PADDING) / self.dt
        lengths = [self.n_fft // 8 * k for k in (1, 2, 3, 4, 6)]
        n_fft = min((k for k in lengths if k > max(needed, PADDING / self.dt)), default=self.n_fft)
        n = min(self.n, n_fft - int(PADDING / 2 / self.dt))
        response = full_response(source, self.instrument, self.t0, self.dt, n, "AE", self.recorded)
        spectrum = fft.rfft(np.multiply(response, self.window[:n], dtype=np.float32), n_fft)
        single = self._single_filter("filter", n_fft)
        spectrum = spectrum[:, : single.size]
        spectrum *= single
        signal = np.zeros((2, self.n))
        signal[:, :n] = fft.irfft(spectrum, n_fft)[:, :n]
        return signal

    def whole_signal(self, source: Source) -> Whitened:
        """Return a source's whitened signal in both bands."""
        if self.upper is None:
            return Whitened(self.signal(source))
        return Whitened(self.signal(source), self.upper.signal_about_merger(source))

    def signal_about_merger(self, source: Source) -> tuple[Piece, ...]:
        """Return the part of a source's whitened signal that reaches this band, if any does."""
        begin, end = model_named(source.waveform).span_above(source, self.band[0] / 2)
        part = self.samples_between(begin - _UPPER_RINGING, end + _UPPER_RINGING)
        if (n := min(part.stop, self.n) - part.start) <= 0:
            return ()
        t0 = self.t0 + part.start * self.dt
        response = full_response(source, self.instrument, t0, self.dt, n, "AE", self.recorded)
        if part.start:  # what is cut off lies below the band, but a step would not
            rising = response[:, : int(_UPPER_RINGING / self.dt)]
            rising *= smooth_step(np.arange(rising.shape[1]) * self.dt / _UPPER_RINGING)
        return (self.whitened_piece(Piece(part.start, response)),)

    def whitened_piece(self, tdi: Piece) -> Piece:
        """Return a piece of this band's TDI series whitened, and longer by the filter's ringing."""
        reach = int((self.weighting.ringing + _UPPER_RINGING) / self.dt)
        first, end = max(tdi.first - reach, 0), min(tdi.end + reach, self.n)
        whitened = Piece(first, np.zeros((2, end - first), np.float32))
        step = max(_BLOCK, 4 * reach)
        for begin in range(tdi.first, tdi.end, step):
            part = tdi.samples[:, begin - tdi.first : begin - tdi.first + step]
            block = np.zeros((2, _shared_length(part.shape[1] + 2 * reach)), part.dtype)
            block[:, reach : reach + part.shape[1]] = part * self.window[begin:][: part.shape[1]]
            own, filtered = whitened.overlap(Piece(begin - reach, self._apply("filter", block)))
            own += filtered
        return whitened

    def for_smooth_templates(self, whitened: Whitened, band: int, first: int, end: int) -> Floats:
        """Return a range of this band's samples, times the part of its filter that is not smooth.

        That is the comb and the crossover. The bands' results add up to one series, and its
        plain product with a template that went through `wide_filter` is their inner product.
        """
        reach = int((self.weighting.ringing + _UPPER_RINGING) / self.dt)
        size = _shared_length(end - first + 2 * reach)
        block = whitened.samples(band, first - reach, first - reach + size).astype(np.float32)
        return self._apply("rough_filter", block)[:, reach : reach + end - first].astype(float)

    def crossover(self, f: Floats) -> Floats:
        """Return this band's share of a wave's amplitude. The bands' squares add up to one."""
        if self.upper is not None:
            return self.edges(np.maximum(f, self.band[1] / 2))
        if self.is_upper:
            return self.edges(np.minimum(f, 1.2 * self.band[0]))
        return np.ones_like(f)

    def rough_filter(self, f: Floats) -> Floats:
        """Return the part of the filter that `wide_filter` lacks."""
        return self.weighting.comb(f) * self.crossover(f)

    def _apply(self, name: str, block: Floats) -> Floats:
        """Return a block of samples through one of the filters, as if it were periodic."""
        single = self._single_filter(name, block.shape[1])
        spectrum = scipy.fft.rfft(block)[:, : single.size] * single
        return scipy.fft.irfft(spectrum, block.shape[1])

    def _single_filter(self, name: str, n: int) -> Complexes:
        """One of the filters in single precision, for a transform of n samples, up to `top`."""
        if (name, n) not in self._single_filters:
            f = np.arange(int(self.top * n * self.dt) + 1) / (n * self.dt)
            self._single_filters[name, n] = getattr(self, name)(f).astype(np.complex64)
        return self._single_filters[name, n]

    @cached_property
    def _single_filters(self) -> dict[tuple[str, int], Complexes]:
        return {}


def _shared_length(n: int) -> int:
    """Return one of three lengths an octave, from n up, so that few filters are kept."""
    unit = 1 << max(n.bit_length() - 3, 1)
    return min(k * unit for k in (5, 6, 8) if k * unit >= n)
