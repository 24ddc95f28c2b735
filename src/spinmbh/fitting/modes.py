"""The shapes of a source's peaks: which are distinct, and how much of the prior they fill."""

import numpy as np
from scipy.special import logsumexp

from spinmbh._types import Booleans, Floats, Integers
from spinmbh.fitting.coordinates import Coordinates
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.ga.box import Box
from spinmbh.ga.separation import ByFisher, pick_modes
from spinmbh.likelihood.fast import FastLikelihood

#: Two peaks are one mode unless a gene differs by this many of its Fisher errors.
_MODE_WIDTH = 4.0
#: The chord between two places on the sky that are 30° apart, a third of the way from one mirror
#: image to the next.
ELSEWHERE = 2 * np.sin(np.radians(15))
#: So many of a mode's mirror images are climbed: two for each of the eight places on the sky.
#: Rough templates, whose derivatives are dear, get the second number.
_IMAGES = (16, 4)
#: Volumes are those at this SNR, where it matters whether a peak is noise.
_FAINT = 9.0
#: Modes whose chirp masses are within this factor are one account of a source.
_SAME_CHIRP_MASS = 1.4


def fisher_of_genes(coordinates: Coordinates, likelihood: FastLikelihood, genes: Floats) -> Floats:
    """Return the Fisher matrices of rows of genes, with the linear amplitudes left free."""
    bounds, size = coordinates.bounds, genes.shape[1]
    steps = 1e-7 * np.ptp(bounds, axis=1) * np.where(genes < bounds.mean(axis=1), 1, -1)
    if likelihood.roughness:
        longer = likelihood.above_jitter(
            steps[0],
            lambda x: likelihood.summary - likelihood.residuals(coordinates.states(genes[0] + x)),
        )
        steps *= longer / steps[0]
    points = genes[:, None] + steps[:, None] * np.eye(size + 1, size)
    residuals = likelihood.residuals(coordinates.states(points.reshape(-1, size)))
    residuals = residuals.reshape(len(genes), size + 1, -1)
    slopes = (residuals[:, :-1] - residuals[:, -1:]) / steps[..., None]
    return slopes @ slopes.mT


def mode_rule(
    coordinates: Coordinates, likelihood: FastLikelihood, width: float = _MODE_WIDTH
) -> ByFisher:
    """Return the rule that tells modes apart, by so many Fisher errors in any gene."""
    return ByFisher(
        Box(coordinates.bounds, coordinates.periodic),
        lambda genes: fisher_of_genes(coordinates, likelihood, genes[None])[0],
        np.where(coordinates.shapes_modes, width, 1e9),
    )


def distinct_modes(
    coordinates: Coordinates,
    likelihood: FastLikelihood,
    states: Floats,
    log_l: Floats,
    count: int,
    margin: float,
    width: float = _MODE_WIDTH,
) -> Integers:
    """Return the index of the best state of each mode, best first."""
    rule = mode_rule(coordinates, likelihood, width)
    return pick_modes(coordinates.genes(states), log_l, rule, count, margin=margin)


def distinct_but_for_copies(
    coordinates: Coordinates,
    likelihood: FastLikelihood,
    states: Floats,
    log_l: Floats,
    count: int,
    margin: float,
    by_sky: bool = False,
) -> Integers:
    """As `distinct_modes`, but a mode and its exact copies count once.

    `by_sky` also keeps apart peaks at other places on the sky. A faint source's Fisher errors can
    reach from one mirror image to the next.
    """
    apart, copies = mode_rule(coordinates, likelihood), coordinates.copies(states)
    genes = np.array([coordinates.genes(copy) for copy in copies])
    sights = coordinates.lines_of_sight(states)

    def is_new(rows: Floats, mode: Floats) -> Booleans:
        others, own = rows[:, 0].astype(int), int(mode[0])
        is_apart = np.all([apart(copy, genes[0, own]) for copy in genes[:, others]], axis=0)
        is_elsewhere = np.linalg.norm(sights[others] - sights[own], axis=1) > ELSEWHERE
        return is_apart | (by_sky & is_elsewhere)

    indices = np.arange(len(states), dtype=float)[:, None]
    return pick_modes(indices, log_l, is_new, count, margin=margin)


def best_images(optimiser: Optimiser, likelihood: FastLikelihood, row: Floats) -> Floats:
    """Return the likeliest of a state's mirror images, and of theirs.

    A place on the sky may fit only together with a turn of the orbit.
    """
    coordinates = optimiser.coordinates
    if not len(images := coordinates.images(row[None])[0]):
        return images
    images = np.vstack([images, *coordinates.images(images)])
    log_l, first = np.unique(optimiser.log_l(likelihood, images).round(2), return_index=True)
    return images[first[np.isfinite(log_l)][-_IMAGES[bool(likelihood.roughness)] :]]


def any_unknown(
    coordinates: Coordinates, likelihood: FastLikelihood, peaks: Floats, known: Floats
) -> bool:
    """Whether any of the peaks is neither a known mode nor an exact copy of one."""
    apart = mode_rule(coordinates, likelihood)
    old = coordinates.genes(np.concatenate(coordinates.copies(known)))
    return any(apart(old, genes).all() for genes in coordinates.genes(peaks))


def log_evidences(
    coordinates: Coordinates,
    likelihood: FastLikelihood,
    states: Floats,
    log_l: Floats,
    duration: float,
) -> Floats:
    """Return each mode's ln L less its Occam factor's logarithm, by Laplace's approximation.

    The zero is that of `Coordinates.occam_offset`. `duration` is the prior's range of times.
    """
    spans = np.ptp(coordinates.bounds, axis=1)
    fisher = fisher_of_genes(coordinates, likelihood, coordinates.genes(states))
    fisher *= (_FAINT**2 / np.maximum(2 * log_l, 1))[:, None, None]
    narrowing = np.eye(spans.size) + fisher * np.outer(spans, spans) / (2 * np.pi)
    occam = np.linalg.slogdet(narrowing)[1] / 2
    return log_l - occam - coordinates.occam_offset(states, duration, likelihood.has_merger)


def occam_penalty(log_l: Floats, log_evidences: Floats) -> float:
    """Return the squared SNR that a source's modes owe to the number of templates like them.

    Noise is best fitted by light, strongly precessing binaries, because those come in the most
    shapes.
    """
    return 2 * float(log_l.max() - logsumexp(log_evidences))


def most_probable(chirp_masses: Floats, log_evidences: Floats) -> int:
    """Return the best of modes in falling ln L, among those of the most probable chirp mass.

    At the threshold, the many shapes of very unequal masses can fit the noise better than the true
    mass fits the signal.
    """
    is_alike = np.abs(np.log(chirp_masses[:, None] / chirp_masses)) < np.log(_SAME_CHIRP_MASS)
    together = logsumexp(np.where(is_alike, log_evidences, -np.inf), axis=1)
    return int(np.argmax(is_alike[together.argmax()]))
