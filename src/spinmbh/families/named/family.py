"""A named model as the search sees it: the IMRPhenomT family, with other templates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.families.base import Proxy, family_named
from spinmbh.families.named import probe
from spinmbh.families.named.exploration import next_generation
from spinmbh.families.named.heterodyned import NamedLikelihood, NamedReduction
from spinmbh.families.named.strain import NamedStrain, as_proxy, has_sidebands, proxy_name
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.family import PhenomFamily
from spinmbh.families.phenomt.heterodyne import PhenomHeterodyne, track_of
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.fitting.heterodyne import Heterodyne
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.fitting.refinement import Solution, refined
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source, size_of

if TYPE_CHECKING:
    from spinmbh.families.named.waveform import Waveform

#: In units of the mass: the proxy's best fit merges within this much of a model. The step is
#: a quarter of a cycle of the ringdown.
_LAGS = np.arange(-70.0, 71.0, 2.0)
#: An orbit is tried at this many phases, which is six for each cycle of the (4,4) harmonic.
_PHASES = 24
#: Gauss-Newton steps in each stage of the proxy's fit.
_STEPS = 15
#: A correction is solved for this many times, each on what the last has left by the full response.
_CORRECTIONS = 2


def _carried(source: Source, carrier: Source) -> Source:
    """A slow source with a fast one's correction."""
    assert carrier.correction is not None
    parameters = tuple(carrier.to_array().tolist())
    return replace(source, correction=replace(carrier.correction, carrier=parameters))


class NamedFamily(PhenomFamily):
    """Its coordinates and its symmetries are those of its proxy."""

    fast_error, walkers = 1e-4, 64
    proxy: PhenomProxy

    def __init__(self, waveform: Waveform) -> None:
        super().__init__(state.MODELS[proxy_name(waveform)])
        self.waveform, self.name, self.proxy = waveform, waveform.name, PhenomProxy(waveform)

    def strain_of(self, source: Source) -> NamedStrain:
        return NamedStrain(self.waveform, source)

    def about_source(
        self, whitener: Whitener, prior: Prior, source: Source, snr: float, loose: bool = False
    ) -> Heterodyne:
        return self.proxy.slow_heterodyne(whitener, prior, self.track_of(whitener, source), snr)

    def track_of(self, whitener: Whitener, source: Source) -> PhenomTrack:
        return track_of(whitener, as_proxy(self.waveform, source))

    def check(self) -> None:
        probe.check(self.waveform)

    def nodes_about(self, whitener: Whitener, source: Source) -> object:
        return super().nodes_about(whitener, replace(source, reference_frequency=None))


class PhenomProxy(Proxy):
    """The IMRPhenomT model with the same effects as a named one."""

    def __init__(self, waveform: Waveform) -> None:
        self._waveform, self.family = waveform, family_named(proxy_name(waveform))
        # Two models' precession differs so much that the one's peaks guide the other's poorly.
        self.colonies, self.patience = (6, 2) if waveform.precessing else (3, 1)
        self.may_mislead = has_sidebands(waveform)

    def slow_heterodyne(
        self, whitener: Whitener, prior: Prior, track: PhenomTrack, snr: float
    ) -> Heterodyne:
        model, reduction = state.MODELS[self.family.name], partial(NamedReduction, self._waveform)
        return PhenomHeterodyne(whitener, model, prior, track, snr, False, reduction)

    def like(self, source: Source) -> Source:
        return as_proxy(self._waveform, source)

    def fit_to(
        self, whitener: Whitener, prior: Prior, source: Source, signal: Whitened
    ) -> Solution:
        fast, snr = self.family, signal.norm()
        like = self.like(source)
        named = self.slow_heterodyne(whitener, prior, track_of(whitener, like), snr)
        heterodyne = fast.about_source(whitener, prior, like, snr)
        staged, optimiser = heterodyne.staged(signal, None), Optimiser(heterodyne.coordinates)
        states = np.tile(named.states_of(source)[0], (_PHASES, _LAGS.size, 1))
        states[..., state.PHASE] += 2 * np.pi / _PHASES * np.arange(_PHASES)[:, None]
        states[..., state.ARRIVAL] += _LAGS * heterodyne.track.mass
        # Each phase climbs from its best time, since only higher harmonics tell some of them apart.
        log_l = staged.stages[0].fit(np.concatenate(states)).log_l.reshape(_PHASES, -1)
        states = states[np.arange(_PHASES), log_l.argmax(axis=1)][
            np.argsort(-log_l.max(axis=1))[:4]
        ]
        for likelihood in *staged.stages, staged.whole:
            states, log_l = optimiser.climb(likelihood, states, _STEPS)
        start = staged.whole.source_of(states[log_l.argmax()])
        return refined(Excerpt(whitener, signal, None, None), heterodyne, optimiser, start, _STEPS)

    def as_slow(self, likelihood: NamedLikelihood, row: Floats) -> Floats:
        count = _PHASES if likelihood.waveform.higher_harmonics else _PHASES // 4
        states = np.tile(row, (count, 1))
        states[:, state.PHASE] += 2 * np.pi / _PHASES * np.arange(count)
        states, log_l = likelihood.at_best_times(states, _LAGS * row[state.MASS])
        return states[log_l.argmax()]

    def explored(
        self, whole: NamedLikelihood, optimiser: Optimiser, known: Floats, seed: list[int]
    ) -> Floats:
        return next_generation(whole, optimiser, known, np.random.default_rng(seed))

    def corrected(
        self, excerpt: Excerpt, slow: Heterodyne, fast: Heterodyne, fit: Source, best: Source
    ) -> Source:
        """The slow model is fitted to its own signal plus the change in the fast one's."""
        change = excerpt.signal(best.plain) - excerpt.signal(fit)
        target, (after, amplitude) = slow.whole(change, excerpt.restored), fast.states_of(best)
        start = self.as_slow(target, after[0])
        (row,), _ = Optimiser(slow.coordinates).climb(target, start[None], _STEPS)
        source, sky = target.source_of(row), [state.LATITUDE, state.LONGITUDE]
        # The correction is seen at the slow source's place, and makes up for what that fit lacks.
        after[0, sky] = row[sky]
        carrier = replace(fast.nodes.source_at(after[0], amplitude[0]), correction=best.correction)
        for _ in range(_CORRECTIONS):
            source = _carried(source, carrier)
            left = excerpt.data() - excerpt.signal(source)
            carrier, _ = fast.reference(fast.whole(left, carrier), carrier).corrected(size_of(best))
        return _carried(source, carrier)

    def as_fast(
        self, modes: Sequence[Source], slow: Heterodyne, fit: Source, fast: Heterodyne
    ) -> list[Source]:
        """Each is shifted in time and phase as the first is."""
        states, amplitudes = map(np.concatenate, zip(*map(slow.states_of, modes), strict=True))
        shift = fast.states_of(fit)[0] - states[0]
        states[:, [state.ARRIVAL, state.PHASE]] += shift[:, [state.ARRIVAL, state.PHASE]]
        rows = fast.nodes.parameters_of(states, amplitudes)[1:]
        return [fit, *(Source.from_array(row, self.family.name) for row in rows)]
