"""A plain chirp: the 2PN inspiral of a binary without precession, as LISA sees it.

Long before a merger every family agrees with it, so the scans for pre-merger sources use it. It
ends as the 2008 waveform does, and is that family's track.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._core.states import NUMBERS, SERIES
from spinmbh._types import Booleans, Complexes, Floats

#: The signal ends where x = (Mω)^(2/3) reaches this, if the frequency has not peaked before.
LAST_X = NUMBERS["last_x"]
#: Every signal ends between these values of u = τ^(3/8).
_END_GRID = np.linspace(2.8, 0.95, 371)
#: A merger disturbs every frequency for this many units of τ to either side of its end.
_MERGER_SPAN = 60


def frequency_at(separation: float, mass: Any) -> Any:
    """The wave's frequency by Kepler's law, at a separation in units of a total mass in seconds."""
    return separation**-1.5 / (np.pi * mass)


def last_frequency(mass: Any) -> Any:
    """The wave's frequency at which x reaches its limit."""
    return frequency_at(1 / LAST_X, mass)


def u_at_frequency(frequency: Any, mass: Any) -> Any:
    """u = τ^(3/8) at a frequency of the wave, at leading order: f u = 1/(8πM)."""
    return 1 / (8 * np.pi * mass * frequency)


def _term(name: str, eta: Floats | float) -> Floats | float:
    """A term without spin of the 2PN series in _core/inspiral_constants.h."""
    constant, linear, quadratic = SERIES[name]
    return constant + eta * (linear + quadratic * eta)


def frequency_series(u: Floats, eta: Floats | float, beta: Floats | float) -> Floats:
    """8u Mω at 2PN order, with no spin-spin term."""
    y2 = np.cbrt(u) ** -2
    even = y2 * (_term("omega_2", eta) + y2 * _term("omega_4", eta))
    return 1 + even - 0.3 * (np.pi - beta / 4) / u


def wave_phase(s: Floats, eta: Floats | float, beta: Floats | float) -> Floats:
    """2Φ_orb at s = τ^(1/8), with no spin-spin term."""
    tail = 3 / 16 * beta - 0.75 * np.pi
    return -2 / eta * s * (_term("phase_4", eta) + s * (tail + s * (_term("phase_2", eta) + s * s)))


@dataclass(frozen=True)
class Chirp:
    """The total mass in seconds, η, β, and the time at which coalescence reaches LISA."""

    mass: float
    eta: float
    beta: float
    arrival: float

    @property
    def chirp_mass(self) -> float:
        """In seconds."""
        return self.mass * self.eta**0.6

    @property
    def unit(self) -> float:
        """Seconds for each unit of τ."""
        return 5 * self.mass / self.eta

    @cached_property
    def end_u(self) -> float:
        """Where x reaches 1/6 or the frequency peaks."""
        speed = frequency_series(_END_GRID, self.eta, self.beta) / (8 * _END_GRID)
        return float(_END_GRID[np.argmax(np.minimum(speed, LAST_X**1.5))])

    @property
    def end(self) -> float:
        """The time at which the signal ends."""
        return float(self.time_at(self.end_u))

    @property
    def merger_span(self) -> float:
        """The seconds to either side of the end that the last cycles disturb."""
        return max(_MERGER_SPAN * self.unit, 4 * 3600)

    def times_between(self, first: float, last: float, n: int) -> Floats:
        """Return n rising times that follow the signal within a range, closer where it is quick."""
        return self.time_at(np.geomspace(self.u_at(first) + 1e-3, self.u_at(last), n))

    def time_at(self, u: ArrayLike) -> Floats:
        """Return the time at which τ^(3/8) = u."""
        return self.arrival - self.unit * np.asarray(u) ** (8 / 3)

    def u_at(self, t: ArrayLike) -> Floats:
        """Return τ^(3/8), which stays at its last value after the signal's end."""
        left = np.maximum(self.arrival - np.asarray(t), 0)
        return np.maximum((left / self.unit) ** (3 / 8), self.end_u)

    def frequency(self, t: ArrayLike) -> Floats:
        """Return the wave's frequency in Hz."""
        return self._frequency_at(self.u_at(t))

    def _frequency_at(self, u: Floats) -> Floats:
        return frequency_series(u, self.eta, self.beta) / (8 * np.pi * self.mass * u)

    def phase(self, t: Floats) -> Floats:
        """Return the wave's phase, which goes on evenly after the signal's end."""
        beyond = 2 * np.pi * self.frequency(self.end) * np.maximum(t - self.end, 0)
        return wave_phase(np.cbrt(self.u_at(t)), self.eta, self.beta) + beyond

    def amplitude(self, t: Floats) -> Floats:
        """Return x times the taper, and zero after the signal's end."""
        return self._amplitude_at(self.frequency(t)) * (t < self.end)

    def covers(self, t: Floats | float, f: Floats | float, tolerance: float) -> Booleans:
        """Whether times and frequencies lie on the signal, within a share of its frequency."""
        near = (np.abs(f / self.frequency(t) - 1) < tolerance) & (t < self.end)
        return near | (np.abs(t - self.end) < self.merger_span)

    def _amplitude_at(self, f: Floats) -> Floats:
        x = (np.pi * self.mass * f) ** (2 / 3)
        return x * 0.5 * (1 + np.tanh(150 * (1 / 7 - x)))

    def wave(self, t: Floats) -> tuple[Floats, Complexes]:
        """Return the frequency, and amplitude × exp(i phase), both in single precision."""
        u = self.u_at(t)
        f = self._frequency_at(u.astype(np.float32)).astype(np.float32)
        turns = wave_phase(np.cbrt(u), self.eta, self.beta) / (2 * np.pi)
        phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        size = self._amplitude_at(f).astype(np.float32) * (t < self.end)
        return f, size * np.cos(phase) + 1j * (size * np.sin(phase))
