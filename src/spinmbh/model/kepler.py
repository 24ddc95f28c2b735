"""The two anomalies of an eccentric orbit, which both are zero at the periastron.

The *relativistic* one is the ζ of r = p/(1 + e cos ζ). The *mean* one grows evenly in time. They
are related as in Kepler's problem, and each counts whole turns as the other does.
"""

import numpy as np

from spinmbh._types import Floats

#: Newton's method solves Kepler's equation to rounding in so many steps, up to e = 0.9.
_STEPS = 8


def _tilted(angle: Floats, e: Floats) -> Floats:
    """ζ from the eccentric anomaly, or for a negative e the reverse."""
    beta = e / (1 + np.sqrt(1 - e**2))
    return angle + 2 * np.arctan2(beta * np.sin(angle), 1 - beta * np.cos(angle))


def mean_anomaly(relativistic: Floats, e: Floats) -> Floats:
    """Return the mean anomaly in radians."""
    eccentric = _tilted(relativistic, -e)
    return eccentric - e * np.sin(eccentric)


def relativistic_anomaly(mean: Floats, e: Floats) -> Floats:
    """Undo `mean_anomaly`."""
    eccentric = mean + e * np.sin(mean)
    for _ in range(_STEPS):
        eccentric -= (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
    return _tilted(eccentric, e)
