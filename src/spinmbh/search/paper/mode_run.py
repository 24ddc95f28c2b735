"""A mode run: one colony whose clone starts on a known mode (section VI B).

It uses the heterodyned likelihood, and so that one's genes.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from spinmbh._types import Floats
from spinmbh.fitting.family import GENE_ARRIVAL, GENE_CHIRP
from spinmbh.fitting.mldc.coordinates import PERIODIC_GENES, InspiralCoordinates
from spinmbh.fitting.mldc.last_sample import quality_within
from spinmbh.ga.colony import Colony
from spinmbh.ga.problem import Problem
from spinmbh.likelihood.mldc.heterodyned import InspiralLikelihood
from spinmbh.parallel.journal import Record
from spinmbh.search.paper.environments import Environments, Statistic
from spinmbh.search.paper.scheme import LEAST_CUT_SNR, ORGANISMS, Scheme, antipodes
from spinmbh.waveforms.mldc import state
from spinmbh.waveforms.mldc.track import frequency_at

#: Templates are cut at this separation in units of M, a few cycles before the taper, ...
_CUT_SEPARATION = 12.0
#: ... or earlier, so as to leave out this share of the squared SNR and be another environment.
_LEAST_LEFT_OUT = 0.3
#: The shares of the heterodyne's range in chirp mass and time that lie below and above a run's
#: start. That puts it a third of the way up, far from every boundary between significant bits.
_ABOUT_START = (1 / 2, 1)


def cut_short(
    coordinates: InspiralCoordinates, likelihood: InspiralLikelihood, row: Floats
) -> InspiralLikelihood | None:
    """Return the likelihood without its end, for a source like the state `row`.

    If the inspiral alone has too little SNR, nothing can be cut.
    """
    template = likelihood.templates(row[None], likelihood.fit(row[None]).amplitude)[0]
    inspiral = likelihood.n_inspiral
    held = np.cumsum(template[: 4 * inspiral] ** 2)[3::4]
    if not held[-1] > LEAST_CUT_SNR**2:
        return None
    frequency = frequency_at(_CUT_SEPARATION, coordinates.track.mass)
    wanted = min(
        np.count_nonzero(coordinates.track.frequency(likelihood.times[:inspiral]) < frequency),
        np.count_nonzero(held < (1 - _LEAST_LEFT_OUT) * (template @ template)),
    )
    n = int(max(wanted, np.count_nonzero(held < LEAST_CUT_SNR**2) + 1))
    return replace(
        likelihood, nodes=likelihood.nodes[:n], n_inspiral=n, n_even=0,
        reference_node=min(likelihood.reference_node, n - 1), matrices=np.zeros((2, 0, 0)),
        summary=likelihood.summary[: 4 * n],
    )  # fmt: skip


def _with_last_samples(likelihood: InspiralLikelihood, states: Floats) -> Floats:
    """The states, each stopping at the very sample at which the challenge's waveform would."""
    held = states.copy()
    held[:, state.STOP] = state.on_the_grid(likelihood.natural_ends(states))
    return held


def mode_run(
    coordinates: InspiralCoordinates, likelihood: InspiralLikelihood, mode: Floats, scheme: Scheme,
    seed: list[int], is_exact: bool = False,
) -> Record:  # fmt: skip
    """Return the run's best state by F_full, its quality and gain, and the templates spent.

    The signals' ends move freely between two samples, unless the run `is_exact`.
    """
    rng, placing = np.random.default_rng(seed), [GENE_CHIRP, GENE_ARRIVAL]
    first = coordinates.draw(rng, ORGANISMS)
    first[0] = coordinates.genes(likelihood.adopt(mode[None]))[0]
    first[:, placing] = first[0, placing]
    bounds = coordinates.bounds.copy()
    bounds[placing] = first[0, placing, None] + bounds[placing] * _ABOUT_START

    def cut_for(best: Floats) -> Statistic | None:
        short = cut_short(coordinates, likelihood, best)
        return None if short is None else partial(quality_within, short)

    def scored(statistic: Statistic, genes: Floats) -> Floats:
        states = coordinates.states(genes)
        return statistic(_with_last_samples(likelihood, states) if is_exact else states)

    environments = Environments(partial(quality_within, likelihood), cut_for)
    objectives = [partial(scored, statistic) for statistic in environments.in_order()]
    brothers = antipodes if scheme.brother else None
    problem = Problem(objectives, bounds, periodic=PERIODIC_GENES, brothers=brothers)
    colony = Colony(problem, scheme.strategy(True, len(bounds)))
    # A mutant far from the track can overflow. Its NaN counts as the worst quality.
    with np.errstate(over="ignore", invalid="ignore"):
        at_first = scored(environments.full, first[:1])[0]
        colony.run(colony.start(rng, first))
    quality = environments.best_quality
    return {
        "state": environments.best,
        "parameters": likelihood.source_of(environments.best).to_array(),
        "quality": np.array(quality),
        "gain": np.array(quality - at_first),
        "progress": np.array([(environments.templates, quality)]),
    }
