"""The rule by which a source has converged, or *settled*, in the default search.

A source has settled when `patience` rounds in a row have been idle. After `MOST_ROUNDS` it is
reported as unsettled. Its counts start again when the data under it change: see the callers of
`Candidate.reopen`. The paper's preset has another patience, in paper/steps.py, and a slow model's
last fit has a rule of its own, in slow_model.py.

The *residual power* of a solution is the squared SNR that it leaves about its merger, beyond what
noise could give there (`Residual.excess`). So it is zero for a good fit.
"""

from spinmbh.fitting.correction import SCATTER
from spinmbh.model.source import Source, size_of

MOST_ROUNDS = 8
#: A gain of less ln L than this is none. It is one standard error in one parameter.
TOLERANCE = 0.5
#: A mode is close to the best within this much ln L. That is a likelihood ratio of 4.5, within
#: which it matters to the posterior.
CLOSE = 1.5
#: Solutions with corrections are as good as each other within this much, which is twice the scatter
#: that the choice of their references gives.
_CLOSE_IF_CORRECTED = 2 * SCATTER


def equal_within(source: Source | None) -> float:
    """Return the ln L within which another solution is as good as a source."""
    return _CLOSE_IF_CORRECTED if size_of(source) else CLOSE


def is_idle(gain: float, has_new_close_mode: bool, source: Source | None) -> bool:
    """Whether a round that has gained so much penalised ln L on a source has brought nothing new.

    fitting/modes.py says when two peaks are distinct modes. The waveform's error joins them into
    long ridges, on which new ones would turn up for ever.
    """
    if size_of(source):
        return gain < equal_within(source)
    return gain <= TOLERANCE and not has_new_close_mode


def patience(confirmations: int, source: Source | None, leaves_residual: bool) -> int:
    """Return how many idle rounds in a row show that a source has converged.

    A *confirmation* is a colony that has reached a solution as good as the best from a random
    start, since the best last changed.
    """
    if leaves_residual:
        # It may be on a wrong mode. But a signal of another model leaves one at every mode,
        # and then most of the six colonies agree that start at random in two rounds.
        return 2 if confirmations >= 4 else 4
    if size_of(source):  # a round's three views of the data must agree to settle it at once
        return min(max(4 - confirmations, 1), 3)
    return 1 if confirmations >= 2 else 2
