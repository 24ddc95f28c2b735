"""The signal's last sample, which lies on a 15 s grid at the barycentre.

LISA times an abrupt end to a second or so. The delay from the barycentre must then take it to the
grid, and that cuts the posterior into stripes across the sky: rings about LISA's position, 15 s of
delay apart. Chains cross such stripes slowly, and a mixture needs components for each.

So the sampler lets the stop float within ±7.5 s of the natural end, where the posterior is smooth,
and turns each binary about LISA to the nearest ring. Every binary on the grid is reached from an
equal range of floating ones, so this is a change of variables and no approximation.

A floating stop's coordinate is its time at LISA, which the data measure. Its offset from the
natural end would not do: that end is a curved function of masses and spins, so the posterior would
be a curved sheet a second thick, and the chains would cover only a part of it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spinmbh._types import Floats
from spinmbh.families.mldc import state
from spinmbh.families.mldc.constants import WAVEFORM_STEP
from spinmbh.families.mldc.heterodyned import InspiralLikelihood
from spinmbh.likelihood.fast import END
from spinmbh.model import sphere


@dataclass(frozen=True, eq=False)
class Ending:
    """Puts states' stops on the grid.

    Attributes
    ----------
    centre
        Where LISA is, in seconds from the barycentre.
    probe
        Just the nodes among which signals stop; None if they stop after the data.
    origin
        The time at LISA from which floating stops are counted. With None they do not float: each
        binary stops at its own last sample, and the coordinate is an offset that has no effect.
    """

    centre: Floats
    probe: InspiralLikelihood | None = None
    origin: float | None = None

    @classmethod
    def of(cls, whole: InspiralLikelihood, floating: Floats | None = None) -> Ending:
        """Return the ending of a likelihood's signals. Given a state, stops float about its end."""
        if not whole.n_even:
            return cls(whole.centre)
        probe = replace(
            whole, nodes=whole.nodes[-whole.n_even :], n_inspiral=0, reference_node=0,
            matrices=np.zeros((2, 0, 2 * whole.n_even)), summary=np.zeros(0),
        )  # fmt: skip
        if floating is None:
            return cls(whole.centre, probe)
        end = whole.natural_ends(floating[None])[0] - state.line_of_sight(floating) @ whole.centre
        return cls(whole.centre, probe, float(end))

    @property
    def floats(self) -> bool:
        """Whether binaries are turned to bring their stops to the grid."""
        return self.origin is not None

    def coordinate(self, states: Floats) -> Floats:
        """Return the stops' coordinate, in half samples."""
        stops = states[:, state.STOP_OFFSET]
        if self.origin is not None:
            held = states[:, state.STOP]
            stops = np.where(np.isnan(held), self.natural(states) + stops, held)
            stops -= self.origin + state.line_of_sight(states) @ self.centre
        return stops / (WAVEFORM_STEP / 2)

    def stop(self, states: Floats, coordinate: Floats) -> None:
        """Undo `coordinate`, in place."""
        seconds = coordinate * WAVEFORM_STEP / 2
        if self.origin is None:
            states[:, state.STOP], states[:, state.STOP_OFFSET] = np.nan, seconds
        else:
            states[:, state.STOP] = (
                self.origin + state.line_of_sight(states) @ self.centre + seconds
            )

    def natural(self, states: Floats) -> Floats:
        """Return the barycentric times at which signals would end by themselves, or NaN."""
        if self.probe is None:
            return np.full(len(states), np.nan)
        return self.probe.products(states)[:, END]

    def settle(self, states: Floats, axes: Floats) -> Floats:
        """Put floating states on the grid, in place, and return ln of the factor on their density.

        The last of `axes` points to LISA.
        """
        end = self.natural(states)
        if not self.floats:
            states[:, state.STOP] = state.on_the_grid(end)
            return np.where(np.abs(states[:, state.STOP_OFFSET]) < WAVEFORM_STEP / 2, 0.0, -np.inf)
        stop, radius = states[:, state.STOP].copy(), np.linalg.norm(self.centre)
        states[:, state.STOP] = state.on_the_grid(stop)
        delay, old = (
            states[:, state.STOP] - stop,
            sphere.points(state.line_of_sight(states) @ axes.T),
        )
        new = old + np.outer(delay / radius, [1, 0])
        vectors = states[:, state.U.start : state.SPIN2.stop]
        turn = (sphere.frames(old) @ axes).mT @ (sphere.frames(new) @ axes)
        vectors[:] = (vectors.reshape(-1, 6, 3) @ turn).reshape(-1, 18)
        states[:, [state.COALESCENCE, state.REFERENCE_TIME]] += delay[:, None]
        # Close to a pole, part of the range that would reach a ring is off the sphere.
        reached = np.clip(0.5 + (1 - np.abs(new[:, 0])) * radius / WAVEFORM_STEP, 0.5, 1)
        allowed = (np.abs(new[:, 0]) <= 1) & (np.abs(stop - end) < WAVEFORM_STEP / 2)
        return np.where(allowed, -np.log(reached), -np.inf)
