"""How the significances of one kind of trigger fall off in noise."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr


class Tail(NamedTuple):
    """The squared significances of one kind of trigger in noise.

    Attributes
    ----------
    number
        How many pass the scan's cut.
    centre, spread
        The cut plus the median gain of a fit, and the standard deviation of that.
    scale
        Of the scores' exponential tail.
    is_pre_merger
        Which of the two scans gives them.
    """

    number: float
    centre: float
    spread: float
    scale: float
    is_pre_merger: bool = False

    def above(self, squared_significance: float) -> float:
        """Return how many are expected above a value."""
        z, width = (squared_significance - self.centre) / self.spread, self.spread / self.scale
        return self.number * float(
            ndtr(-z) + np.exp(width**2 / 2 - z * width + log_ndtr(z - width))
        )
