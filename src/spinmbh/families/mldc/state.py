"""A binary at one instant, as the rows that the kernels take (`State` in _core/kernels.h).

The challenge's phase δΦ and angle ψ are singular where L̂ meets the line of sight. A state holds
instead a unit vector e₁ ⊥ L̂ that follows L̂ without turning about it. With m = e₁ − i L̂×e₁, the
strain is the transverse, traceless part of Re[(4Mη/D) x · taper · m m exp(2iΦ_orb)].
The challenge's γ₀ amounts to starting e₁ along J×L̂, and the phase at coalescence turns it.
"""

import numpy as np

from spinmbh._core import kernels
from spinmbh._core import states as state_kernel
from spinmbh._types import Complexes, Floats
from spinmbh.families.mldc.constants import PARSEC, SOLAR_MASS, START_TIME, WAVEFORM_STEP
from spinmbh.model import column
from spinmbh.model.source import exchanged
from spinmbh.model.vectors import angles, cross, dot

MASS, FRACTION, COALESCENCE, REFERENCE_TIME = range(4)
U, V, ORBIT, FRAME, SPIN1, SPIN2 = (slice(i, i + 3) for i in range(4, 22, 3))
STOP, STOP_OFFSET, WIDTH = range(22, 25)


def line_of_sight(states: Floats) -> Floats:
    """Unit vectors towards the sources."""
    return cross(states[..., V], states[..., U])


def copies(states: Floats) -> Floats:
    """Return n states turned about the line of sight by 0 to 3 quarters, shape (4, n, width).

    A quarter turn changes only the strain's sign, which the phase absorbs.
    """
    vectors = states[:, ORBIT.start : SPIN2.stop].reshape(len(states), 4, 3)
    sight = line_of_sight(states)[:, None]
    along, across = dot(vectors, sight)[..., None] * sight, cross(sight, vectors)
    turned = np.array([vectors, along + across, 2 * along - vectors, along - across])
    result = np.tile(states, (4, 1, 1))
    result[..., ORBIT.start : SPIN2.stop] = turned.reshape(4, len(states), 12)
    return result


def turned(states: Floats, angle: float) -> Floats:
    """Return the same binaries with the orbital phase advanced, which turns e₁ about L̂."""
    result, frame = states.copy(), states[:, FRAME]
    result[:, FRAME] = np.cos(angle) * frame + np.sin(angle) * cross(states[:, ORBIT], frame)
    return result


def symmetric_mass_ratio(states: Floats) -> Floats:
    """η of each state."""
    return states[..., FRACTION] * (1 - states[..., FRACTION])


def amplitude_at(states: Floats, distance: Floats) -> Floats:
    """The factor 4Mη/D that the kernels leave out, for distances in parsecs."""
    return 4 * states[..., MASS] * symmetric_mass_ratio(states) / (distance * PARSEC)


def from_parameters(parameters: Floats) -> tuple[Floats, Floats]:
    """Return the states and amplitudes of checked parameters, shape (n, 15)."""
    states = state_kernel.from_parameters(np.ascontiguousarray(parameters), SOLAR_MASS, START_TIME)
    return states, amplitude_at(states, parameters[:, column.DISTANCE])


def evolved(states: Floats, time: Floats | float) -> Floats:
    """Return the same binaries, precessed to barycentric times."""
    moved = np.array(states, order="C")
    kernels.evolve(moved, np.full(len(moved), time, dtype=float))
    return moved


def to_parameters(states: Floats, amplitudes: Complexes | Floats) -> Floats:
    """Return the challenge's parameters, heavier body first, for complex amplitudes."""
    start = evolved(states, START_TIME)
    mass, fraction = start[:, MASS] / SOLAR_MASS, start[:, FRACTION]
    colatitude, longitude = angles(line_of_sight(start))
    spins = [np.minimum(np.linalg.norm(states[:, spin], axis=1), 1) for spin in (SPIN1, SPIN2)]
    parameters = np.column_stack(
        [
            *(mass * fraction, mass * (1 - fraction), start[:, COALESCENCE]),
            amplitude_at(start, np.maximum(np.abs(amplitudes), 1e-60)),
            *(np.pi / 2 - colatitude, longitude, *spins),
            *(*angles(start[:, SPIN1]), *angles(start[:, SPIN2]), *angles(start[:, ORBIT])),
            np.zeros(len(start)),
        ]
    )
    swapped = exchanged(parameters)
    parameters = np.where(fraction[:, None] < 0.5, swapped, parameters)
    # Where J is nearly along L̂ rounding decides the first frame, so ask these very parameters.
    first, frame = from_parameters(parameters)[0], start[:, FRAME]
    across = cross(first[:, ORBIT], first[:, FRAME])
    phase = np.arctan2(dot(frame, across), dot(frame, first[:, FRAME]))
    parameters[:, column.PHASE] = (phase + np.angle(amplitudes) / 2) % np.pi
    return parameters


def on_the_grid(times: Floats) -> Floats:
    """Return the stop of a signal that would end at these times: half a step past a sample."""
    return times - (times - START_TIME) % WAVEFORM_STEP + WAVEFORM_STEP / 2
