"""Lays nodes along a track and reduces whitened data to them.

Through the inspiral that is equation (4) of docs/likelihood.md, with one harmonic.
"""

import numpy as np

from spinmbh._core import kernels
from spinmbh._types import Floats
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.families.mldc.heterodyned import InspiralLikelihood
from spinmbh.families.mldc.merger_segment import MergerSegment
from spinmbh.likelihood.nodes import STENCIL, Nodes
from spinmbh.model.chirp import Chirp, u_at_frequency
from spinmbh.model.constants import DAY
from spinmbh.model.filters import smooth_step
from spinmbh.model.geometry import Constellation

#: In u = τ^(3/8): the inspiral gives way to the merger segment, whose filter looks back a little
#: further.
_FADE_LATE, _FADE_EARLY, _PADDING = 3.6, 5.6, 6.6
#: Spins and orientation given here, shortly before the end, are nearly what the data measure.
_REFERENCE_U = 5.0
#: Nodes follow the antenna patterns at this step at least.
_LONGEST_STEP = 5 * DAY
#: Back from the end, each step is this much longer than the last.
_GROWTH = 0.15
#: In M·f. Above this, twenty times the last frequency, lies only the step of an abrupt end. To
#: follow that, a heavy binary would need thousands of nodes.
_HIGHEST = 0.45


class Reduction:
    """A map from whitened series to a `InspiralLikelihood`'s summary data.

    Parameters
    ----------
    whitener, track
        The inner product, and the path to follow.
    step
        The nodes' spacing in u.
    reach
        The greatest u to include.
    end, slack
        When the signal stops at LISA, and how far from that a template may stop, in seconds.
    top
        Leave out the merger segment above this frequency. Its nodes can then be further apart.
    """

    def __init__(
        self,
        whitener: Whitener,
        track: Chirp,
        step: float,
        reach: float = np.inf,
        end: float | None = None,
        slack: float = 0.0,
        top: float = np.inf,
    ) -> None:
        w = self._whitener = whitener
        self.track = track
        self._segment: MergerSegment | None = None
        if _HIGHEST / track.mass < w.top:
            top = min(top, _HIGHEST / track.mass)
        u_top = u_at_frequency(w.top, track.mass)
        self._has_merger = bool(track.time_at(_FADE_EARLY) < w.end and u_top < 1.3 * _FADE_LATE)
        first = max(w.t0, float(track.time_at(reach)))
        if self._has_merger:
            quickest = 0.2 * min(track.unit, 1 / float(track.frequency(track.arrival)))
            end = track.end if end is None else end
            # An abrupt end needs nodes as close as the band's cycles, unless it is after the data.
            even = quickest if end - slack > w.end else min(quickest, 0.13 / min(top, w.top))
            count = int(slack / even) + 5
            later = end + even * np.arange(-count, count + 1)
            first = min(first, float(track.time_at(_PADDING)))
            times = np.concatenate([self._step_back(later[0], first, step, even), later])
            faded = int(np.searchsorted(times, track.time_at(_FADE_LATE)))
            n_inspiral, n_even = min(faded + 2, times.size), later.size
            starts = track.time_at([_PADDING, _FADE_EARLY])
            self._segment = MergerSegment(w, track, times, starts, self._merger_share, top)
            matrices, self._axes = self._segment.matrices, self._segment.axes
        else:
            last = min(w.end, float(track.time_at(max(0.8 * u_top, _FADE_LATE))))
            times = np.append(self._step_back(last, first, step, np.inf), last)
            n_inspiral, n_even = times.size, 0
            matrices, self._axes = np.zeros((2, 0, 0)), np.eye(2)
        self._lay_knots(times[:n_inspiral])

        strain = w.gain(track.frequency(times)) * track.amplitude(times)
        inside = np.where((times >= w.t0) & (times <= w.end + w.dt), 1, 1e-9)
        #: Each node's share of the squared SNR, roughly, were there no merger segment.
        self.power = strain**2 * np.gradient(times) * inside
        median = np.searchsorted(np.cumsum(self.power), self.power.sum() / 2)
        # A signal may stop before that u, and then its last node serves.
        before_merger = np.searchsorted(times[:-1], track.time_at(_REFERENCE_U))
        at = Constellation.at(w.instrument.orbit, times)
        shares = at.shares()
        if w.swing is not None:
            shares = shares @ w.swing.weights(times, track.frequency(times)) @ self._axes
        arms = np.concatenate([at.directions, at.middles, shares], axis=-1)
        weights = np.pad(self._weights, (0, times.size - n_inspiral))
        #: The nodes, with summary data of zeros.
        self.likelihood = InspiralLikelihood(
            nodes=np.column_stack(
                [times, at.centre, arms.reshape(times.size, -1), weights, weights]
            ),
            n_inspiral=n_inspiral,
            n_even=n_even,
            reference_node=int(before_merger if self._has_merger else median),
            matrices=matrices,
            arm_length=w.instrument.arm_length,
            summary=np.zeros(4 * n_inspiral + 2 * matrices.shape[1]),
        )

    def _step_back(self, last: float, first: float, step: float, even: float) -> Floats:
        """Times before `last`, up to one before `first`."""
        track, t = self.track, last
        times: list[float] = []
        longest = _LONGEST_STEP / self._whitener.instrument.orbit.turns_a_year
        longest = min(longest, max(last - first, DAY) / 12)
        while t > first or len(times) < 2 * STENCIL:
            tau = max((track.arrival - t) / track.unit, 1.0)
            t -= min(8 / 3 * step * track.unit * tau**0.625, longest, even + _GROWTH * (last - t))
            times.append(t)
        return np.array(times[::-1])

    def _merger_share(self, t: Floats) -> Floats:
        """The merger segment's window. Its square and the inspiral's add up to one."""
        late, early = self.track.time_at([_FADE_LATE, _FADE_EARLY])
        return np.sin(np.pi / 2 * smooth_step((t - early) / (late - early))) * self._has_merger

    def _lay_knots(self, times: Floats) -> None:
        w, nodes = self._whitener, Nodes(times)
        share = 1 - self._merger_share(nodes.knots) ** 2
        self._nodes = nodes
        self._knots = ((nodes.knots - w.t0) / w.dt, self.track.phase(nodes.knots), share)
        held = nodes.samples_held(w, share)
        self._weights = w.gain(self.track.frequency(times)) * np.sqrt(held / 2)
        self._turn = np.exp(1j * self.track.phase(times)) * np.sqrt(2 / held)

    def __call__(self, data: Whitened) -> Floats:
        """Return the summary of whitened data."""
        w, whitened = self._whitener, data.base
        if w.weighting.ringing:
            whitened = w.for_smooth_templates(data, 0, 0, w.n)
        sums = self._nodes.gathered(kernels.heterodyne(whitened, w.window, *self._knots))
        inspiral = (sums @ self._axes * self._turn[:, None]).view(float)
        merger = self._segment(whitened) if self._segment else np.zeros(0)
        return np.concatenate([inspiral.ravel(), merger.ravel()])
