"""How the triangle moves during a merger, which the kernel takes as uniform.

TianQin turns too far for that. But a turn by θ within the triangle's plane only multiplies A − iE
by exp(2iθ), and leaves the noise as it was. So the data are turned back instead.
"""

from typing import NamedTuple

import numpy as np

from spinmbh._types import Floats
from spinmbh.families.phenomt.tones import spacecraft_at
from spinmbh.model.orbit import Orbit
from spinmbh.model.vectors import cross

#: Velocities are taken over this many seconds to either side.
_STEP = 1e3


class Turn(NamedTuple):
    """Radians a second, from each spacecraft towards the next, and the time of no turn."""

    rate: float
    time: float

    def undone(self, series: Floats, t: Floats) -> Floats:
        """Return A and E as a triangle that did not turn would give them."""
        if not self.rate:
            return series
        still = (series[0] - 1j * series[1]) * np.exp(-2j * self.rate * (t - self.time))
        return np.array([still.real, -still.imag])


class Motion(NamedTuple):
    """The centre's velocity, the spacecraft about it, and their velocities but for the `turn`."""

    velocity: Floats
    spacecraft: Floats
    drift: Floats
    turn: Turn

    @classmethod
    def of(cls, orbit: Orbit, time: float) -> "Motion":
        """Return an orbit's at a time. One about the Sun is all drift."""
        centre, spacecraft = spacecraft_at(orbit, time + np.array([0, -_STEP, _STEP]))
        velocity, drift = ((x[2] - x[1]) / (2 * _STEP) for x in (centre, spacecraft))
        now, rate = spacecraft[0], 0.0
        if orbit.turns_a_year > 1:
            normal = cross(now[0], now[1])
            ahead = cross(normal / np.linalg.norm(normal), now)
            rate = float(np.vdot(drift, ahead) / np.vdot(ahead, ahead))
            drift = drift - rate * ahead
        return cls(velocity, now, drift, Turn(rate, time))
