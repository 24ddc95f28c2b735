"""One colony of the paper's genetic algorithm on one source, with no gradient steps.

A run is a clone, its antipodal brother and twenty organisms (Petiteau et al., "Multiple steps MGA
search"). A standard run starts at random, and a mode run from a known mode. Times within a run are
given here as shares of its generations. docs/accelerators.md lists where we depart from the paper.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spinmbh._types import Floats
from spinmbh.fitting.family import GENE_ARRIVAL, GENE_CHIRP, StagedLikelihood
from spinmbh.fitting.mldc.coordinates import (
    GENE_SKY,
    PERIODIC_GENES,
    InspiralCoordinates,
)
from spinmbh.fitting.mldc.last_sample import quality_within
from spinmbh.ga import Between, Cooling, Cycle, Stages, Strategy, Thermostat
from spinmbh.ga.colony import Colony
from spinmbh.ga.problem import Problem
from spinmbh.ga.strategy import ALTERNATING_CODES
from spinmbh.likelihood.mldc.heterodyned import InspiralLikelihood
from spinmbh.parallel.journal import Record

#: The environments, in the order in which a colony's problem lists them.
FULL, CUT, A_STATISTIC = range(3)

#: As in the paper.
_ORGANISMS, _BITS = 20, 20
#: From wide to narrow: the operators, when they begin and end, and the mutation rate then. MA's
#: rate is for each bit and the others' for a whole gene, so MA's is lower for as many flips.
_OPERATORS = (
    ("BCO1R-MNR8", (0.0, 0.2), (0.2, 0.05)),
    ("BCO1R-MA", (0.2, 0.7), (0.03, 0.01)),
    ("BR-MNA8", (0.7, 1.0), (0.2, 0.05)),
)
#: Local mutation's chance, and its longest step: a sixteenth of the range. Steps are uniform in
#: the logarithm, so whatever the SNR some are as long as the peak is wide.
_LOCAL_RATE, _LOCAL_REACH = 0.6, 2 ** (_BITS - 4)
#: Each gene's turn to be fixed: time, chirp mass, mass ratio, sky, spins' sizes, and directions.
_TURNS = (1, 0, 2, 3, 3, 5, 5, 4, 5, 5, 4, 5, 5, 5)
#: A gene is fixed twice: when the first turn comes, the wait for each later one, and the bits.
_FIXINGS = ((0.2, 0.08, Between(1, 3)), (0.6, 0.06, Between(4, 6)))
#: Generations in a hot or a cold phase, and in a stay in one environment.
_PHASE = 25
#: Cut and full templates alternate over this part of a run. The A-statistic ends it.
_ALTERNATION, _LAST_ENVIRONMENT = (0.05, 0.6), 0.9
#: Templates are cut at this separation in units of M, a few cycles before the taper, ...
_CUT_SEPARATION = 12.0
#: ... or earlier, so as to leave out this share of the squared SNR and be another environment, ...
_LEAST_LEFT_OUT = 0.3
#: ... but late enough to keep this SNR, below which the colony would fit the noise.
_LEAST_CUT_SNR = 15.0
#: The shares of the search coordinates' range in chirp mass and time that lie below and above a
#: run's start. That puts it a third of the way up, which is far from every boundary between
#: significant bits.
_ABOUT_START = (1 / 2, 1)


class _Climate(NamedTuple):
    """What differs between sources that merge within the data and after them."""

    hot: tuple[float, float]  #: the thermostat's ρ_th in the hot phases, first and last
    cold: tuple[float, float]  #: and in the cold phases
    full_stays: int  #: stays with full templates for each with cut ones
    wait: float  #: how much later chirp mass and time are first fixed


_MERGING = _Climate(hot=(5, 3), cold=(50, 30), full_stays=1, wait=0.0)
#: With fewer secondary maxima to leave, this is gentler.
_LATE = _Climate(hot=(15, 10), cold=(50, 30), full_stays=3, wait=0.3)


@dataclass(frozen=True)
class Scheme:
    """The length of a run, and the paper's accelerators.

    Attributes
    ----------
    generations
        In each run.
    elitism, annealing, alternation
        Whether to clone the best organism, to select at the thermostat's temperature, and to
        alternate the Gray code with the binary.
    rate_schedule
        Whether mutation rates cool. If not, each stays at the geometric mean of its range.
    brother, local_mutation, fixed_bits
        Whether to try the clone's antipode, to take small steps, and to fix significant bits.
    environments
        Whether to alternate full templates with cut ones, and end on the A-statistic.
    """

    generations: int = 500
    elitism: bool = True
    annealing: bool = True
    alternation: bool = True
    rate_schedule: bool = True
    brother: bool = True
    local_mutation: bool = True
    fixed_bits: bool = True
    environments: bool = True

    def strategy(self, merges: bool) -> Strategy:
        """Return the schedules for a source that merges within the data, or after them."""
        climate = _MERGING if merges else _LATE
        phases = [
            (Thermostat(Cooling(first, last, self.generations)), _PHASE)
            for first, last in (climate.hot, climate.cold)
        ]
        return Strategy(
            generations=self.generations,
            organisms=_ORGANISMS,
            clones=int(self.elitism),
            bits=_BITS,
            code=ALTERNATING_CODES if self.alternation else "binary",
            environment=self._environment(climate) if self.environments else FULL,
            temperature=Cycle(*phases) if self.annealing else None,
            operators=Stages({self._at(span[0]): name for name, span, _ in _OPERATORS}),
            mutation_rate=Stages(
                {self._at(span[0]): self._rate(*span, *rates) for _, span, rates in _OPERATORS}
            ),
            local_rate=_LOCAL_RATE * self.local_mutation,
            local_reach=_LOCAL_REACH,
            fixed_bits=self._fixing(climate) if self.fixed_bits else 0,
        )

    def _at(self, share: float) -> int:
        return int(share * self.generations)

    def _rate(self, begin: float, end: float, first: float, last: float) -> Cooling | float:
        if not self.rate_schedule:
            return (first * last) ** 0.5
        return Cooling(first, last, max(self._at(end - begin), 1), hold=self._at(begin))

    def _environment(self, climate: _Climate) -> Stages:
        begin, end = map(self._at, _ALTERNATION)
        in_turn = Cycle((FULL, _PHASE * climate.full_stays), (CUT, _PHASE))
        last = self._at(_LAST_ENVIRONMENT)
        return Stages({0: FULL, max(begin, 1): in_turn, end + 1: FULL, last + 1: A_STATISTIC})

    def _fixing(self, climate: _Climate) -> list[Stages]:
        (early, early_wait, few), (late, late_wait, many) = _FIXINGS
        schedules = []
        for gene, turn in enumerate(_TURNS):
            first = early + turn * early_wait + climate.wait * (gene in (GENE_CHIRP, GENE_ARRIVAL))
            second = late + turn * late_wait
            schedules.append(Stages({0: 0, self._at(first): few, self._at(second): many}))
        return schedules


def cut_short(
    coordinates: InspiralCoordinates, likelihood: InspiralLikelihood, row: Floats
) -> InspiralLikelihood:
    """Return the stretch without its end, for a source like the state `row`.

    If the inspiral alone has too little SNR, nothing is cut.
    """
    template = likelihood.templates(row[None], likelihood.fit(row[None]).amplitude)[0]
    inspiral = likelihood.n_inspiral
    held = np.cumsum(template[: 4 * inspiral] ** 2)[3::4]
    if held[-1] < _LEAST_CUT_SNR**2:
        return likelihood
    frequency = _CUT_SEPARATION**-1.5 / (np.pi * coordinates.track.mass)
    wanted = min(
        np.count_nonzero(coordinates.track.frequency(likelihood.times[:inspiral]) < frequency),
        np.count_nonzero(held < (1 - _LEAST_LEFT_OUT) * (template @ template)),
    )
    n = int(max(wanted, np.count_nonzero(held < _LEAST_CUT_SNR**2) + 1))
    return replace(
        likelihood, nodes=likelihood.nodes[:n], n_inspiral=n, n_even=0,
        anchor=min(likelihood.anchor, n - 1), matrices=np.zeros((2, 0, 0)),
        summary=likelihood.summary[: 4 * n],
    )  # fmt: skip


class Environments:
    """The three qualities of genes. It counts the templates, and keeps the state of best F_full."""

    def __init__(self, coordinates: InspiralCoordinates, likelihood: InspiralLikelihood) -> None:
        self._coordinates, self._full = coordinates, likelihood
        self._cut: InspiralLikelihood | None = None
        self.best, self.best_quality, self.templates = np.zeros(0), -np.inf, 0

    def full(self, genes: Floats) -> Floats:
        """Return F_full."""
        return self._on_full(self._coordinates.states(genes))

    def cut(self, genes: Floats) -> Floats:
        """Return F_cut. The first call places the cut, by the best organism so far."""
        return self._on_cut(self._coordinates.states(genes))

    def a_statistic(self, genes: Floats) -> Floats:
        """Return √(F_cut F_full)."""
        states = self._coordinates.states(genes)
        return np.sqrt(np.maximum(self._on_full(states) * self._on_cut(states), 0))

    def _on_full(self, states: Floats) -> Floats:
        self.templates += len(states)
        quality = np.fmax(quality_within(self._full, states), 0)
        if quality.max() > self.best_quality:
            self.best, self.best_quality = states[quality.argmax()], quality.max()
        return quality

    def _on_cut(self, states: Floats) -> Floats:
        if self._cut is None:
            self._cut = cut_short(self._coordinates, self._full, self.best)
        self.templates += len(states)
        return self._cut.fit(states).quality


def antipodes(clones: Floats, rng: np.random.Generator | None = None) -> Floats:
    """Return the genes with β → −β and λ → λ + π. The arrival at LISA stays as it is."""
    brothers = clones.copy()
    brothers[:, GENE_SKY] = clones[:, GENE_SKY] * (-1, 1) + (0, np.pi)
    return brothers


def _bounds(coordinates: InspiralCoordinates, first: Floats) -> Floats:
    """The search coordinates' box, narrowed in chirp mass and time about the first organism."""
    bounds, genes = coordinates.bounds.copy(), [GENE_CHIRP, GENE_ARRIVAL]
    bounds[genes] = first[genes, None] + bounds[genes] * _ABOUT_START
    return bounds


