"""From a peak of the fast templates to a peak of the exact model with the full response."""

from typing import Any, NamedTuple

import numpy as np

from spinmbh.data.excerpt import Excerpt
from spinmbh.data.whitened import Whitened
from spinmbh.fitting.correction import NO_ERROR, SCATTER, Allowance, corrected_peak
from spinmbh.fitting.heterodyne import Heterodyne
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.model.source import Source, penalty_of, size_of

#: The full response is worth another call while the fast templates promise this much ln L.
WORTH = 0.25
_MOST_CALLS = 4


class Solution(NamedTuple):
    """A source, with its penalised ln L and SNR by the full response, and its whitened signal."""

    source: Source
    log_l: float
    snr: float
    signal: Whitened


def refined(
    excerpt: Excerpt, heterodyne: Heterodyne, optimiser: Optimiser, start: Source,
    iterations: int, allowance: Allowance = NO_ERROR, to_beat: float = -np.inf,
) -> Solution:  # fmt: skip
    """Return the full response's peak near `start`, in an excerpt with its source put back.

    The fast templates climb on the residual of the full one, which is then made anew. That stops
    early if they do not promise the penalised ln L `to_beat`.
    """
    data, source, best = excerpt.data(), start, None
    allowance = allowance if heterodyne.nodes.has_distortions else NO_ERROR
    # A start with another size than the one asked for is no solution, however well it fits.
    is_solution = allowance.is_free or allowance.size == size_of(start)
    for calls_left in range(_MOST_CALLS, 0, -1):
        signal = excerpt.signal(source)
        log_l = data.log_likelihood(signal) - penalty_of(source)
        if best is not None and log_l <= best.log_l:
            break
        if is_solution:
            best = Solution(source, log_l, signal.norm(), signal)
        if calls_left == 1:
            break
        likelihood = heterodyne.whole(data - signal, source)
        here = heterodyne.template(likelihood, source)
        offset = log_l + penalty_of(source) - here @ (likelihood.summary - here / 2)
        found, promised = _fast_peak(
            heterodyne, optimiser, likelihood, source, iterations, allowance, to_beat - offset
        )
        worth = SCATTER if source.correction and found.correction else WORTH
        if is_solution and promised + offset < max(log_l + worth, to_beat):
            break
        if promised + offset < to_beat:
            return Solution(found, promised + offset, signal.norm(), excerpt.signal(found))
        source, is_solution = found, True
    assert best is not None
    return best


def _fast_peak(
    heterodyne: Heterodyne, optimiser: Optimiser, likelihood: Any, start: Source, iterations: int,
    allowance: Allowance, to_beat: float,
) -> tuple[Source, float]:  # fmt: skip
    """The fast templates' peak near a source, and its penalised ln L."""
    if allowance.size:
        reference = heterodyne.reference(likelihood, start)
        source, log_l = corrected_peak(reference, optimiser, allowance, iterations, to_beat)
        if size_of(source) <= allowance.size:
            return source, log_l
    here = heterodyne.states_of(start)[0][0]
    row, log_l = heterodyne.best_peak(optimiser, likelihood, here, iterations)
    return likelihood.source_of(row), log_l
