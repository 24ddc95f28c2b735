"""An IMRPhenomT model as the search sees it."""

from dataclasses import replace

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitening import Whitener
from spinmbh.families.base import Family
from spinmbh.families.phenomt import error_prior
from spinmbh.families.phenomt.bank import PhenomBank
from spinmbh.families.phenomt.heterodyne import PhenomHeterodyne, track_of
from spinmbh.families.phenomt.reference import at_default_reference
from spinmbh.families.phenomt.state import MODELS, Model, from_parameters
from spinmbh.families.phenomt.strain import PhenomStrain, model_of
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.fitting.coordinates import Brood
from spinmbh.fitting.heterodyne import Heterodyne, StagedLikelihood
from spinmbh.fitting.tactics import Tactics
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.model.instrument import Instrument
from spinmbh.model.orbit import AnalyticOrbit
from spinmbh.model.prior import Prior
from spinmbh.model.response import Strain
from spinmbh.model.source import Source, onset_of, size_of
from spinmbh.model.waveform import StrainModel, turned

#: Small colonies find a peak for fewer templates, since more of them can run on a heterodyne that
#: the last have improved. They polish their own peaks, so few need go on from a first guess, and a
#: first fit that needs many steps is on a wrong mode.
_TACTICS = Tactics(
    children=192, climbers=8, finishers=4, iterations=6, polished=2, first_peaks=3, first_steps=10,
    by_polishing=4.0, broods=tuple(Brood),
)  # fmt: skip
#: A trigger that follows the (3,3), or the (4,4) or (5,5) harmonic is lighter than its source by
#: about these factors. Such a source has about this δ, and the harmonic peaks this many M late.
_HARMONIC_MASSES, _UNEQUAL, _LATER_PEAK = (1.55, 2.3), 0.7, 5.0
#: In solar masses: below these LISA favours the dominant harmonic, and above them it hears none.
_HEAVY = (1.5e6, 2e8)
#: In solar masses. A lighter binary, like one of unequal masses, precesses so many times in the
#: band that only a colony in four or five reaches its peak. So it gets twice as many.
_LIGHT = 3e5
#: In units of the mass. A trigger that peaks within the first time of a gap's start may be a binary
#: that merges about one of the other times after that start. It is given the last δ.
_CUT_SHORT, _LEADS, _TYPICAL = 100.0, (40.0, 160.0), 0.4
#: The exact copies of a source with higher harmonics, and of one without.
_HALF_TURN = (
    "Turning L and both spins by 180 degrees about the line of sight gives the same signal."
)
_QUARTER_TURNS = (
    "Turning L and both spins by 90, 180 or 270 degrees about the line of sight gives the same "
    "signal, with 90 degrees added to PhaseAtCoalescence for each quarter turn. So does adding 180 "
    "degrees to PhaseAtCoalescence."
)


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
            tried = [PhenomTrack(mass, _TYPICAL, 0.0, 0.0, start + lead * mass) for mass in masses]
            best = min(tried, key=lambda own: abs(own.frequency(time) - track.frequency(time)))
            tracks += [best] if best.end < end else []
    return tracks


class PhenomFamily(StrainModel, Family):
    """Its defaults suit today's challenges."""

    band, threshold, bank, has_error = (2e-5, 4.5e-2), 7.0, PhenomBank(), True
    prior = Prior(
        mass1=(5e3, 1e8), mass_ratio=(1, 100), spin=(0, 0.998), total_mass=(1e4, 1e8),
        mass2=(2e3, 5e7), scale_free=True,
    )  # fmt: skip

    def __init__(self, model: Model, simpler: Family | None = None) -> None:
        self.model, self.name, self.simpler = model, model.name, simpler
        self.precessing = model.precessing
        self.copies = _HALF_TURN if len(model.harmonics) > 1 else _QUARTER_TURNS

    def strain_of(self, source: Source) -> Strain:
        return PhenomStrain(source)

    def copies_of(self, source: Source) -> list[Source]:
        if len(self.model.harmonics) > 1:
            return [source, turned(source, np.pi, 0)]
        quarters = np.pi / 2 * np.arange(4)
        return [turned(source, angle, angle + half) for half in (0, np.pi) for angle in quarters]

    def at_default_reference(self, source: Source) -> Source:
        if source.has_default_reference:
            return source
        return at_default_reference(self, self.model.name, source)

    def cause_of_misfit(self, instrument: Instrument) -> str:
        cause = super().cause_of_misfit(instrument)
        is_radler = instrument.name == "scird" and isinstance(instrument.orbit, AnalyticOrbit)
        if (is_radler or instrument.name in ("sangria", "spritz")) and self.name != "IMRPhenomD":
            cause += " (for the LDC's Radler, Sangria and Spritz, give --waveform IMRPhenomD)"
        return cause

    def mimicry(self, source: Source) -> tuple[float, float]:
        (row,), _ = from_parameters(source.as_stated()[None])
        return error_prior.mimicry(row, size_of(source))

    def tactics(self, has_merger: bool) -> Tactics:
        return _TACTICS if has_merger else replace(_TACTICS, climbers=10)

    def effort_for(self, track: PhenomTrack) -> float:
        is_light = track.mass < _LIGHT * SOLAR_MASS
        return 2.0 if is_light or track.asymmetry > _UNEQUAL else 1.0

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
        return PhenomHeterodyne(whitener, self.model, prior, track, snr, guess=True)

    def about_state(
        self, whitener: Whitener, prior: Prior, staged: StagedLikelihood, row: Floats, snr: float
    ) -> Heterodyne:
        track = PhenomTrack.of(row, staged.whole.model.origin)
        return PhenomHeterodyne(whitener, self.model, prior, track, snr)

    def about_source(
        self, whitener: Whitener, prior: Prior, source: Source, snr: float, loose: bool = False
    ) -> Heterodyne:
        model, track = model_of(source), track_of(whitener, source)
        return PhenomHeterodyne(whitener, model, prior, track, snr, onset=onset_of(source))


T, THM, TP = (PhenomFamily(MODELS[f"IMRPhenom{suffix}"]) for suffix in ("T", "THM", "TP"))
TPHM = PhenomFamily(MODELS["IMRPhenomTPHM"], simpler=TP)
