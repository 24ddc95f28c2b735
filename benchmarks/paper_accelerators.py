"""What each of the paper's accelerators buys: the mismatch that one standard run reaches.

    python benchmarks/paper_accelerators.py --sources 60

Each trial is a fresh merging source of the challenge in fresh noise. The run is that of the
default effort, and starts at random in the whole prior. All rows meet the same trials.
"""

import argparse
from dataclasses import fields, replace

import numpy as np
import paired
from threadpoolctl import threadpool_limits

import spinmbh
from spinmbh import Prior, Settings, Source
from spinmbh.data.preparation import DEFAULT_BAND
from spinmbh.data.residual import Residual
from spinmbh.fitting.families import FAMILIES
from spinmbh.model.constants import DAY
from spinmbh.search.paper.part import Part
from spinmbh.search.paper.standard_run import standard_run
from spinmbh.search.paper.steps import Budget
from spinmbh.waveforms.mldc.challenge import CLASSES, scaled_to_snr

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
    """Yield each row's, for one trial."""
    rng, prior = np.random.default_rng(seed), Prior()
    first_day, last_day, snr = CLASSES[MERGING[seed % len(MERGING)]]
    row = prior.draw(rng, 1, (first_day * DAY, last_day * DAY))[0]
    source = scaled_to_snr(Source.from_array(row), snr)
    merger = source.coalescence_time
    data = spinmbh.simulate(
        source, n=int(32 * DAY / CADENCE), dt=CADENCE, t0=merger - 30 * DAY, rng=rng
    )
    residual, settings = Residual(data, DEFAULT_BAND), Settings().following(FAMILIES["mldc"])
    part, truth = Part.about(residual, settings, merger, -np.inf, None), residual.signal(source)
    for left_out in ROWS.values():
        scheme = replace(SCHEME, **dict.fromkeys(left_out, False))
        best = standard_run(part, prior, scheme, [seed])["parameters"]
        found = residual.signal(Source.from_array(best))
        yield 1 - found.dot(truth) / (found.norm() * truth.norm())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sources", type=int, default=60)
    args = parser.parse_args()
    with threadpool_limits(1):
        by_row = list(np.transpose([[*mismatches(seed)] for seed in range(args.sources)]))
    rows = [
        [name, paired.share(own < 1 - OVERLAP), paired.ratio(own, by_row[0])]
        for name, own in zip(ROWS, by_row, strict=True)
    ]
    print(paired.table(["Run", f"Overlap above {OVERLAP}", "Mismatch"], rows))


if __name__ == "__main__":
    main()
