"""The samples in the challenge's parameters, checked against the full response."""

from __future__ import annotations

import numpy as np

from spinmbh._types import Booleans, Floats
from spinmbh.families.mldc import state
from spinmbh.families.mldc.constants import WAVEFORM_STEP
from spinmbh.families.mldc.prior_coordinates import TURN
from spinmbh.families.mldc.strain import Waveform
from spinmbh.fitting.density import Density
from spinmbh.mcmc.estimates import Estimates
from spinmbh.model.source import Source
from spinmbh.parallel.journal import Record
from spinmbh.posterior.mldc.likelihood import OneInspiral
from spinmbh.posterior.summary import CHECKED

#: Seconds. The fast templates find the natural end at least this well.
_END_ERROR = 0.5


def finish(
    inspiral: OneInspiral, density: Density, estimates: Estimates, seed: list[int]
) -> Record:
    """Return the samples' "parameters" and "labels", and the full response's "excess" ln L."""
    rng, points = np.random.default_rng(seed), np.concatenate(estimates.chain[estimates.kept])
    points = TURN.at_random(points, rng)
    allowed, states, _ = density.coordinates.placed(points)
    amplitudes = density.amplitudes(states, rng)
    parameters = state.to_parameters(states, amplitudes)
    kept = rng.permutation(np.flatnonzero(_end_as_sampled(density, states, parameters)))
    checked = kept[:CHECKED]
    full = np.array(
        [inspiral.log_likelihood(Source.from_array(row)) for row in parameters[checked]]
    )
    return {
        "parameters": parameters[kept],
        "labels": estimates.labels[estimates.kept].ravel()[allowed[kept]],
        "excess": full - density.references.log_likelihood(states[checked], amplitudes[checked]),
    }


def _end_as_sampled(density: Density, states: Floats, parameters: Floats) -> Booleans:
    """False for the few that end so near a sample that the full waveform has one more or fewer."""
    stops, same = states[:, state.STOP], np.ones(len(states), bool)
    offsets = np.abs(density.coordinates.ending.natural(states) - stops)
    for i in np.flatnonzero(offsets > WAVEFORM_STEP / 2 - _END_ERROR):
        last = Waveform(Source.from_array(parameters[i])).end_time
        same[i] = 0 < stops[i] - last < WAVEFORM_STEP
    return same
