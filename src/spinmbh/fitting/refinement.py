"""From a peak of the fast templates to a peak of the full response.

The waveform's last sample lies on a 15 s grid, and an abrupt end makes the likelihood jump from
one to the next. So the last sample is a discrete choice, held during each climb.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.fitting.mldc.heterodyne import Heterodyne, freed
from spinmbh.likelihood.mldc.heterodyned import HeterodynedLikelihood
from spinmbh.model.constants import START_TIME, WAVEFORM_STEP
from spinmbh.model.source import Source
from spinmbh.waveforms.mldc import state

#: The full response is worth another call while the fast templates promise this much ln L.
_WORTH = 0.25
_MOST_CALLS = 4
#: This many other ends are tried.
_FRINGES = 3


class Solution(NamedTuple):
    """A source, with its ln L and SNR by the full response, and its whitened signal."""

    source: Source
    quality: float
    snr: float
    signal: Floats


def on_grid(
    climber: Climber, likelihood: HeterodynedLikelihood, row: Floats, iterations: int
) -> tuple[Floats, float]:
    """Return a state at its peak with the best last sample held, and its F-statistic."""
    end = likelihood.fit(row[None]).end[0]
    states = row[None]
    if np.isfinite(end):
        last = START_TIME + WAVEFORM_STEP * np.floor((end - START_TIME) / WAVEFORM_STEP)
        choices = np.array([0, -1, 1] if iterations else [0])
        states = np.repeat(states, choices.size, axis=0)
        states[:, state.STOP] = last + WAVEFORM_STEP * (choices + 0.5)
    states, quality = climber.climb(likelihood, states, iterations, tolerance=0.01)
    return states[quality.argmax()], float(quality.max())


def on_best_ring(
    climber: Climber, likelihood: HeterodynedLikelihood, row: Floats, iterations: int
) -> tuple[Floats, float]:
    """As `on_grid`, but also by way of a free stop.

    A loud, abrupt end ties each last sample to its own ring on the sky. Only with the stop free can
    a climb cross from one ring to the next.
    """
    best = on_grid(climber, likelihood, row, iterations)
    if likelihood.n_even:
        free, promise = climber.climb(
            likelihood, freed(likelihood, best[0][None]), iterations, 0.01
        )
        if promise[0] > best[1] + _WORTH:
            other = on_grid(climber, likelihood, free[0], iterations)
            return other if other[1] > best[1] else best
    return best


def other_ends(
    climber: Climber, likelihood: HeterodynedLikelihood, row: Floats, iterations: int
) -> Floats:
    """Return the peaks next to a state's whose signals stop a little earlier or later.

    The step of an abrupt end rings at the top of the band, so a climb can stop a fringe away.
    """
    if not likelihood.n_even:
        return row[None][:0]
    states = np.repeat(row[None], likelihood.n_even, axis=0)
    states[:, state.STOP] = (
        likelihood.times[-likelihood.n_even :] + state.line_of_sight(row) @ likelihood.centre
    )
    fit = likelihood.fit(states)
    fringes = 1 + np.flatnonzero(np.diff(np.sign(np.diff(fit.quality))) < 0)
    fringes = fringes[np.abs(states[:, state.STOP] - fit.end)[fringes] > 2 * WAVEFORM_STEP]
    starts = states[fringes[np.argsort(-fit.quality[fringes])[:_FRINGES]]]
    if not len(starts):
        return starts
    return freed(likelihood, climber.climb(likelihood, starts, iterations, 0.2, reach=np.inf)[0])


def as_source(likelihood: HeterodynedLikelihood, row: Floats) -> Source:
    """Return a state at its best distance and phase, in the challenge's parameters."""
    return Source.from_array(state.to_parameters(row[None], likelihood.fit(row[None]).amplitude)[0])


def refined(
    residual: Residual,
    heterodyne: Heterodyne,
    climber: Climber,
    restored: Source | None,
    start: Source,
    iterations: int,
) -> Solution:
    """Return the full response's peak near `start`, in the residual plus a restored source.

    The fast templates climb on the residual of the full one, which is then made anew.
    """
    data, source, best = residual.with_restored(restored), start, None
    for calls_left in range(_MOST_CALLS if iterations else 1, 0, -1):
        signal = residual.signal(source)
        power = float(np.vdot(signal, signal))
        solution = Solution(source, float(np.vdot(data, signal)) - power / 2, power**0.5, signal)
        if best is not None and solution.quality <= best.quality:
            break
        best = solution
        if calls_left == 1:
            break
        likelihood = heterodyne.whole(data - signal, source)
        here, amplitude = heterodyne.states_of(source)
        template = likelihood.templates(here, amplitude)[0]
        row, quality = on_best_ring(climber, likelihood, here[0], iterations)
        if quality - template @ (likelihood.summary - template / 2) < _WORTH:
            break
        source = as_source(likelihood, row)
    assert best is not None
    return best
