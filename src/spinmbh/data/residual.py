"""The whitened data, less the sources found so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from spinmbh._types import Floats
from spinmbh.data.noise_level import Spectrum, Swing
from spinmbh.data.tdi import TDIData
from spinmbh.data.whitening import prepare
from spinmbh.model.instrument import Instrument
from spinmbh.model.source import Source
from spinmbh.parallel.runner import Runner
from spinmbh.search.triggers.glitches import HALF_WIDTH, samples_between
from spinmbh.search.triggers.trigger import power_along
from spinmbh.waveforms.mldc.track import Track

#: Data with less than this share of the model's power are taken to be free of noise.
_NOISE_FREE = 0.02
#: Whitened noise has at most this power a sample, and in a short stretch this much more.
_LOUDEST_NOISE, _BY_CHANCE = 1.5, 50.0


class Residual:
    """Data from which sources are subtracted by the full response.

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
        self, data: TDIData, band: Sequence[float], gates: Sequence[tuple[float, float]] = ()
    ) -> None:
        self._data, self._band, self.gates = data, band, list(gates)
        self._subtracted: dict[Source, NDArray[np.float32]] = {}
        self._prepare()

    def _prepare(self) -> None:
        self.whitener, series = prepare(self._data, self._band, self.gates)
        self.series, sources = self.whitener(series), list(self._subtracted)
        self._subtracted = {}
        self._offered: dict[Source, NDArray[np.float32]] = {}
        for source in sources:
            self.exchange(None, source)
        self.swing = Swing.level(self.whitener)

    def spectrum(self) -> Spectrum | None:
        """Return the residual's spectrum; None if it has no noise."""
        spectrum = Spectrum.of(self.whitener, self.series)
        return None if np.median(spectrum.ratio) < _NOISE_FREE else spectrum

    def measure_noise(self, runner: Runner | None = None) -> Spectrum | None:
        """Return `spectrum()`, and update `swing` from the residual if that has noise."""
        of_swing = partial(Swing.of, self.whitener, self.series)
        spectrum, swing = (
            runner.both(self.spectrum, of_swing) if runner else (self.spectrum(), of_swing())
        )
        if spectrum is not None:
            self.swing = swing
        return spectrum

    def use_instrument(self, instrument: Instrument) -> None:
        """Whiten by another noise spectrum."""
        self._data = replace(self._data, instrument=instrument)
        self._prepare()

    def gate(self, moments: Sequence[float]) -> None:
        """Treat the time about each of these glitches as a gap."""
        swing = self.swing
        self.gates += [(time - HALF_WIDTH, time + HALF_WIDTH) for time in moments]
        self._prepare()
        self.swing = swing

    def signal(self, source: Source) -> Floats:
        """Return a source's whitened signal, rounded as it is kept."""
        kept = self._subtracted.get(source, self._offered.get(source))
        return (self.whitener.signal(source).astype(np.float32) if kept is None else kept).astype(
            float
        )

    def offer(self, source: Source, signal: Floats) -> None:
        """Keep a signal until `forget_offers`, since it may soon be subtracted."""
        self._offered[source] = signal.astype(np.float32)

    def forget_offers(self) -> None:
        """Free the signals that were not subtracted."""
        self._offered.clear()

    def with_restored(self, source: Source | None) -> Floats:
        """Return the residual with a subtracted source put back. Do not write to it."""
        return self.series if source is None else self.series + self._subtracted[source]

    def exchange(self, old: Source | None, new: Source | None) -> None:
        """Put one source back, and subtract another."""
        if old == new:
            return
        if old is not None:
            self.series += self._subtracted.pop(old)
        if new is not None:
            self._subtracted[new] = self.signal(new).astype(np.float32)
            self.series -= self._subtracted[new]

    def snr(self, source: Source) -> float:
        """Return √⟨h,h⟩."""
        return float(np.linalg.norm(self.signal(source)))

    def gain(self, old: Source | None, new: Source) -> float:
        """Return what `exchange` would add to ln L."""
        change = self.signal(new)
        self.offer(new, change)
        if old is not None:
            change -= self._subtracted[old]
        return float(np.vdot(self.series, change) - np.vdot(change, change) / 2)

    def excess(self, time: float, reach: float) -> float:
        """Return the residual's squared SNR about a time, beyond what noise could give."""
        part = self.series[:, samples_between(self.whitener, time - reach, time + reach)]
        return max(float(np.vdot(part, part)) - _LOUDEST_NOISE * part.size - _BY_CHANCE, 0.0)

    def noise_level(self, track: Track) -> float:
        """Return the whitened noise's standard deviation along a track, in its time of year."""
        t, power = power_along(self.whitener, track)
        variance = self.swing.variance_at(t, track.frequency(t)).mean(axis=0)
        return float(np.sqrt(power @ variance)) or 1.0

    def matched_snr(self, source: Source) -> float:
        """Return ⟨s,h⟩/√⟨h,h⟩ for a subtracted source."""
        signal = self.signal(source)
        snr = float(np.linalg.norm(signal))
        return snr and snr + float(np.vdot(self.series, signal)) / snr
