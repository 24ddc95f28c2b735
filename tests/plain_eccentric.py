"""The slow, plain twin of the eccentric kernels; docs/eccentricity.md has its equations.

The circular model comes from its own kernels, which have their twin in plain_phenomt.py.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyval
from plain_distortions import strain as strain_of_parts
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from spinmbh.families.eccentric.sidebands import SIDEBANDS
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.distortions import Anatomy
from spinmbh.families.phenomt.track import PhenomTrack

#: The terms of X and of E: the power of y, what multiplies it, and its series in e².
FREQUENCY_SERIES = [
    (0, "1", [1, 73 / 24, 37 / 96]),
    (2, "1", [-743 / 336, -22.933036, -18.434896, -1.289249]),
    (2, "eta", [-11 / 4, -16.604167, -9.609375, -0.385417]),
    (3, "1", [4 * np.pi, 89.99354, 64.38629, 3.41123]),
    (3, "spin", [-113 / 12, -21.763889, 4.517361, 1.296875]),
    (3, "eta mean", [19 / 3, 23.194444, 7.069444, -0.125]),
    (4, "1", [1.8796, -62.053, 0.414, 60.24, 7.6]),
    (4, "eta", [6.7763, 149.662, 247.77, 64.43]),
    (4, "eta eta", [3.2778, 36.687, 53.43, 13.35, 0.3]),
    (4, "spin spin", [81 / 16, 9.0104, -5.1276, -0.7773]),
]
ECCENTRICITY_SERIES = [
    (0, "1", [1, 121 / 304]),
    (2, "1", [-3.218515, -9.092575, -1.857906]),
    (2, "eta", [-3.846491, -5.034539, -0.387061]),
    (3, "1", [985 * np.pi / 152, 30.84238, 2.60691, -0.01055]),
    (3, "spin", [-8.899123, -0.135965, 1.024671]),
    (3, "eta mean", [7.298246, 4.370614, -0.151316]),
    (4, "1", [-7.4769, -32.362, 33.48, 7.55, 1.15]),
    (4, "eta", [15.1727, 86.521, 46.125, 0.71, -0.46]),
    (4, "eta eta", [5.8947, 19.337, 8.279, 0.295]),
    (4, "spin spin", [4.4243, -1.449, -0.396]),
]


def levelled(x, limit):
    return x / (1 + (x / limit) ** 8) ** (1 / 8)


def hansen(m, j, e, w):
    """By the mean over the eccentric anomaly."""
    u = np.linspace(-np.pi, np.pi, 200, endpoint=False)
    true = 2 * np.arctan2(np.sqrt(1 + e) * np.sin(u / 2), np.sqrt(1 - e) * np.cos(u / 2))
    mean = u - e * np.sin(u)
    return np.mean((1 - e * np.cos(u)) ** (m + 1) * np.cos(m * w * (true - mean) - j * mean))


class Orbit:
    """One state's slow evolution, in units of its mass and with the peak at zero."""

    def __init__(self, row):
        delta, spin1, spin2 = row[[state.ASYMMETRY, state.ALONG1, state.ALONG2]]
        self.circular = PhenomTrack(1.0, delta, spin1, spin2, 0.0)
        mean, uneven = (spin1 + spin2) / 2, delta * (spin1 - spin2) / 2
        self.factors = {"1": 1, "eta": self.circular.eta, "mean": mean, "spin": mean + uneven}
        stated, options = np.cbrt(np.pi * 0.008), {"rtol": 1e-9, "atol": 1e-9, "dense_output": True}
        self._decay = [
            solve_ivp(self._decay_rate, np.log([stated, end]), np.log([row[13]]), **options).sol
            for end in (0.1, 0.7)
        ]
        self.drift = solve_ivp(self._rates, (0, -1e5), np.zeros(4), **options).sol

    def _series(self, terms, e, v):
        y = levelled(v, 0.36) / np.sqrt(1 - e**2)
        return sum(
            y**power * np.prod([self.factors[name] for name in names.split()]) * polyval(e**2, c)
            for power, names, c in terms
        )

    def _decay_rate(self, log_v, log_e):
        e, v = min(np.exp(log_e[0]), 0.7), np.exp(log_v)
        ratio = self._series(ECCENTRICITY_SERIES, e, v) / self._series(FREQUENCY_SERIES, e, v)
        return [-19 / 6 * (1 - e**2) * ratio]

    def elements(self, age):
        """v, e and κ at a time of the circular binary."""
        v, x = np.cbrt(np.pi * float(self.circular.frequency(age))), np.clip(-age / 60, 0, 1)
        e = np.exp(self._decay[int(v**3 > np.pi * 0.008)](np.log(v))[0]) * x**2 * (3 - 2 * x)
        y, (_, eta, mean, spin) = min(v, 0.5) / np.sqrt(1 - e**2), self.factors.values()
        square = 1 - 6 * y**2 + (8 * spin - 4 * eta * mean) * y**3
        square += (14 * eta - 3 * spin**2 + e**2 * (10.5 + eta)) * y**4
        square -= (4 * spin + eta * ((45 + 20 * eta / 3) * mean + 17 * (spin - mean))) * y**5
        square += (eta * (122.6274 - 14 * eta) / (1 + 30 * eta * y**2) + 8 * spin**2) * y**6
        return v, e, np.sqrt(1 / 16 + 0.03 * np.logaddexp(0, (square - 1 / 16) / 0.03))

    def _rates(self, t, drift):
        """Of the circular time, the mean phase, the mean anomaly and the precession's time."""
        age, _, _, frame_age = drift
        (v, e, kappa), pole = self.elements(age), 5 / self.circular.eta
        faster = self._series(FREQUENCY_SERIES, e, v) / self._series(FREQUENCY_SERIES, 0, v)
        precession = (1 - e**2) ** -1.5 * ((pole - frame_age) / (pole - age)) ** (5 / 8)
        return [faster / (1 - e**2) ** 3.5, v**3, kappa * v**3, precession]


