"""Data and catalogue, boiled down to the few thousand numbers that plots can show."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.fft

from spinmbh._types import Floats
from spinmbh.data.conditioning import runs
from spinmbh.data.residual import Residual
from spinmbh.data.tdi import TDIData
from spinmbh.data.time_frequency import TimeFrequencyMap
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.families.base import family_named
from spinmbh.model import fft
from spinmbh.model.constants import DAY
from spinmbh.model.filters import smooth_step
from spinmbh.model.source import Source
from spinmbh.model.track import AnyTrack
from spinmbh.parallel.runner import Runner
from spinmbh.search.replay import without_glitches
from spinmbh.search.result import SearchResult

#: The map's wavelets are twice as long as the survey's, to show inspirals as well as mergers.
_QUALITY, _PER_OCTAVE = 12.0, 5
#: Hz. The heaviest binaries of the challenge pass this frequency a year or two before they merge.
_LOWEST_MAPPED = 3e-5
_COLUMNS = 480
#: Spectra get a frequency bin for each day of data, within these limits; short data are noisier.
_FREQUENCY_BINS = (80, 300)
#: A close-up holds this many cycles, at this many points.
_CYCLES, _POINTS = 14, 900
#: A close-up is filtered with this much time to each side, so that the filter's ringing has died.
_MARGIN = 2 * DAY
#: A close-up's low-pass filter falls to zero between these multiples of its highest frequency.
_LOW_PASS = (1.5, 2.5)
#: A ringdown's harmonics reach about this multiple of the dominant frequency at the peak.
_RINGDOWN = 2.0


@dataclass(frozen=True, eq=False)
class Trace:
    """What the data show of one source, with the others subtracted.

    Attributes
    ----------
    track
        Its path through time and frequency.
    end
        When the signal ends, or the usable data before that.
    times, data, fit
        The last cycles in A and E, whitened and low-passed, in units of the noise's deviation.
    expected, measured
        √⟨h,h⟩ and ⟨s,h⟩/√⟨h,h⟩ below each of the digest's `edges[1:]`.
    """

    track: AnyTrack
    end: float
    times: Floats
    data: Floats
    fit: Floats
    expected: Floats
    measured: Floats


@dataclass(frozen=True, eq=False)
class Digest:
    """What the plots of data need. `Digest.of` does the arithmetic once for all of them.

    Attributes
    ----------
    span, band
        The first and last time in seconds, and the lowest and highest frequency in Hz.
    gaps
        The start and end of each interval that was left out.
    map_frequencies, maps
        Wavelet power over the noise model's, before and after subtraction; shape
        (2, frequencies, times), with the times even over `span`.
    edges
        Of the frequency bins of the spectra and of the traces.
    frequencies, spectra
        The mean one-sided spectrum of A and E in 1/Hz: of data, residual and noise model.
    traces
        One for each detection.
    """

    span: tuple[float, float]
    band: tuple[float, float]
    gaps: tuple[tuple[float, float], ...]
    map_frequencies: Floats
    maps: Floats
    edges: Floats
    frequencies: Floats
    spectra: Floats
    traces: tuple[Trace, ...]

    @classmethod
    def of(cls, data: TDIData, result: SearchResult, *, workers: int = 1) -> Digest:
        """Whiten the data by the search's mean spectrum, and subtract its glitches and sources."""
        with Runner.open(workers) as runner:
            return cls._of(data, result, runner)

    @classmethod
    def _of(cls, data: TDIData, result: SearchResult, runner: Runner) -> Digest:
        settings = result.settings.for_sources(result.sources)
        residual = without_glitches(data, result, settings, steady=True, each=runner.each)
        w, top = residual.whitener, residual.whitener.bands[-1]
        count = int(np.clip(data.duration / DAY, *_FREQUENCY_BINS))
        bins = np.unique(np.geomspace(w.band[0], top.top, count) // w.frequencies[1])
        edges = (np.maximum(bins, 1) - 0.5) * w.frequencies[1]
        centres = (edges[:-1] + edges[1:]) / 2
        inside = edges[: np.count_nonzero(centres <= top.band[1]) + 1]

        map_frequencies, before = _map(w, residual.series)
        residual.subtract(result.unlisted)
        ratios = [_over_model(w, residual.series, inside)]
        residual.subtract(result.sources)
        ratios.append(_over_model(w, residual.series, inside))
        maps = np.array([before, _map(w, residual.series)[1] if result.sources else before])
        traces = tuple(runner.each(lambda source: _trace(residual, source, edges), result.sources))

        missing = runs(w.window == 0)
        gaps = tuple((w.t0 + a * w.dt, w.t0 + b * w.dt) for a, b in missing if a > 0 and b < w.n)
        f = centres[: inside.size - 1]
        spectra = np.vstack([*ratios, np.ones_like(f)]) * w.instrument.psd(f)
        span, band = (w.t0, w.end), (w.band[0], top.band[1])
        return cls(span, band, gaps, map_frequencies, maps, edges, f, spectra, traces)


def _sums_in_bins(values: Floats, step: float, edges: Floats) -> Floats:
    """Add up values at the frequencies 0, step, 2·step... between edges, over the last axis."""
    places = np.clip(np.ceil(edges / step).astype(int), 0, values.shape[-1])
    ranges = pairwise(places)
    return np.stack([values[..., a:b].sum(axis=-1, dtype=float) for a, b in ranges], axis=-1)


def _products(a: Floats, b: Floats, n: int) -> Floats:
    """The share of each frequency in Σ a·b over both channels, in transforms of n samples."""
    total = np.zeros((*a.shape[1:-1], n // 2 + 1), np.float32)
    for own, other in zip(a, b, strict=True):
        first = scipy.fft.rfft(own.astype(np.float32), n)
        second = first if a is b else scipy.fft.rfft(other.astype(np.float32), n)
        total += first.real * second.real + first.imag * second.imag
    return total * (2 / n)


def _over_model(w: Whitener, whitened: Whitened, edges: Floats, columns: int = 1) -> Floats:
    """The power between frequencies over the noise model's, shape (columns of time, bins)."""
    power, expected = np.zeros((2, columns, edges.size - 1))
    for band, (_, series, _) in zip(w.bands, whitened.pieces, strict=True):
        if not (size := band.n // columns):
            continue  # a band this slow holds none of the frequencies that a column resolves
        n = band.n_fft if columns == 1 else size
        parts = series[:, : size * columns].reshape(2, columns, size)
        step = 1 / (n * band.dt)
        power += _sums_in_bins(_products(parts, parts, n), step, edges)
        f = np.linspace(edges[:-1], edges[1:], 33)[1::2]
        kept = ((band.edges(f) * band.weighting.null_dip(f)) ** 2).mean(axis=0)
        # Noise has unit variance in each of two channels, spread evenly up to 1/2dt.
        expected += 4 * kept * np.diff(edges) * w.dt * float(w.exposure[-1]) / columns
    return power / (expected + 1e-30)


def _map(w: Whitener, whitened: Whitened) -> tuple[Floats, Floats]:
    """Return frequencies, and the mean wavelet power in each column of time; noise gives 1."""
    tiles = TimeFrequencyMap.of(w, w.main_band(whitened), _LOWEST_MAPPED, _PER_OCTAVE, _QUALITY)
    edges, rows = np.linspace(w.t0, w.end, _COLUMNS + 1), []
    for times, power in zip(tiles.times, tiles.power, strict=True):
        total = (power[0] + power[1]) / 4
        if times.size > 2 * _COLUMNS:
            starts = np.searchsorted(times, edges[:-1])
            rows.append(np.add.reduceat(total, starts) / np.diff(starts, append=times.size))
        else:
            rows.append(np.interp((edges[1:] + edges[:-1]) / 2, times, total))
    if w.upper is None:
        return tiles.frequencies, np.array(rows)
    # Higher up a wavelet is far shorter than a column, whose own spectrum then says the same.
    count = int(_PER_OCTAVE * np.log2(w.upper.band[1] / tiles.frequencies[-1]))
    higher = tiles.frequencies[-1] * 2 ** (np.arange(1, 2 * count + 2) / (2 * _PER_OCTAVE))
    above = _over_model(w, whitened, higher[::2], _COLUMNS).T
    return np.append(tiles.frequencies, higher[1::2]), np.vstack([rows, above])


def _trace(residual: Residual, source: Source, edges: Floats) -> Trace:
    """What a residual, from which a source is subtracted, shows of it."""
    w, signal = residual.whitener, residual.signal(source)
    hh, rh = np.zeros((2, edges.size - 1))
    for first, h, index in signal.pieces:
        n = scipy.fft.next_fast_len(h.shape[1], real=True) if index else w.bands[0].n_fft
        left = residual.series.samples(index, first, first + h.shape[1])
        step = 1 / (n * w.bands[index].dt)
        hh += _sums_in_bins(_products(h, h, n), step, edges).cumsum()
        rh += _sums_in_bins(_products(h, left, n), step, edges).cumsum()
    expected = np.sqrt(hh)
    measured = expected + np.divide(rh, expected, out=np.zeros_like(rh), where=hh > 0)
    close_up = _CloseUp(w, source)
    fit = close_up.of(signal)
    shown = (close_up.times, close_up.of(residual.series) + fit, fit)
    return Trace(close_up.track, close_up.end, *shown, expected, measured)


class _CloseUp:
    """Cuts a source's last cycles out of whitened series, and smooths them."""

    def __init__(self, w: Whitener, source: Source) -> None:
        family, top = family_named(source.waveform), w.bands[-1]
        self._whitener, self.track = w, family.track_of(w, source)
        # A gap may hide the merger, and then the last cycles are those before the gap.
        track, last = self.track, int(np.clip((self.track.end - w.t0) / w.dt, 0, w.n - 1))
        hidden = int(np.argmax(w.window[last::-1] > 0))
        merges = not hidden and w.t0 < track.end < w.end
        self.end = track.end if merges else w.t0 + (last - hidden) * w.dt
        earlier = self.end - np.geomspace(top.dt, max(self.end - w.t0, 2 * w.dt), 200)
        cycles = (track.phase(np.array(self.end)) - track.phase(earlier)) / (2 * np.pi)
        length = max(self.end - float(np.interp(_CYCLES, cycles, earlier)), 20 * top.dt)
        after = 0.12 * length if track.end < w.end else 0.0
        self.times = np.linspace(self.end - length, self.end + after, _POINTS)

        slowest, slowdown = w.bands[0].dt, w.layout.slowdown
        self._first = slowdown * int((self.times[0] - _MARGIN - w.t0) / slowest)
        self._n = slowdown * fft.fast_length((length + after + 2 * _MARGIN) / slowest + 2)
        period = self._n * w.dt
        highest = float(track.frequency(self.end)) * (_RINGDOWN if family.is_wide else 1)
        flat, zero = np.multiply(_LOW_PASS, max(highest, w.band[0]))
        self._f = np.arange(int(min(zero, top.top) * period)) / period
        kept = smooth_step((zero - self._f) / (zero - flat))
        self._filter = kept / np.sqrt(2 * kept @ kept / self._n)
        # Eight points to the shortest period make straight lines between them look smooth.
        self._fine = fft.fast_length(8 * kept.size)
        self._fine_times = w.t0 + self._first * w.dt + period * np.arange(self._fine) / self._fine

    def of(self, whitened: Whitened) -> Floats:
        w, spectrum = self._whitener, np.zeros((2, self._f.size), complex)
        for index, band in enumerate(w.bands):
            ratio = w.dt / band.dt
            first, n = round(self._first * ratio), round(self._n * ratio)
            t = band.t0 + band.dt * np.arange(first, first + n)
            outside = np.maximum(self.times[0] - t, t - self.times[-1])
            part = whitened.samples(index, first, first + n) * smooth_step(
                2 - 2 * outside / _MARGIN
            )
            own = scipy.fft.rfft(part)[:, : self._f.size] / np.sqrt(ratio)
            spectrum[:, : own.shape[1]] += own * band.crossover(self._f[: own.shape[1]])
        fine = fft.irfft(spectrum * self._filter, self._fine) * (self._fine / self._n)
        return np.array([np.interp(self.times, self._fine_times, row) for row in fine])
