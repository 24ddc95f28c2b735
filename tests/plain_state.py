"""The slow, plain twin of the kernel that makes states."""

import numpy as np

from spinmbh.families.mldc.constants import SOLAR_MASS, START_TIME
from spinmbh.families.mldc.state import (
    COALESCENCE,
    FRACTION,
    FRAME,
    MASS,
    ORBIT,
    REFERENCE_TIME,
    SPIN1,
    SPIN2,
    STOP,
    WIDTH,
    U,
    V,
    amplitude_at,
    cross,
    dot,
    line_of_sight,
)
from spinmbh.model.vectors import direction

_NO_DIRECTION = 1e-12


def turned(states, angle):
    """Return e₁ turned about L̂, which adds `angle` to the orbital phase."""
    frame, angle = states[:, FRAME], angle[:, None]
    return np.cos(angle) * frame + np.sin(angle) * cross(states[:, ORBIT], frame)


def _first_frame(states):
    """e₁ at the start, before the phase at coalescence turns it."""
    fraction, orbit = states[:, FRACTION, None], states[:, ORBIT]
    frame = cross(fraction**2 * states[:, SPIN1] + (1 - fraction) ** 2 * states[:, SPIN2], orbit)
    if (lost := dot(frame, frame) < _NO_DIRECTION**2).any():
        frame[lost] = cross(orbit, line_of_sight(states))[lost]  # γ₀ = 0
        lost &= dot(frame, frame) < _NO_DIRECTION**2
        frame[lost] = states[lost, U]
    frame -= dot(frame, orbit)[:, None] * orbit
    return frame / np.sqrt(dot(frame, frame))[:, None]


def from_parameters(parameters):
    """Return the states and amplitudes of checked parameters, shape (n, 15)."""
    m1, m2, time, distance, latitude, longitude = parameters[:, :6].T
    states = np.zeros((len(parameters), WIDTH))
    states[:, MASS], states[:, FRACTION] = (m1 + m2) * SOLAR_MASS, m1 / (m1 + m2)
    states[:, COALESCENCE], states[:, REFERENCE_TIME], states[:, STOP] = time, START_TIME, np.nan
    states[:, U.start], states[:, U.start + 1] = np.sin(longitude), -np.cos(longitude)
    states[:, V] = direction(-latitude, longitude)
    vectors = direction(parameters[:, 8:14:2], parameters[:, 9:14:2])
    states[:, SPIN1] = parameters[:, 6, None] * vectors[:, 0]
    states[:, SPIN2] = parameters[:, 7, None] * vectors[:, 1]
    states[:, ORBIT] = vectors[:, 2]
    states[:, FRAME] = _first_frame(states)
    states[:, FRAME] = turned(states, parameters[:, 14])
    return states, amplitude_at(states, distance)
