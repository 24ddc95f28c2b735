"""Lets the loud sources of a data set tell the size of the waveform's error for the faint ones.

A faint source's residual says little of that size, though its posterior depends on it. So the
sources share a typical size, about which their own scatter. That is zero if the data hold the very
model that is fitted.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from spinmbh._types import Floats
from spinmbh.fitting.correction import LOG_PRIOR
from spinmbh.likelihood.waveform_error import SIZES

#: The chance beforehand that data hold the very model. Only simulations do.
_EXACT = 0.1
#: The scatter of ln s among one family's binaries, and the share of sources that ignore the rest.
_SCATTER, _OUTLIERS = 0.7, 0.02


def _sizes_given_typical() -> Floats:
    """The chance of no error and of each of `SIZES` (columns), for each typical size (rows)."""
    chances = np.eye(SIZES.size + 1)
    chances[1:, 1:] = softmax(-(np.log(SIZES / SIZES[:, None]) ** 2) / (2 * _SCATTER**2), axis=1)
    return (1 - _OUTLIERS) * chances + _OUTLIERS * np.append(1, np.exp(LOG_PRIOR)) / 2


def shared_sizes(log_gains: Floats) -> list[float]:
    """Return each source's size, from rows of `Reference.log_gains`.

    It is zero if no error is more likely than not, and otherwise the posterior's RMS.
    """
    joint = np.log(_sizes_given_typical()) + np.pad(log_gains, ((0, 0), (1, 0)))[:, None]
    of_each = logsumexp(joint, axis=2)
    typical = np.append(np.log(_EXACT / (1 - _EXACT)), LOG_PRIOR) + of_each.sum(axis=0)
    posteriors = softmax(logsumexp(joint + (typical - of_each)[..., None], axis=1), axis=1)
    return [
        0.0 if none > 0.5 else float(np.sqrt(np.average(SIZES**2, weights=others)))
        for none, *others in posteriors
    ]
