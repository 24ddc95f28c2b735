"""A named model as the search sees it: the IMRPhenomT family, with other templates."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitening import Whitener
from spinmbh.fitting.family import Heterodyne
from spinmbh.fitting.phenomt.family import PhenomFamily
from spinmbh.fitting.phenomt.heterodyne import PhenomHeterodyne, track_of
from spinmbh.likelihood.fast import best_amplitudes
from spinmbh.likelihood.named import NamedLikelihood, NamedReduction
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source
from spinmbh.waveforms.models import is_installed
from spinmbh.waveforms.named import Waveform, stand_in
from spinmbh.waveforms.phenomt import state

#: In units of the mass: models differ by up to this much in their time of coalescence. The step is
#: a quarter of a cycle of the ringdown.
_LAGS = np.arange(-70.0, 71.0, 2.0)
#: An orbit is tried at this many phases, which is six for each cycle of the (4,4) harmonic.
_PHASES = 24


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
        track = track_of(whitener, source)
        return PhenomHeterodyne(whitener, self.model, prior, track, snr, False, self._reduction)

    def fisher(self, whitener: Whitener, source: Source, nodes: object = None) -> Floats:
        return super().fisher(whitener, replace(source, reference_frequency=None), nodes)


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
