"""The path of an IMRPhenomT binary's dominant harmonic through time and frequency."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._core import phenomt as kernel
from spinmbh._types import Booleans, Floats
from spinmbh.families.phenomt import state

#: In units of the mass: the ringdown is over this long after the peak, ...
_RINGDOWN = 80.0
#: ... and a merger disturbs every frequency for this long to either side, or for ten minutes.
_MERGER_SPAN = 400.0
#: Its harmonics fill the frequencies between these multiples of the dominant one's for this long
#: before the peak, and every frequency for the last of these times about it.
_HARMONIC_RANGE, _LAST_ORBITS, _PEAK = (0.35, 3.5), 200.0, 25.0
#: A closer match of frequencies than this can only be with the dominant harmonic itself.
_CLOSE_MATCH = 0.05


@dataclass(frozen=True)
class PhenomTrack:
    """The total mass in seconds, δ, the spins along L̂, and when the peak reaches LISA."""

    mass: float
    asymmetry: float
    spin1: float
    spin2: float
    arrival: float

    @classmethod
    def of(cls, row: Floats, origin: float = 0.0) -> PhenomTrack:
        """Return the track of one state, whose arrival is counted from `origin`."""
        mass, asymmetry, arrival = row[[state.MASS, state.ASYMMETRY, state.ARRIVAL]].tolist()
        spin1, spin2 = row[[state.ALONG1, state.ALONG2]].tolist()
        return cls(mass, asymmetry, spin1, spin2, origin + arrival)

    @cached_property
    def states(self) -> Floats:
        """One state on the track, which does not precess and is seen face on."""
        states = np.zeros((1, state.WIDTH))
        states[:, [state.MASS, state.ASYMMETRY, state.ARRIVAL]] = (
            self.mass,
            self.asymmetry,
            self.arrival,
        )
        states[:, [state.ALONG1, state.ALONG2]] = self.spin1, self.spin2
        return states

    @property
    def eta(self) -> float:
        """The symmetric mass ratio."""
        return (1 - self.asymmetry**2) / 4

    @property
    def chirp_mass(self) -> float:
        """In seconds."""
        return self.mass * self.eta**0.6

    @property
    def end(self) -> float:
        """The time of the peak."""
        return self.arrival

    @property
    def merger_span(self) -> float:
        """The seconds to either side of the end that the last cycles disturb."""
        return max(_MERGER_SPAN * self.mass, 600.0)

    @cached_property
    def damping_time(self) -> float:
        """In units of the mass: that in which the ringdown's amplitude falls by a factor of e."""
        early, late = self.amplitude(self.arrival + self.mass * _RINGDOWN * np.array([1, 2]))
        return _RINGDOWN / float(np.log(early / late))

    def times_between(self, first: float, last: float, n: int) -> Floats:
        """Return n rising times that follow the signal within a range, closer where it is quick."""
        over = self.arrival + _RINGDOWN * self.mass
        left = np.maximum(over - np.array([first, last]), 0) + _RINGDOWN * self.mass
        return over + _RINGDOWN * self.mass - np.geomspace(left[0], left[1], n)

    def chirp(self, t: ArrayLike) -> Floats:
        """Return the phase, the angular frequency and the amplitude, shape (3, *t.shape)."""
        times = np.array(t, dtype=float)
        return kernel.chirps(self.states, times.ravel())[0, :, :3].T.reshape(3, *times.shape)

    def motion(self, t: Floats) -> Floats:
        """Return the orbital phase and the mean anomaly, and their rates; shape (2, 2, times)."""
        return self.chirp(t)[:2, None] * np.array([[0.5], [0.0]])

    def strengths(self, t: Floats) -> Floats:
        """Return each carrier's amplitude over the dominant one's, at leading order: (times, 5).

        The floors allow for spins, and for templates whose masses are less equal than the track's.
        """
        v, odd = np.cbrt(np.pi * self.mass * self.frequency(t)), max(self.asymmetry, 0.3)
        even = max(1 - 3 * self.eta, 0.35)
        return np.array([odd * v / 2, np.ones_like(v), 0.8 * odd * v, even * v**2, odd * v**3]).T

    def phase(self, t: Floats) -> Floats:
        """Return the wave's phase, which is zero at the peak."""
        return self.chirp(t)[0]

    def frequency(self, t: ArrayLike) -> Floats:
        """Return the wave's frequency in Hz."""
        return self.chirp(t)[1] / (2 * np.pi)

    def amplitude(self, t: Floats) -> Floats:
        """Return the amplitude in units of M/D."""
        return self.chirp(t)[2]

    def covers(self, t: Floats | float, f: Floats | float, tolerance: float) -> Booleans:
        """Whether times and frequencies lie on the signal, within a share of its frequency."""
        ratio, age = f / self.frequency(t), (t - self.arrival) / self.mass
        near = np.abs(ratio - 1) < tolerance
        if tolerance > _CLOSE_MATCH:
            among_harmonics = (_HARMONIC_RANGE[0] < ratio) & (ratio < _HARMONIC_RANGE[1])
            near |= np.abs(ratio / 1.5 - 1) < tolerance
            near |= (among_harmonics & (age > -_LAST_ORBITS)) | (np.abs(age) < _PEAK)
        return near & (age < _RINGDOWN)
