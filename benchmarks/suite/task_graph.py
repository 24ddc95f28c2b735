"""Measures each task of a search in CPU time, and replays them on any number of workers.

Steps follow one another. Within a step, a task runs as soon as those that it needs are done. The
calling process pickles what goes to a helper or a cluster, and a step takes no less than that.
Start-up and the reading of the file are left out.
"""

import pickle
import time
from dataclasses import dataclass
from itertools import chain
from unittest.mock import patch

import numpy as np
import pyfftw.builders  # noqa: F401 (a part of start-up, which the search would load late)

import spinmbh
from spinmbh.parallel.runner import LOCAL_THREADS, Runner, Task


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

    start = time.thread_time()
    with patch.multiple(Runner, run=timed_run, each=timed_each):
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


def gains(steps, serial, workers):
    """Return how many times as fast as one worker some are: on one machine, and on a cluster."""
    total = serial + sum(size.seconds for size in chain(*steps))
    threads = serial + sum(span(step, workers, 0) for step in steps)
    cluster = serial + sum(span(step, LOCAL_THREADS, workers) for step in steps)
    return total / threads, total / cluster
