"""A named model as the search sees it: the IMRPhenomT family, with other templates."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.families.named.heterodyned import NamedLikelihood, NamedReduction
from spinmbh.families.named.waveform import Waveform, stand_in
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.family import PhenomFamily
from spinmbh.families.phenomt.heterodyne import PhenomHeterodyne, track_of
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.fitting.family import Heterodyne
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.fitting.refinement import Solution, refined
from spinmbh.likelihood.fast import best_amplitudes
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source
from spinmbh.model.waveform import is_installed

#: In units of the mass: models differ by up to this much in their time of coalescence. The step is
#: a quarter of a cycle of the ringdown.
_LAGS = np.arange(-70.0, 71.0, 2.0)
#: An orbit is tried at this many phases, which is six for each cycle of the (4,4) harmonic.
_PHASES = 24
#: Gauss-Newton steps in each stage of the stand-in's fit.
_STEPS = 15


class NamedFamily(PhenomFamily):
    """Its coordinates and its symmetries are those of the model that stands in for it."""

    fast_error = 1e-4

    def __init__(self, waveform: Waveform) -> None:
        super().__init__(state.MODELS[stand_in(waveform)])
        self.waveform, self.name = waveform, waveform.name
        self.is_portable = is_installed(waveform)
        self._reduction = partial(NamedReduction, waveform)

    def about_source(
        self, whitener: Whitener, prior: Prior, source: Source, snr: float, loose: bool = False
    ) -> Heterodyne:
        return self.about_known_track(whitener, prior, track_of(whitener, source), snr)

    def about_known_track(
        self, whitener: Whitener, prior: Prior, track: PhenomTrack, snr: float
    ) -> Heterodyne:
        """Return the fine heterodyne about a track."""
        return PhenomHeterodyne(whitener, self.model, prior, track, snr, False, self._reduction)

    def fisher(self, whitener: Whitener, source: Source, nodes: object = None) -> Floats:
        return super().fisher(whitener, replace(source, reference_frequency=None), nodes)


def stand_in_for(
    family: NamedFamily, whitener: Whitener, prior: Prior, source: Source, signal: Whitened
) -> Solution:
    """Return the stand-in's fit to a named source's signal, with no noise."""
    fast, snr, alone = (
        PhenomFamily(family.model),
        signal.norm(),
        Excerpt(whitener, signal, None, None),
    )
    named = family.about_source(whitener, prior, source, snr)
    heterodyne = fast.about_source(whitener, prior, replace(source, waveform=fast.name), snr)
    staged, climber = heterodyne.staged(signal, None), Climber(heterodyne.coordinates)
    states = np.tile(named.states_of(source)[0], (_PHASES, _LAGS.size, 1))
    states[..., state.PHASE] += 2 * np.pi / _PHASES * np.arange(_PHASES)[:, None]
    states[..., state.ARRIVAL] += _LAGS * heterodyne.track.mass
    # Each phase climbs from its best time, since only the higher harmonics tell some of them apart.
    quality = staged.stages[0].fit(np.concatenate(states)).quality.reshape(_PHASES, -1)
    states = states[np.arange(_PHASES), quality.argmax(axis=1)][
        np.argsort(-quality.max(axis=1))[:4]
    ]
    for likelihood in *staged.stages, staged.whole:
        states, quality = climber.climb(likelihood, states, _STEPS)
    start = staged.whole.source_of(states[quality.argmax()])
    return refined(alone, fast, heterodyne, climber, start, _STEPS)


def at_best_time_and_phase(likelihood: NamedLikelihood, row: Floats) -> Floats:
    """Return a state of the stand-in, moved by what the two models' zeros of those differ."""
    count = _PHASES if likelihood.waveform.higher_harmonics else _PHASES // 4
    states = np.tile(row, (count, 1))
    states[:, state.PHASE] += 2 * np.pi / _PHASES * np.arange(count)
    both, lags = likelihood.quadratures(states), _LAGS * row[state.MASS]
    products = np.einsum(
        "nqfc,fc->nqf", both.conj(), likelihood.summary.view(complex).reshape(-1, 2)
    )
    matches = (products @ np.exp(2j * np.pi * np.outer(likelihood.frequencies, lags))).real
    grams = np.einsum("nqfc,nrfc->nqr", both.conj(), both).real.reshape(-1, 4)[:, [0, 1, 3]]
    rows = np.column_stack([matches.mT.reshape(-1, 2), np.repeat(grams, lags.size, axis=0)])
    phase, lag = divmod(int(best_amplitudes(rows).quality.argmax()), lags.size)
    states[phase, state.ARRIVAL] += lags[lag]
    return states[phase]
