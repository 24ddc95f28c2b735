"""The inner product: a band, the noise through time, and the data's gaps.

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

from spinmbh._types import Complexes, Floats
from spinmbh.data.bands import HIGH_FADE, Band, shared_length
from spinmbh.data.filtering import Filtering, lengths_until
from spinmbh.data.gaps import Gap, inner_window, overlapping
from spinmbh.data.inpainting import FREE_BELOW, Inpainting
from spinmbh.data.interned import Interned
from spinmbh.data.swing import Swing
from spinmbh.data.weighting import Weighting
from spinmbh.data.whitened import AnyPiece, LazyPiece, Piece, Whitened
from spinmbh.model import fft
from spinmbh.model.constants import MLDC_CADENCE
from spinmbh.model.filters import PASSBAND
from spinmbh.model.instrument import Instrument
from spinmbh.model.kick import Kick
from spinmbh.model.response import Cadence
from spinmbh.model.source import Source
from spinmbh.model.track import AnyTrack
from spinmbh.model.waveform import full_response, model_for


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
    fade
        The weight of each of the main band's samples, which falls to zero at the data's ends.
    recorded
        The cadence before decimation.
    gaps
        Those that are inpainted, in the highest band's samples.
    swing
        How the noise changes through time; None if it is taken as steady.
    inpainting
        That of the same gaps and nearly the same noise, if it is at hand.

    Attributes
    ----------
    window
        `fade`, with zeros in the gaps: the weight that the fast templates give each sample.
    bands
        Those in which a `Whitened` is kept, lowest first.
    upper
        The one above the main band, or None.
    """

    def __init__(
        self, instrument: Instrument, band: tuple[float, float], t0: float, dt: float,
        fade: Floats, recorded: float = MLDC_CADENCE, layout: Layout | None = None,
        gaps: Sequence[Gap] = (), swing: Swing | None = None, inpainting: Inpainting | None = None,
    ) -> None:  # fmt: skip
        self.instrument, self.fade, self.recorded = instrument, fade, recorded
        self.gaps, self.swing = tuple(gaps), swing
        self.layout = slowdown, highest, speedup, n_upper = layout or Layout()
        (low, high), n, has_upper = band, fade.size, speedup > 0
        self.window = fade.copy() if gaps else fade
        for first, end in gaps:
            self.window[first // (speedup or 1) : end // (speedup or 1)] = 0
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
        limits = [(each.dt, each.bottom, each.top) for each in self.bands]
        self.inpainting = inpainting or Inpainting(instrument, limits, gaps)

    def _arguments(self) -> tuple[Any, ...]:
        sampling = self.t0, self.dt, self.fade, self.recorded, self.layout
        inpainting = self.inpainting if self.gaps else None
        return self.instrument, self.band, *sampling, self.gaps, self.swing, inpainting

    def _with(
        self, instrument: Instrument, swing: Swing | None, inpainting: Inpainting | None
    ) -> Whitener:
        sampling = self.t0, self.dt, self.fade, self.recorded, self.layout
        return Whitener(instrument, self.band, *sampling, self.gaps, swing, inpainting)

    def with_noise(self, instrument: Instrument, swing: Swing | None) -> Whitener:
        """Return the same bands, window and gaps, for another noise."""
        # A spectrum with lines was measured, and so a correction of it needs no new inpainting.
        has_lines = getattr(instrument.noise, "lines", None) is not None
        is_close = instrument is self.instrument or (has_lines and self.weighting.ringing > 0)
        return self._with(instrument, swing, self.inpainting if is_close else None)

    def with_gaps_of(self, other: Whitener) -> Whitener:
        """Return the same bands and noise, with another's window and gaps."""
        return other._with(self.instrument, self.swing, self.inpainting.with_gaps(other.gaps))

    @cached_property
    def steady(self) -> Whitener:
        """The same for the mean spectrum alone, against which SNRs are quoted."""
        return self if self.swing is None else self.with_noise(self.instrument, None)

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

    @cached_property
    def _inner_window(self) -> Floats:
        return self.fade * inner_window(self.gaps, self.layout.speedup or 1, self.dt, self.n)

    @cached_property
    def _gap_times(self) -> Floats:
        return self.t0 + self.bands[-1].dt * (np.reshape(self.gaps, (-1, 2)) - 0.5)

    def gaps_between(self, begin: float, end: float) -> list[list[float]]:
        """Return the starts and ends of the inpainted gaps that meet a range of times."""
        starts, ends = self._gap_times.T
        return self._gap_times[(starts < end) & (ends > begin)].tolist()

    def end_for(self, track: AnyTrack) -> float:
        """Return when the data end for a signal: at the start of a gap, if that hides its end."""
        over = track.end + track.merger_span / 4
        hiding = (start for start, end in self.gaps_between(track.end, track.end) if end > over)
        return next(hiding, self.end)

    def last_heard(self, track: AnyTrack) -> float:
        """Return the time by which a signal has all but 2% of its squared SNR."""
        t, power = self.power_along(track)
        return float(np.interp(0.98, np.cumsum(power), t))

    def fade_at(self, t: Floats) -> Floats:
        """Return `fade` at rising times; it is zero beyond the data."""
        part = self.samples_between(t[0] - self.dt, t[-1] + self.dt)
        if not (window := self.fade[part]).size:
            return np.zeros_like(t)
        return np.interp((t - self.t0) / self.dt - part.start, np.arange(window.size), window, 0, 0)

    def window_in(self, band: Band, first: int, end: int) -> Floats:
        """Return the window at a range of a band's samples, which must lie within the data."""
        return self._sampled(self.window, band, first, end)

    def _sampled(self, window: Floats, band: Band, first: int, end: int) -> Floats:
        if (stride := round(band.dt / self.dt)) and band is not self.upper:
            return window[first * stride : end * stride : stride]
        speedup = self.layout.speedup
        near = window[first // speedup : end // speedup + 2]
        if not near.size or near.min() == 1:
            return np.ones(end - first)
        places = np.arange(first, end) / speedup - first // speedup
        return np.interp(places, np.arange(near.size), near, 0, 0)

    def windowed(self, tdi: Piece) -> Piece:
        """Return a piece of TDI series as `Inpainting.fills` takes it, and within the data."""
        band, is_highest = self.bands[tdi.band], tdi.band == len(self.bands) - 1
        first = max(tdi.first, 0)
        end = max(min(tdi.end, band.n), first)
        samples = tdi.samples[:, first - tdi.first : end - tdi.first]
        samples = samples * self._sampled(
            self.fade if is_highest else self._inner_window, band, first, end
        )
        for part in overlapping(self.gaps if is_highest else (), first, end):
            samples[:, part] = 0
        return Piece(first, samples, tdi.band)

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
        for begin, end in self.gaps_between(edges[0], edges[-1]):
            hidden = np.diff(np.clip(edges, begin, end)) / (np.diff(edges) + 1e-9)
            power *= np.maximum(1 - hidden, 1e-9)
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
        return fft.rfft(series * self.fade, self.n_fft)[..., : self._filter.size] * self._filter

    def __call__(self, series: Floats) -> Floats:
        """Return the main band's TDI series whitened, in one part."""
        if len(self.bands) == 1 and (self.gaps or self.swing or self.filtering.edge_leaks):
            return self.filtering.of_parts([self.windowed(Piece(0, series))]).base.astype(float)
        return np.ascontiguousarray(fft.irfft(self.spectrum(series), self.n_fft)[..., : self.n])

    @cached_property
    def filtering(self) -> Filtering:
        """The steps that whiten a series."""
        return Filtering(self.bands, self.inpainting, self.fade, self.swing)

    def response(self, source: Source) -> Floats:
        """Return a source's A and E by the full response, on the main band's samples."""
        return full_response(source, self.instrument, self.t0, self.dt, self.n, "AE", self.recorded)

    def signal(self, source: Source) -> Floats:
        """Return a source's whitened A and E in the main band, in one part."""
        if len(self.bands) > 1:
            return self(self.response(source))
        n, _ = lengths_until(self, source.coalescence_time)
        response = full_response(source, self.instrument, self.t0, self.dt, n, "AE", self.recorded)
        parts = [self.windowed(Piece(0, response))]
        return self.filtering.of_parts(parts, source.coalescence_time).base.astype(float)

    def whole_signal(self, source: Source | Kick) -> Whitened:
        """Return a source's or a glitch's whitened signal in every band, by the full response."""
        bands = self.bands
        if isinstance(source, Kick):
            parts: list[tuple[int, Floats]] = [(0, np.zeros((2, 0)))] * (len(bands) - 1)
            parts.append(source.series(self.instrument, self.t0, bands[-1].dt))
            end = source.span[1]
        elif len(bands) == 1:
            return Whitened(self.signal(source))
        else:
            limits = [(FREE_BELOW if self.gaps else 1) * band.bottom for band in bands[1:]]
            cadences = [
                Cadence(b.dt, b.n, limit) for b, limit in zip(bands, [*limits, np.inf], strict=True)
            ]
            parts = model_for(source).response_in_parts(
                source, self.instrument, self.t0, cadences, self.recorded
            )
            end = source.coalescence_time
        pieces = [self.windowed(Piece(*part, index)) for index, part in enumerate(parts)]
        return self.filtering.of_parts(pieces, end)

    def faded(self, series: Floats, finest: Callable[[int, int], Floats]) -> tuple[Piece, AnyPiece]:
        """Return data under `fade`, from the main band's series and any range of the highest's."""
        last = len(self.bands) - 1

        def read(first: int, end: int) -> Floats:
            return finest(first, end) * self._sampled(self.fade, self.bands[-1], first, end)

        main = Piece(0, series * self.fade, last - (self.upper is not None))
        return main, main if self.upper is None else LazyPiece(0, self.upper.n, last, read)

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

    def of_smooth_spectrum(self, spectrum: Complexes, first: int, size: int) -> Whitened:
        """Return a smooth template's transform as a signal; the adjoint of `joined_spectrum`."""
        pieces = []
        for index, band in enumerate(self.bands):
            start, n = (round(count * self.dt / band.dt) for count in (first, size))
            factor = band.single_filter("rough_filter", n)[: spectrum.shape[1]].conj()
            own = spectrum[:, : factor.size] * factor * np.sqrt(self.dt / band.dt)
            pieces.append(Piece(start, fft.irfft(own.astype(np.complex64), n), index))
        return Whitened(pieces[0].between(0, self.bands[0].n), tuple(pieces[1:]))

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
