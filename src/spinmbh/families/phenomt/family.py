"""An IMRPhenomT model as the search sees it."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitening import Whitener
from spinmbh.families.phenomt.heterodyne import PhenomHeterodyne, Reduction, track_of
from spinmbh.families.phenomt.reduction import PhenomReduction
from spinmbh.families.phenomt.state import Model
from spinmbh.families.phenomt.strain import model_of
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.fitting.family import Family, Heterodyne, StagedLikelihood
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.likelihood.fisher import scales
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source

#: A Fisher matrix with no heterodyne at hand takes the nodes of a source of this SNR.
_FISHER_SNR = 300.0
#: A trigger that follows the (3,3), or the (4,4) or (5,5) harmonic is lighter than its source by
#: about these factors. Such a source has about this δ, and the harmonic peaks this many M late.
_HARMONIC_MASSES, _UNEQUAL, _LATER_PEAK = (1.55, 2.3), 0.7, 5.0
#: In solar masses: below these LISA favours the dominant harmonic, and above them it hears none.
_HEAVY = (1.5e6, 2e8)
#: In units of the mass. A trigger that peaks within the first time of a gap's start may be a binary
#: that merges about one of the other times after that start. It is given the last δ.
_CUT_SHORT, _LEADS, _USUAL = 100.0, (40.0, 160.0), 0.4


def _merging_in_gap(whitener: Whitener, track: PhenomTrack) -> list[PhenomTrack]:
    """Tracks that merge inside a gap beside a trigger's peak, and share its typical frequency."""
    reach, tracks = _CUT_SHORT * track.mass, []
    for start, end in whitener.gaps_between(track.end, track.end + reach):
        if start < track.end - reach:
            continue
        t, power = whitener.power_along(track)
        time = min(float(np.interp(0.5, np.cumsum(power), t)), start)
        for lead in _LEADS:
            masses = track.mass * np.geomspace(0.1, 1.5, 30)
            tried = [PhenomTrack(mass, _USUAL, 0.0, 0.0, start + lead * mass) for mass in masses]
            best = min(tried, key=lambda own: abs(own.frequency(time) - track.frequency(time)))
            tracks += [best] if best.end < end else []
    return tracks


class PhenomFamily(Family):
    """Its defaults suit today's challenges."""

    rings_down, band = True, (2e-5, 4.5e-2)
    prior = Prior(mass1=(5e4, 3e7), mass_ratio=(1, 20), spin=(0, 0.99), total_mass=(1e5, 3e7))
    threshold, fast_error = 7.0, 2e-5

    def __init__(self, model: Model) -> None:
        self.model, self.name = model, model.name
        self._reduction: Reduction = PhenomReduction

    def track_of(self, whitener: Whitener, source: Source) -> PhenomTrack:
        return track_of(whitener, source)

    def readings_of(self, whitener: Whitener, track: PhenomTrack) -> list[PhenomTrack]:
        """LISA may hear a heavy binary best in a higher harmonic, which mimics a lighter binary.

        An inspiral that a gap cuts short mimics the merger of a heavier one.
        """
        readings = [track, *_merging_in_gap(whitener, track)]
        if len(self.model.harmonics) > 1 and track.end <= whitener.end:
            readings += [
                PhenomTrack(mass, _UNEQUAL, 0.0, 0.0, track.arrival - _LATER_PEAK * mass)
                for mass in (factor * track.mass for factor in _HARMONIC_MASSES)
                if _HEAVY[0] < mass / SOLAR_MASS < _HEAVY[1]
            ]
        return readings

    def about_track(
        self, whitener: Whitener, prior: Prior, track: PhenomTrack, snr: float
    ) -> Heterodyne:
        return PhenomHeterodyne(whitener, self.model, prior, track, snr, True, self._reduction)

    def about_state(
        self, whitener: Whitener, prior: Prior, staged: StagedLikelihood, row: Floats, snr: float
    ) -> Heterodyne:
        track = PhenomTrack.of(row, staged.whole.model.origin)
        return PhenomHeterodyne(whitener, self.model, prior, track, snr, False, self._reduction)

    def about_source(
        self, whitener: Whitener, prior: Prior, source: Source, snr: float, loose: bool = False
    ) -> Heterodyne:
        return PhenomHeterodyne(whitener, model_of(source), prior, track_of(whitener, source), snr)

    def climbed_modes(
        self, climber: Climber, likelihood: Any, states: Floats, steps: int, margin: float
    ) -> tuple[Floats, Floats]:
        """Only those that could become the best go all the way. The catalogue climbs the others."""
        return climber.climb(likelihood, states, steps, 0.1, reach=0.0)

    def fisher(self, whitener: Whitener, source: Source, nodes: Any = None) -> Floats:
        """By central differences, at a fixed M·f of the reference."""
        nodes = nodes or self.about_source(whitener, self.prior, source, _FISHER_SNR).nodes
        parameters = source.to_array()
        steps = 1e-6 * scales(parameters) * [0.1, 0.1, 1e-4, *np.ones(12)]
        rows = parameters + np.vstack([np.diag(steps), -np.diag(steps)])
        templates = nodes.templates(*nodes.states_of(rows))
        (above, below), (upper, lower) = np.vsplit(templates, 2), np.vsplit(rows, 2)
        derivatives = (above - below) / (upper - lower).diagonal()[:, None]
        return derivatives @ derivatives.T
