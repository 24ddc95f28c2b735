"""The plain chirp that a precessing inspiral follows."""

import numpy as np

from spinmbh._core.states import SERIES
from spinmbh._types import Floats
from spinmbh.families.mldc import state
from spinmbh.model.chirp import Chirp
from spinmbh.model.geometry import Constellation
from spinmbh.model.orbit import Orbit
from spinmbh.model.vectors import dot


def spin_orbit(states: Floats) -> Floats:
    """The spin-orbit coupling β of each state."""
    m1, orbit = states[..., state.FRACTION], states[..., state.ORBIT]
    along1, along2 = (dot(orbit, states[..., spin]) for spin in (state.SPIN1, state.SPIN2))
    return spin_orbit_from(m1, along1, along2)


def spin_orbit_from(m1: Floats, along1: Floats, along2: Floats) -> Floats:
    """β from m₁/M and the dimensionless spins along L̂."""
    m2, (own, other) = 1 - m1, SERIES["spin_orbit"]
    return (own * m1 + other * m2) * m1 * along1 + (own * m2 + other * m1) * m2 * along2


def track_of_state(row: Floats, orbit: Orbit, latest: float) -> Chirp:
    """Return one state's track. The delay across the orbit is that at `latest`, or before."""
    time = row[state.COALESCENCE]
    centre = Constellation.at(orbit, np.array(min(time, latest))).centre
    return Chirp(
        float(row[state.MASS]),
        float(state.symmetric_mass_ratio(row)),
        float(spin_orbit(row)),
        float(time - state.line_of_sight(row) @ centre),
    )
