"""One colony of the genetic algorithm on one source.

The algorithm is Lamarckian. Of the many children in a generation, the most promising climb
through the stages to a peak, and only those breed. The mirror images of the best join them.
"""

import numpy as np

from spinmbh._types import Floats
from spinmbh.fitting.coordinates import GENE_ARRIVAL, GENE_CHIRP
from spinmbh.fitting.heterodyne import StagedLikelihood
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.fitting.modes import distinct_modes, mode_rule
from spinmbh.fitting.tactics import Tactics
from spinmbh.ga import Spread, Strategy
from spinmbh.ga.colony import Colony
from spinmbh.ga.problem import Problem
from spinmbh.parallel.journal import Record

#: A colony starts from at most this many of the known modes. That is fewer than its clones, which
#: leaves room for a new peak.
_KNOWN = 3


class _Growth:
    """Turns a generation's children into peaks, and remembers every peak."""

    def __init__(self, staged: StagedLikelihood, tactics: Tactics) -> None:
        self.staged, self.tactics, self.optimiser = staged, tactics, Optimiser(staged.coordinates)
        self.states: list[Floats] = []
        self.log_l = np.zeros(0)
        self.progress: list[tuple[int, float]] = []

    def __call__(self, genes: Floats) -> tuple[Floats, Floats]:
        coordinates, optimiser, tactics = self.staged.coordinates, self.optimiser, self.tactics
        stages = self.staged.stages if tactics.stages else self.staged.stages[-1:]
        states = coordinates.states(genes)
        log_l = optimiser.log_l(stages[0], states)
        if tactics.correlation:
            moved = coordinates.states(coordinates.best_chirp_mass_and_time(stages[-1], genes))
            optimiser.count(genes)
            better = (gained := optimiser.log_l(stages[0], moved)) > log_l
            states[better], log_l[better] = moved[better], gained[better]
        alive = np.argsort(-log_l, kind="stable")[: tactics.climbers]
        states = states[alive]
        counts = np.geomspace(tactics.climbers, tactics.finishers, len(stages) + 1)[1:]
        for stage, count in zip(stages, counts, strict=True):
            states, log_l = optimiser.climb(stage, states, tactics.iterations, tolerance=0.2)
            kept = np.argsort(-log_l, kind="stable")[: round(count)]
            states, alive, log_l = states[kept], alive[kept], log_l[kept]
        if tactics.polished is None:
            best_known = self.log_l.max(initial=-np.inf)
            states, log_l = optimiser.climb(
                self.staged.whole, states, 2 * tactics.iterations, best_known=best_known
            )

        self.states.append(states)
        self.log_l = np.append(self.log_l, log_l)
        self.progress.append((optimiser.templates, self.log_l.max()))
        scores = np.full(len(genes), -np.inf)
        genes[alive], scores[alive] = coordinates.genes(states), log_l
        return genes, scores

    def peaks(self) -> tuple[Floats, Floats]:
        """Every peak, and its ln L by the whole likelihood."""
        staged, tactics, states = self.staged, self.tactics, np.vstack(self.states)
        if tactics.polished is None:
            return states, self.log_l
        rough, whole = staged.stages[-1], staged.whole
        best = distinct_modes(
            staged.coordinates, rough, states, self.log_l, tactics.polished, np.inf
        )
        polished, log_l = self.optimiser.climb(
            whole, states[best], 2 * tactics.iterations, 0.15, reach=3.0
        )
        self.progress = [(self.optimiser.templates, log_l.max())]
        return polished, log_l


def run_colony(
    tactics: Tactics, index: int, modes: Floats | None, seed: list[int],
    staged: StagedLikelihood,
) -> Record:  # fmt: skip
    """Run one of a round's colonies, from random genes and from a candidate's exported modes."""
    known = np.zeros((0, 0)) if modes is None else staged.whole.adopt(modes[:_KNOWN])
    coordinates, growth = staged.coordinates, _Growth(staged, tactics)
    rng = np.random.default_rng(seed)

    def brothers(clones: Floats, rng: np.random.Generator | None = None) -> Floats:
        return coordinates.genes(coordinates.images(coordinates.states(clones[:1]))[0])

    rates = np.full(len(coordinates.bounds), tactics.mutation)
    rates[[GENE_CHIRP, GENE_ARRIVAL]] = 0
    strategy = Strategy(
        generations=tactics.generations, organisms=tactics.children // tactics.clones,
        clones=tactics.clones, operators="BG-MNR8", mutation_rate=rates.tolist(), local_rate=0.0,
        bits=24, temperature=Spread(1.0),
    )  # fmt: skip
    problem = Problem(
        None, coordinates.bounds, periodic=coordinates.periodic, improve=growth,
        brothers=brothers if tactics.brothers else None,
        distinct=mode_rule(coordinates, staged.stages[-1] if tactics.polished else staged.whole),
    )  # fmt: skip
    first = coordinates.draw(rng, tactics.children, tactics.broods[index % len(tactics.broods)])
    if len(known):
        genes = coordinates.genes(known)
        first = np.vstack([genes, *([brothers(genes)] if tactics.brothers else []), first])
    colony = Colony(problem, strategy)
    colony.run(colony.start(rng, first))
    states, log_l = growth.peaks()
    return {"states": states, "log_l": log_l, "progress": np.array(growth.progress)}
