"""What each of the paper's accelerators buys: the mismatch that one mode run reaches.

    python benchmarks/paper_accelerators.py --sources 60

Each trial is a fresh merging source of the challenge in fresh noise. The run starts on its true
track, with random spins and directions. All rows meet the same trials.
"""

import argparse
from dataclasses import fields, replace

import numpy as np
import paired
from threadpoolctl import threadpool_limits

import spinmbh
from spinmbh import Prior, Source
from spinmbh.data.preparation import prepare
from spinmbh.data.whitened import Whitened
from spinmbh.fitting.mldc.heterodyne import InspiralHeterodyne
from spinmbh.model.constants import DAY
from spinmbh.search.paper.mode_run import mode_run
from spinmbh.search.paper.scheme import Scheme
from spinmbh.waveforms.mldc.challenge import CLASSES, DURATION

OVERLAP = 0.99  # the least that the paper reports for its merging sources
CADENCE = 60.0  # seconds; enough for the challenge's band
MERGING = ("MBH-1", "MBH-3", "MBH-4", "MBH-5")
ROWS = {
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


def mismatches(whitener, seed):
    """Return each row's, for one trial."""
    rng, prior = np.random.default_rng(seed), Prior()
    first_day, last_day, snr = CLASSES[MERGING[seed % len(MERGING)]]
    source = Source.from_array(prior.draw(rng, 1, (first_day * DAY, last_day * DAY))[0])
    present = np.linalg.norm(whitener.signal(source))
    source = replace(source, distance=source.distance * present / snr)
    heterodyne = InspiralHeterodyne.about(whitener, prior, source, snr, loose=True)
    whole = heterodyne.whole(Whitened(rng.normal(size=(2, whitener.n))), source)
    truth, coordinates = whole.templates(*heterodyne.states_of(source))[0], heterodyne.coordinates
    starts = coordinates.states(coordinates.draw(rng, 20))
    start = starts[np.nanargmax(whole.fit(starts).quality)]
    for scheme in ROWS.values():
        best = mode_run(coordinates, whole, start, scheme, [seed])["state"][None]
        found = whole.templates(best, whole.fit(best).amplitude)[0]
        yield 1 - found @ truth / np.sqrt((found @ found) * (truth @ truth))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sources", type=int, default=60)
    args = parser.parse_args()
    whitener, _ = prepare(spinmbh.simulate([], n=int(DURATION / CADENCE), dt=CADENCE, rng=1))
    with threadpool_limits(1):
        by_row = list(np.transpose([[*mismatches(whitener, seed)] for seed in range(args.sources)]))
    rows = [
        [name, paired.share(own < 1 - OVERLAP), paired.ratio(own, by_row[0])]
        for name, own in zip(ROWS, by_row, strict=True)
    ]
    print(paired.table(["Run", f"Overlap above {OVERLAP}", "Mismatch"], rows))


if __name__ == "__main__":
    main()
