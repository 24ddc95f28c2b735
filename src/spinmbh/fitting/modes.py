"""The shapes of a source's peaks: which are distinct, and how much of the prior they fill."""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

from spinmbh._types import Floats, Integers
from spinmbh.fitting.mldc.coordinates import (
    GENE_ARRIVAL,
    GENE_CHIRP,
    PERIODIC_GENES,
    STEP_SIZE,
    STOP,
    SearchCoordinates,
)
from spinmbh.ga.box import Box
from spinmbh.ga.separation import ByFisher, pick_modes
from spinmbh.likelihood.mldc.heterodyned import HeterodynedLikelihood
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.waveforms.mldc import state

#: Two peaks are one mode unless a gene differs by this many of its Fisher errors.
_MODE_WIDTH = 4.0
#: Volumes are those at this SNR, where it matters whether a peak is noise.
_FAINT = 9.0
#: The Occam factor of a typical source that merges after the data, by the challenge's prior.
_TYPICAL_OCCAM = 40.0
#: A late source has more modes than are listed, so its factor comes out too large by about this
#: much, and so does the typical one. A merger's does not.
_MERGER_OCCAM = 8.0


def fisher_of_genes(
    coordinates: SearchCoordinates, likelihood: HeterodynedLikelihood, genes: Floats
) -> Floats:
    """Return the Fisher matrices of rows of genes, with distance and phase left free."""
    bounds = coordinates.bounds
    steps = 1e-7 * np.ptp(bounds, axis=1) * np.where(genes < bounds.mean(axis=1), 1, -1)
    points = genes[:, None] + steps[:, None] * np.eye(STEP_SIZE + 1, STEP_SIZE)
    residuals = likelihood.residuals(coordinates.states(points.reshape(-1, STEP_SIZE)))[0]
    residuals = residuals.reshape(len(genes), STEP_SIZE + 1, -1)
    slopes = (residuals[:, :-1] - residuals[:, -1:]) / steps[..., None]
    return slopes @ slopes.mT


def mode_rule(coordinates: SearchCoordinates, likelihood: HeterodynedLikelihood) -> ByFisher:
    """Return the rule that tells modes apart, by their genes."""
    factors = np.where(np.arange(STEP_SIZE) == STOP, 1e9, _MODE_WIDTH)
    box = Box(coordinates.bounds, PERIODIC_GENES)
    return ByFisher(
        box, lambda genes: fisher_of_genes(coordinates, likelihood, genes[None])[0], factors
    )


def distinct_modes(
    coordinates: SearchCoordinates,
    likelihood: HeterodynedLikelihood,
    states: Floats,
    quality: Floats,
    count: int,
    margin: float,
) -> Integers:
    """Return the index of the best state of each mode, best first."""
    return pick_modes(
        coordinates.genes(states), quality, mode_rule(coordinates, likelihood), count, margin=margin
    )


def any_unknown(
    coordinates: SearchCoordinates, likelihood: HeterodynedLikelihood, peaks: Floats, known: Floats
) -> bool:
    """Whether any of the peaks is neither a known mode nor an exact copy of one."""
    apart, old = (
        mode_rule(coordinates, likelihood),
        coordinates.genes(np.concatenate(state.copies(known))),
    )
    return any(apart(old, genes).all() for genes in coordinates.genes(peaks))


def occam_penalty(
    coordinates: SearchCoordinates,
    likelihood: HeterodynedLikelihood,
    states: Floats,
    quality: Floats,
    duration: float,
) -> float:
    """Return the squared SNR that a source's modes owe to the number of templates like them.

    Noise is best fitted by light, strongly precessing binaries, because those come in the most
    shapes. This is twice the Occam factor of Laplace's approximation, less
    that of a typical source. `duration` is the prior's range of coalescence times.
    """
    genes, spans = coordinates.genes(states), np.ptp(coordinates.bounds, axis=1)
    fisher = (
        fisher_of_genes(coordinates, likelihood, genes)
        * (_FAINT**2 / np.maximum(2 * quality, 1))[:, None, None]
    )
    occam = (
        np.linalg.slogdet(np.eye(STEP_SIZE) + fisher * np.outer(spans, spans) / (2 * np.pi))[1] / 2
    )
    # The box's share of the prior in ln m₁ and in time.
    heavier = states[:, state.MASS] * (0.5 + np.abs(states[:, state.FRACTION] - 0.5)) / SOLAR_MASS
    low, high = coordinates.prior.mass1
    density = np.clip(heavier, low, high) / (high - low)
    occam -= np.log(density * spans[GENE_CHIRP] * spans[GENE_ARRIVAL] / duration)
    occam += _MERGER_OCCAM * bool(likelihood.n_even)
    return -2 * float(logsumexp(quality - quality.max() - occam) + _TYPICAL_OCCAM)
