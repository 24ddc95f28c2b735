"""The whitened data, less the sources found so far."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinmbh.data.noise_level import Spectrum, Swing
from spinmbh.data.preparation import prepare, whitened_data
from spinmbh.data.tdi import TDIData
from spinmbh.data.whitened import Piece, Whitened
from spinmbh.model.instrument import Instrument
from spinmbh.model.source import Source
from spinmbh.waveforms.track import AnyTrack

#: Data with less than this share of the model's power are taken to be free of noise.
_NOISE_FREE = 0.02
#: Whitened noise has at most this power a sample in the base band, where the Galaxy swings, and in
#: the upper band. A short stretch has this much more by chance.
_LOUDEST_NOISE, _BY_CHANCE = (1.5, 1.15), 50.0


class Residual:
    """Data from which sources are subtracted by the full response.

    The arguments are those of `prepare`.

    Attributes
    ----------
    whitener, series
        The inner product, and the whitened A and E less every subtracted source.
    swing
        The foreground's level through the year.
    gates
        The stretches left out for glitches.
    """

    def __init__(
        self,
        data: TDIData,
        band: Sequence[float],
        gates: Sequence[tuple[float, float]] = (),
        wide: bool = False,
    ) -> None:
        self._data, self._band, self.gates, self._wide = data, band, list(gates), wide
        self._subtracted: dict[Source, Whitened] = {}
        self._prepare()

    def _prepare(self) -> None:
        sources, self._subtracted = list(self._subtracted), {}
        self._offered: dict[Source, Whitened] = {}
        self.series = Whitened(np.zeros((2, 0)))  # frees the old one first
        self.whitener, series = prepare(self._data, self._band, self.gates, self._wide)
        self.series = whitened_data(self._data, self.whitener, series)
        for source in sources:
            self.exchange(None, source)
        self.swing = Swing.level(self.whitener)

    def fork(self) -> Residual:
        """Return a residual that starts as this one is, and changes apart from it."""
        other = copy.copy(self)
        upper = tuple(Piece(first, samples.copy()) for first, samples in self.series.upper)
        other.series = Whitened(self.series.base.copy(), upper)
        other.gates, other._subtracted, other._offered = (
            list(self.gates),
            dict(self._subtracted),
            {},
        )
        return other

    def spectrum(self) -> Spectrum | None:
        """Return the residual's spectrum; None if it has no noise."""
        spectrum = Spectrum.of(self.whitener, self.series)
        return None if np.median(spectrum.ratio) < _NOISE_FREE else spectrum

    def measured_swing(self) -> Swing:
        """Return the foreground's level in the residual as it is now."""
        return Swing.of(self.whitener, self.series.base)

    def use_instrument(self, instrument: Instrument) -> None:
        """Whiten by another noise spectrum."""
        self._data = replace(self._data, instrument=instrument)
        self._prepare()

    def gate(self, stretches: Sequence[tuple[float, float]]) -> None:
        """Treat these starts and ends of glitches as gaps."""
        swing = self.swing
        self.gates += stretches
        self._prepare()
        self.swing = swing

    def _single(self, source: Source) -> Whitened:
        kept = self._subtracted.get(source) or self._offered.get(source)
        return kept or self.whitener.whole_signal(source).with_precision(np.float32)

    def signal(self, source: Source) -> Whitened:
        """Return a source's whitened signal, rounded as it is kept."""
        return self._single(source).with_precision(float)

    def offer(self, source: Source, signal: Whitened) -> None:
        """Keep a signal until `forget_offers`, since it may soon be subtracted."""
        self._offered[source] = signal.with_precision(np.float32)

    def forget_offers(self) -> None:
        """Free the signals that were not subtracted."""
        self._offered.clear()

    def with_restored(self, source: Source | None) -> Whitened:
        """Return the residual with a subtracted source put back. Do not write to it."""
        return self.series if source is None else self.series + self._subtracted[source]

    def exchange(self, old: Source | None, new: Source | None) -> None:
        """Put one source back, and subtract another."""
        if old == new:
            return
        if old is not None:
            self.series.accumulate(self._subtracted.pop(old), +1)
        if new is not None:
            self._subtracted[new] = self._single(new)
            self.series.accumulate(self._subtracted[new], -1)

    def snr(self, source: Source) -> float:
        """Return √⟨h,h⟩."""
        return self.signal(source).norm()

    def gain(self, old: Source | None, new: Source) -> float:
        """Return what `exchange` would add to ln L."""
        change = self.signal(new)
        self.offer(new, change)
        return self.series.log_likelihood(change if old is None else change - self._subtracted[old])

    def excess(self, time: float, reach: float, upper_reach: float = 0.0) -> float:
        """Return the residual's squared SNR about a time, beyond what noise could give.

        The reaches are the seconds to either side that count, in the base and the upper band.
        """
        total = 0.0
        for index, band in enumerate(self.whitener.bands):
            seconds = upper_reach if index else reach
            part = band.samples_between(time - seconds, time + seconds)
            samples = self.series.samples(index, part.start, min(part.stop, band.n))
            filled = min(2 * band.dt * np.ptp(band.band), 1) if index else 1
            noise = _LOUDEST_NOISE[index] * filled * samples.size + _BY_CHANCE
            total += max(float(np.vdot(samples, samples)) - noise, 0.0)
        return total

    def noise_level(self, track: AnyTrack) -> float:
        """Return the whitened noise's standard deviation along a track, in its time of year."""
        t, power = self.whitener.power_along(track)
        variance = self.swing.variance_at(t, track.frequency(t)).mean(axis=0)
        return float(np.sqrt(power @ variance)) or 1.0

    def matched_snr(self, source: Source) -> float:
        """Return ⟨s,h⟩/√⟨h,h⟩ for a subtracted source."""
        signal = self.signal(source)
        snr = signal.norm()
        return snr and snr + self.series.dot(signal) / snr
