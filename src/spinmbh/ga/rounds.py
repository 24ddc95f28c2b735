"""The multi-run search: rounds of independent colonies, until no new mode appears."""

from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from spinmbh._types import Booleans, Floats, Integers
from spinmbh.ga.colony import Colony
from spinmbh.ga.polish import SCOUTS, TYPICAL_GRADIENTS, Climb, isolated
from spinmbh.ga.separation import Distinct, apart, pick_modes


@dataclass(frozen=True, eq=False)
class Modes:
    """The modes that `find_modes` has found, best first.

    Attributes
    ----------
    points, scores
        Shapes (k, d) and (k,). Empty if the objective gave nothing but NaN.
    settled
        True if the search ended because no new mode appeared. False if it is still going on, the
        budget ran out, or the callback stopped it; there may then be more modes.
    evaluations
        Points handed to the objective, or to `improve`.
    rounds
        Rounds of independent runs so far.
    quiet_rounds, followed, entropy
        What a resumed search needs: the latest rounds in a row with no new mode, which modes have
        had a colony of their own, and the seed of all runs.
    """

    points: Floats
    scores: Floats
    settled: bool
    evaluations: int
    rounds: int
    quiet_rounds: int = field(repr=False)
    followed: Booleans = field(repr=False)
    entropy: int = field(repr=False)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one run hands back; `complete` is false if its allowance cut it short."""

    points: Floats
    scores: Floats
    evaluations: int
    complete: bool


@dataclass(frozen=True, eq=False)
class Run:
    """One colony's whole evolution, as a task that any worker can do."""

    colony: Colony
    seed: np.random.SeedSequence
    x0: Floats | None
    allowance: int
    polish: bool
    known: Floats

    def __call__(self) -> Outcome:
        colony, problem = self.colony, self.colony.problem
        state = colony.start(self.seed, self.x0, self.allowance)
        founders = state.points, state.scores
        colony.run(state)
        points, scores = colony.modes(state)
        evaluations, complete = state.evaluations, not state.exhausted
        if not self.polish or len(points) == 0:
            return Outcome(points, scores, evaluations, complete)

        # Known modes have been climbed already, but the run's best point is always climbed.
        due = unseen(points, self.known, problem.distinct)
        due[0] = True
        scouts = isolated(*founders, np.concatenate([self.known, points]), problem.box)
        starts = [*zip(points[due], scores[due], strict=True)]
        starts += [(scout, -np.inf) for scout in scouts]
        climbs = [Climb(problem, state.environment, *start) for start in starts]
        for climb in climbs:
            climb.run(self.allowance - evaluations)
            evaluations += climb.evaluations
            complete &= not climb.starved
        # Part of the way up, a point would pass for a mode; only the best is kept regardless.
        best = max(climbs, key=lambda climb: climb.score)
        tops = [climb for climb in climbs if climb.arrived or climb is best]
        points, scores = (
            np.array([top.point for top in tops]),
            np.array([top.score for top in tops]),
        )
        return Outcome(points, scores, evaluations, complete)


@dataclass(frozen=True, kw_only=True, eq=False)
class Rounds:
    """The plan of a multi-run search; `find_modes` describes the fields."""

    explorer: Colony
    follower: Colony
    x0: Floats | None
    runs: int
    follow: str
    polish: bool
    max_modes: int | None
    within: float | None
    margin: float | None
    patience: int
    max_evaluations: int

    def start(self, entropy: int) -> Modes:
        """Return the state before the first round."""
        points = np.empty((0, self.explorer.problem.box.genes))
        return Modes(points, np.empty(0), False, 0, 0, 0, np.empty(0, bool), entropy)

    def advance(self, modes: Modes, executor: Executor | None) -> Modes:
        """Do one round. Its seeds, allowances and order do not depend on the executor."""
        due = self._due_a_colony(modes)
        starts = [(self.explorer, self.x0 if modes.rounds == 0 else None)] * self.runs
        starts += [(self.follower, modes.points[i]) for i in due]
        allowances = self._share_budget([colony for colony, _ in starts], modes.evaluations)
        seeds = np.random.SeedSequence(modes.entropy, spawn_key=(modes.rounds,)).spawn(len(starts))
        runs = [
            Run(colony, seed, x0, allowance, self.polish, modes.points)
            for (colony, x0), seed, allowance in zip(starts, seeds, allowances, strict=False)
        ]
        outcomes = _carry_out(runs, executor)

        distinct = self.explorer.problem.distinct
        points = np.concatenate([modes.points, *(outcome.points for outcome in outcomes)])
        scores = np.concatenate([modes.scores, *(outcome.scores for outcome in outcomes)])
        picked = pick_modes(points, scores, distinct, self.max_modes, self.within, self.margin)
        points, scores = points[picked], scores[picked]

        followed = modes.followed.copy()
        followed[due[: max(len(runs) - self.runs, 0)]] = True
        complete = len(runs) == len(starts) and all(outcome.complete for outcome in outcomes)
        quiet_rounds = modes.quiet_rounds + complete
        if unseen(points, modes.points, distinct).any():
            quiet_rounds = 0
        return Modes(
            points=points,
            scores=scores,
            settled=quiet_rounds >= self.patience and len(points) > 0,
            evaluations=modes.evaluations + sum(outcome.evaluations for outcome in outcomes),
            rounds=modes.rounds + 1,
            quiet_rounds=quiet_rounds,
            followed=~unseen(points, modes.points[followed], distinct),
            entropy=modes.entropy,
        )

    def affordable(self, modes: Modes) -> bool:
        """Whether the budget has room for another run. The first round is always tried."""
        left = self.max_evaluations - modes.evaluations
        return modes.rounds == 0 or left >= self._cost(self.explorer)

    def _due_a_colony(self, modes: Modes) -> Integers:
        if self.follow == "new":
            return np.flatnonzero(~modes.followed)
        return np.arange(len(modes.points) if self.follow == "all" else 0)

    def _share_budget(self, colonies: list[Colony], spent: int) -> list[int]:
        """Return allowances for the runs that fit: a few whole runs beat many cut short."""
        left = self.max_evaluations - spent
        costs = np.array([self._cost(colony) for colony in colonies])
        costs = costs[: max(np.count_nonzero(costs.cumsum() <= left), 1)]
        return [left * cost // int(costs.sum()) for cost in costs.tolist()]

    def _cost(self, colony: Colony) -> int:
        """Estimate a run's evaluations, allowing one brother for each clone."""
        clones = max(colony.strategy.clones, 1)
        climbs = (clones + SCOUTS) * TYPICAL_GRADIENTS * (colony.problem.box.genes + 1)
        evolution = (colony.size + clones) * (colony.strategy.generations + 1) + 2 * clones
        return evolution + climbs if self.polish else evolution


def unseen(points: Floats, known: Floats, distinct: Distinct) -> Booleans:
    """Return which points lie on none of the known modes."""
    new = np.ones(len(points), bool)
    for mode in known if len(points) else ():
        new &= apart(distinct, points, mode)
    return new


def _carry_out(runs: list[Run], executor: Executor | None) -> list[Outcome]:
    if executor is None:
        return [run() for run in runs]
    futures = [executor.submit(run) for run in runs]
    try:
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
