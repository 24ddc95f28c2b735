"""The shapes of a source's peaks: which are distinct, and how much of the prior they fill."""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

from spinmbh._types import Booleans, Floats, Integers
from spinmbh.fitting.family import Coordinates
from spinmbh.ga.box import Box
from spinmbh.ga.separation import ByFisher, pick_modes
from spinmbh.likelihood.fast import FastLikelihood

#: Two peaks are one mode unless a gene differs by this many of its Fisher errors.
_MODE_WIDTH = 4.0
#: Volumes are those at this SNR, where it matters whether a peak is noise.
_FAINT = 9.0


def fisher_of_genes(coordinates: Coordinates, likelihood: FastLikelihood, genes: Floats) -> Floats:
    """Return the Fisher matrices of rows of genes, with the linear amplitudes left free."""
    bounds, size = coordinates.bounds, genes.shape[1]
    steps = 1e-7 * np.ptp(bounds, axis=1) * np.where(genes < bounds.mean(axis=1), 1, -1)
    points = genes[:, None] + steps[:, None] * np.eye(size + 1, size)
    residuals = likelihood.residuals(coordinates.states(points.reshape(-1, size)))
    residuals = residuals.reshape(len(genes), size + 1, -1)
    slopes = (residuals[:, :-1] - residuals[:, -1:]) / steps[..., None]
    return slopes @ slopes.mT


def mode_rule(coordinates: Coordinates, likelihood: FastLikelihood) -> ByFisher:
    """Return the rule that tells modes apart, by their genes."""
    return ByFisher(
        Box(coordinates.bounds, coordinates.periodic),
        lambda genes: fisher_of_genes(coordinates, likelihood, genes[None])[0],
        np.where(coordinates.shapes_modes, _MODE_WIDTH, 1e9),
    )


def distinct_modes(
    coordinates: Coordinates,
    likelihood: FastLikelihood,
    states: Floats,
    quality: Floats,
    count: int,
    margin: float,
) -> Integers:
    """Return the index of the best state of each mode, best first."""
    rule = mode_rule(coordinates, likelihood)
    return pick_modes(coordinates.genes(states), quality, rule, count, margin=margin)


def distinct_but_for_copies(
    coordinates: Coordinates,
    likelihood: FastLikelihood,
    states: Floats,
    quality: Floats,
    count: int,
    margin: float,
) -> Integers:
    """As `distinct_modes`, but a mode and its exact copies count once."""
    apart, copies = mode_rule(coordinates, likelihood), coordinates.copies(states)
    genes = np.array([coordinates.genes(copy) for copy in copies])

    def is_new(rows: Floats, mode: Floats) -> Booleans:
        own = genes[:, rows[:, 0].astype(int)]
        return np.all([apart(copy, genes[0, int(mode[0])]) for copy in own], axis=0)

    indices = np.arange(len(states), dtype=float)[:, None]
    return pick_modes(indices, quality, is_new, count, margin=margin)


def any_unknown(
    coordinates: Coordinates, likelihood: FastLikelihood, peaks: Floats, known: Floats
) -> bool:
    """Whether any of the peaks is neither a known mode nor an exact copy of one."""
    apart = mode_rule(coordinates, likelihood)
    old = coordinates.genes(np.concatenate(coordinates.copies(known)))
    return any(apart(old, genes).all() for genes in coordinates.genes(peaks))


def occam_penalty(
    coordinates: Coordinates,
    likelihood: FastLikelihood,
    states: Floats,
    quality: Floats,
    duration: float,
) -> float:
    """Return the squared SNR that a source's modes owe to the number of templates like them.

    Noise is best fitted by light, strongly precessing binaries, because those come in the most
    shapes. This is twice the logarithm of the Occam factor in Laplace's approximation, less that of
    a typical source. `duration` is the prior's range of coalescence times.
    """
    spans = np.ptp(coordinates.bounds, axis=1)
    fisher = fisher_of_genes(coordinates, likelihood, coordinates.genes(states))
    fisher *= (_FAINT**2 / np.maximum(2 * quality, 1))[:, None, None]
    narrowing = np.eye(spans.size) + fisher * np.outer(spans, spans) / (2 * np.pi)
    occam = np.linalg.slogdet(narrowing)[1] / 2
    occam += coordinates.occam_offset(states, duration, likelihood.has_merger)
    return -2 * float(logsumexp(quality - quality.max() - occam))
