"""From a peak of the fast templates to a peak of the exact model with the full response."""

from typing import NamedTuple

from spinmbh.data.excerpt import Excerpt
from spinmbh.data.whitened import Whitened
from spinmbh.fitting.heterodyne import Heterodyne
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.model.source import Source

#: The full response is worth another call while the fast templates promise this much ln L.
WORTH = 0.25
_MOST_CALLS = 4


class Solution(NamedTuple):
    """A source, with its ln L and SNR by the full response, and its whitened signal."""

    source: Source
    log_l: float
    snr: float
    signal: Whitened


def refined(
    excerpt: Excerpt,
    heterodyne: Heterodyne,
    optimiser: Optimiser,
    start: Source,
    iterations: int,
) -> Solution:
    """Return the full response's peak near `start`, in an excerpt with its source put back.

    The fast templates climb on the residual of the full one, which is then made anew.
    """
    data, source, best = excerpt.data(), start, None
    for calls_left in range(_MOST_CALLS if iterations else 1, 0, -1):
        signal = excerpt.signal(source)
        solution = Solution(source, data.log_likelihood(signal), signal.norm(), signal)
        if best is not None and solution.log_l <= best.log_l:
            break
        best = solution
        if calls_left == 1:
            break
        likelihood = heterodyne.whole(data - signal, source)
        here, amplitude = heterodyne.states_of(source)
        row, log_l = heterodyne.best_peak(optimiser, likelihood, here[0], iterations)
        if log_l - likelihood.log_likelihood(here, amplitude)[0] < WORTH:
            break
        source = likelihood.source_of(row)
    assert best is not None
    return best
