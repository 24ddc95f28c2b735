"""One colony of the genetic algorithm on one source.

The algorithm is Lamarckian. Of the many children in a generation, the most promising climb
through the stages to a peak, and only those breed. The mirror images of the best join them.
"""

from __future__ import annotations

import numpy as np

from spinmbh._types import Floats
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.fitting.mldc.chirp_time import aligned
from spinmbh.fitting.mldc.coordinates import GENE_ARRIVAL, GENE_CHIRP, PERIODIC_GENES, STEP_SIZE
from spinmbh.fitting.mldc.heterodyne import SourceLikelihood
from spinmbh.fitting.modes import mode_rule
from spinmbh.ga import Spread, Strategy
from spinmbh.ga.colony import Colony
from spinmbh.ga.problem import Problem
from spinmbh.parallel.journal import Record
from spinmbh.search.tactics import Tactics
from spinmbh.waveforms.mldc import state


class _Growth:
    """Turns a generation's children into peaks, and remembers every peak."""

    def __init__(self, focus: SourceLikelihood, tactics: Tactics) -> None:
        self.focus, self.tactics, self.climber = focus, tactics, Climber(focus.chart)
        self.states, self.quality = np.zeros((0, state.WIDTH)), np.zeros(0)
        self.progress: list[tuple[int, float]] = []

    def __call__(self, genes: Floats) -> tuple[Floats, Floats]:
        chart, climber, tactics = self.focus.chart, self.climber, self.tactics
        stages = self.focus.stages if tactics.stages else self.focus.stages[-1:]
        states = chart.states(genes)
        quality = climber.quality(stages[0], states)
        if tactics.alignment:
            moved = chart.states(aligned(chart, stages[-1], genes))
            climber.templates += len(genes)
            better = (gained := climber.quality(stages[0], moved)) > quality
            states[better], quality[better] = moved[better], gained[better]
        alive = np.argsort(-quality, kind="stable")[: tactics.climbers]
        states = states[alive]
        counts = np.geomspace(tactics.climbers, tactics.finishers, len(stages) + 1)[1:]
        for stage, count in zip(stages, counts, strict=True):
            states, quality = climber.climb(stage, states, tactics.iterations, tolerance=0.2)
            kept = np.argsort(-quality, kind="stable")[: round(count)]
            states, alive = states[kept], alive[kept]
        rival = self.quality.max(initial=-np.inf)
        states, quality = climber.climb(
            self.focus.whole, states, 2 * tactics.iterations, rival=rival
        )

        self.states, self.quality = (
            np.vstack([self.states, states]),
            np.append(self.quality, quality),
        )
        self.progress.append((climber.templates, self.quality.max()))
        scores = np.full(len(genes), -np.inf)
        genes[alive], scores[alive] = chart.genes(states), quality
        return genes, scores


def hunt(focus: SourceLikelihood, tactics: Tactics, known: Floats, seed: list[int]) -> Record:
    """Evolve one colony, which starts from random genes and from `known` states."""
    chart, growth, rng = focus.chart, _Growth(focus, tactics), np.random.default_rng(seed)

    def brothers(clones: Floats, rng: np.random.Generator | None = None) -> Floats:
        return chart.genes(chart.images(chart.states(clones[:1]))[0])

    rates = [
        0.0 if gene in (GENE_CHIRP, GENE_ARRIVAL) else tactics.mutation for gene in range(STEP_SIZE)
    ]
    strategy = Strategy(
        generations=tactics.generations, organisms=tactics.children // tactics.clones,
        clones=tactics.clones, operators="BG-MNR8", mutation_rate=rates, local_rate=0.0,
        bits=24, temperature=Spread(1.0),
    )  # fmt: skip
    problem = Problem(
        None, chart.bounds, periodic=PERIODIC_GENES, improve=growth,
        brothers=brothers if tactics.brothers else None, distinct=mode_rule(chart, focus.whole),
    )  # fmt: skip
    first = chart.draw(rng, tactics.children, tactics.precessing)
    if len(known):
        genes = chart.genes(known)
        first = np.vstack([genes, brothers(genes)[: 7 * tactics.brothers], first])
    colony = Colony(problem, strategy)
    colony.run(colony.start(rng, first))
    return {
        "states": growth.states,
        "quality": growth.quality,
        "progress": np.array(growth.progress),
    }
