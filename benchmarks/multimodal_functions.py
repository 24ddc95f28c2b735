"""The share of global peaks that spinmbh.ga finds, beside restarted DE and CMA-ES.

    pip install cma
    python benchmarks/multimodal_functions.py [--seeds 3]

Every method has the same budget of evaluations and is judged by the points it reports.
"""

import argparse
import contextlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

from spinmbh._types import Floats
from spinmbh.ga import find_modes

ACCURACY = 1e-4  # a peak is found if a reported point scores within this of its height
SAME_PEAK = 0.1  # closer than any two global peaks, and wider than any peak at that accuracy


def himmelblau(points: Floats) -> Floats:
    x, y = points.T
    return -((x**2 + y - 11) ** 2) - (x + y**2 - 7) ** 2


def shubert(points: Floats) -> Floats:
    j = np.arange(1, 6)
    return -(np.cos((j + 1) * points[..., None] + j) @ j).prod(axis=1)


def vincent(points: Floats) -> Floats:
    return np.sin(10 * np.log(points)).mean(axis=1)


def modified_rastrigin(points: Floats) -> Floats:
    return -(10 + 9 * np.cos(2 * np.pi * np.array([3, 4]) * points)).sum(axis=1)


def rastrigin(points: Floats) -> Floats:
    return -(10 + points**2 - 10 * np.cos(2 * np.pi * points)).sum(axis=1)


@dataclass(frozen=True)
class Case:
    name: str
    function: Callable[[Floats], Floats]
    genes: int
    lower: float
    upper: float
    peaks: int
    height: float
    budget: int

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(self.lower, self.upper)] * self.genes

    def share_found(self, points: Floats) -> float:
        tops = points[self.function(points) >= self.height - ACCURACY]
        found = 0
        while len(tops):
            tops = tops[np.linalg.norm(tops - tops[0], axis=1) > SAME_PEAK]
            found += 1
        return found / self.peaks


CASES = [
    Case("Himmelblau", himmelblau, 2, -6, 6, 4, 0, 5_000),
    Case("Shubert", shubert, 2, -10, 10, 18, 186.7309088, 10_000),
    Case("Shubert", shubert, 3, -10, 10, 81, 2709.0935056, 20_000),
    Case("Vincent", vincent, 2, 0.25, 10, 36, 1, 10_000),
    Case("Vincent", vincent, 3, 0.25, 10, 216, 1, 20_000),
    Case("Modified Rastrigin", modified_rastrigin, 2, 0, 1, 12, -2, 5_000),
    Case("Rastrigin", rastrigin, 5, -5.12, 5.12, 1, 0, 20_000),
]


def genetic(case: Case, rng: np.random.Generator, polish: bool = True) -> Floats:
    """The defaults, but with no limit on the modes and no stop before the budget is spent."""
    return find_modes(
        case.function,
        case.bounds,
        max_modes=None,
        patience=case.budget,
        max_evaluations=case.budget,
        polish=polish,
        rng=rng,
    ).points


class OutOfBudget(Exception):
    pass


class Restarts:
    """A cost to minimise that keeps the best point of each restart, until the budget is spent."""

    def __init__(self, case: Case) -> None:
        self.case, self.left = case, case.budget
        self.best = (np.inf, np.full(case.genes, case.upper))

    def __call__(self, points: Floats) -> Floats:
        if len(points) > self.left:
            raise OutOfBudget
        self.left -= len(points)
        costs = -self.case.function(points)
        if costs.min() < self.best[0]:
            self.best = (costs.min(), points[costs.argmin()].copy())
        return costs

    def repeat(self, minimise: Callable[[], object]) -> Floats:
        reported = []
        with contextlib.suppress(OutOfBudget):
            while True:
                minimise()
                reported.append(self.best[1])
                self.best = (np.inf, self.best[1])
        return np.array([*reported, self.best[1]])


def restarted_de(case: Case, rng: np.random.Generator) -> Floats:
    """SciPy's defaults, with its L-BFGS-B polish; `atol` lets it stop where the peak is at 0."""
    cost = Restarts(case)
    return cost.repeat(
        lambda: differential_evolution(
            lambda columns: cost(columns.reshape(case.genes, -1).T),
            case.bounds,
            atol=0.01,
            vectorized=True,
            updating="deferred",
            seed=rng,
        )
    )


def restarted_cma(case: Case, rng: np.random.Generator) -> Floats:
    """Uniform starts with a step of a fifth of the range, stopped once accurate enough."""
    with warnings.catch_warnings(action="ignore"):
        import cma

    cost = Restarts(case)

    def minimise() -> None:
        options = {
            "bounds": [case.lower, case.upper],
            "tolfun": ACCURACY / 10,
            "randn": lambda *shape: rng.standard_normal(shape),
            "seed": np.nan,
            "verbose": -9,
        }
        start = rng.uniform(case.lower, case.upper, case.genes)
        search = cma.CMAEvolutionStrategy(start, (case.upper - case.lower) / 5, options)
        while not search.stop():
            points = search.ask()
            search.tell(points, cost(np.array(points)).tolist())

    return cost.repeat(minimise)


METHODS: dict[str, Callable[[Case, np.random.Generator], Floats]] = {
    "`find_modes`": genetic,
    "`polish=False`": partial(genetic, polish=False),
    "Restarted DE": restarted_de,
    "Restarted CMA-ES": restarted_cma,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3, help="trials of each method on each case")
    seeds = range(parser.parse_args().seeds)
    print("| Function | Genes | Global peaks | Budget |", " | ".join(METHODS), "|")
    print("|---" + "|--:" * (3 + len(METHODS)) + "|")
    for case in CASES:
        row = [case.name, str(case.genes), str(case.peaks), f"{case.budget:,}"]
        for method in METHODS.values():
            shares = [case.share_found(method(case, np.random.default_rng(seed))) for seed in seeds]
            row.append(f"{np.mean(shares):.0%}")
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
