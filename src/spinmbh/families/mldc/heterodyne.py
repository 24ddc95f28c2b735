"""One source's own small problem: the data about its track, at the detail that its SNR needs."""

from __future__ import annotations

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitening import Whitener
from spinmbh.families.mldc import state
from spinmbh.families.mldc.constants import WAVEFORM_STEP
from spinmbh.families.mldc.coordinates import InspiralCoordinates
from spinmbh.families.mldc.reduction import Reduction
from spinmbh.families.mldc.strain import TRACK_U, Waveform
from spinmbh.families.mldc.track import Track, last_frequency
from spinmbh.fitting.family import Heterodyne
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source

#: A climb sees this much of u = τ^(3/8) before the signal's end at first, and then more and more.
#: Each stage adds about as much precession as the last can predict.
_STAGES = (TRACK_U, 9.5, 15.5)
#: The last stage reaches this far in u, or for a signal that does not merge, to its start.
_LAST_STAGE = 24.5
#: A stage with less squared SNR than this would only fit its noise, and is skipped.
_LEAST_STAGE = 600.0
#: The nodes' spacing in u, over η, at the least detail.
_COARSE_STEP = 1.5
#: The stages leave out the merger segment above this multiple of the frequency at x = 1/6.
_COARSE_TOP = 2.2
#: In units of τ: how far a template's end may be from the track's, for the loudest and at most.
_SLACK = (0.4, 2.5)
#: The same for the stages about a guess, which the inspiral alone has placed.
_LOOSE_SLACK = 8.0


def track_of(whitener: Whitener, source: Source) -> Track:
    """Return a source's track."""
    return Track.of(
        Waveform(source).late_state(whitener.end), whitener.instrument.orbit, whitener.end
    )


class InspiralHeterodyne(Heterodyne):
    """The heterodyne about a 2008 inspiral.

    Parameters
    ----------
    whitener, prior, track, snr
        The inner product, the limits of the search coordinates, and where and how loud the source
        is.
    end
        When the signal stops at LISA. None means that the track is only a guess, and then the
        whole is no finer than the stages.
    coarsest
        The whole's greatest spacing of nodes in u, over η.
    loose
        Whether the signal may well stop far from there.
    """

    def __init__(
        self, whitener: Whitener, prior: Prior, track: Track, snr: float, end: float | None,
        coarsest: float = _COARSE_STEP, loose: bool = False,
    ) -> None:  # fmt: skip
        self.track = track
        slack = track.unit * (_SLACK[1] if loose else float(np.clip(100 / snr, *_SLACK)))
        last_u = float(track.u_at(whitener.end))
        last_heard_u = float(track.u_at(whitener.last_heard(track)))
        if last_heard_u > last_u + _STAGES[0]:
            last_u = last_heard_u  # a light binary leaves the band long before it ends
        rough = fine = Reduction(
            whitener, track, _COARSE_STEP * track.eta,
            reach=last_u + _LAST_STAGE if last_u < _STAGES[0] else np.inf,
            end=end, slack=track.unit * (_LOOSE_SLACK if loose else _SLACK[1]),
            top=_COARSE_TOP * last_frequency(track.mass),
        )  # fmt: skip
        if end is not None:
            step = track.eta * min((400 / snr) ** 0.2, coarsest)
            fine = Reduction(whitener, track, step, end=end, slack=slack)
        self._rough, self._fine = rough, fine
        self.coordinates = InspiralCoordinates.of(fine, prior)
        t, power = whitener.power_along(track)
        starts = track.time_at(last_u + np.array(_STAGES))
        self._starts = [
            *(s for s in starts if s > whitener.t0 and snr**2 * power[t > s].sum() > _LEAST_STAGE),
            -np.inf,
        ]

    @classmethod
    def around(
        cls, whitener: Whitener, prior: Prior, row: Floats, snr: float, end: float,
        coarsest: float = _COARSE_STEP, loose: bool = False,
    ) -> InspiralHeterodyne:  # fmt: skip
        """Return the heterodyne about a state whose signal stops at a barycentric time, or NaN."""
        track = Track.of(row, whitener.instrument.orbit, whitener.end)
        at_lisa = end + track.arrival - row[state.COALESCENCE] if np.isfinite(end) else track.end
        return cls(whitener, prior, track, snr, at_lisa, coarsest, loose)

    @classmethod
    def about(
        cls, whitener: Whitener, prior: Prior, source: Source, snr: float,
        coarsest: float = _COARSE_STEP, loose: bool = False,
    ) -> InspiralHeterodyne:  # fmt: skip
        """Return the heterodyne about a source."""
        row, end = Waveform(source).late_state(whitener.end), Waveform(source).end_time
        return cls.around(whitener, prior, row, snr, end, coarsest, loose)

    def states_of(self, source: Source) -> tuple[Floats, Floats]:
        """Return a source as one state with its last sample held, and its amplitude."""
        states, amplitudes = state.from_parameters(source.to_array()[None])
        states[:, state.STOP] = Waveform(source).end_time + WAVEFORM_STEP / 2
        return self._fine.likelihood.adopt(states), amplitudes
