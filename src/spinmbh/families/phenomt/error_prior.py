"""How far a true signal may lie from an IMRPhenomT one, in each way of distortions.py.

Each way's function of time is a Gaussian process. tools/calibrate_waveform_error.py has fitted the
table to what lies between IMRPhenomTPHM and four other published families. What a high spin
adds is in round numbers, from the aligned harmonics of effective-one-body models.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spinmbh._types import Floats
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.distortions import KINDS
from spinmbh.fitting.correction import CREDIBLE
from spinmbh.likelihood.error_prior import ErrorPrior
from spinmbh.model.splines import AGES, CENTRES, SPLINES

#: The times on the splines' clock at which sizes are given: 1e7, 3e4 and 200 M before the peak, the
#: peak, and 50 M after it.
_TIMES = (-14.0, -8.0, -3.0, 0.0, 1.6)
#: The rough part of a process forgets itself in this time on that clock.
_ROUGH_MEMORY = 1.5
#: The table is fitted up to a mass ratio of 8, and its powers are not carried beyond that.
_LEAST_ETA = 0.1
#: The harmonics' errors grow with the heavier body's spin along L̂. They are given at this spin, and
#: go as this power of it.
_HIGH_SPIN, _BY_SPIN = 0.9, 4
#: In units of the mass: the last of the times above, and the damping time of a fast remnant.
_RINGING_FROM, _DAMPING_TIME = 50.0, 16.0


class Process(NamedTuple):
    """One kind of way's prior, at an error's size of 1.

    Attributes
    ----------
    sizes
        Its standard deviations at five times, for equal masses.
    memory
        The correlation time of its smooth part, which is Matérn's of order 5/2.
    rough
        The share of its variance in an Ornstein-Uhlenbeck process.
    growth
        The sizes grow as 1/4η to this power.
    spun_up
        What a high spin adds to the last three sizes, in quadrature.
    is_undamped
        Whether the way's pattern keeps its size after the peak, so that its prior must ring down.
    """

    sizes: tuple[float, ...]
    memory: float
    rough: float
    growth: float
    spun_up: tuple[float, ...] = (0.0, 0.0, 0.0)
    is_undamped: bool = False

    def covariance(self, row: Floats) -> Floats:
        """Return that of the splines' coefficients, for a state."""
        eta, spin = float(state.symmetric_mass_ratio(row)), float(row[state.ALONG1])
        usual = np.multiply(self.sizes, (4 * max(eta, _LEAST_ETA)) ** -self.growth)
        by_spin = np.multiply((0, 0, *self.spun_up), (max(spin, 0) / _HIGH_SPIN) ** _BY_SPIN)
        sizes = np.exp(np.interp(CENTRES, _TIMES, np.log(np.hypot(usual, by_spin))))
        if self.is_undamped:
            sizes *= np.exp(-np.maximum(AGES - _RINGING_FROM, 0) / _DAMPING_TIME)
        apart = np.abs(CENTRES[:, None] - CENTRES)
        x = np.sqrt(5) * apart / self.memory
        smooth, rough = (1 + x + x**2 / 3) * np.exp(-x), np.exp(-apart / _ROUGH_MEMORY)
        return np.outer(sizes, sizes) * (smooth + self.rough * (rough - smooth))


