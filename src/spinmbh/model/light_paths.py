"""Where the beams of TDI go: six links, moving spacecraft and true light times."""

from __future__ import annotations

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


class _Motion:
    """One spacecraft shortly before the times t, as a parabola along the axes u, v and n."""

    def __init__(self, orbit: Orbit, spacecraft: int, t: Floats, axes: Floats) -> None:
        step = 4 * orbit.arm_length  # half of the longest beam
        self.now, middle, first = (
            axes @ orbit.position(spacecraft, t - k * step).T for k in range(3)
        )
        self._bend: Floats = (self.now - 2 * middle + first) / (2 * step**2)
        self._slope = (middle - self.now) / step - step * self._bend

    def before(self, delay: Floats) -> Floats:
        """Return the position at t − delay, shape (3, n)."""
        return self.now + delay * (self._slope + delay * self._bend)


def light_paths(instrument: Instrument, t: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """Return where X, Y and Z read the strain, and with what weights.

    `axes` are the rows u, v and n of the source's sky. The barycentric times have shape
    (3, readings, n), and the weights of h₊ and h× one more axis.
    """
    times, weights = [], []
    fleet = [_Motion(instrument.orbit, i, t, axes) for i in range(3)]
    for channel in range(3):
        for sign, beam in zip((1, -1), BEAMS[instrument.generation], strict=True):
            delay, pattern = np.zeros_like(t), np.zeros((2, t.size))
            position: Floats = fleet[channel].now
            times.append(t + position[2])
            for sender in beam[1:]:
                flight = np.full_like(t, instrument.arm_length)
                for _ in range(2):  # each pass gains the four digits of v/c
                    origin = fleet[(sender + channel) % 3].before(delay + flight)
                    u, v, n = position - origin
                    flight = np.sqrt(u * u + v * v + n * n)
                # l·h·l / 2(1 + l·n), in a form that stays finite along the line of sight.
                size = sign * (1 - n / flight) / (2 * (u * u + v * v) + 1e-300)
                turn = np.array([(u * u - v * v) * size, 2 * u * v * size])
                weights.append(pattern - turn)
                delay += flight
                position, pattern = origin, turn
                times.append(t - delay + origin[2])
            weights.append(pattern)
    by_polarization = np.reshape(weights, (3, -1, 2, t.size))
    return np.reshape(times, (3, -1, t.size)), by_polarization.swapaxes(2, 3)


def link_weights(generation: float, delays: Complexes) -> Complexes:
    """Return each link's factor in A and E at one frequency, for spacecraft at rest.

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
    return np.einsum("cm,nmas->ncas", AE_FROM_XYZ, weights)
