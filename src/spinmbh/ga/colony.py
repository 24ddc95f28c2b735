"""One colony of organisms, advanced a generation at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._types import Floats, Integers, Seed
from spinmbh.errors import InputError
from spinmbh.ga.problem import Problem
from spinmbh.ga.reproduction import Reproduction
from spinmbh.ga.schedules import value_at, values_of
from spinmbh.ga.selection import breeding_weights, roulette
from spinmbh.ga.separation import pick_modes
from spinmbh.ga.strategy import Strategy, require_count


@dataclass(eq=False)
class State:
    """All that changes as a colony evolves. Pickled and loaded, it continues the same run.

    Attributes
    ----------
    points, scores, rate_genes
        The living organisms: shapes (n, d), (n,) and (n, 1). A score of NaN is stored as −∞.
    clones
        The indices of the organisms that will pass to the next generation, best first.
    environment
        The index of the objective that gave the scores.
    evaluations, max_evaluations
        Points handed to the objective or to `improve` so far, and the limit on them.
    exhausted
        Whether that limit has ended the run.
    records
        For each environment, the best point ever evaluated in it and its score.
    """

    rng: np.random.Generator
    points: Floats
    scores: Floats
    rate_genes: Integers
    clones: Integers = field(default_factory=lambda: np.empty(0, np.intp))
    generation: int = 0
    environment: int = 0
    evaluations: int = 0
    max_evaluations: float = math.inf
    exhausted: bool = False
    records: dict[int, tuple[Floats, float]] = field(default_factory=dict)

    @property
    def best_point(self) -> Floats:
        """The best point ever evaluated in the present environment."""
        return self.records[self.environment][0]

    @property
    def best_score(self) -> float:
        """Its score, which is −∞ while the objective has given nothing but NaN."""
        return self.records[self.environment][1]


class Colony:
    """The rules by which a population evolves. It holds no state, so runs may share it.

    >>> problem = Problem(lambda x: -((x - 0.3) ** 2).sum(axis=1), [(0, 1), (0, 1)])
    >>> colony = Colony(problem, Strategy(generations=100))
    >>> state = colony.run(colony.start(rng=1))
    >>> state.best_point.round(2)
    array([0.3, 0.3])
    """

    def __init__(self, problem: Problem, strategy: Strategy) -> None:
        if not isinstance(strategy, Strategy):
            raise InputError(f"a strategy must be a Strategy, not {strategy!r}")
        wanted = max(values_of(strategy.environment))
        if wanted >= len(problem.environments):
            raise InputError(
                f"the strategy asks for environment {wanted}, "
                f"but the objectives are numbered 0 to {len(problem.environments) - 1}"
            )
        self.problem = problem
        self.strategy = strategy
        self.size = strategy.organisms * max(strategy.clones, 1)
        self.last_environment: int = value_at(strategy.environment, strategy.generations)
        self._reproduction = Reproduction(problem.box, strategy)

    def start(
        self, rng: Seed = None, x0: ArrayLike | None = None, max_evaluations: int | None = None
    ) -> State:
        """Return generation 0: all the points `x0`, and random ones to fill the colony."""
        box, generator = self.problem.box, np.random.default_rng(rng)
        given = box.admit(box.rows([] if x0 is None else x0, "x0"), "x0")
        points = np.concatenate([given, box.draw(max(self.size - len(given), 0), generator)])
        rate_genes = self._reproduction.first_rate_genes(len(points), generator)
        state = State(generator, points[:0], np.empty(0), rate_genes[:0])
        if max_evaluations is not None:
            require_count("max_evaluations", max_evaluations, 1)
            state.max_evaluations = max_evaluations
        self._replace_organisms(state, points, rate_genes)
        return state

    def step(self, state: State) -> None:
        """Advance `state` by one generation, in place."""
        if state.exhausted:
            return
        rng, reproduction = state.rng, self._reproduction
        state.generation += 1
        weights = breeding_weights(
            state.scores.tolist(), self.strategy.temperature, state.generation
        )
        parents = roulette(weights, 2 * self.size, rng)
        leaders = state.clones if len(state.clones) else state.scores.argmax(0, keepdims=True)
        leading = state.points.take(leaders, axis=0)

        rate_genes = reproduction.inherit_rate_genes(state.rate_genes.take(parents, axis=0), rng)
        points = reproduction.children(
            state.points.take(parents, axis=0), rate_genes, leading, state.generation, rng
        )
        brothers = self.problem.relatives(leading, rng)
        if len(brothers):
            points = np.concatenate([points, brothers])
            rate_genes = np.concatenate(
                [rate_genes, state.rate_genes[leaders[:1].repeat(len(brothers))]]
            )
        self._replace_organisms(state, points, rate_genes)

    def finished(self, state: State) -> bool:
        """Whether the generations or the evaluations are used up."""
        return state.exhausted or state.generation >= self.strategy.generations

    def run(self, state: State, callback: Callable[[State], object] | None = None) -> State:
        """Step `state` to the end, or until `callback(state)` is true after a generation."""
        while not self.finished(state):
            self.step(state)
            if callback is not None and callback(state):
                break
        return state

    def modes(self, state: State) -> tuple[Floats, Floats]:
        """Return the distinct points among the best ever and the clones, and their scores."""
        points = np.vstack([state.best_point, state.points[state.clones]])
        scores = np.append(state.best_score, state.scores[state.clones])
        picked = pick_modes(points, scores, self.problem.distinct)
        return points[picked], scores[picked]

    def _replace_organisms(self, state: State, points: Floats, rate_genes: Integers) -> None:
        """Score the newcomers, who with the clones make up the next generation."""
        strategy, survivors = self.strategy, state.clones
        environment = value_at(strategy.environment, state.generation)
        room = state.max_evaluations - state.evaluations
        if room <= len(points) + 2 * strategy.clones:
            # There might be no room left to score the clones again, so this generation is the
            # last. It moves to the last environment, where all runs are compared.
            state.exhausted, environment = True, self.last_environment
        if environment != state.environment:
            points = np.concatenate([state.points[survivors], points])
            rate_genes = np.concatenate([state.rate_genes[survivors], rate_genes])
            state.environment, survivors = environment, survivors[:0]
        if state.exhausted:
            points, rate_genes = points[: int(room)], rate_genes[: int(room)]

        points, scores = self.problem.evaluate(points, environment)
        state.evaluations += len(points)
        best = scores.argmax()
        if environment not in state.records or scores[best] > state.best_score:
            state.records[environment] = points[best].copy(), float(scores[best])

        state.points = np.concatenate([state.points.take(survivors, axis=0), points])
        state.scores = np.concatenate([state.scores[survivors], scores])
        state.rate_genes = np.concatenate([state.rate_genes.take(survivors, axis=0), rate_genes])
        state.clones = pick_modes(
            state.points,
            state.scores,
            self.problem.distinct,
            strategy.clones,
            strategy.clones_within,
        )