def evolve(staged: StagedLikelihood, scheme: Scheme, known: Floats, seed: list[int]) -> Record:
    """Make a mode run from each `known` state, or a standard run if there is none.

    Each run gives its best organism by F_full and its last clone, with their F on the whole signal,
    or on the last stage if they end too far off for the whole's nodes.
    """
    coordinates, rng = staged.coordinates, np.random.default_rng(seed)
    strategy = scheme.strategy(merges=staged.whole.n_even > 0)
    # Finding a mode needs less detail than settling on it, and the last stage costs half as much.
    likelihood = staged.whole if len(known) else staged.stages[-1]
    states, quality, progress, templates = [], np.zeros(0), [], 0
    for mode in coordinates.genes(known) if len(known) else coordinates.draw(rng, 1):
        first = coordinates.draw(rng, _ORGANISMS)
        first[:, [GENE_CHIRP, GENE_ARRIVAL]], first[0] = mode[[GENE_CHIRP, GENE_ARRIVAL]], mode
        environments = Environments(coordinates, likelihood)
        problem = Problem(
            [environments.full, environments.cut, environments.a_statistic],
            _bounds(coordinates, mode), periodic=PERIODIC_GENES,
            brothers=antipodes if scheme.brother else None,
        )  # fmt: skip
        colony = Colony(problem, strategy)
        # A mutant far from the track can overflow. Its NaN counts as the worst quality.
        with np.errstate(over="ignore", invalid="ignore"):
            last = colony.run(colony.start(rng, first)).best_point
        states.append(np.vstack([environments.best, coordinates.states(last[None])]))
        fine, rough = (quality_within(s, states[-1]) for s in (staged.whole, staged.stages[-1]))
        quality = np.append(quality, np.fmax(np.where(np.isnan(fine), rough, fine), 0))
        templates += environments.templates + 2 * len(states[-1])
        progress.append((templates, quality.max()))
    return {"states": np.vstack(states), "quality": quality, "progress": np.array(progress)}
