"""The likelihood of a model with a merger, by the full response at every point.

It is equation (1) of docs/likelihood.md.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.likelihood.fast import Fit, best_amplitudes
from spinmbh.model.source import Source, as_parameters
from spinmbh.model.waveform import turned


@dataclass(frozen=True, eq=False)
class ExactLikelihood:
    """Whitened data against whitened signals. Rows of parameters are sources of `waveform`."""

    whitener: Whitener
    data: Whitened
    waveform: str
    workers: int = 1

    def _each(self, function: Callable[[Source], list[float]], sources: Source | Floats) -> Floats:
        if isinstance(sources, Source):
            return np.array([function(sources)])
        rows = [Source.from_array(row, self.waveform) for row in as_parameters(sources)]
        if self.workers == 1:  # a new thread would have to plan its Fourier transforms again
            return np.array([function(row) for row in rows])
        with ThreadPoolExecutor(self.workers) as pool:  # never kept, so that a fork is safe
            return np.array(list(pool.map(function, rows)))

    def products(self, sources: Source | Floats) -> Floats:
        """Return rows of ⟨s,h⟩ and ⟨h,h⟩."""

        def both(source: Source) -> list[float]:
            h = self.whitener.whole_signal(source)
            return [self.data.dot(h), h.dot(h)]

        return self._each(both, sources).reshape(-1, 2).T

    def snr(self, sources: Source | Floats) -> Floats:
        """Return √⟨h,h⟩ against the noise's mean spectrum, as a catalogue quotes it."""
        w = self.whitener if self.whitener.swing is None else self.whitener.steady
        return self._each(lambda source: [w.whole_signal(source).norm()], sources).ravel()

    def _fit(self, sources: Source | Floats) -> Fit:
        """Turned by θ about the line of sight, a binary gives h₁ cos 2θ + h₂ sin 2θ."""

        def five(source: Source) -> list[float]:
            h1, h2 = map(self.whitener.whole_signal, (source, turned(source, np.pi / 4, 0)))
            return [self.data.dot(h1), self.data.dot(h2), h1.dot(h1), h1.dot(h2), h2.dot(h2)]

        return best_amplitudes(self._each(five, sources).reshape(-1, 5))

    def f_statistic(self, sources: Source | Floats) -> Floats:
        """Return ln L at the best distance and polarisation."""
        return self._fit(sources).log_l

    def maximize(self, source: Source) -> Source:
        """Return the source at its best distance and polarisation."""
        (factor,) = self._fit(source).amplitude
        if factor == 0:
            return source
        best = turned(source, float(np.angle(factor)) / 2, 0)
        return replace(best, distance=source.distance / abs(factor))

    def whitened(self) -> Whitened:
        """Return the whitened data."""
        return self.data
