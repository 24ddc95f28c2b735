"""Measure each task of a search in CPU time, and predict from that where scaling ends.

    python benchmarks/task_sizes.py [DATA]

The tasks of a step may run side by side, and steps follow one another.
"""

import pickle
import sys
import time
from collections import Counter

import numpy as np
from suite.workloads import challenge

import spinmbh
from spinmbh.search.runner import Runner

steps, sizes = [], []


def timed(name, function):
    steps.append((name, seconds := []))

    def task(*arguments):
        start = time.thread_time()
        result = function(*arguments)
        seconds.append(time.thread_time() - start)
        return result

    return task


def span(seconds, workers):
    """How long the tasks take if each goes to the first free worker."""
    busy = np.zeros(workers)
    for task in seconds:
        busy[busy.argmin()] += task
    return busy.max()


def main():
    data = spinmbh.read(sys.argv[1]) if sys.argv[1:] else challenge()[0]
    records, each = Runner.records, Runner.each
    Runner.records = lambda self, name, f, *rest, **options: records(
        self, name, timed(name, f), *rest, **options
    )
    Runner.each = lambda self, f, items: each(self, timed("reduce", f), items)
    Runner.share = lambda self, value: sizes.append(len(pickle.dumps(value))) or value
    start = time.thread_time()
    spinmbh.search(data, rng=1)
    serial = time.thread_time() - start

    totals, counts = Counter(serial=serial), Counter(serial=1)
    for name, seconds in steps:
        totals[name] += sum(seconds)
        counts[name] += len(seconds)
    for name, seconds in totals.most_common():
        print(f"{name:8} {counts[name]:4} tasks {seconds:5.1f} s {seconds / totals.total():4.0%}")
    print(f"sent to each worker of a cluster: {sum(sizes) / 1e6:.0f} MB in {len(sizes)} parts")
    for workers in (2, 4, 8, 16, 64):
        threads = serial + sum(span(seconds, workers) for _, seconds in steps)
        cluster = serial + sum(span(s, workers if name == "colony" else 4) for name, s in steps)
        print(
            f"{workers:2} workers: at best {totals.total() / threads:.1f} times as fast as one "
            f"by threads, {totals.total() / cluster:.1f} by a cluster"
        )


if __name__ == "__main__":
    main()
