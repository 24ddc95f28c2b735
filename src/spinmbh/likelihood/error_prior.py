"""The prior of one source's error, in which the data may weigh each kind of way anew.

Two families seldom differ in the typical proportions. With one size for all, a harmonic that is
further off than usual would leave a residual that passes for a faint source, or else make every
other way so free that the correction takes up noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinmbh._types import Floats, Integers

#: A weight of 1 counts as so many measured numbers. A squared weight is then inverse χ², which
#: scatters the weight by about 40%.
_FIRMNESS = 4.0
#: No weight is above this, so that an error still cannot stand in for a neighbour or a glitch.
_HEAVIEST = 4.0


@dataclass(frozen=True, eq=False)
class ErrorPrior:
    """The Gaussian of the splines' coefficients, at a size of 1.

    Attributes
    ----------
    roots
        The Cholesky factor of each way's calibrated covariance, shape (ways, splines, splines).
    kinds, weights
        Each way's kind, counted from zero, and the factor on each kind's roots.
    """

    roots: Floats
    kinds: Integers
    weights: Floats

    @cached_property
    def weighted_roots(self) -> Floats:
        """Those of the prior as it stands."""
        return self.roots * self.weights[self.kinds, None, None]

    @property
    def cost(self) -> float:
        """The ln of prior probability that the weights lose."""
        return _FIRMNESS / 2 * float(np.sum(self.weights**-2 - 1 + 2 * np.log(self.weights)))

    def whitened(self, tables: Floats) -> Floats:
        """Return coefficients of shape (n, ways, splines) in standard deviations."""
        return (np.linalg.inv(self.weighted_roots) @ tables.transpose(1, 2, 0)).transpose(2, 0, 1)

    def learnt(self, used: Floats, measured: Floats) -> Floats:
        """Return better weights, from each way's χ² and its count of numbers that the data measure.

        This is MacKay's step towards the highest evidence.
        """
        squares, counts = (np.bincount(self.kinds, each) for each in (used, measured))
        variances = (squares * self.weights**2 + _FIRMNESS) / (np.maximum(counts, 0) + _FIRMNESS)
        return np.minimum(np.sqrt(variances), _HEAVIEST).round(3)
