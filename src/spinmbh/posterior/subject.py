"""One source's likelihood by the full response, with the other sources subtracted."""

from __future__ import annotations

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.fitting.mldc.heterodyne import Heterodyne
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source
from spinmbh.posterior.density import References, bearings
from spinmbh.search.result import Mode
from spinmbh.search.triggers.trigger import power_along

#: The nodes' greatest spacing in u, over η. The search's triples a faint source's error in ln L.
_COARSEST = 1.0


class Subject:
    """A source of a scene, weighted by the noise that the foreground's swing gives its track.

    ln L = Σ (d h − h²/2)/σ², over the whitened samples of A and E. Through the inspiral σ² is the
    variance at the track's time and frequency. Through the coda it is the mean of that over the
    signal's power.

    Parameters
    ----------
    scene
        It has every source subtracted, and its noise measured.
    best
        This source's subtracted solution.
    """

    def __init__(self, scene: Residual, prior: Prior, best: Mode) -> None:
        self.scene, self.prior, self.best = scene, prior, best
        self.lens = Heterodyne.about(scene.whitener, prior, best.source, best.snr, _COARSEST)
        nodes, track = self.lens.nodes, self.lens.track
        self._variance = scene.swing.variance_at(nodes.times, track.frequency(nodes.times))
        if n_coda := nodes.matrices.shape[2] // 2:
            t, power = power_along(scene.whitener, track)
            weights = power * (t > nodes.times[-n_coda]) + 1e-30
            variance = scene.swing.variance_at(t, track.frequency(t)) @ weights / weights.sum()
            self._variance[:, -n_coda:] = variance[:, None]

    def _score(self, signal: Floats) -> float:
        w, data = self.scene.whitener, self.scene.with_restored(self.best.source)
        t, times = w.t0 + w.dt * np.arange(w.n), self.lens.nodes.times
        variance = np.array([np.interp(t, times, channel) for channel in self._variance])
        return float(np.vdot(data - signal / 2, signal / variance))

    def log_likelihood(self, source: Source) -> float:
        """Return ln L against noise alone, by the full response."""
        return self._score(self.scene.signal(source))

    def reference(self, source: Source) -> dict[str, Floats]:
        """Return the bearing, target and offset that make the fast templates exact at a source."""
        signal = self.scene.signal(source)
        whole = self.lens.whole(self.scene.with_restored(self.best.source) - signal, source)
        whole = whole.weighted(self._variance.T**-0.5, self._variance[:, -1] ** -0.5)
        states, amplitudes = self.lens.states_of(source)
        template = whole.templates(states, amplitudes)[0]
        offset = self._score(signal) - template @ (whole.target - template / 2)
        return {
            "bearings": bearings(states),
            "targets": whole.target[None],
            "offsets": offset[None],
        }

    def references(self, bearings: Floats, targets: Floats, offsets: Floats) -> References:
        """Return the `References` of what `reference` gave, joined end to end."""
        nodes = self.lens.nodes.weighted(self._variance.T**-0.5, self._variance[:, -1] ** -0.5)
        return References(bearings, tuple(map(nodes.aimed_at, targets)), offsets)
