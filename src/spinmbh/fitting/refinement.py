"""From a peak of the fast templates to a peak of the exact model with the full response."""

from typing import Any, NamedTuple

from spinmbh.data.excerpt import Excerpt
from spinmbh.data.whitened import Whitened
from spinmbh.fitting.correction import FREE, SCATTER, corrected_peak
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
    iterations: int, size: float = 0.0,
) -> Solution:  # fmt: skip
    """Return the full response's peak near `start`, in an excerpt with its source put back.

    The fast templates climb on the residual of the full one, which is then made anew. `size` is
    that of the waveform's error, or `FREE`.
    """
    data, source, best = excerpt.data(), start, None
    size = size if heterodyne.nodes.has_distortions else 0.0
    for calls_left in range(_MOST_CALLS, 0, -1):
        signal = excerpt.signal(source)
        log_l = data.log_likelihood(signal) - penalty_of(source)
        if best is not None and log_l <= best.log_l:
            break
        if has_size := size in (FREE, size_of(source)) or calls_left < _MOST_CALLS:
            best = Solution(source, log_l, signal.norm(), signal)
        if calls_left == 1 or (has_size and not iterations):
            break
        likelihood = heterodyne.whole(data - signal, source)
        here = heterodyne.template(likelihood, source)
        found, promised = _fast_peak(heterodyne, optimiser, likelihood, source, iterations, size)
        promised -= here @ (likelihood.summary - here / 2) - penalty_of(source)
        if has_size and promised < (SCATTER if source.correction and found.correction else WORTH):
            break
        source = found
    assert best is not None
    return best


def _fast_peak(
    heterodyne: Heterodyne, optimiser: Optimiser, likelihood: Any, start: Source, iterations: int,
    size: float,
) -> tuple[Source, float]:  # fmt: skip
    """The fast templates' peak near a source, and its penalised ln L."""
    if not size:
        here = heterodyne.states_of(start)[0][0]
        row, log_l = heterodyne.best_peak(optimiser, likelihood, here, iterations)
        return likelihood.source_of(row), log_l
    return corrected_peak(heterodyne.reference(likelihood, start), optimiser, size, iterations)
