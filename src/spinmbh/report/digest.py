"""Data and catalogue, boiled down to the few thousand numbers that plots can show."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spinmbh._types import Complexes, Floats
from spinmbh.data.conditioning import runs
from spinmbh.data.preparation import prepare
from spinmbh.data.tdi import TDIData
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft
from spinmbh.model.constants import DAY
from spinmbh.model.filters import smooth_step
from spinmbh.model.source import Source
from spinmbh.search.result import SearchResult
from spinmbh.search.triggers.survey import TimeFrequencyMap
from spinmbh.waveforms.mldc import state
from spinmbh.waveforms.mldc.track import Track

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

    track: Track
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
        The start and end of each stretch that was left out.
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
    def of(cls, data: TDIData, result: SearchResult) -> Digest:
        """Whiten the data as the search did, and subtract each source's best solution."""
        searched = replace(data, instrument=result.instrument)
        w, series = prepare(searched, result.settings.band, result.glitches)
        whole = w.spectrum(series)
        left, templates = whole.copy(), []
        for source in result.sources:
            signal, close_up = w.response(source), _CloseUp(w, source)
            spectrum = w.spectrum(signal)
            left -= spectrum
            series -= signal
            templates.append((close_up, close_up.of(signal), spectrum.astype(np.complex64)))

        count = int(np.clip(data.duration / DAY, *_FREQUENCY_BINS))
        bins = np.unique(np.geomspace(w.band[0], w.top, count) // w.frequencies[1])
        bins = np.maximum(bins.astype(int), 1)
        traces = []
        for close_up, fit, spectrum in templates:
            hh, rh = (2 / w.n_fft * _sums(spectrum, x, bins).cumsum() for x in (spectrum, left))
            expected = np.sqrt(hh)
            measured = expected + np.divide(rh, expected, out=np.zeros_like(rh), where=hh > 0)
            shown = (close_up.times, close_up.of(series) + fit, fit)
            traces.append(Trace(close_up.track, close_up.end, *shown, expected, measured))

        map_frequencies, before = _map(w, whole)
        maps = np.array([before, _map(w, left)[1] if templates else before])
        missing = runs(w.window == 0)
        gaps = tuple((w.t0 + a * w.dt, w.t0 + b * w.dt) for a, b in missing if a > 0 and b < w.n)
        centres = (bins[:-1] + bins[1:] - 1) / 2 * w.frequencies[1]
        inside = centres <= w.band[1]
        f, power = centres[inside], np.array([_sums(x, x, bins) for x in (whole, left)])
        level = power / np.diff(bins) * w.dt / (w.window @ w.window)
        spectra = np.vstack([level[:, inside] / np.abs(w.filter(f)) ** 2, w.instrument.psd(f)])
        edges = bins * w.frequencies[1]
        span = (w.t0, w.end)
        return cls(span, w.band, gaps, map_frequencies, maps, edges, f, spectra, tuple(traces))


def _sums(a: Complexes, b: Complexes, bins: NDArray[np.intp]) -> Floats:
    """Return the sum of Re(a b*) over both channels, within each bin."""
    a, b = a[:, : bins[-1]], b[:, : bins[-1]]
    products = np.einsum("cf,cf->f", a.real, b.real) + np.einsum("cf,cf->f", a.imag, b.imag)
    return np.add.reduceat(products, bins[:-1], dtype=float)


def _map(w: Whitener, spectrum: Complexes) -> tuple[Floats, Floats]:
    """Return frequencies, and the mean wavelet power in each column of time; noise gives 1."""
    whitened = fft.irfft(spectrum, w.n_fft)[:, : w.n]
    tiles = TimeFrequencyMap.of(w, whitened, _LOWEST_MAPPED, _PER_OCTAVE, _QUALITY)
    edges, rows = np.linspace(w.t0, w.end, _COLUMNS + 1), []
    for times, power in zip(tiles.times, tiles.power, strict=True):
        total = (power[0] + power[1]) / 4
        if times.size > 2 * _COLUMNS:
            starts = np.searchsorted(times, edges[:-1])
            rows.append(np.add.reduceat(total, starts) / np.diff(starts, append=times.size))
        else:
            rows.append(np.interp((edges[1:] + edges[:-1]) / 2, times, total))
    return tiles.frequencies, np.array(rows)


class _CloseUp:
    """Cuts a source's last cycles out of TDI series, and whitens them."""

    def __init__(self, w: Whitener, source: Source) -> None:
        states = state.from_parameters(source.to_array()[None])[0]
        self.track = track = Track.of(states[0], w.instrument.orbit, w.end)
        # A gap may hide the merger, and then the last cycles are those before the gap.
        last = int(np.clip((track.end - w.t0) / w.dt, 0, w.n - 1))
        last -= int(np.argmax(w.window[last::-1] > 0))
        self.end = w.t0 + last * w.dt
        earlier = self.end - np.geomspace(w.dt, max(self.end - w.t0, 2 * w.dt), 200)
        cycles = (track.phase(np.array(self.end)) - track.phase(earlier)) / (2 * np.pi)
        length = max(self.end - float(np.interp(_CYCLES, cycles, earlier)), 20 * w.dt)
        after = 0.12 * length if last < w.n - 1 and track.end < w.end else 0.0
        self.times = np.linspace(self.end - length, self.end + after, _POINTS)

        begin = int((self.times[0] - _MARGIN - w.t0) / w.dt)
        self._part = slice(max(begin, 0), min(last + int((after + _MARGIN) / w.dt), w.n))
        t = w.t0 + w.dt * np.arange(self._part.start, self._part.stop)
        outside = np.maximum(self.times[0] - t, t - self.times[-1])
        self._window = w.window[self._part] * smooth_step(2 - 2 * outside / _MARGIN)
        self._n = fft.fast_length(t.size + _MARGIN / w.dt)
        f = np.fft.rfftfreq(self._n, w.dt)
        flat, zero = np.multiply(_LOW_PASS, max(float(track.frequency(self.end)), w.band[0]))
        kept = smooth_step((zero - f) / (zero - flat))[(f < zero) & (f < w.top)]
        deviation = np.sqrt(2 * kept @ kept / self._n)
        self._filter = w.filter(f[: kept.size]) * kept / deviation
        # Eight points to the shortest period make straight lines between them look smooth.
        self._fine = fft.fast_length(8 * kept.size)
        self._fine_times = t[0] + np.arange(self._fine) * (self._n * w.dt / self._fine)

    def of(self, series: Floats) -> Floats:
        spectrum = fft.rfft(series[:, self._part] * self._window, self._n)[:, : self._filter.size]
        fine = fft.irfft(spectrum * self._filter, self._fine) * (self._fine / self._n)
        return np.array([np.interp(self.times, self._fine_times, row) for row in fine])
