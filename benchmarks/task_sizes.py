"""List a search's tasks, and predict from them where scaling ends; see suite/task_graph.py.

python benchmarks/task_sizes.py [--steps] [DATA]
"""

import argparse
from collections import Counter
from itertools import chain

from suite.task_graph import gains, measured, span
from suite.workloads import challenge

import spinmbh

WORKERS = (2, 4, 8, 16, 32, 64)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", nargs="?", help="by default a fresh draw of the 2008 challenge")
    parser.add_argument("--steps", action="store_true", help="list each step's time on 32 workers")
    args = parser.parse_args()
    steps, serial = measured(spinmbh.read(args.data) if args.data else challenge()[0])

    totals, counts = Counter(serial=serial), Counter(serial=1)
    for size in chain(*steps):
        totals[size.name] += size.seconds
        counts[size.name] += 1
    for name, seconds in totals.most_common():
        print(f"{name:8} {counts[name]:4} tasks {seconds:5.1f} s {seconds / totals.total():4.0%}")
    print(f"sent to the workers and back: {sum(size.sent for size in chain(*steps)) / 1e6:.0f} MB")
    for step in steps if args.steps else []:
        work, names = sum(size.seconds for size in step), dict(Counter(s.name for s in step))
        longest = {name: max(s.seconds for s in step if s.name == name) for name in names}
        sizes = ", ".join(f"{names[name]} {name} up to {longest[name]:.2f} s" for name in names)
        print(f"{work:6.2f} s in {span(step, 32, 0):5.2f} s: {sizes}")
    for workers in WORKERS:
        here, on_cluster = gains(steps, serial, workers)
        print(
            f"{workers:2} workers: at best {here:.1f} times as fast as one on one machine, "
            f"{on_cluster:.1f} on a cluster"
        )


if __name__ == "__main__":
    main()
