"""One source's likelihood by the full response, with the other sources subtracted."""

from __future__ import annotations

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.data.swing import STEADY, Swing
from spinmbh.data.whitened import Whitened
from spinmbh.families.mldc.heterodyne import InspiralHeterodyne
from spinmbh.families.mldc.prior_coordinates import bearings
from spinmbh.fitting.density import References
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source
from spinmbh.search.result import Mode

#: The nodes' greatest spacing in u, over η. The search's triples a faint source's error in ln L.
_COARSEST = 1.0


class OneInspiral:
    """A source of a residual, weighted by the noise that the foreground's swing gives its track.

    ln L = Σ (d h − h²/2)/σ², over the whitened samples of A and E. Through the inspiral σ² is the
    variance at the track's time and frequency. Through the merger segment it is the mean of that
    over the signal's power.

    Parameters
    ----------
    residual
        It has every source subtracted, and is whitened as steady.
    swing
        What was measured in it.
    best
        This source's subtracted solution.
    """

    def __init__(self, residual: Residual, swing: Swing | None, prior: Prior, best: Mode) -> None:
        self.residual, self.prior, self.best = residual, prior, best
        self.heterodyne = InspiralHeterodyne.about(
            residual.whitener, prior, best.source, best.snr, _COARSEST
        )
        swing = swing or STEADY
        nodes, track = self.heterodyne.nodes, self.heterodyne.track
        self._variance = swing.variance_at(nodes.times, track.frequency(nodes.times))
        if n_merger := nodes.matrices.shape[2] // 2:
            t, power = residual.whitener.power_along(track)
            weights = power * (t > nodes.times[-n_merger]) + 1e-30
            variance = swing.variance_at(t, track.frequency(t)) @ weights / weights.sum()
            self._variance[:, -n_merger:] = variance[:, None]

    def _score(self, signal: Whitened) -> float:
        w, data = self.residual.whitener, self.residual.with_restored(self.best.source)
        t, times = w.t0 + w.dt * np.arange(w.n), self.heterodyne.nodes.times
        variance = np.array([np.interp(t, times, channel) for channel in self._variance])
        return float(np.vdot(data.base - signal.base / 2, signal.base / variance))

    def log_likelihood(self, source: Source) -> float:
        """Return ln L against noise alone, by the full response."""
        return self._score(self.residual.signal(source))

    def reference(self, source: Source) -> dict[str, Floats]:
        """Return the bearing, summary and offset that make the fast templates exact there."""
        signal = self.residual.signal(source)
        whole = self.heterodyne.whole(
            self.residual.with_restored(self.best.source) - signal, source
        )
        whole = whole.weighted(self._variance.T**-0.5, self._variance[:, -1] ** -0.5)
        states, amplitudes = self.heterodyne.states_of(source)
        template = whole.templates(states, amplitudes)[0]
        offset = self._score(signal) - template @ (whole.summary - template / 2)
        return {
            "places": bearings(states),
            "summaries": whole.summary[None],
            "offsets": offset[None],
        }

    def references(self, places: Floats, summaries: Floats, offsets: Floats) -> References:
        """Return the `References` of what `reference` gave, joined end to end."""
        nodes = self.heterodyne.nodes.weighted(
            self._variance.T**-0.5, self._variance[:, -1] ** -0.5
        )
        return References(bearings, places, tuple(map(nodes.with_summary, summaries)), offsets)
