"""Measure each task of a search in CPU time, and predict from that where scaling ends.

    python benchmarks/task_sizes.py [DATA]

Steps follow one another. Within a step, a task runs as soon as those that it needs are done.
"""

import pickle
import sys
import time
from collections import Counter
from itertools import chain

import numpy as np
from suite.workloads import challenge

import spinmbh
from spinmbh.parallel.runner import Runner, Task

steps, sizes = [], []


def timed(task, step):
    """The same task, which notes its seconds in the step."""
    step.append(entry := [task._replace(function=None, arguments=()), 0.0])

    def function(*arguments):
        start = time.thread_time()
        result = task.function(*arguments)
        entry[1] = time.thread_time() - start
        return result

    return task._replace(function=function)


def timed_run(runner, tasks, run=Runner.run):
    steps.append(step := [])
    return run(runner, [timed(task, step) for task in tasks])


def timed_each(runner, function, items, each=Runner.each):
    steps.append(step := [])
    tasks = [timed(Task("reduce", function, [item]), step) for item in items]
    return each(runner, lambda task: task.function(*task.arguments), tasks)


def span(step, threads, remote):
    """How long a step takes if each task goes to the first free thread, or remote worker."""
    here, there, ends = np.zeros(threads), np.zeros(remote), [0.0]
    for task, seconds in step:
        busy = there if remote and task.portable else here
        ends.append(max([busy.min(), *(ends[i + 1] for i in task.needs)]) + seconds)
        busy[busy.argmin()] = ends[-1]
    return max(ends)


def main():
    data = spinmbh.read(sys.argv[1]) if sys.argv[1:] else challenge()[0]
    Runner.run, Runner.each = timed_run, timed_each
    Runner.share = lambda self, value: sizes.append(len(pickle.dumps(value))) or value
    start = time.thread_time()
    spinmbh.search(data, rng=1)
    serial = time.thread_time() - start

    totals, counts = Counter(serial=serial), Counter(serial=1)
    for task, seconds in chain(*steps):
        totals[task.name] += seconds
        counts[task.name] += 1
    for name, seconds in totals.most_common():
        print(f"{name:8} {counts[name]:4} tasks {seconds:5.1f} s {seconds / totals.total():4.0%}")
    print(f"sent to each worker of a cluster: {sum(sizes) / 1e6:.0f} MB in {len(sizes)} parts")
    for workers in (2, 4, 8, 16, 64):
        threads = serial + sum(span(step, workers, 0) for step in steps)
        cluster = serial + sum(span(step, 4, workers) for step in steps)
        print(
            f"{workers:2} workers: at best {totals.total() / threads:.1f} times as fast as one "
            f"by threads, {totals.total() / cluster:.1f} by a cluster"
        )


if __name__ == "__main__":
    main()
