"""What each of the default's accelerators buys: the templates that it takes to fit a source.

    python benchmarks/accelerators.py mergers --sources 100 --results mergers.jsonl

Each trial is a fresh source in fresh noise. Fresh colonies are run on it, each finished as a
search's first round would finish it, until one reaches the noise limit or the budget is spent. All
rows meet the same trials. Each trial is added to the file as it ends, and is not run again.
"""

import argparse
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import paired
from suite import mergers
from suite.mldc_sources import CLASSES, DURATION, scaled_to_snr

import spinmbh
from spinmbh import Prior, Settings, Source
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.fitting.colony import run_colony
from spinmbh.fitting.coordinates import Brood
from spinmbh.model.constants import DAY
from spinmbh.parallel.runner import Runner
from spinmbh.search.fit.records import signal_in
from spinmbh.search.fit.work import FollowUp
from spinmbh.search.scans.scanner import Scanner

NOISE_LIMIT = 3.0  # in ln L, below that of the true parameters
BUDGET = 60_000  # templates
CHANGES = {
    "No breeding": {"generations": 0},
    "Two generations": {"generations": 2},
    "Four generations": {"generations": 4},
    "No mirror brothers": {"brothers": False},
    "No special broods": {"broods": (Brood.ANY,)},
    "No climbing": {"iterations": 0},
    "No stages": {"stages": False},
    "No correlation": {"correlation": False},
}
_OF_TODAYS = [name for name in CHANGES if name != "No correlation"]
ROWS = {
    "mergers": _OF_TODAYS,
    "late": _OF_TODAYS,
    "mergers-2008": ["No correlation"],
    "late-2008": ["No correlation"],
}


def merger(seed):
    """One of today's, anywhere in the default prior, with an SNR from 15 to 3600."""
    source = mergers.drawn(50, 10, seed // 50)[seed % 50]
    return source, mergers.simulated(source, 10, seed)


def late(seed):
    """One of today's, which has an SNR of 15 when 30 days of data end, 1 to 10 days early."""
    source = mergers.drawn(50, 30, seed // 50)[seed % 50]
    scale = np.random.default_rng(seed).uniform(3e5, 5e6) / (source.mass1 + source.mass2)
    row = source.to_array()
    row[:3] = *(scale * row[:2]), (31 + 9 * (seed * 0.618 % 1)) * DAY
    row[3] *= mergers.likelihood_of_noise(30).snr(row) / 15
    source = Source.from_array(row, mergers.WAVEFORM)
    return source, mergers.simulated(source, 30, seed)


def of_challenge(name, seed):
    first_day, last_day, snr = CLASSES[name]
    row = Prior().draw(np.random.default_rng(seed), 1, (first_day * DAY, last_day * DAY))[0]
    source = scaled_to_snr(Source.from_array(row), snr)
    return source, spinmbh.simulate(source, n=int(DURATION / 60), dt=60.0, rng=seed)


KINDS = {
    "mergers": merger,
    "late": late,
    "mergers-2008": lambda seed: of_challenge(f"MBH-{(1, 3, 4, 5)[seed % 4]}", seed),
    "late-2008": lambda seed: of_challenge("MBH-2", seed),
}


class Trial:
    """One of today's mergers is fitted about its true track, and all others about a scan's."""

    def __init__(self, source, data, runner):
        self.family = family = family_named(source.waveform)
        settings = Settings(waveform=family.name).following(family)
        self.residual = residual = Residual(data, settings.band, (), family.is_wide)
        signal, track = residual.signal(source), family.track_of(residual.whitener, source)
        triggers = []
        if track.end > residual.whitener.end + DAY / 4:
            triggers = Scanner(residual, family, settings, runner).pre_mergers([])
        elif not family.is_wide:
            triggers = Scanner(residual, family, settings, runner).loud([]).triggers
        track = triggers[0].track if triggers else track
        excerpt = residual.excerpt(track, None)
        self.work = FollowUp(family.name, settings, excerpt, signal.norm(), None, None)
        self.staged = self.work.staged(track, -np.inf)
        self.goal = residual.gain(None, signal) - NOISE_LIMIT

    def templates_needed(self, changes, seed):
        """Return those spent until the first success, or the budget."""
        spent, own = 0, self.family.tactics(self.staged.whole.has_merger)
        for index in count():
            colony = run_colony(replace(own, **changes), index, None, [seed, index], self.staged)
            merged = self.work.merged(0.0, [0], self.staged, colony)
            spent += int(colony["progress"][-1, 0] + merged["templates"])
            if spent >= BUDGET:
                return BUDGET
            if merged["parameters"].size:
                found = Source.from_array(merged["parameters"], self.family.name)
                if self.residual.gain(None, signal_in(merged, self.residual, found)) > self.goal:
                    return spent


def table(needed):
    rows = [
        [name, paired.share(own < BUDGET), f"{round(own.mean(), -2):,.0f}",
         paired.ratio(own, needed["As it is"])]
        for name, own in needed.items()
    ]  # fmt: skip
    return paired.table(["Colonies", "Fitted", "Mean templates", "Typical templates"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("--sources", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--results", type=Path, required=True)
    args = parser.parse_args()
    rows = {"As it is": {}} | {name: CHANGES[name] for name in ROWS[args.kind]}

    def needed(seed):
        trial = Trial(*KINDS[args.kind](seed), runner)
        return {name: trial.templates_needed(changes, seed) for name, changes in rows.items()}

    seeds = range(args.first, args.first + args.sources)
    with Runner.open(1) as runner:
        print(table(paired.results(args.results, seeds, needed)))


if __name__ == "__main__":
    main()
