"""What each of the paper's accelerators buys: the mismatch that one standard run reaches.

    python benchmarks/paper_accelerators.py --sources 40 --results paper.jsonl

Each trial is a fresh merging source of the challenge in fresh noise. The run is a standard one of
the default effort, which starts at random in the whole prior. All rows meet the same trials. Each
trial is added to the file as it ends, and is not run again.
"""

import argparse
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import paired
from suite.mldc_sources import CLASSES, scaled_to_snr
from threadpoolctl import threadpool_limits

import spinmbh
from spinmbh import Prior, Settings, Source
from spinmbh.data.preparation import DEFAULT_BAND
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.model.constants import DAY
from spinmbh.paper.part import Part
from spinmbh.paper.standard_run import standard_run
from spinmbh.paper.steps import Budget

OVERLAP = 0.99  # the least that the paper reports for its merging sources
CADENCE = 60.0  # seconds; enough for the challenge's band
MERGING = ("MBH-1", "MBH-3", "MBH-4", "MBH-5")
SCHEME = Budget.at(1).scheme
ROWS = {
    "Everything": [],
    "No elitism": ["elitism"],
    "No annealing": ["annealing"],
    "No code alternation": ["alternation"],
    "No mutation-rate schedule": ["rate_schedule"],
    "No brother": ["brother"],
    "No local mutation": ["local_mutation"],
    "No fixed bits": ["fixed_bits"],
    "No change of environment": ["environments"],
    "None of them": [f.name for f in fields(SCHEME) if f.default is True],
}


def mismatches(seed):
    """Yield each row's name and mismatch, for one trial."""
    rng, prior = np.random.default_rng(seed), Prior()
    first_day, last_day, snr = CLASSES[MERGING[seed % len(MERGING)]]
    row = prior.draw(rng, 1, (first_day * DAY, last_day * DAY))[0]
    source = scaled_to_snr(Source.from_array(row), snr)
    merger = source.coalescence_time
    data = spinmbh.simulate(
        source, n=int(32 * DAY / CADENCE), dt=CADENCE, t0=merger - 30 * DAY, rng=rng
    )
    residual, settings = Residual(data, DEFAULT_BAND), Settings().following(family_named("mldc"))
    part, truth = Part.about(residual, settings, merger, -np.inf, None), residual.signal(source)
    for name, left_out in ROWS.items():
        scheme = replace(SCHEME, **dict.fromkeys(left_out, False))
        best = standard_run(part, prior, scheme, [seed])["parameters"]
        found = residual.signal(Source.from_array(best))
        yield name, 1 - found.dot(truth) / (found.norm() * truth.norm())


def table(by_row):
    rows = [
        [name, paired.share(own < 1 - OVERLAP), paired.ratio(own, by_row["Everything"])]
        for name, own in by_row.items()
    ]
    return paired.table(["Run", f"Overlap above {OVERLAP}", "Mismatch"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sources", type=int, default=40)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--results", type=Path, required=True)
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.sources)
    with threadpool_limits(1):
        print(table(paired.results(args.results, seeds, lambda seed: dict(mismatches(seed)))))


if __name__ == "__main__":
    main()
