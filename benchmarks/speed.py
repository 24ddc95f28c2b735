"""Every speed ratio and memory figure of the manual, in one run on an otherwise idle machine.

    python benchmarks/speed.py [--sizes] [--repeats N] [--workers N...] [DATA...]

Each DATA file is searched by the command, from process start to exit; the default is a fresh
draw. `--sizes` adds faster cadences, and five against twenty sources. See suite/peer.py for BBHx.
"""

import argparse
import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from suite.commands import cost_of_search
from suite.mldc_sources import scaled_to_snr
from suite.peer import peer_seconds
from suite.ratios import measure_ratios
from suite.workloads import CADENCE, SAMPLES, challenge, least_seconds, population

import spinmbh
from spinmbh.io import write_data
from spinmbh.model.constants import DAY


def timed_search(label, path, workers, direct):
    """Search a file by the command, and return the seconds that this takes with its report."""
    cost = cost_of_search(path, f"--workers={workers}")
    print(
        f"{label}, {workers} workers: {cost.sources} sources in {cost.seconds:.1f} s = "
        f"{cost.seconds / direct:.0f} direct; the report {cost.report:.1f} s of that; "
        f"{cost.cores:.2f} cores; {cost.gigabytes:.2f} GB for a file of "
        f"{os.path.getsize(path) / 1e9:.2f} GB",
        flush=True,
    )
    return cost.seconds


def likelihood_gain(data):
    """One worker's seconds over two workers': the median of 20 pairs, timed in turn."""
    rows, pair = (
        population(2048),
        [spinmbh.Likelihood(data, noise="fixed", workers=n) for n in (1, 2)],
    )
    calls = [partial(likelihood.log_likelihood, rows) for likelihood in pair]
    one, two = np.transpose([[least_seconds(call, 3) for call in calls] for _ in range(20)])
    return np.median(one / two)


def mergers(count):
    """That many sources of SNR 100 to 1000, merging within the data."""
    rows = spinmbh.Prior().draw(np.random.default_rng(count), count, (60 * DAY, 720 * DAY))
    snrs = np.geomspace(100, 1000, count)
    return [scaled_to_snr(spinmbh.Source.from_array(r), s) for r, s in zip(rows, snrs, strict=True)]


def sizes(path, direct):
    data, sources = challenge()
    write_data(path, data)
    timed_search("2^20 samples", path, 2, direct)
    for factor in (4, 40):
        finer = spinmbh.simulate(sources, n=factor * SAMPLES, dt=CADENCE / factor, rng=1)
        write_data(path, finer)
        del finer
        timed_search(f"{factor} × 2^20 samples", path, 2, direct)
    seconds = []
    for count in (5, 20):
        write_data(path, spinmbh.simulate(mergers(count), n=SAMPLES, dt=CADENCE, rng=1))
        seconds.append(timed_search(f"{count} mergers", path, 2, direct))
    print(f"twenty sources over five: {seconds[1] / seconds[0]:.2f}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", nargs="*")
    parser.add_argument("--sizes", action="store_true")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest search counts")
    parser.add_argument("--workers", type=int, nargs="+", default=[2, 1], help="to search with")
    args = parser.parse_args()

    peer, data = peer_seconds(), challenge()[0]
    print("BBHx, µs:", {name: round(1e6 * seconds) for name, seconds in peer.items()})
    for name, ratio in measure_ratios(peer, data).items():
        print(f"{name}: {ratio:.3g}")
    print(f"likelihood, two workers against one: {likelihood_gain(data):.2f}", flush=True)

    with tempfile.TemporaryDirectory() as folder:
        fresh = str(Path(folder, "draw.h5"))
        write_data(fresh, data)
        for path in args.data or [fresh]:
            turns = args.workers * args.repeats
            seconds = np.array([timed_search(path, path, n, peer["direct"]) for n in turns])
            if {1, 2} <= set(turns):
                one, two = (seconds[np.equal(turns, n)].min() for n in (1, 2))
                print(f"search, two workers against one: {one / two:.2f}")
        if args.sizes:
            sizes(fresh, peer["direct"])


if __name__ == "__main__":
    main()
