"""The slow, plain twin of the search coordinates' steps."""

import numpy as np

from spinmbh.families.mldc import state
from spinmbh.families.mldc.constants import WAVEFORM_STEP
from spinmbh.families.mldc.coordinates import ARRIVAL, ASYMMETRY, CHIRP, SKY, SPINS, STOP, TILT
from spinmbh.model.vectors import cross, dot


def _unit(vectors):
    return vectors / np.sqrt(dot(vectors, vectors))[..., None]


def _within(limit, value, step):
    """Step in an angle whose sine is the value, which so stays within ± the limit."""
    return limit * np.sin(np.arcsin(np.clip(value / limit, -1, 1)) + step)


def _tipped(axis, first, second, step):
    """Tip a unit vector towards two perpendicular ones, and carry the first of those along."""
    moved = _unit(axis + step[:, :1] * first + step[:, 1:] * second)
    return moved, _unit(
        first - (dot(first, moved) / (1 + dot(axis, moved)))[:, None] * (axis + moved)
    )


def _frames(states):
    """Rows e₁, L̂×e₁, L̂; shape (n, 3, 3)."""
    orbit, frame = states[:, state.ORBIT], states[:, state.FRAME]
    return np.stack([frame, cross(orbit, frame), orbit], axis=1)


def _spins(states):
    return states[:, state.SPIN1.start : state.SPIN2.stop].reshape(-1, 2, 3)


def moved(coordinates, states, steps):
    """Return the states after their steps."""
    new = states.copy()
    # The step is in (m₁ − m₂)/M, which can pass through equal masses.
    asymmetry = _within(
        (coordinates.prior.mass_ratio[1] - 1) / (coordinates.prior.mass_ratio[1] + 1),
        2 * states[:, state.FRACTION] - 1,
        steps[:, ASYMMETRY],
    )
    new[:, state.FRACTION] = (1 + asymmetry) / 2
    new[:, state.STOP_OFFSET] = _within(
        WAVEFORM_STEP / 2, states[:, state.STOP_OFFSET], steps[:, STOP]
    )
    eta_ratio = state.symmetric_mass_ratio(states) / state.symmetric_mass_ratio(new)
    new[:, state.MASS] *= np.exp(steps[:, CHIRP]) * eta_ratio**0.6

    sight = state.line_of_sight(states)
    towards, new[:, state.U] = _tipped(sight, states[:, state.U], states[:, state.V], steps[:, SKY])
    new[:, state.V] = cross(new[:, state.U], towards)
    delay = (towards - sight) @ coordinates.centre
    new[:, state.COALESCENCE] += steps[:, ARRIVAL] + delay
    new[:, state.REFERENCE_TIME] += delay

    frames = _frames(states)
    new[:, state.ORBIT], new[:, state.FRAME] = _tipped(
        *frames[:, [2, 0, 1]].swapaxes(0, 1), steps[:, TILT]
    )
    # A spin is the sine of an unbounded vector's length.
    spins = _spins(states) @ frames.swapaxes(1, 2) / coordinates.prior.spin[1]
    size = np.sqrt(dot(spins, spins))[..., None] + 1e-150
    free = spins * (np.arcsin(np.minimum(size, 1)) / size) + steps[:, SPINS].reshape(-1, 2, 3)
    spins = free * np.sinc(np.sqrt(dot(free, free)) / np.pi)[..., None] * coordinates.prior.spin[1]
    _spins(new)[:] = spins @ _frames(new)
    return new
