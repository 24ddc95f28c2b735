"""The 2008 inspiral's likelihood near one track; see likelihood/fast.py.

_core/heterodyned.c gives any template near the track in the terms of the summary data. Through the
inspiral each node holds one complex number a channel: the data heterodyned along the track. The
last cycles, the merger segment, go through a dense matrix that applies the whitening filter itself.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spinmbh._core import kernels
from spinmbh._types import Floats
from spinmbh.families.mldc import state
from spinmbh.families.mldc.constants import WAVEFORM_STEP
from spinmbh.likelihood.fast import END, FastLikelihood
from spinmbh.model.source import Source
from spinmbh.model.vectors import cross

#: Columns of a node (`Node` in _core/kernels.h).
_TIME, _CENTRE, _ARMS = 0, slice(1, 4), slice(4, -2)


#: With the last sample held, the natural end must stay this many seconds inside that sample's
#: interval. Each second beyond costs the square of `_STIFFNESS`. The corner is rounded over
#: `_ROUNDING` seconds, since differences across a sharp one give no slope, and stall the climb.
_END_MARGIN, _STIFFNESS, _ROUNDING = 0.4, 30.0, 0.05


@dataclass(frozen=True, eq=False)
class InspiralLikelihood(FastLikelihood):
    """Nodes along a track, and the summary data that templates on them should match."""

    nodes: Floats
    n_inspiral: int
    n_even: int
    reference_node: int
    matrices: Floats
    arm_length: float
    summary: Floats

    @property
    def reference_time(self) -> float:
        """When, at LISA, spins and orientation are best given."""
        return float(self.nodes[self.reference_node, _TIME])

    @property
    def centre(self) -> Floats:
        """Where LISA is at `reference_time`."""
        return self.nodes[self.reference_node, _CENTRE]

    @property
    def normal(self) -> Floats:
        """The normal of LISA's plane at `reference_time`."""
        arms = self.nodes[self.reference_node, _ARMS].reshape(3, -1)[:, :3]
        normal = cross(arms[0], arms[1])
        return normal / np.linalg.norm(normal)

    @property
    def times(self) -> Floats:
        """The nodes' times."""
        return self.nodes[:, _TIME]

    def adopt(self, states: Floats) -> Floats:
        """Return the same binaries with their vectors given at this likelihood's reference time."""
        return state.evolved(
            states, self.reference_time + state.line_of_sight(states) @ self.centre
        )

    @property
    def has_merger(self) -> bool:
        return self.n_even > 0

    def products(self, states: Floats, **outputs: Floats) -> Floats:
        """A sixth column is the natural end. The amplitude is 4Mη/D exp(2iΦ_c)."""
        return kernels.fit_heterodyned(
            self.nodes, self.n_inspiral, self.n_even, self.reference_node, self.matrices,
            self.arm_length, self.summary, np.ascontiguousarray(states), **outputs,
        )  # fmt: skip

    def natural_ends(self, states: Floats) -> Floats:
        """Return the barycentric time at which each signal would end by itself."""
        return self.products(states)[:, END]

    def residuals_and_ends(self, states: Floats) -> tuple[Floats, Floats]:
        """Return the summary data less each fitted template, and the natural ends.

        Each row has a spare last element, for a constraint of the caller's.
        """
        residuals = np.empty((len(states), self.summary.size + 1))
        return residuals, self.products(states, residuals=residuals)[:, END]

    def residuals(self, states: Floats) -> Floats:
        """A last element ties a held stop to the natural end."""
        residuals, end = self.residuals_and_ends(states)
        stray = np.abs(end - states[:, state.STOP])  # NaN where the stop is free
        beyond = np.fmax(stray - (WAVEFORM_STEP / 2 - _END_MARGIN), -np.inf)
        residuals[:, -1] = _STIFFNESS * _ROUNDING * np.logaddexp(0, beyond / _ROUNDING)
        return residuals

    def smooth_states_of(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The stop of an abrupt end moves with the parameters, as it does on average."""
        states, amplitudes = state.from_parameters(parameters)
        return self.adopt(states), amplitudes

    def states_of(self, parameters: Floats) -> tuple[Floats, Floats]:
        states, amplitudes = self.smooth_states_of(parameters)
        states[:, state.STOP] = state.on_the_grid(self.natural_ends(states))
        return states, amplitudes

    def source_of(self, row: Floats) -> Source:
        return Source.from_array(state.to_parameters(row[None], self.fit(row[None]).amplitude)[0])

    def with_summary(self, summary: Floats) -> InspiralLikelihood:
        """Return the same nodes with other summary data."""
        return replace(self, summary=summary)

    def since(self, time: float) -> InspiralLikelihood:
        """Return the part from `time` on. The merger segment stays whole."""
        before_merger = len(self.nodes) - self.matrices.shape[2] // 2
        first = min(
            int(np.searchsorted(self.times, time)), before_merger, max(self.n_inspiral - 4, 0)
        )
        return replace(
            self,
            nodes=self.nodes[first:],
            n_inspiral=self.n_inspiral - first,
            reference_node=max(self.reference_node - first, 0),
            summary=self.summary[4 * first :],
        )
