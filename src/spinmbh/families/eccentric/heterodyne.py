"""One eccentric source's fast likelihoods: the circular ones, with a carrier for each sideband."""

from dataclasses import dataclass

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitening import Whitener
from spinmbh.families.eccentric.coordinates import EccentricCoordinates, EccentricPriorCoordinates
from spinmbh.families.eccentric.distortions import PROCESSES, EccentricAnatomy
from spinmbh.families.eccentric.track import EccentricTrack
from spinmbh.families.phenomt import error_prior
from spinmbh.families.phenomt.heterodyne import PhenomHeterodyne
from spinmbh.families.phenomt.heterodyned import PhenomLikelihood
from spinmbh.families.phenomt.reduction import PhenomReduction
from spinmbh.families.phenomt.state import Model
from spinmbh.likelihood.error_prior import ErrorPrior
from spinmbh.model.prior import Prior


@dataclass(frozen=True, eq=False)
class EccentricLikelihood(PhenomLikelihood):
    """Its templates' square leaves out the beats between two carriers, which average to nothing."""

    anatomy = EccentricAnatomy

    def error_prior(self, row: Floats) -> ErrorPrior:
        return error_prior.calibrated(row, PROCESSES, self.anatomy.kinds)


class EccentricReduction(PhenomReduction):
    """A map from whitened data to its summary data."""

    kind_of_likelihood = EccentricLikelihood


class EccentricHeterodyne(PhenomHeterodyne):
    """The heterodyne about an eccentric track."""

    kind_of_prior_coordinates = EccentricPriorCoordinates
    #: The early inspiral's phase is less certain than a circular one's, so the stages go further.
    left_to_the_whole = 0.015

    def __init__(
        self, whitener: Whitener, model: Model, prior: Prior, track: EccentricTrack, snr: float,
        guess: bool = False, onset: tuple[float, ...] = (),
    ) -> None:  # fmt: skip
        super().__init__(whitener, model, prior, track, snr, guess, EccentricReduction, onset)
        t, power = whitener.power_along(track)
        in_sidebands = np.cumsum((power + 1e-12) * (track.eccentricities(t) ** 2 + 1e-30))
        median = float(np.interp(in_sidebands[-1] / 2, in_sidebands, t))
        self.coordinates = EccentricCoordinates.like(self.coordinates, track, median)
