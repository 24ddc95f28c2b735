"""One IMRPhenomT source's own small problem: the data about its track, as fine as its SNR needs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.data.whitening import Whitener
from spinmbh.fitting.family import Heterodyne
from spinmbh.fitting.phenomt.coordinates import PhenomCoordinates
from spinmbh.likelihood.phenomt.reduction import Detail, PhenomReduction, s_at, time_at
from spinmbh.likelihood.phenomt.tones import spacecraft_at
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source, as_parameters
from spinmbh.model.vectors import cross
from spinmbh.waveforms.phenomt import state
from spinmbh.waveforms.phenomt.state import FAST_STEP, Model
from spinmbh.waveforms.phenomt.track import PhenomTrack
from spinmbh.waveforms.track import phase_spread

#: A climb sees this much of s = (−ηt/5)^(3/8) before the signal's end at first, and then more and
#: more. Each stage adds about as much precession as the last can predict.
_STAGES, _LAST_STAGE = (4.0, 10.0), 22.0
#: A stage with less squared SNR than this would only fit its noise, and is skipped.
_LEAST_STAGE = 400.0
#: In units of the mass: the merger segment's fade and how much ringdown it holds, for the stages
#: and for the whole.
_ROUGH, _FINE = ((215.0, 85.0), 62.0), ((900.0, 250.0), 130.0)
#: Precession shifts a tone off its carrier, most of all near the merger. Below this mass in seconds
#: those cycles are the loudest, so the segment grows by up to this factor.
_LIGHT, _MOST_LONGER = 4.5, 2.2
#: In M·f: the tones reach the first of these, or the second if that is below so many Hz. LISA then
#: hears the (4,4) and (5,5) harmonics' ringdown much better than the dominant one's.
_USUAL_TOP, _HIGH_TOP, _BEST_FREQUENCIES = 0.16, 0.35, 1.8e-2
#: A heavy binary rings down far below LISA's best frequencies, so its faint tail counts too, up to
#: the band's top. The tail is left out of a binary lighter than this many seconds, and of one whose
#: SNR times its mass in seconds is below the second number.
_HEAVY, _FAINT_TAIL = 17.0, 1500.0
#: The nodes' spacing in s, over η, and the limits of that spacing. Precession turns by one to
#: three radians in a unit of s.
_COARSE_STEP, _STEP_LIMITS = 2.0, (0.25, 0.45)
#: The squared SNR that a likelihood may leave out of each harmonic's early inspiral. The stages may
#: leave out this share of the whole.
_NEGLIGIBLE, _ROUGHLY_NEGLIGIBLE = 3e-5, 3e-4
#: The angles are given where half the squared SNR is reached, but at least this many M early.
_LATEST_EPOCH = 20.0
#: Mass and time are matched at this many times, none later than so many M after the peak.
_MATCHED_TIMES, _LAST_MATCHED = 16, 20.0
#: A heterodyne is made anew when the best solution's phase is this far from its track's, in radians
#: RMS, or its peak this many M.
_DRIFT, _LAG = 1.0, 10.0


def centre_at_end(whitener: Whitener, arrival: float) -> Floats:
    """Return where LISA is when a signal ends, or the data do."""
    moment = np.clip([arrival], whitener.t0, whitener.end)
    return spacecraft_at(whitener.instrument.orbit, moment)[0][0]


def track_of(whitener: Whitener, source: Source) -> PhenomTrack:
    """Return a source's track."""
    (row,), _ = state.from_parameters(as_parameters(source))
    delay = state.line_of_sight(row) @ centre_at_end(whitener, source.coalescence_time)
    return PhenomTrack.of(row, origin=-float(delay))


class PhenomHeterodyne(Heterodyne):
    """The heterodyne about an IMRPhenomT track. A `guess` is no finer than its stages."""

    def __init__(
        self, whitener: Whitener, model: Model, prior: Prior, track: PhenomTrack, snr: float,
        guess: bool = False,
    ) -> None:  # fmt: skip
        self.track, self.loose, self._whitener, self._guess = track, False, whitener, guess
        t, power = whitener.power_along(track)
        held = np.cumsum(power + 1e-12)
        epoch = min(
            float(np.interp(held[-1] / 2, held, t)), track.arrival - _LATEST_EPOCH * track.mass
        )
        place = tuple(centre_at_end(whitener, track.arrival).tolist())
        self._model = replace(
            model, epoch=epoch - track.arrival, step=FAST_STEP, place=place, origin=track.arrival
        )

        last_s = float(s_at(track, whitener.end))
        step = float(np.clip(_COARSE_STEP * track.eta, *_STEP_LIMITS))
        negligible = _NEGLIGIBLE / max(snr, 10) ** 2
        reach = _LAST_STAGE if last_s < _STAGES[0] else np.inf
        top = _HIGH_TOP / track.mass
        if len(model.harmonics) == 1 or top > _BEST_FREQUENCIES:
            top = _USUAL_TOP / track.mass
        rough = Detail(*_ROUGH, top, step, reach, max(negligible, _ROUGHLY_NEGLIGIBLE))
        self._rough = self._fine = PhenomReduction(whitener, self._model, track, rough)
        if not guess:
            has_tail = track.mass > _HEAVY and snr * track.mass > _FAINT_TAIL
            top = np.inf if has_tail else _HIGH_TOP / track.mass
            step *= min((300 / snr) ** 0.15, 1)
            (early, late), ringdown = _FINE
            longer = float(np.clip(_LIGHT / track.mass, 1, _MOST_LONGER))
            fine = Detail((longer * early, longer * late), ringdown, top, step, np.inf, negligible)
            self._fine = PhenomReduction(whitener, self._model, track, fine)

        starts = time_at(track, last_s + np.array(_STAGES))
        worthwhile = [
            s > whitener.t0 and snr**2 * power[t > s].sum() > _LEAST_STAGE for s in starts
        ]
        self._starts = [*starts[worthwhile], -np.inf]

        # The times are closer, by their share of the power, in the faint early part.
        levels = np.linspace(0, 1, _MATCHED_TIMES + 1) ** 2
        last = np.interp(track.arrival + _LAST_MATCHED * track.mass, t, held)
        times = np.interp(held[0] + (levels[1:] + levels[:-1]) / 2 * (last - held[0]), held, t)
        moment = np.clip([epoch], whitener.t0, whitener.end)
        first, second, _ = spacecraft_at(whitener.instrument.orbit, moment)[1][0]
        normal = cross(first, second) / np.linalg.norm(cross(first, second))
        self.coordinates = PhenomCoordinates(
            self._model, track, prior, normal, times, np.diff(levels)
        )

    def states_of(self, source: Source) -> tuple[Floats, Complexes]:
        return self.nodes.states_of(as_parameters(source))

    def covers(self, whitener: Whitener, source: Source) -> bool:
        if whitener is not self._whitener or self._guess:
            return False
        track, t = track_of(whitener, source), self.coordinates.times
        if self.nodes.has_merger and abs(track.arrival - self.track.arrival) > _LAG * track.mass:
            return False
        drift = track.phase(t) - self.track.phase(t)
        return phase_spread(drift, np.ones_like(t), self.coordinates.power) < _DRIFT
