"""Where the beams of TDI go: six links, moving spacecraft and true light times."""

from itertools import pairwise

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.model.channels import AE_FROM_XYZ
from spinmbh.model.instrument import Instrument
from spinmbh.model.orbit import Orbit

#: The spacecraft that X's two beams touch, back from their arrival. X is the first less the second.
BEAMS = {
    1.5: ((0, 2, 0, 1, 0), (0, 1, 0, 2, 0)),
    2: ((0, 2, 0, 1, 0, 1, 0, 2, 0), (0, 1, 0, 2, 0, 2, 0, 1, 0)),
}


def _motions(orbit: Orbit, t: Floats, axes: Floats) -> Floats:
    """The positions at t − d as parabolas in d, shape (power, axis, spacecraft, t)."""
    step = 4 * orbit.arm_length  # half of the longest beam
    times = t - step * np.arange(3)[:, None]
    positions = np.array([orbit.position(i, times) @ axes.T for i in range(3)])
    now, middle, first = positions.transpose(1, 3, 0, 2)
    bend = (now - 2 * middle + first) / (2 * step**2)
    return np.array([now, (middle - now) / step - step * bend, bend])


def light_paths(instrument: Instrument, t: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """Return where X, Y and Z read the strain, and with what weights.

    `axes` are the rows u, v and n of the source's sky. The barycentric times have shape
    (3, readings, n), and the weights of h₊ and h× one more axis.
    """
    motions = _motions(instrument.orbit, t, axes)
    # All six beams are followed at once, back from their arrival: the axes are channel, beam, time.
    stops = (np.transpose(BEAMS[instrument.generation])[:, None] + np.arange(3)[:, None]) % 3
    position, signs = motions[0][:, stops[0]], np.array([[1], [-1]])
    delay, pattern = np.zeros_like(position[0]), np.zeros_like(position[:2])
    times, weights = [t + position[2]], []
    for senders in stops[1:]:
        now, slope, bend = motions[:, :, senders]
        flight = np.full_like(delay, instrument.arm_length)
        for _ in range(2):  # each pass gains the four digits of v/c
            origin = now + (delay + flight) * (slope + (delay + flight) * bend)
            u, v, n = position - origin
            flight = np.sqrt(u * u + v * v + n * n)
        # l·h·l / 2(1 + l·n), in a form that stays finite along the line of sight.
        size = signs * (1 - n / flight) / (2 * (u * u + v * v) + 1e-300)
        turn = np.array([(u * u - v * v) * size, 2 * u * v * size])
        weights.append(pattern - turn)
        delay += flight
        position, pattern = origin, turn
        times.append(t - delay + origin[2])
    by_reading = np.stack([*weights, pattern], axis=3).reshape(2, 3, -1, t.size)
    return np.stack(times, axis=2).reshape(3, -1, t.size), np.moveaxis(by_reading, 0, -1)


def link_weights(generation: float, delays: Complexes, mix: Floats = AE_FROM_XYZ) -> Complexes:
    """Return each link's factor in `mix` times X, Y and Z at one frequency, for spacecraft at rest.

    Arm a joins spacecraft a to the next, and `delays`, shape (n, 3), are its exp(−2πifL). The
    result has shape (n, channel, arm, 2): for the light that arrives at a, and at the next.
    """
    weights = np.zeros((len(delays), 3, 3, 2), complex)
    for channel in range(3):
        for sign, beam in zip((1, -1), BEAMS[generation], strict=True):
            delay = np.full(len(delays), complex(sign))
            for receiver, sender in pairwise((craft + channel) % 3 for craft in beam):
                arm, side = (receiver, 0) if sender == (receiver + 1) % 3 else (sender, 1)
                weights[:, channel, arm, side] += delay
                delay = delay * delays[:, arm]
    return np.einsum("cm,nmas->ncas", mix, weights)
