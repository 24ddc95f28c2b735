"""Where a 2008 inspiral's chains begin."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.families.mldc import state
from spinmbh.families.mldc.constants import WAVEFORM_STEP
from spinmbh.families.mldc.ending import Ending
from spinmbh.families.mldc.prior_coordinates import (
    DIMENSIONS,
    PSI,
    TURN,
    Coordinates,
    bounded_values,
)
from spinmbh.fitting.density import Density
from spinmbh.fitting.priors import core_for, widened
from spinmbh.mcmc.mixture import Mixture
from spinmbh.mcmc.start import Start, first_inverse_temperature, first_walkers, scale_of
from spinmbh.parallel.journal import Record
from spinmbh.posterior.mldc.likelihood import OneInspiral

#: Enough to fill the kernels' batches, and to hold a mode of a percent.
WALKERS = 512
_DIFFERENCE = 1e-7
#: In ln L: more than noise can add to a fit by going beyond the prior.
_NOTABLE_SHORTFALL = 10.0


def start_of(inspiral: OneInspiral, survey: Record, rng: np.random.Generator) -> Start:
    """Begin on the peaks of `peaks.survey`, widening the prior if none comes near it."""
    peaks = survey["peaks"]
    ending = Ending.of(inspiral.heterodyne.nodes, peaks[0] if survey["floats"] else None)
    references = inspiral.references(survey["places"], survey["summaries"], survey["offsets"])
    inverse_temperature, notes = first_inverse_temperature(inspiral.best.snr), []
    if (shortfall := float(survey["shortfall"])) > _NOTABLE_SHORTFALL:
        notes = [f"the prior excludes the best solution, at a cost of {shortfall:.0f} in ln L"]
    for prior, warnings in (inspiral.prior, ()), widened(inspiral.prior, bounded_values(peaks[:1])):
        coordinates = Coordinates.about(inspiral.heterodyne.coordinates, prior, ending, peaks)
        density = Density(replace(coordinates, core=core_for(inspiral.best.snr)), references)
        mixture = first_mixture(density, peaks, inverse_temperature)
        if len(walkers := first_walkers(density, mixture, WALKERS, rng)):
            return Start(density, mixture, walkers, inverse_temperature, (*notes, *warnings))
    raise InputError(f"the prior leaves no room for the source of SNR {inspiral.best.snr:.1f}")


def first_mixture(density: Density, peaks: Floats, inverse_temperature: float) -> Mixture:
    """Return a component on each peak, with the shape that the Fisher matrix gives it."""
    coordinates, references = density.coordinates, density.references
    means, scales = coordinates.points(peaks), []
    means[:, PSI] = (means[:, PSI] + np.pi / 4) % (np.pi / 2) - np.pi / 4  # the copy far from ±π
    for mean, peak, index in zip(means, peaks, references.nearest(peaks), strict=True):
        states = coordinates.states(mean + _DIFFERENCE * np.eye(DIMENSIONS + 1, DIMENSIONS))
        if not coordinates.ending.floats:
            states[:, state.STOP] = peak[state.STOP]
        residuals, ends = references.likelihoods[index].residuals_and_ends(states)
        if coordinates.ending.floats:  # a stop is anywhere within one sample about the end
            residuals[:, -1] = (states[:, state.STOP] - ends) * 12**0.5 / WAVEFORM_STEP
        slopes = (residuals[:-1] - residuals[-1]) / _DIFFERENCE
        scales.append(scale_of(slopes, inverse_temperature))
    return Mixture(np.full(len(means), 1 / len(means)), means, np.array(scales), TURN)
