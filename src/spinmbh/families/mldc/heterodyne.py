"""One source's own small problem: the data about its track, at the detail that its SNR needs."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitening import Whitener
from spinmbh.families.mldc import last_sample, state
from spinmbh.families.mldc.constants import WAVEFORM_STEP
from spinmbh.families.mldc.coordinates import InspiralCoordinates
from spinmbh.families.mldc.ending import Ending
from spinmbh.families.mldc.heterodyned import InspiralLikelihood
from spinmbh.families.mldc.prior_coordinates import InspiralPriorCoordinates, bearings
from spinmbh.families.mldc.reduction import Reduction
from spinmbh.families.mldc.strain import TRACK_U, Waveform
from spinmbh.families.mldc.track import track_of_state
from spinmbh.fitting.density import References
from spinmbh.fitting.heterodyne import Heterodyne
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.fitting.priors import core_for
from spinmbh.model import sphere
from spinmbh.model.chirp import Chirp, last_frequency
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


def track_of(whitener: Whitener, source: Source) -> Chirp:
    """Return a source's track."""
    return track_of_state(
        Waveform(source).late_state(whitener.end), whitener.instrument.orbit, whitener.end
    )


def nodes_of(whitener: Whitener, source: Source) -> InspiralLikelihood:
    """Return nodes that hold one source's whole signal, for its Fisher matrix."""
    track = track_of(whitener, source)
    # This bounds the merger segment's size, and cuts into the band only beyond 2e7 solar masses.
    top = 12 / track.unit if 12 / track.unit < whitener.band[1] else np.inf
    return Reduction(whitener, track, step=track.eta, slack=track.unit, top=top).likelihood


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
    loose
        Whether the signal may well stop far from there.
    coarsest
        The nodes' greatest spacing in u, over η.
    """

    def __init__(
        self, whitener: Whitener, prior: Prior, track: Chirp, snr: float, end: float | None,
        loose: bool = False, coarsest: float = _COARSE_STEP,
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
        loose: bool = False, coarsest: float = _COARSE_STEP,
    ) -> InspiralHeterodyne:  # fmt: skip
        """Return the heterodyne about a state whose signal stops at a barycentric time, or NaN."""
        track = track_of_state(row, whitener.instrument.orbit, whitener.end)
        at_lisa = end + track.arrival - row[state.COALESCENCE] if np.isfinite(end) else track.end
        return cls(whitener, prior, track, snr, at_lisa, loose, coarsest)

    @classmethod
    def about(
        cls, whitener: Whitener, prior: Prior, source: Source, snr: float,
        loose: bool = False, coarsest: float = _COARSE_STEP,
    ) -> InspiralHeterodyne:  # fmt: skip
        """Return the heterodyne about a source."""
        row, end = Waveform(source).late_state(whitener.end), Waveform(source).end_time
        return cls.around(whitener, prior, row, snr, end, loose, coarsest)

    def states_of(self, source: Source) -> tuple[Floats, Floats]:
        """Return a source as one state with its last sample held, and its amplitude."""
        states, amplitudes = state.from_parameters(source.to_array()[None])
        states[:, state.STOP] = Waveform(source).end_time + WAVEFORM_STEP / 2
        return self._fine.likelihood.adopt(states), amplitudes

    def prior_coordinates(
        self, prior: Prior, peaks: Floats, snr: float, references: References
    ) -> InspiralPriorCoordinates:
        """The stop floats if `first_peaks` has left it free."""
        ending = Ending.of(self.nodes, peaks[0] if np.isnan(peaks[0, state.STOP]) else None)
        axes = sphere.axes_about(self.coordinates.centre, state.line_of_sight(peaks))
        return InspiralPriorCoordinates(self.coordinates, prior, ending, axes, core_for(snr))

    bearings = staticmethod(bearings)
    released = staticmethod(last_sample.freed)
    neighbours = staticmethod(last_sample.other_ends)
    best_peak = staticmethod(last_sample.on_best_ring)
    first_peaks = staticmethod(last_sample.on_stripes)

    def held(self, optimiser: Optimiser, likelihood: Any, row: Floats, steps: int) -> Floats:
        return last_sample.on_grid(optimiser, likelihood, row, steps)[0]
