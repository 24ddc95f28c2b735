"""An eccentric model as the search sees it: its circular base, with two more parameters."""

from dataclasses import replace

from spinmbh._types import Floats
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.whitening import Whitener
from spinmbh.errors import InputError
from spinmbh.families.base import FirstGuess
from spinmbh.families.eccentric.distortions import (
    EccentricAnatomy,
    circular_part,
    with_further_ways,
)
from spinmbh.families.eccentric.first_guess import first_guess
from spinmbh.families.eccentric.heterodyne import EccentricHeterodyne
from spinmbh.families.eccentric.sidebands import HEARD_ECCENTRICITY
from spinmbh.families.eccentric.state import ECCENTRICITY, EccentricModel, model_of
from spinmbh.families.eccentric.track import EccentricTrack
from spinmbh.families.phenomt import family as circular
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.family import PhenomFamily
from spinmbh.families.phenomt.heterodyne import track_of
from spinmbh.families.phenomt.reference import closest_to
from spinmbh.families.phenomt.strain import PhenomStrain
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.fitting.heterodyne import Heterodyne, StagedLikelihood
from spinmbh.model.prior import MOST_ECCENTRIC, Prior
from spinmbh.model.response import Strain
from spinmbh.model.source import Source, as_parameters, onset_of


class _EccentricStrain(PhenomStrain):
    anatomy = EccentricAnatomy


def _at_peak(source: Source) -> tuple[Floats, complex]:
    """A source's state with its peak for the epoch, and its amplitude."""
    model = model_of(source)
    states, amplitudes = model.from_parameters(as_parameters(source))
    (row,), factors = model.carried(states, source.coalescence_time)
    return row, (amplitudes * factors)[0]


class EccentricFamily(PhenomFamily):
    """Its symmetries, its bank and its tactics are its base's."""

    base: PhenomFamily

    def __init__(self, base: PhenomFamily, simpler: PhenomFamily | None = None) -> None:
        super().__init__(EccentricModel.like(base.model), simpler)
        self.base = base

    def check_source(self, source: Source) -> None:
        if source.eccentricity > HEARD_ECCENTRICITY:
            raise InputError(
                f"Eccentricity is {source.eccentricity:.6g}, but {self.name} takes at most "
                f"{HEARD_ECCENTRICITY:g}; give the binary at a higher ReferenceFrequency"
            )
        late = model_of(source).from_parameters(as_parameters(source))[0][0, ECCENTRICITY]
        if not late <= MOST_ECCENTRIC:
            raise InputError(
                f"Eccentricity is {source.eccentricity:.6g}, which is {late:.3g} at M·f = 0.008; "
                f"{self.name} takes at most {MOST_ECCENTRIC:g} there"
            )

    def strain_of(self, source: Source) -> Strain:
        return _EccentricStrain(source, model_of(source))

    def at_default_reference(self, source: Source) -> Source:
        if source.has_default_reference:
            return source
        (row, amplitude), model = (
            _at_peak(source),
            replace(self.model, epoch=source.coalescence_time),
        )
        states, factors = model.standard(row[None])
        (carried,) = model.to_parameters(states, amplitude * factors)
        if self.precessing:
            return closest_to(self, source, carried)
        return replace(Source.from_array(carried, self.name), correction=source.correction)

    def extended(self, excerpt: Excerpt, fitted: Heterodyne, snr: float) -> FirstGuess:
        """The guess keeps any correction. Without its slips it would lie far from the data."""
        guess = first_guess(excerpt, fitted, snr)
        if not (own := excerpt.restored and excerpt.restored.correction):
            return guess
        correction = with_further_ways(own)
        return guess._replace(sources=[replace(s, correction=correction) for s in guess.sources])

    def as_base(self, source: Source) -> Source:
        """It has the same angles at the peak, and the circular part of any correction."""
        (row, amplitude), model = _at_peak(source), self.base.model
        states, factors = replace(model, epoch=source.coalescence_time).standard(
            row[None, : state.WIDTH]
        )
        base = Source.from_array(model.to_parameters(states, amplitude * factors)[0], model.name)
        return replace(base, correction=source.correction and circular_part(source.correction))

    def track_of(self, whitener: Whitener, source: Source) -> EccentricTrack:
        delay = track_of(whitener, source).arrival - source.coalescence_time
        return EccentricTrack.through(_at_peak(source)[0], source.coalescence_time, delay)

    def about_track(
        self, whitener: Whitener, prior: Prior, track: PhenomTrack, snr: float
    ) -> Heterodyne:
        assert isinstance(track, EccentricTrack)
        return EccentricHeterodyne(whitener, self.model, prior, track, snr, guess=True)

    def about_state(
        self, whitener: Whitener, prior: Prior, staged: StagedLikelihood, row: Floats, snr: float
    ) -> Heterodyne:
        track = EccentricTrack.through(row, staged.whole.model.epoch, staged.whole.model.origin)
        return EccentricHeterodyne(whitener, self.model, prior, track, snr)

    def about_source(
        self, whitener: Whitener, prior: Prior, source: Source, snr: float, loose: bool = False
    ) -> Heterodyne:
        model, track = model_of(source), self.track_of(whitener, source)
        return EccentricHeterodyne(whitener, model, prior, track, snr, onset=onset_of(source))


T, THM, TP = map(EccentricFamily, (circular.T, circular.THM, circular.TP))
TPHM = EccentricFamily(circular.TPHM, simpler=TP)
