"""The rule by which a source has converged, or *settled*, in the default search.

A source has settled when `patience` rounds in a row have been idle. After `MOST_ROUNDS` it is
reported as unsettled. Its counts start again when the data under it change: see the callers of
`Candidate.reopen`. The paper's preset has another patience, in paper/steps.py, and a slow model's
last fit has a rule of its own, in slow_model.py.

The *residual power* of a solution is the squared SNR that it leaves about its merger, beyond what
noise could give there (`Residual.excess`). So it is zero for a good fit.
"""

MOST_ROUNDS = 8
#: A gain of less ln L than this is none. It is one standard error in one parameter.
TOLERANCE = 0.5
#: A mode is close to the best within this much ln L. That is a likelihood ratio of 4.5, within
#: which it matters to the posterior.
CLOSE = 1.5
#: A fit that leaves much finds small gains for ever. Those below this share of its residual power
#: do not count, since it would take hundreds of them to mend the fit.
_PETTY = 1e-3


def equal_within(residual_power: float) -> float:
    """Return the ln L within which two solutions are as good as each other."""
    return max(CLOSE, _PETTY * residual_power)


def is_idle(gain: float, has_new_close_mode: bool, residual_power: float) -> bool:
    """Whether a round that has gained so much ln L has brought nothing new.

    fitting/modes.py says when two peaks are distinct modes.
    """
    leaves_much = equal_within(residual_power) > CLOSE
    if leaves_much:
        return gain < equal_within(residual_power)
    return gain <= TOLERANCE and not has_new_close_mode


def patience(confirmations: int, leaves_residual: bool) -> int:
    """Return how many idle rounds in a row show that a source has converged.

    A *confirmation* is a colony that has reached a solution as good as the best from a random
    start, since the best last changed.
    """
    if leaves_residual:
        # It may be on a wrong mode. But a signal of another model leaves a little at every mode,
        # and then most of the six colonies agree that start at random in two rounds.
        return 2 if confirmations >= 4 else 4
    return 1 if confirmations >= 2 else 2
