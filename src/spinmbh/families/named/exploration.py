"""A genetic search with a named model's own templates, for a signal that its proxy cannot follow.

At high mass ratios and spins, a model that precesses its spectrum spreads the merger over sidebands
that lie hundreds of M apart. The proxy then fits one of them, with quite another mass. But the
highest frequencies hold few cycles of precession. So children climb there first, and then see ever
more of the spectrum.
"""

import numpy as np

from spinmbh._types import Floats
from spinmbh.families.named.heterodyned import NamedLikelihood
from spinmbh.families.phenomt import state
from spinmbh.fitting.levenberg_marquardt import Optimiser

#: A colony has so many parents and children. This share of the children have no parent.
_PARENTS, _CHILDREN, _ORPHANS = 3, 600, 0.3
#: Each stage holds a share of the squared SNR, from the highest frequency down, and so many climb.
_STAGES = ((0.25, 20), (0.6, 8), (1.0, 4))
_STEPS = 8
#: A step that gains less than this share of the data's squared SNR ends a climb.
_TOLERANCE = 1e-3
#: The last tenth of the squared SNR lies above M·f = a exp(bχ), with this scatter in its logarithm.
#: χ is the heavier body's spin along L̂.
_EDGE, _EDGE_BY_SPIN, _EDGE_SCATTER = 0.068, 0.42, 0.13
#: Orphans have these mass ratios, and these spins for the heavier and the lighter body.
_MASS_RATIOS, _LEAST_SPINS, _MOST_SPINS = (3.0, 20.0), (0.4, 0.0), (0.99, 0.5)
#: The widest mutations of a state's columns; the first is of ln M.
_MUTATIONS = np.array([0.2, 0.08, 0.0, 0.5, 0.5, 0.5, 0.0, *[0.3] * 3, *[0.6] * 3])
#: In units of the mass: each child is tried at these times of arrival.
_LAGS = np.arange(-250.0, 250.0, 2.5)
_DIRECTIONS = [state.LATITUDE, state.LONGITUDE, state.INCLINATION]


def next_generation(
    whole: NamedLikelihood, optimiser: Optimiser, known: Floats, rng: np.random.Generator
) -> Floats:
    """Return the peaks that one generation reaches from the known ones, the best first.

    A binary is much like a heavier one whose spin along L̂ is reversed. So each sense of that spin
    has a colony of its own, or the first to do well would breed alone.
    """
    known = known[np.argsort(-whole.fit(known).log_l)] if len(known) else known
    colonies = [
        _colony(whole, optimiser, known[sense * known[:, state.ALONG1] > 0][:_PARENTS], sense, rng)
        for sense in (1, -1)
    ]
    states, log_l = map(np.concatenate, zip(*colonies, strict=True))
    return states[np.argsort(-log_l)]


def _colony(
    whole: NamedLikelihood, optimiser: Optimiser, parents: Floats, sense: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:  # fmt: skip
    edge, tolerance = whole.frequency_with(0.1), _TOLERANCE * float(whole.summary @ whole.summary)
    states = _orphans(rng, _CHILDREN, edge, sense)
    if len(parents):
        first = int(_ORPHANS * _CHILDREN)
        states[first:] = _children(rng, states[first:], parents)
    stages = [whole.above(whole.frequency_with(share)) for share, _ in _STAGES[:-1]] + [whole]
    optimiser.count(states)
    batches = np.array_split(optimiser.coordinates.within_prior(states), _CHILDREN // 100)
    timed = [stages[0].at_best_times(batch, _LAGS * _EDGE / edge) for batch in batches]
    states, log_l = map(np.concatenate, zip(*timed, strict=True))
    for stage, (_, count) in zip(stages, _STAGES, strict=True):
        climbers = states[np.argsort(-log_l)[:count]]
        states, log_l = optimiser.climb(stage, climbers, _STEPS, tolerance, reach=np.inf)
    return states, log_l


def _orphans(rng: np.random.Generator, n: int, edge: float, sense: int) -> Floats:
    """States in any direction, whose spectra end about a frequency."""
    states, (least, most) = np.zeros((n, state.WIDTH)), np.log(_MASS_RATIOS)
    ratio = np.exp(rng.uniform(least, most, n))
    states[:, state.ASYMMETRY] = (ratio - 1) / (ratio + 1)
    states[:, state.LATITUDE] = np.arcsin(rng.uniform(-1, 1, n))
    states[:, state.INCLINATION] = np.arccos(rng.uniform(-1, 1, n))
    states[:, [state.LONGITUDE, state.PHASE]] = rng.uniform(0, 2 * np.pi, (n, 2))
    spins, sizes = rng.standard_normal((n, 2, 3)), rng.uniform(_LEAST_SPINS, _MOST_SPINS, (n, 2))
    state.spins(states)[:] = spins * (sizes / np.linalg.norm(spins, axis=2))[..., None]
    states[:, state.ALONG1] = along = sense * np.abs(states[:, state.ALONG1])
    states[:, state.MASS] = _EDGE / edge * np.exp(rng.normal(_EDGE_BY_SPIN * along, _EDGE_SCATTER))
    return states


def _children(rng: np.random.Generator, orphans: Floats, parents: Floats) -> Floats:
    """States about a parent's masses, spins and time. Every second has an orphan's directions."""
    n = len(orphans)
    states = parents[rng.integers(len(parents), size=n)]
    steps = (
        np.exp(rng.uniform(-2.5, 0, (n, 1))) * rng.standard_normal((n, state.WIDTH)) * _MUTATIONS
    )
    states[:, state.MASS] *= np.exp(steps[:, state.MASS])
    states[:, state.ASYMMETRY :] += steps[:, state.ASYMMETRY :]
    states[:, state.ASYMMETRY] = np.minimum(np.abs(states[:, state.ASYMMETRY]), 0.99)
    states[::2, _DIRECTIONS] = orphans[::2, _DIRECTIONS]
    # The least mutation moves the precession by radians, so its phase is drawn afresh.
    states[:, state.PHASE] = orphans[:, state.PHASE]
    state.turn_spins(states, rng.uniform(0, 2 * np.pi, (n, 1)))
    return states
