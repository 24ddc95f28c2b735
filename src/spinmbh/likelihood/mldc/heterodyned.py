"""The likelihood near one track, as least squares over a thousand numbers or so.

Whitened data are reduced once to a target vector, and _core/stretch.c gives any template near
the track in the same terms. Through the inspiral each node holds one complex number a channel:
the data heterodyned along the track. The last cycles, the merger segment, go through a dense matrix
that applies the whitening filter itself.

The reduction is good to a percent or so of the *difference* between data and template. So the
target is best built from the residual of a reference fit by the full response, plus that fit's
own fast template. Errors common to both then cancel, and the likelihood near the reference is
that of the full response.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spinmbh._core import kernels
from spinmbh._types import Complexes, Floats
from spinmbh.waveforms.mldc import state

#: Columns of a node (`Node` in _core/kernels.h).
_TIME, _CENTRE, _ARMS, _WEIGHTS = 0, slice(1, 4), slice(4, -2), slice(-2, None)


class Fit(NamedTuple):
    """Templates fitted to a target in distance and phase."""

    quality: Floats  #: the F-statistic: ln L at the best distance and phase, SNR²/2
    amplitude: Complexes  #: the best 4Mη/D exp(2iΦ_c)
    end: Floats  #: the barycentric time at which each signal would end by itself


@dataclass(frozen=True, eq=False)
class HeterodynedLikelihood:
    """Nodes along a track, and the target that templates on them should match."""

    nodes: Floats
    n_inspiral: int
    n_even: int
    anchor: int
    matrices: Floats
    arm_length: float
    summary: Floats

    @property
    def reference_time(self) -> float:
        """When, at LISA, spins and orientation are best given."""
        return float(self.nodes[self.anchor, _TIME])

    @property
    def centre(self) -> Floats:
        """Where LISA is at `reference_time`."""
        return self.nodes[self.anchor, _CENTRE]

    @property
    def normal(self) -> Floats:
        """The normal of LISA's plane at `reference_time`."""
        arms = self.nodes[self.anchor, _ARMS].reshape(3, -1)[:, :3]
        normal = state.cross(arms[0], arms[1])
        return normal / np.linalg.norm(normal)

    @property
    def times(self) -> Floats:
        """The nodes' times."""
        return self.nodes[:, _TIME]

    def adopt(self, states: Floats) -> Floats:
        """Return the same binaries with their vectors given at this likelihood's anchor."""
        return state.evolved(
            states, self.reference_time + state.line_of_sight(states) @ self.centre
        )

    def _run(self, states: Floats, **outputs: Floats) -> Floats:
        return kernels.fit_stretch(
            self.nodes, self.n_inspiral, self.n_even, self.anchor, self.matrices, self.arm_length,
            self.summary, np.ascontiguousarray(states), **outputs,
        )  # fmt: skip

    def products(self, states: Floats) -> Floats:
        """Return rows of ⟨y,h₁⟩, ⟨y,h₂⟩, ⟨h₁,h₁⟩, ⟨h₁,h₂⟩, ⟨h₂,h₂⟩ and the natural end."""
        return self._run(states)

    def fit(self, states: Floats) -> Fit:
        """Fit each template to the target."""
        y1, y2, h11, h12, h22, end = self._run(states).T
        determinant = h11 * h22 - h12**2
        inverse = np.divide(1, determinant, out=np.zeros_like(y1), where=determinant > 1e-200)
        a1, a2 = (h22 * y1 - h12 * y2) * inverse, (h11 * y2 - h12 * y1) * inverse
        return Fit((a1 * y1 + a2 * y2) / 2, a1 + 1j * a2, end)

    def residuals(self, states: Floats) -> tuple[Floats, Floats]:
        """Return the target less each fitted template, and the natural ends.

        Each row has a spare last element, for a constraint of the caller's.
        """
        residuals = np.empty((len(states), self.summary.size + 1))
        return residuals, self._run(states, residuals=residuals)[:, 5]

    def templates(self, states: Floats, amplitudes: Complexes | Floats) -> Floats:
        """Return whitened templates, in the target's terms."""
        both = np.empty((len(states), 2, self.summary.size))
        self._run(states, quadratures=both)
        return amplitudes.real[:, None] * both[:, 0] + amplitudes.imag[:, None] * both[:, 1]

    def with_summary(self, summary: Floats) -> HeterodynedLikelihood:
        """Return the same nodes with another target."""
        return replace(self, summary=summary)

    def since(self, time: float) -> HeterodynedLikelihood:
        """Return the part from `time` on. The merger segment stays whole."""
        before_merger = len(self.nodes) - self.matrices.shape[2] // 2
        first = min(
            int(np.searchsorted(self.times, time)), before_merger, max(self.n_inspiral - 4, 0)
        )
        return replace(
            self,
            nodes=self.nodes[first:],
            n_inspiral=self.n_inspiral - first,
            anchor=max(self.anchor - first, 0),
            summary=self.summary[4 * first :],
        )

    def weighted(self, inspiral: Floats, merger: Floats) -> HeterodynedLikelihood:
        """Scale the inspiral's nodes, shape (nodes, 2), and the merger segment of each channel."""
        nodes, n = self.nodes.copy(), self.n_inspiral
        nodes[:n, _WEIGHTS] *= inspiral[:n]
        scale = np.concatenate(
            [np.repeat(inspiral[:n], 2), np.repeat(merger, self.matrices.shape[1])]
        )
        matrices = self.matrices * merger[:, None, None]
        return replace(self, nodes=nodes, matrices=matrices, summary=self.summary * scale)
