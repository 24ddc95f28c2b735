"""The inner product: a band, a noise spectrum and a window in time.

A binary spends years below 1 mHz, days up to 6 mHz, and only its last hours above. So whitened
series of a wide band are kept in three parts, each at the slowest cadence that holds it, and a
signal is short in the faster two. The squares of their filters add up to the whole band's, so the
inner product is the sum of the three. The lower two together are the *main band*, which is sampled
about once a minute. A narrow band is the main band alone, in one part.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from spinmbh._types import Complexes, Floats, Mapper
from spinmbh.data.bands import HIGH_FADE, PADDING, Band, shared_length
from spinmbh.data.interned import Interned
from spinmbh.data.weighting import Weighting
from spinmbh.data.whitened import Piece, Whitened
from spinmbh.model import fft
from spinmbh.model.constants import DAY
from spinmbh.model.filters import PASSBAND, decimate, decimation_reach
from spinmbh.model.instrument import Instrument
from spinmbh.model.response import Cadence
from spinmbh.model.source import Source
from spinmbh.waveforms.mldc.constants import WAVEFORM_STEP
from spinmbh.waveforms.models import full_response, model_named
from spinmbh.waveforms.track import AnyTrack

#: The faster bands are filtered, and decimated, in blocks of so many samples. That bounds the
#: memory, and lets threads share the work.
_BLOCK, _DECIMATED_BLOCK = 1 << 19, 1 << 17


class Layout(NamedTuple):
    """How a wide band is split.

    Attributes
    ----------
    slowdown
        The lowest part keeps one in so many of the main band's samples; 1 if there is no such part.
    highest, speedup, n
        The upper band's top in Hz, its samples for each of the main band's, and their number;
        `speedup` is 0 if there is no upper band.
    """

    slowdown: int = 1
    highest: float = 0.0
    speedup: int = 0
    n: int = 0


class Whitener(Band, Interned):
    """The main band, with the window and the other bands.

    Parameters
    ----------
    window
        The weight of each of the main band's samples.
    recorded
        The cadence before decimation.

    Attributes
    ----------
    bands
        Those in which a `Whitened` is kept, lowest first.
    upper
        The one above the main band, or None.
    """

    def __init__(
        self, instrument: Instrument, band: tuple[float, float], t0: float, dt: float,
        window: Floats, recorded: float = WAVEFORM_STEP, layout: Layout | None = None,
    ) -> None:  # fmt: skip
        self.instrument, self.window, self.recorded = instrument, window, recorded
        self.layout = slowdown, highest, speedup, n_upper = layout or Layout()
        (low, high), n, has_upper = band, window.size, speedup > 0
        weighting = Weighting(instrument, low, high * (1 + HIGH_FADE))
        super().__init__(weighting, band, t0, dt, n, (False, has_upper))
        self._lower: tuple[Band, ...] = ()
        if slowdown > 1:
            slow = slowdown * dt
            edge = PASSBAND / slow / (1 + HIGH_FADE)
            self._lower = (
                Band(weighting, (low, edge), t0, slow, -(-n // slowdown), (False, True)),
                Band(weighting, (edge, high), t0, dt, n, (True, has_upper)),
            )
        self._powers: Callable[..., tuple[Floats, Floats]] = lru_cache(256)(self._power_along)
        self.upper = None
        if has_upper:
            above = Weighting(instrument, high, highest * (1 + HIGH_FADE))
            self.upper = Band(above, (high, highest), t0, dt / speedup, n_upper, (True, False))

    def _arguments(self) -> tuple[Any, ...]:
        return self.instrument, self.band, self.t0, self.dt, self.window, self.recorded, self.layout

    def with_instrument(self, instrument: Instrument) -> Whitener:
        """Return the same bands and window, for another noise."""
        return Whitener(instrument, *self._arguments()[1:])

    def below(self, cut: float) -> Whitener:
        """Return the same noise and window, in one band that ends at a frequency."""
        band = self.band[0], cut
        return Whitener(self.instrument, band, self.t0, self.dt, self.window, self.recorded)

    @property
    def bands(self) -> tuple[Band, ...]:
        return (self._lower or (self,)) + ((self.upper,) if self.upper else ())

    @cached_property
    def frequencies(self) -> Floats:
        """Those of the padded main band's transform, up to `top`."""
        return np.arange(int(self.top * self.n_fft * self.dt) + 1) / (self.n_fft * self.dt)

    @cached_property
    def exposure(self) -> Floats:
        """The sum of the squared window before each sample, and after the last."""
        return np.concatenate([[0], np.cumsum(self.window**2)])

    def window_at(self, t: Floats) -> Floats:
        """Return the window at rising times; it is zero beyond the data."""
        part = self.samples_between(t[0] - self.dt, t[-1] + self.dt)
        if not (window := self.window[part]).size:
            return np.zeros_like(t)
        return np.interp((t - self.t0) / self.dt - part.start, np.arange(window.size), window, 0, 0)

    def window_in(self, band: Band, first: int, end: int) -> Floats:
        """Return the window at a range of a band's samples, which must lie within the data."""
        if (stride := round(band.dt / self.dt)) and band is not self.upper:
            return self.window[first * stride : end * stride : stride]
        speedup = self.layout.speedup
        if self.window[first // speedup : end // speedup + 2].min() == 1:
            return np.ones(end - first)
        return self.window_at(band.t0 + band.dt * np.arange(first, end))

    def wide_gain(self, f: Floats) -> Floats:
        """Return √(2 `inverse_noise`) over all bands: `gain` for a continuous time."""
        above = self.upper.inverse_noise(f) if self.upper else 0.0
        return np.sqrt(2 * (self.inverse_noise(f) + above))

    def power_along(self, track: AnyTrack, n: int = 200) -> tuple[Floats, Floats]:
        """Return times along a track within the data, and the share of its squared SNR at each."""
        return self._powers(track, n)

    def _power_along(self, track: AnyTrack, n: int) -> tuple[Floats, Floats]:
        edges = track.times_between(self.t0, self.end, n + 1)
        t = (edges[1:] + edges[:-1]) / 2
        power = (self.wide_gain(track.frequency(t)) * track.amplitude(t)) ** 2 * np.diff(edges)
        return t, power / (power.sum() + 1e-300)

    def shared_power(self, track: AnyTrack, other: AnyTrack, tolerance: float) -> float:
        """Return the share of a track's squared SNR that another one `covers`."""
        t, power = self.power_along(track)
        return float(power @ other.covers(t, track.frequency(t), tolerance))

    @cached_property
    def _filter(self) -> Complexes:
        return self.filter(self.frequencies)

    def spectrum(self, series: Floats) -> Complexes:
        """Return the whitened transform of the main band's TDI series, at `frequencies`."""
        return fft.rfft(series * self.window, self.n_fft)[..., : self._filter.size] * self._filter

    def __call__(self, series: Floats) -> Floats:
        """Return the main band's TDI series whitened, in one part."""
        return np.ascontiguousarray(fft.irfft(self.spectrum(series), self.n_fft)[..., : self.n])

    def response(self, source: Source) -> Floats:
        """Return a source's A and E by the full response, on the main band's samples."""
        return full_response(source, self.instrument, self.t0, self.dt, self.n, "AE", self.recorded)

    def signal(self, source: Source) -> Floats:
        """Return a source's whitened A and E in the main band, in one part.

        The transform is in single precision, and no longer than the signal needs.
        """
        n, n_fft = _lengths_until(self, source.coalescence_time)
        response = full_response(source, self.instrument, self.t0, self.dt, n, "AE", self.recorded)
        signal = np.zeros((2, self.n))
        signal[:, :n] = self.filtered("filter", response * self.window[:n], n_fft)[:, :n]
        return signal

    def whole_signal(self, source: Source) -> Whitened:
        """Return a source's whitened signal in every band, by the full response."""
        if len(bands := self.bands) == 1:
            return Whitened(self.signal(source))
        limits = [*(band.bottom for band in bands[1:]), np.inf]
        cadences = [Cadence(b.dt, b.n, limit) for b, limit in zip(bands, limits, strict=True)]
        model = model_named(source.waveform)
        parts = model.response_in_parts(source, self.instrument, self.t0, cadences, self.recorded)
        tdi = [Piece(first, series, index) for index, (first, series) in enumerate(parts)]
        above: tuple[Piece, ...] = ()
        if self.upper is not None:
            fast = tdi.pop()
            above = self._whitened_pieces(fast.band, fast.first, fast.end, fast.between)
            tdi[-1] = _sum(tdi[-1], _decimated(fast, self.layout.speedup))
        lower = self._whitened_main(tdi, source.coalescence_time)
        return Whitened(lower.base, lower.upper + above)

    def whitened(
        self, series: Floats, fast: Callable[[int, int], Floats], each: Mapper = map
    ) -> Whitened:
        """Return data whitened, from the main band's series and any range of the upper band's."""
        if len(self.bands) == 1:
            return Whitened(self(series))
        slow = [Piece(0, np.zeros((2, 0)), 0)] if self._lower else []
        lower = self._whitened_main([*slow, Piece(0, series, len(slow))], self.end, each)
        above: tuple[Piece, ...] = ()
        if self.upper is not None:
            above = self._whitened_pieces(len(self.bands) - 1, 0, self.upper.n, fast, each)
        return Whitened(lower.base.astype(float), lower.upper + above)

    def _whitened_main(self, tdi: list[Piece], merger: float, each: Mapper = map) -> Whitened:
        """The lower bands of the sum of TDI series, which come at those bands' cadences.

        What is not slow already meets the window before it is decimated, as the data do.
        """
        band = self.bands[0]
        middle: tuple[Piece, ...] = ()
        n, n_fft = _lengths_until(band, merger)
        slow = tdi[0].between(0, n)
        slow *= self.window_in(band, 0, n)
        if self._lower:
            first, end = max(tdi[1].first, 0), min(tdi[1].end, self.n)
            middle = self._whitened_pieces(1, first, end, tdi[1].between, each)

            def slowed(begin: int) -> Piece:
                stop = min(begin + _DECIMATED_BLOCK, end)
                windowed = tdi[1].between(begin, stop) * self.window[begin:stop]
                return _decimated(Piece(begin, windowed, 1), self.layout.slowdown)

            for piece in each(slowed, range(first, end, _DECIMATED_BLOCK)):
                own, added = Piece(0, slow).overlap(piece)
                own += added
        base = np.zeros((2, band.n), np.float32)
        base[:, :n] = band.filtered("filter", slow, n_fft)[:, :n]
        return Whitened(base, middle)

    def _whitened_pieces(
        self, index: int, first: int, end: int, tdi: Callable[[int, int], Floats],
        each: Mapper = map,
    ) -> tuple[Piece, ...]:  # fmt: skip
        """A range of one band's TDI series whitened, and longer by the ringing, unless empty."""
        band = self.bands[index]
        first, end, reach = max(first, 0), min(end, band.n), band.ringing
        if end <= first:
            return ()
        start, stop = max(first - reach, 0), min(end + reach, band.n)
        samples = np.empty((2, stop - start), np.float32)
        step = shared_length(max(_BLOCK, 4 * reach)) - 2 * reach

        def whiten(begin: int) -> None:
            out = samples[:, begin - start : begin - start + step]
            low, high = max(begin - reach, first), min(begin + step + reach, end)
            # Zeros are needed only for as far as the block's two ends could reach each other.
            size = shared_length(max(high - begin, begin + out.shape[1] - low) + reach)
            block = np.zeros((2, size), np.float32)
            origin = min(begin, low)
            np.multiply(
                tdi(low, high), self.window_in(band, low, high),
                out=block[:, low - origin : high - origin], casting="same_kind",
            )  # fmt: skip
            out[:] = band.filtered("filter", block)[:, begin - origin :][:, : out.shape[1]]

        list(each(whiten, range(start, stop, step)))
        return (Piece(start, samples, index),)

    def without_upper(self, whitened: Whitened) -> Whitened:
        """Return the parts that make up the main band."""
        return Whitened(
            whitened.base, tuple(p for p in whitened.upper if p.band < len(self._lower))
        )

    def joined_spectrum(
        self, whitened: Whitened, first: int, size: int, filters: Sequence[str]
    ) -> Complexes:
        """Return a transform of the lowest few bands, as if all had the main band's cadence.

        The range of the main band's samples must be in multiples of `layout.slowdown`. `filters`
        names the filter that each band goes through.
        """
        bands = self.bands[: len(filters)]
        bins = max(size // 2, int(bands[-1].top * size * self.dt)) + 1
        spectrum = np.zeros((2, bins), np.complex64)
        for index, (band, name) in enumerate(zip(bands, filters, strict=True)):
            start, n = (round(count * self.dt / band.dt) for count in (first, size))
            factor = band.single_filter(name, n) * float(np.sqrt(band.dt / self.dt))
            own = fft.rfft(whitened.samples(index, start, start + n, np.float32), n)
            spectrum[:, : factor.size] += own[:, : factor.size] * factor
        return spectrum

    def main_band(self, whitened: Whitened, first: int = 0, end: int | None = None) -> Floats:
        """Return a copy of a range of the main band's whitened samples, joined in one part."""
        end, slowdown = self.n if end is None else end, self.layout.slowdown
        if not self._lower:
            return whitened.samples(0, first, end)
        reach = self.bands[0].ringing
        start = (first // slowdown - reach) * slowdown
        size = slowdown * shared_length((end - start) // slowdown + reach)
        spectrum = self.joined_spectrum(whitened, start, size, ("fall", "rise"))
        return fft.irfft(spectrum, size)[:, first - start : end - start].astype(float)


def _lengths_until(band: Band, merger: float) -> tuple[int, int]:
    """The samples that a signal's whitened series needs, and the length of its transform."""
    needed = (merger - band.t0 + DAY + PADDING) / band.dt
    lengths = [band.n_fft // 8 * k for k in (1, 2, 3, 4, 6)]
    n_fft = min((k for k in lengths if k > max(needed, PADDING / band.dt)), default=band.n_fft)
    return min(band.n, n_fft - int(PADDING / 2 / band.dt)), n_fft


def _decimated(fast: Piece, factor: int) -> Piece:
    """A piece of TDI series in the band below, whose cadence is `factor` times slower."""
    if fast.end <= fast.first:
        return fast._replace(band=fast.band - 1)
    reach = decimation_reach(factor)
    first, end = fast.first // factor - reach, fast.end // factor + reach + 1
    return Piece(first, decimate(fast.between(first * factor, end * factor), factor), fast.band - 1)


def _sum(a: Piece, b: Piece) -> Piece:
    """One piece that holds the sum of two."""
    if a.end <= a.first or b.end <= b.first:
        return a if a.end > a.first else b
    first, end = min(a.first, b.first), max(a.end, b.end)
    return Piece(first, a.between(first, end) + b.between(first, end), a.band)