def polarizations(model, row, t):
    """h₊ − i h× before the peak, of a state that is given at the default reference."""
    orbit, mass, arrival = Orbit(row), row[state.MASS], row[state.ARRIVAL]
    at_reference = orbit.drift(
        brentq(lambda t: orbit.circular.frequency(orbit.drift(t)[0]) - 0.008, -1e5, -1)
    )
    ages, phases, anomalies, frame_ages = orbit.drift((t - arrival) / mass)
    # The circular binary whose frame is the reference's when the eccentric one's is.
    base = state.MODELS[model.name.replace("Eccentric", "IMRPhenom")]
    base = replace(base, reference=float(orbit.circular.frequency(at_reference[3])))
    anatomy, turning = (Anatomy.of(base, row[:13], arrival + mass * x) for x in (ages, frame_ages))
    circular_phases = (orbit.circular.phase(ages) - orbit.circular.phase(at_reference[3])) / 2
    leads, factors = phases - at_reference[1] - circular_phases, np.zeros((5, t.size), complex)
    for i, anomaly in enumerate(anomalies - at_reference[2] + row[14]):
        v, e, kappa = orbit.elements(ages[i])
        v = levelled(v, 0.36)
        w = (1 - 3 * v**2) / (1 - 2 * v**2) * levelled(1 / kappa, 2)
        for m, j in SIDEBANDS:
            size = hansen(m, j, e, w) * (1 + j * kappa / m) ** max(m, 2)
            turn = m * leads[i] + j * anomaly
            factors[m - 1, i] += size * np.exp(np.pi * j * kappa * v**3 - 1j * turn)
    parts = np.vstack([anatomy.parts[:5] * factors, turning.parts[5:]])
    return strain_of_parts(replace(anatomy, parts=parts))
