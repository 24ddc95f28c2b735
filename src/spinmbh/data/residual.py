"""The whitened data, less the sources found so far."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from spinmbh._types import Floats, Mapper
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.lines_in_gaps import carry_lines
from spinmbh.data.noise_level import Spectrum
from spinmbh.data.preparation import Preparation
from spinmbh.data.seasons import measured_swing
from spinmbh.data.swing import Swing
from spinmbh.data.tdi import TDIData
from spinmbh.data.time_frequency import Burst, TimeFrequencyMap
from spinmbh.data.tone import Tone
from spinmbh.data.whitened import Piece, Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.model.instrument import Instrument
from spinmbh.model.kick import Kick
from spinmbh.model.source import Source
from spinmbh.model.track import AnyTrack

#: Data with less than this share of the model's power are taken to be free of noise.
_NOISE_FREE = 0.02
#: Whitened noise has at most this power a sample, and a short interval this much more by chance.
_LOUDEST_NOISE, _BY_CHANCE = 1.25, 50.0
#: An excerpt holds a band from when the dominant harmonic is this many times below its edge. That
#: is twice what the highest harmonic needs, and so allows for a source of another mass.
_BELOW_EDGE = 4.0
#: The main band is joined in blocks of this many samples.
_BLOCK = 100_000


def excess(whitener: Whitener, series: Whitened, time: float, reach: float) -> float:
    """Return the squared SNR within some seconds of a time, beyond what noise could give."""
    total = 0.0
    for index, band in enumerate(whitener.bands):
        part = band.samples_between(time - reach, time + reach)
        samples = series.samples(index, part.start, min(part.stop, band.n))
        filled = 1 if band is whitener else min(2 * band.dt * np.ptp(band.band), 1)
        noise = _LOUDEST_NOISE * filled * samples.size + _BY_CHANCE
        total += max(float(np.vdot(samples, samples)) - noise, 0.0)
    return total


class Residual:
    """Data from which sources are subtracted by the full response.

    Glitches are subtracted too, or left out. The arguments are those of `Preparation`.

    Attributes
    ----------
    whitener, series
        The inner product, and the whitened A and E less all that is subtracted.
    gates, tones
        The intervals left out for glitches, and the steady tones that are subtracted.
    warnings
        Those of the `Preparation`.
    """

    def __init__(
        self, data: TDIData, band: Sequence[float], gates: Sequence[tuple[float, float]] = (),
        wide: bool = False, each: Mapper = map, swing: Swing | None = None,
        tones: Sequence[Tone] = (),
    ) -> None:  # fmt: skip
        self._data, self._band, self.gates, self._wide = data, band, list(gates), wide
        self._each, self.tones = each, tuple(tones)
        self._subtracted: dict[Source | Kick, Whitened] = {}
        self._carries_lines = False
        self._prepared = Preparation(data, band, gates, wide, each, tones=tones)
        self.whitener, self.warnings = self._prepared.whitener, self._prepared.warnings
        self.use_noise(self.whitener.instrument, swing)

    def subtract(self, signals: Iterable[Source | Kick]) -> None:
        """Subtract sources or glitches."""
        signals = list(signals)
        for each, signal in zip(signals, self._each(self.signal, signals), strict=True):
            self.exchange(None, each, signal)

    def use_noise(self, instrument: Instrument, swing: Swing | None) -> None:
        """Whiten by another spectrum, and another swing about that."""
        self._whiten(self.whitener.with_noise(instrument, swing))

    def _whiten(self, whitener: Whitener) -> None:
        self.whitener = whitener
        sources, self._subtracted = list(self._subtracted), {}
        self.series = Whitened(np.zeros((2, 0)))  # frees the old one first
        self.series = self._prepared.whitened(self.whitener)
        self._main_band: Floats | None = None
        self.subtract(sources)
        if self._carries_lines:
            self.carry_lines()

    def carry_lines(self) -> None:
        """Carry the Galaxy's lines through the gaps, which needs the loud sources subtracted."""
        carry_lines(self.whitener, self.series)
        self._carries_lines, self._main_band = True, None

    @property
    def kicks(self) -> list[Kick]:
        """The glitches that are subtracted, in the order of their times."""
        kicks = (each for each in self._subtracted if isinstance(each, Kick))
        return sorted(kicks, key=lambda kick: kick.time)

    def fork(self) -> Residual:
        """Return a residual that starts as this one is, and changes apart from it."""
        other = copy.copy(self)
        other.series, other.gates = self.series.copy(), list(self.gates)
        other._subtracted = dict(self._subtracted)
        return other

    def reversed(self, blanked: Sequence[tuple[float, float]]) -> Residual:
        """Return a residual that runs backwards, with zeros for some starts and ends of this one.

        Its whitened noise is like this one's, but no chirp that is left in it matches a template.
        """
        other, bands, pieces = copy.copy(self), self.whitener.bands, []
        for band, (_, samples, index) in zip(bands, self.series.pieces, strict=True):
            last = (bands[0].n - 1) * round(bands[0].dt / band.dt)  # the same time in every band
            kept = samples[:, : last + 1].copy()
            for times in blanked:
                kept[:, band.samples_between(*times)] = 0
            pieces.append(Piece(0, Piece(0, kept[:, ::-1]).between(0, band.n), index))
        other.series, other._main_band = Whitened(pieces[0].samples, tuple(pieces[1:])), None
        other._subtracted = {}
        return other

    @property
    def main_band(self) -> Floats:
        """The series below the upper band, joined in one part. Do not write to it."""
        if len(self.whitener.bands) == 1:
            return self.series.base
        if self._main_band is None:
            w, edges = self.whitener, [*range(0, self.whitener.n, _BLOCK), self.whitener.n]
            blocks = self._each(lambda part: w.main_band(self.series, *part), pairwise(edges))
            self._main_band = np.hstack(list(blocks))
        return self._main_band

    def bursts(self) -> list[Burst]:
        """Return the loud pixels of the main band's time-frequency map, loudest first."""
        return TimeFrequencyMap.of(self.whitener, self.main_band).bursts()

    def spectrum(self) -> Spectrum | None:
        """Return the residual's spectrum; None if it has no noise."""
        spectrum = Spectrum.of(self.whitener, self.main_band, self.series, self._each)
        return None if np.median(spectrum.ratio) < _NOISE_FREE else spectrum

    def measured_swing(self) -> Swing | None:
        """Return the swing in the residual, which must have been whitened as steady."""
        return measured_swing(self.whitener, self.main_band, self.series, self._each)

    def gate(self, intervals: Sequence[tuple[float, float]]) -> None:
        """Treat these starts and ends of glitches as gaps."""
        self.gates += intervals
        self._prepare()
        self._whiten(self.whitener.with_gaps_of(self._prepared.whitener))

    def use_tones(self, tones: Sequence[Tone]) -> None:
        """Subtract these tones in the place of the present ones."""
        self.tones = tuple(tones)
        self._prepare()
        self._whiten(self.whitener)

    def _prepare(self) -> None:
        self._prepared = Preparation(
            self._data, self._band, self.gates, self._wide, self._each, tones=self.tones
        )

    def signal(self, source: Source | Kick) -> Whitened:
        """Return a source's whitened signal, in single precision as it is kept."""
        kept = self._subtracted.get(source)
        return kept or self.whitener.whole_signal(source).with_precision(np.float32)

    def with_restored(self, *sources: Source | Kick | None) -> Whitened:
        """Return the residual with subtracted sources put back. Do not write to it."""
        return sum((self._subtracted[each] for each in sources if each is not None), self.series)

    @contextmanager
    def without(self, signal: Whitened) -> Iterator[None]:
        """Subtract a signal that is no source, for the length of a block."""
        self.series.accumulate(signal, -1)
        self._main_band = None
        try:
            yield
        finally:
            self.series.accumulate(signal, +1)
            self._main_band = None

    def exchange(
        self, old: Source | Kick | None, new: Source | Kick | None, signal: Whitened | None = None
    ) -> None:
        """Put one source back, and subtract another, whose `signal` may be at hand."""
        if old == new:
            return
        self._main_band = None
        if old is not None:
            self.series.accumulate(self._subtracted.pop(old), +1)
        if new is not None:
            self._subtracted[new] = signal or self.signal(new)
            self.series.accumulate(self._subtracted[new], -1)

    def gain(self, old: Source | Kick | None, signal: Whitened) -> float:
        """Return what ln L would gain if a signal took the place of a subtracted source."""
        change = signal.with_precision(float)
        return self.series.log_likelihood(change if old is None else change - self._subtracted[old])

    def excerpt(self, track: AnyTrack, restored: Source | None) -> Excerpt:
        """Return what the fits near a track need, with a subtracted source to be put back."""
        w, pieces = self.whitener, []
        t = track.times_between(w.t0, min(track.end, w.end), 100)
        f, last = track.frequency(t), track.end + track.merger_span
        for band, whole in zip(w.bands[1:], self.series.upper, strict=True):
            reached = t[max(int(np.searchsorted(f, band.bottom / _BELOW_EDGE)) - 1, 0)]
            part = band.samples_between(min(reached, track.end - 3 * track.merger_span), last)
            first, end = max(part.start - band.ringing, 0), part.stop + band.ringing
            pieces.append(Piece(first, whole.samples[:, first:end], whole.band))
        signal = None if restored is None else self._subtracted[restored]
        series = Whitened(self.series.base, tuple(pieces))
        return Excerpt(w, series, restored, signal)

    def unwhitened(self, begin: float, end: float, restored: Source | None) -> TDIData:
        """Return a part of the main band's A and E, less all that is subtracted but one source.

        They have the present noise, and NaN in the gaps.
        """
        w, series = self.whitener, self._prepared.series.copy()
        for each in self._subtracted:
            if isinstance(each, Kick):
                series -= Piece(*each.series(w.instrument, w.t0, w.dt)).between(0, w.n)
            elif each != restored:
                series -= w.response(each)
        part = w.samples_between(begin, end)
        a, e = np.where(w.window > 0, series, np.nan)[:, part]
        return TDIData({"A": a, "E": e}, w.dt, w.t0 + part.start * w.dt, w.instrument)

    def excess(self, time: float, reach: float) -> float:
        """Return the residual's `excess`."""
        return excess(self.whitener, self.series, time, reach)

    def log_l_of(self, *sources: Source) -> float:
        """Return what some subtracted sources have added to ln L together."""
        signal = sum(map(self.signal, sources[1:]), self.signal(sources[0]))
        return self.series.dot(signal) + signal.dot(signal) / 2

    def matched_snr(self, source: Source | Kick) -> float:
        """Return ⟨s,h⟩/√⟨h,h⟩ for a subtracted source."""
        signal = self.signal(source)
        snr = signal.norm()
        return snr and snr + self.series.dot(signal) / snr
