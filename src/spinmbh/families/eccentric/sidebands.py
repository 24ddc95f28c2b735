"""The sidebands into which eccentricity splits each harmonic.

The moment that sends the harmonic m goes as rᵐ exp(−imφ). With λ the mean orbital phase, l the mean
anomaly and φ = λ + w(ζ − l), that is aᵐ exp(−imλ) Σ X_mj exp(−ijl). The X are Hansen's coefficients
if w = 1, as in Kepler's problem. The kernels take them as polynomials in w − 1 and e².
"""

import numpy as np
from numpy.polynomial import polynomial

from spinmbh._types import Floats
from spinmbh.model.kepler import relativistic_anomaly

#: The sidebands reach m + j = 12. LISA's noise falls so steeply that the far ones of an early,
#: eccentric orbit are its loudest. The harmonic m = 1 is faint, and has only three.
_HIGHEST, _OF_FIRST = 12, 3
#: Each sideband's m and j. It has the frequency (m + jκ)Ω, with κΩ the radial frequency. The first
#: five are the circular harmonics.
SIDEBANDS = np.array(
    [
        *((m, 0) for m in range(1, 6)),
        *((1, j) for j in range(1, _OF_FIRST + 1)),
        *((m, j) for m in range(2, 6) for j in range(-1, _HIGHEST - m + 1) if j),
    ]
)
#: The signal fades in while the eccentricity falls to this, as in _core/eccentric_orbit.h.
HEARD_ECCENTRICITY = 0.6
#: The polynomials' degrees in w − 1 and in e², and the values at which they are fitted.
_DEGREES = (2, 3)
_SWINGS, _ECCENTRICITIES = np.linspace(0, 0.8, 9), np.linspace(0.03, 0.7, 24)
#: A large w comes only near the merger, where e is small. So the fit's weight falls as the
#: exponential of this times e(w − 1).
_NEVER_TOGETHER = 25.0


def hansen(m: int, j: int, e: Floats, w: Floats) -> Floats:
    """Return X_mj, by the mean over an orbit."""
    mean, e, w = np.linspace(0, 2 * np.pi, 96, endpoint=False), e[..., None], w[..., None]
    anomaly = relativistic_anomaly(mean, e)
    radius = (1 - e**2) / (1 + e * np.cos(anomaly))
    return np.mean(radius**m * np.cos(m * w * (anomaly - mean) - j * mean), axis=-1)


def _fitted(m: int, j: int) -> Floats:
    """The coefficients of X_mj/e^|j|. It is exactly 1 for the harmonic of a circular orbit."""
    swing, e = np.meshgrid(_SWINGS, _ECCENTRICITIES)
    weights = np.exp(-_NEVER_TOGETHER * e * swing).reshape(-1, 1) / e.reshape(-1, 1)
    terms = polynomial.polyvander2d(swing, e**2, _DEGREES) * e[..., None] ** abs(j)
    terms, wanted = terms.reshape(e.size, -1), hansen(m, j, e[:, :1], 1 + swing[:1]).reshape(-1, 1)
    circular = np.zeros((_DEGREES[0] + 1, _DEGREES[1] + 1))
    if j == 0:
        terms[:, :: _DEGREES[1] + 1], wanted, circular[0, 0] = 0, wanted - 1, 1
    fit = np.linalg.lstsq(weights * terms, weights * wanted)[0].ravel()
    return circular.ravel() + fit * terms.any(axis=0)


#: The kernels' `Sideband` for each.
TABLE = np.array([[m, j, *_fitted(m, j)] for m, j in SIDEBANDS.tolist()])


def newtonian_strengths(e: Floats) -> Floats:
    """Return each sideband's amplitude over its circular harmonic's, in a row for each e."""
    (m, j), coefficients = SIDEBANDS.T, TABLE[:, 2 : 3 + _DEGREES[1]]
    moments = polynomial.polyval(e**2, coefficients.T).T * e[:, None] ** np.abs(j)
    return np.abs(moments) * (1 + j / m) ** np.maximum(m, 2)
