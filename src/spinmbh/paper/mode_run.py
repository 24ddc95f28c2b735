"""A mode run: one colony whose clone starts on a known mode (section VI B).

It uses the heterodyned likelihood, and so that one's genes.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from spinmbh._types import Floats
from spinmbh.families.mldc import state
from spinmbh.families.mldc.coordinates import PERIODIC_GENES, InspiralCoordinates
from spinmbh.families.mldc.heterodyned import InspiralLikelihood
from spinmbh.families.mldc.last_sample import log_l_within
from spinmbh.fitting.coordinates import GENE_ARRIVAL, GENE_CHIRP
from spinmbh.fitting.modes import fisher_of_genes
from spinmbh.ga.colony import Colony
from spinmbh.ga.problem import Problem
from spinmbh.model.chirp import frequency_at
from spinmbh.paper.environments import Environments, Statistic
from spinmbh.paper.scheme import LEAST_CUT_SNR, ORGANISMS, Scheme, antipodes
from spinmbh.parallel.journal import Record

#: Templates are cut at this separation in units of M, a few cycles before the taper, ...
_CUT_SEPARATION = 12.0
#: ... or earlier, so as to leave out this share of the squared SNR and be another environment.
_LEAST_LEFT_OUT = 0.3
#: The shares of the heterodyne's range in chirp mass and time that lie below and above a run's
#: start. That puts it a third of the way up, far from every boundary between significant bits.
_ABOUT_START = (1 / 2, 1)
#: So many of the organisms are local mutants of the clone. They climb the peak, and the other eight
#: look for a better one.
_LOCAL_MUTANTS = 12
#: The Fisher matrix follows the clone every so many generations. It then costs less than a tenth of
#: the templates.
_FISHER_LIFE = 10
#: A local mutation's step, from this many Fisher errors to this share of the SNR, ...
_LEAST_STEP, _LONGEST_STEP = 0.15, 0.03
#: ... and within this range of shares of a gene's range, where the data measure a direction poorly.
_UNMEASURED = (0.003, 0.1)


class LocalMutants:
    """Small random steps from the clone, drawn from the shape of its error ellipsoid.

    Masses and spins are so correlated that a step in one gene alone must be a thousand times
    shorter than the ridge. The Fisher matrix knows the templates only, and nothing of which way the
    likelihood rises.
    """

    def __init__(self, coordinates: InspiralCoordinates, likelihood: InspiralLikelihood) -> None:
        self._coordinates, self._likelihood = coordinates, likelihood
        self._spans = np.ptp(coordinates.bounds, axis=1)
        self._generations = self.templates = 0

    def _measure(self, clone: Floats) -> None:
        fisher = fisher_of_genes(self._coordinates, self._likelihood, clone[None])[0]
        scaled = np.nan_to_num(fisher * np.outer(self._spans, self._spans), posinf=0, neginf=0)
        curvatures, self._axes = np.linalg.eigh(scaled)
        self._curvatures = np.maximum(curvatures, 0)
        quality = self._likelihood.fit(self._coordinates.states(clone[None])).log_l[0]
        self._longest = max(_LONGEST_STEP * np.sqrt(2 * np.fmax(quality, 0)), 1.0)
        self.templates += len(clone) + 2

    def __call__(self, clone: Floats, rng: np.random.Generator) -> Floats:
        """Return one generation's. Their lengths are uniform in the logarithm."""
        if self._generations % _FISHER_LIFE == 0:
            self._measure(clone)
        self._generations += 1
        low, high = np.log([(_LEAST_STEP, self._longest), _UNMEASURED]).T
        errors, shares = np.exp(rng.uniform(low, high, (_LOCAL_MUTANTS, 2))).T[..., None]
        widths = (self._curvatures / errors**2 + shares**-2) ** -0.5
        return clone + self._spans * ((widths * rng.normal(size=widths.shape)) @ self._axes.T)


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
        return None if short is None else partial(log_l_within, short)

    def scored(statistic: Statistic, genes: Floats) -> Floats:
        states = coordinates.states(genes)
        return statistic(_with_last_samples(likelihood, states) if is_exact else states)

    def relatives(clones: Floats, rng: np.random.Generator) -> Floats:
        brothers = antipodes(clones) if scheme.brother else clones[:0]
        return np.vstack([brothers, mutants(clones[0], rng)]) if local else brothers

    environments = Environments(partial(log_l_within, likelihood), cut_for)
    mutants, local = LocalMutants(coordinates, likelihood), _LOCAL_MUTANTS * scheme.local_mutation
    objectives = [partial(scored, statistic) for statistic in environments.in_order()]
    problem = Problem(objectives, bounds, periodic=PERIODIC_GENES, brothers=relatives)
    colony = Colony(problem, scheme.strategy(True, len(bounds), ORGANISMS - local))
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
        "progress": np.array([(environments.templates + mutants.templates, quality)]),
    }
