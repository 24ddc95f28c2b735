"""The signal's last sample, which lies on a 15 s grid at the barycentre.

LISA times an abrupt end to a second or so. The delay from the barycentre must then take it to the
grid, and that cuts the posterior into stripes across the sky: rings about LISA's position, 15 s of
delay apart. Chains cross such stripes slowly, and a mixture needs components for each.

So the sampler lets the stop float within ±7.5 s of the natural end, where the posterior is smooth,
and turns each binary about LISA to the nearest ring. Every binary on the grid is reached from an
equal range of floating ones, so this is a change of variables and no approximation.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spinmbh._types import Floats
from spinmbh.likelihood.stretch import Stretch
from spinmbh.model import state
from spinmbh.model.constants import START_TIME, WAVEFORM_STEP
from spinmbh.search.posterior import sphere


def on_the_grid(times: Floats) -> Floats:
    """Return the stop of a signal that would end at these times: half a step past a sample."""
    return times - (times - START_TIME) % WAVEFORM_STEP + WAVEFORM_STEP / 2


@dataclass(frozen=True, eq=False)
class Ending:
    """Puts states' stops on the grid.

    Attributes
    ----------
    probe
        Just the nodes among which signals stop; None if they stop after the data.
    floats
        Whether to turn the binaries. If not, each just stops at its own last sample.
    """

    probe: Stretch | None
    floats: bool

    @classmethod
    def of(cls, whole: Stretch, floats: bool) -> Ending:
        """Return the ending of the signals on a stretch."""
        if not whole.n_even:
            return cls(None, False)
        probe = replace(
            whole, nodes=whole.nodes[-whole.n_even :], n_inspiral=0, anchor=0,
            matrices=np.zeros((2, 0, 2 * whole.n_even)), target=np.zeros(0),
        )  # fmt: skip
        return cls(probe, floats)

    def natural(self, states: Floats) -> Floats:
        """Return the barycentric times at which signals would end by themselves, or NaN."""
        if self.probe is None:
            return np.full(len(states), np.nan)
        return self.probe.products(states)[:, 5]

    def settle(self, states: Floats, axes: Floats, radius: float) -> Floats:
        """Put floating states on the grid, in place, and return ln of the factor on their density.

        The last of `axes` points to LISA, which is `radius` seconds from the barycentre.
        """
        end = self.natural(states)
        if not self.floats:
            states[:, state.STOP] = on_the_grid(end)
            return np.zeros(len(states))
        stop = end + states[:, state.STOP_OFFSET]
        states[:, state.STOP] = on_the_grid(stop)
        delay, old = (
            states[:, state.STOP] - stop,
            sphere.points(state.line_of_sight(states) @ axes.T),
        )
        new = old + np.outer(delay / radius, [1, 0])
        vectors = states[:, state.U.start : state.SPIN2.stop]
        turn = (sphere.frames(old) @ axes).mT @ (sphere.frames(new) @ axes)
        vectors[:] = (vectors.reshape(-1, 6, 3) @ turn).reshape(-1, 18)
        states[:, [state.COALESCENCE, state.ANCHOR]] += delay[:, None]
        # Close to a pole, part of the range that would reach a ring is off the sphere.
        reached = np.clip(0.5 + (1 - np.abs(new[:, 0])) * radius / WAVEFORM_STEP, 0.5, 1)
        return np.where(np.abs(new[:, 0]) <= 1, -np.log(reached), -np.inf)
