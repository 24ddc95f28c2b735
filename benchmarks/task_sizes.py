"""Measure each task of a search in CPU time, and predict from that where scaling ends.

    python benchmarks/task_sizes.py [--steps] [DATA]

Steps follow one another. Within a step, a task runs as soon as those that it needs are done. The
calling process pickles what goes to a helper or a cluster, and a step takes no less than that.
Start-up and the reading of the file are left out.
"""

import argparse
import pickle
import time
from collections import Counter
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyfftw.builders  # noqa: F401 (a part of start-up, which the search would load late)
from suite.workloads import challenge

import spinmbh
from spinmbh.parallel.runner import LOCAL_THREADS, Runner, Task

WORKERS = (2, 4, 8, 16, 32, 64)


@dataclass
class Size:
    """What one task took: its own seconds, and the seconds and bytes of sending it."""

    name: str
    portable: bool = False
    needs: tuple = ()
    seconds: float = 0.0
    sending: float = 0.0
    sent: int = 0


def timed(task, step):
    """The same task, which notes its size in the step."""
    step.append(size := Size(task.name, task.portable, tuple(task.needs)))

    def function(*arguments):
        start = time.thread_time()
        result = task.function(*arguments)
        size.seconds = (end := time.thread_time()) - start
        if task.portable:
            size.sent = len(pickle.dumps((task.function, arguments, result), protocol=5))
            size.sending = time.thread_time() - end
        return result

    return task._replace(function=function)


def measured(data):
    """Search on one worker. Return its steps, and the seconds outside them."""
    steps, run, each = [], Runner.run, Runner.each

    def timed_run(runner, tasks):
        steps.append(step := [])
        return run(runner, [timed(task, step) for task in tasks])

    def timed_each(runner, function, items):
        steps.append(step := [])
        tasks = [timed(Task("data", function, [item]), step) for item in items]
        return each(runner, lambda task: task.function(*task.arguments), tasks)

    Runner.run, Runner.each = timed_run, timed_each
    start = time.thread_time()
    spinmbh.search(data, rng=1)
    return [step for step in steps if step], time.thread_time() - start


def span(step, threads, remote):
    """How long a step takes if each ready task goes to the first free thread, or remote worker."""
    here, there, ends = np.zeros(threads), np.zeros(remote), {}
    while len(ends) < len(step):
        ready = {
            i: max((ends[k] for k in size.needs), default=0.0)
            for i, size in enumerate(step)
            if i not in ends and all(k in ends for k in size.needs)
        }
        i = min(ready, key=ready.get)
        busy = there if remote and step[i].portable else here
        ends[i] = busy[busy.argmin()] = (
            max(busy.min(), ready[i]) + step[i].seconds + step[i].sending
        )
    return max(*ends.values(), sum(size.sending for size in step))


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
        threads = serial + sum(span(step, workers, 0) for step in steps)
        cluster = serial + sum(span(step, LOCAL_THREADS, workers) for step in steps)
        print(
            f"{workers:2} workers: at best {totals.total() / threads:.1f} times as fast as one "
            f"on one machine, {totals.total() / cluster:.1f} on a cluster"
        )


if __name__ == "__main__":
    main()