_FITTED = {
    "orbital phase": Process((0.071, 0.16, 0.2, 0.25, 0.15), 3.2, 0.015, 0.5),
    "amplitude": Process((0.019, 0.0072, 0.01, 0.031, 0.036), 8.3, 0.077, 0.2),
    "precession phase": Process((0.76, 0.66, 0.38, 0.58, 0.96), 2.8, 0.046, -0.1),
    "opening angle": Process((1.2, 0.37, 0.16, 0.31, 0.59), 1.8, 0.13, -0.3),
    "harmonic 1": Process((0.05, 0.12, 0.16, 0.19, 1.6), 0.4, 0.31, -1.0),
    "harmonic 2": Process((0.0032, 0.00025, 0.062, 0.19, 0.16), 3.0, 0.021, 0.8),
    "harmonic 3": Process((0.2, 0.16, 0.016, 0.35, 0.96), 3.8, 0.29, -1.6),
    "harmonic 4": Process((0.12, 0.16, 0.093, 0.23, 0.62), 1.1, 0.34, 0.7),
    "harmonic 5": Process((0.55, 0.75, 0.9, 1.4, 1.5), 9.8, 0.038, -0.3),
    "polarisation": Process((0.0054, 0.0024, 0.0025, 0.074, 0.1), 2.0, 0.045, -0.5),
    "sideband": Process((0.51, 0.12, 0.13, 0.16, 0.66), 1.8, 0.2, -1.3),
    "harmonic (3,2)": Process((0.0019, 0.0038, 0.018, 0.02, 0.0031), 5.2, 0.11, 0.3),
    "harmonic (4,3)": Process((0.0003, 0.0004, 0.0042, 0.038, 0.0041), 0.4, 0.075, 0.7),
    "other 1": Process((0.0001, 0.00027, 0.00052, 0.00073, 0.00023), 0.6, 0.49, 0.0),
    "other 2": Process((0.0001, 0.0002, 0.0004, 0.0024, 0.0012), 1.2, 0.38, -0.8),
    "other 3": Process((0.0001, 0.00015, 0.00021, 0.0018, 0.00044), 0.4, 0.32, 0.0),
    "other 4": Process((0.00014, 0.00036, 3.4e-05, 0.0012, 0.00026), 0.4, 0.19, 0.6),
}
_SPUN_UP = {
    "harmonic 1": (0.3, 0.4, 0.4),
    "harmonic 3": (0.2, 0.7, 0.7),
    "harmonic 4": (0.1, 0.9, 0.9),
    "harmonic (3,2)": (0.06, 0.2, 0.15),
    "harmonic (4,3)": (0.01, 0.03, 0.03),
}
_UNDAMPED = ("harmonic (3,2)", "harmonic (4,3)", "other 1", "other 2", "other 3", "other 4")
PROCESSES = {
    kind: fitted._replace(spun_up=_SPUN_UP.get(kind, fitted.spun_up), is_undamped=kind in _UNDAMPED)
    for kind, fitted in _FITTED.items()
}

#: The model's phase lacks the square of the spins across L̂, and makes up for that with a larger
#: effective spin. Its mimicry is the first of these, and the second times S⊥²/4η, in quadrature.
_MIMICRY, _BY_SPIN_ACROSS = 1.7, 15.0
#: A fit that needs more than a credible size lies this many of its errors off, for
#: each multiple of that size.
_BEYOND_LINEAR = 7.0
#: Precession shows a binary from many sides. Without it the inclination, and with that the distance
#: and the sky, rest on the harmonics' sizes. Their mimicry is the first of these, and half of that
#: where S⊥ is the second.
_WITHOUT_PRECESSION, _NOTABLE_SPIN_ACROSS = 0.9, 0.2


def mimicry(row: Floats, size: float) -> tuple[float, float]:
    """Return `Family.mimicry` for a state."""
    masses = (1 + row[state.ASYMMETRY] * np.array([[1], [-1]])) / 2
    across = np.sum((masses**2 * state.spins(row[None])[0, :, :2]) ** 2)
    by_spin = _BY_SPIN_ACROSS * across / (4 * max(masses.prod(), _LEAST_ETA))
    excess = size / CREDIBLE
    beyond = _BEYOND_LINEAR * max(excess**2 - excess, 0) ** 0.5
    by_harmonics = _WITHOUT_PRECESSION / (1 + across / _NOTABLE_SPIN_ACROSS**2)
    return float(np.linalg.norm([_MIMICRY, by_spin, beyond])), float(np.hypot(by_harmonics, beyond))


def calibrated(
    row: Floats, processes: Mapping[str, Process] = PROCESSES, kinds: Sequence[str] = KINDS
) -> ErrorPrior:
    """Return a state's prior of some ways. Its weights are in the order of the `processes`."""
    covariances = np.array([process.covariance(row) for process in processes.values()])
    roots = np.linalg.cholesky(covariances + 1e-16 * np.eye(SPLINES))
    places = np.array([list(processes).index(kind) for kind in kinds])
    return ErrorPrior(roots[places], places, np.ones(len(processes)))
