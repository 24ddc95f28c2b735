"""What each accelerator buys: one colony's success rate and templates, with it and without it.

    python benchmarks/accelerators.py [--sources 100] [--seed 1] [TABLE ...]

Each trial is a fresh source of the challenge in fresh noise, with a seed of its own. All rows of a
table meet the same trials, so they are compared in pairs. The tables are printed as Markdown.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import spinmbh
from spinmbh import Prior, Source
from spinmbh._types import Floats
from spinmbh.data.preparation import prepare
from spinmbh.data.whitened import Whitened
from spinmbh.fitting.family import StagedLikelihood
from spinmbh.fitting.mldc.heterodyne import InspiralHeterodyne
from spinmbh.model.constants import DAY
from spinmbh.parallel.journal import Record
from spinmbh.search.colony import evolve_colony
from spinmbh.search.paper import Scheme, evolve
from spinmbh.search.tactics import Tactics
from spinmbh.waveforms.mldc import state
from spinmbh.waveforms.mldc.challenge import CLASSES, DURATION

NOISE_LIMIT = 3.0  # in ln L, below that of the true parameters
OVERLAP = 0.99  # the least that the paper reports for its merging sources
CADENCE = 60.0  # seconds; enough for the challenge's band
MERGING, LATE = ("MBH-1", "MBH-3", "MBH-4", "MBH-5"), ("MBH-2",)


class Outcome(NamedTuple):
    """A colony's best template against the true one, and its cost."""

    shortfall: float
    mismatch: float
    templates: float


class Trial(NamedTuple):
    """One source's problem, its true template, and the colonies' seed."""

    staged: StagedLikelihood
    truth: Floats
    seed: list[int]

    def outcome(self, colony: Callable[..., Record], tactics: Any) -> Outcome:
        whole, truth = self.staged.whole, self.truth
        record = colony(self.staged, tactics, np.zeros((0, state.WIDTH)), self.seed)
        best = record["states"][[record["quality"].argmax()]]
        found = whole.templates(best, whole.fit(best).amplitude)[0]
        return Outcome(
            truth @ (whole.summary - truth / 2) - record["quality"].max(),
            1 - found @ truth / np.sqrt((found @ found) * (truth @ truth)),
            record["progress"][-1, 0],
        )


@dataclass(frozen=True)
class Table:
    """Classes of source, a kind of colony and its test of success. The first row has everything."""

    classes: tuple[str, ...]
    colony: Callable[..., Record]
    succeeds: Callable[[Outcome], bool]
    rows: dict[str, Any]


DEFAULT_ROWS = {
    "Everything": Tactics(),
    "No Gauss-Newton climbing": Tactics(iterations=0),
    "No stages": Tactics(stages=False),
    "No alignment": Tactics(alignment=False),
    "No mirror brothers": Tactics(brothers=False),
    "No breeding": Tactics(generations=0),
}
PAPER_ROWS = {
    "Everything": Scheme(),
    "No elitism": Scheme(elitism=False),
    "No annealing": Scheme(annealing=False),
    "No code alternation": Scheme(alternation=False),
    "No mutation-rate schedule": Scheme(rate_schedule=False),
    "No brother": Scheme(brother=False),
    "No local mutation": Scheme(local_mutation=False),
    "No fixed bits": Scheme(fixed_bits=False),
    "No change of environment": Scheme(environments=False),
    "None of them": Scheme(**{f.name: False for f in fields(Scheme) if f.default is True}),
}


def at_noise_limit(outcome: Outcome) -> bool:
    return outcome.shortfall < NOISE_LIMIT


def overlaps(outcome: Outcome) -> bool:
    return outcome.mismatch < 1 - OVERLAP


TABLES = {
    "merging": Table(MERGING, evolve_colony, at_noise_limit, DEFAULT_ROWS),
    "late": Table(LATE, evolve_colony, at_noise_limit, DEFAULT_ROWS),
    "paper": Table(MERGING, evolve, overlaps, PAPER_ROWS),
}


def trials(classes: tuple[str, ...], seed: int) -> Iterator[Trial]:
    """Yield sources of each class in turn, each seen through a heterodyne about its true track."""
    rng, prior = np.random.default_rng(seed), Prior()
    whitener, _ = prepare(spinmbh.simulate([], n=int(DURATION / CADENCE), dt=CADENCE, rng=seed))
    for number, name in enumerate(cycle(classes)):
        first_day, last_day, snr = CLASSES[name]
        source = Source.from_array(prior.draw(rng, 1, (first_day * DAY, last_day * DAY))[0])
        present = np.linalg.norm(whitener.signal(source))
        source = replace(source, distance=source.distance * present / snr)
        heterodyne = InspiralHeterodyne.about(whitener, prior, source, snr)
        staged = heterodyne.staged(Whitened(rng.normal(size=(2, whitener.n))), source)
        yield Trial(
            staged, staged.whole.templates(*heterodyne.states_of(source))[0], [seed, number]
        )


def mean_interval(values: Floats) -> Floats:
    """Return the mean, and the ends of its 95% interval by Student's t."""
    half = stats.t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values))
    return values.mean() + np.array([0, -half, half])


def cells(table: Table, outcomes: list[Outcome], reference: list[Outcome]) -> list[str]:
    """Return one row's figures, beside the row that has everything."""
    won, won_before = (np.array([*map(table.succeeds, o)], float) for o in (outcomes, reference))
    _, mismatch, templates = np.transpose(outcomes)
    low, high = stats.binomtest(int(won.sum()), len(won)).proportion_ci(method="wilson")
    change = 100 * mean_interval(won - won_before)
    ratio = np.exp(mean_interval(np.log(mismatch / np.transpose(reference)[1])))
    compared = outcomes is not reference
    return [
        f"{won.mean():.0%} ({100 * low:.0f} to {100 * high:.0f})",
        "{:+.0f} ({:+.0f} to {:+.0f})".format(*change) if compared else "",
        "×{:.2f} ({:.2f} to {:.2f})".format(*ratio)
        if compared
        else f"{np.exp(np.log(mismatch).mean()):.2g}",
        f"{templates.mean():,.0f}",
        f"{round(templates.sum() / won.sum(), -2):,.0f}" if won.any() else "no success",
    ]


def measure(table: Table, sources: int, seed: int) -> str:
    """Return a table as Markdown."""
    outcomes: dict[str, list[Outcome]] = {name: [] for name in table.rows}
    for trial in islice(trials(table.classes, seed), sources):
        for name, tactics in table.rows.items():
            outcomes[name].append(trial.outcome(table.colony, tactics))
    rows = [["Colony", "Success", "Change", "Mismatch", "Templates", "For each success"]]
    rows += [["---", *["--:"] * 5]]
    rows += [[name, *cells(table, own, outcomes["Everything"])] for name, own in outcomes.items()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(TABLES)}")
    parser.add_argument("--sources", type=int, default=100, help="trials in each row")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if args.sources < 2 or args.seed < 0 or not set(args.tables) <= set(TABLES):
        parser.error(f"give 2 sources or more, a seed from 0 up, and any of {', '.join(TABLES)}")
    with threadpool_limits(1):
        for name in args.tables or TABLES:
            print(f"{name}\n\n{measure(TABLES[name], args.sources, args.seed)}\n", flush=True)


if __name__ == "__main__":
    main()
