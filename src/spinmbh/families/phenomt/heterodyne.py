"""One IMRPhenomT source's own small problem: the data about its track, as fine as its SNR needs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitening import Whitener
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.coordinates import PhenomCoordinates
from spinmbh.families.phenomt.detail import fine_detail, rough_detail
from spinmbh.families.phenomt.prior_coordinates import PhenomPriorCoordinates, bearings
from spinmbh.families.phenomt.reduction import Detail, PhenomReduction, s_at, time_at
from spinmbh.families.phenomt.state import FAST_STEP, ROUGH_STEP, Model
from spinmbh.families.phenomt.tones import spacecraft_at
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.fitting.density import References
from spinmbh.fitting.heterodyne import Heterodyne, Reducer
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.fitting.priors import UNCONSTRAINED, core_for
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source, as_parameters
from spinmbh.model.vectors import cross

#: A climb sees this much of s = (−ηt/5)^(3/8) before the signal's end at first, and then more and
#: more. Each stage adds about as much precession as the last can predict. The second set is for a
#: merger whose chirp mass is in doubt.
_STAGES, _CAUTIOUS_STAGES, _LAST_STAGE = (4.0, 10.0), (2.5, 5.0, 10.0), 22.0
#: A light binary is heard for far longer. Its stages go on growing by this factor, until less than
#: this share of its squared SNR is left.
_GROWTH, _LEFT_TO_THE_WHOLE = 1.8, 0.08
#: The chirp mass is in doubt about a first guess, and below this SNR.
_FAINT = 50.0
#: A stage with less squared SNR than this would only fit its noise, and is skipped.
_LEAST_STAGE = 100.0
#: The angles are given where half the squared SNR is reached, but at least this many M early.
_LATEST_EPOCH = 20.0
#: Mass and time are matched at this many times, none later than so many M after the peak.
_MATCHED_TIMES, _LAST_MATCHED = 16, 20.0
#: A merger's are matched after this share of its squared SNR. Other mass ratios and spins then keep
#: the merger, which the trigger has measured, and differ in the inspiral, which it has not.
_UNMATCHED = 0.4

Reduction = Callable[[Whitener, Model, PhenomTrack, Detail], Reducer]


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
    """The heterodyne about an IMRPhenomT track.

    A `guess` is no finer than its stages. With an `onset`, its templates begin inside the data.
    """

    kind_of_prior_coordinates, left_to_the_whole = PhenomPriorCoordinates, _LEFT_TO_THE_WHOLE

    def __init__(
        self, whitener: Whitener, model: Model, prior: Prior, track: PhenomTrack, snr: float,
        guess: bool = False, reduction: Reduction = PhenomReduction, onset: tuple[float, ...] = (),
    ) -> None:  # fmt: skip
        self.track = track
        t, power = whitener.power_along(track)
        held = np.cumsum(power + 1e-12)
        epoch = min(
            float(np.interp(held[-1] / 2, held, t)), track.arrival - _LATEST_EPOCH * track.mass
        )
        place = tuple(centre_at_end(whitener, track.arrival).tolist())
        model = replace(
            model, epoch=epoch - track.arrival, step=FAST_STEP, place=place, origin=track.arrival
        )

        last_s = float(s_at(track, whitener.end_for(track)))
        last_heard_s = float(s_at(track, whitener.last_heard(track)))
        if last_heard_s > last_s + _STAGES[1]:
            last_s = last_heard_s  # a light binary leaves the band long before it merges
        merges = last_s < _STAGES[0]
        in_doubt = merges and (guess or snr < _FAINT)
        stages = [*(_CAUTIOUS_STAGES if in_doubt else _STAGES), _LAST_STAGE]
        while power[t < time_at(track, last_s + stages[-1])].sum() > self.left_to_the_whole:
            stages.append(_GROWTH * stages[-1])
        reach = stages.pop()
        rough = rough_detail(model, track, snr, reach if merges else np.inf, in_doubt)
        rough, fine = rough._replace(onset=onset), fine_detail(track, snr)._replace(onset=onset)
        self._rough = reduction(whitener, replace(model, step=ROUGH_STEP), track, rough)
        self._fine = self._rough
        if not guess:
            self._fine = reduction(whitener, model, track, fine)

        starts = time_at(track, last_s + np.array(stages))
        worthwhile = [
            s > whitener.t0 and snr**2 * power[t > s].sum() > _LEAST_STAGE for s in starts
        ]
        self._starts = [*starts[worthwhile], -np.inf]

        # The times are closer, by their share of the power, in the faint early part.
        levels = np.linspace(0, 1, _MATCHED_TIMES + 1) ** 2
        last = np.interp(track.arrival + _LAST_MATCHED * track.mass, t, held)
        first = max(held[0], _UNMATCHED * last) if merges else held[0]
        times = np.interp(first + (levels[1:] + levels[:-1]) / 2 * (last - first), held, t)
        moment = np.clip([epoch], whitener.t0, whitener.end)
        one, another, _ = spacecraft_at(whitener.instrument.orbit, moment)[1][0]
        normal = cross(one, another) / np.linalg.norm(cross(one, another))
        self.coordinates = PhenomCoordinates(model, track, prior, normal, times, np.diff(levels))

    def prior_coordinates(
        self, prior: Prior, peaks: Floats, snr: float, references: References
    ) -> PhenomPriorCoordinates:
        coordinates = self.kind_of_prior_coordinates.about(self.coordinates, prior, peaks)
        if snr > UNCONSTRAINED:
            linear = replace(coordinates, core=0.0)
            covariance = linear.scale_at(references, peaks[0], 1.0)
            coordinates = coordinates.straightened(linear.points(peaks[:1])[0], covariance)
        return replace(coordinates, core=core_for(snr))

    bearings = staticmethod(bearings)

    def climbed_modes(
        self, optimiser: Optimiser, likelihood: Any, states: Floats, steps: int, margin: float
    ) -> tuple[Floats, Floats]:
        """Only those that could become the best go all the way. The catalogue climbs the others."""
        return optimiser.climb(likelihood, states, steps, 0.1, reach=0.0)
