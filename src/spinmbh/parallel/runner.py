"""Runs a job's steps on threads or an executor, and keeps their results in a journal."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from spinmbh._types import Seed
from spinmbh.errors import InputError, check_kind
from spinmbh.parallel.journal import Journal, Record, fingerprint
from spinmbh.parallel.processes import Helpers

T = TypeVar("T")
log = logging.getLogger("spinmbh")
#: Each finished task, with how many of its step are `done` of the `total`: for a progress bar.
task_log = logging.getLogger("spinmbh.tasks")
task_log.propagate = False

#: Beside an executor, this many threads at most do the work that needs the whole data.
LOCAL_THREADS = 8


def seed_from(rng: Seed) -> int:
    """Return the whole number that decides a job's every random draw."""
    if isinstance(rng, int | np.integer) and rng >= 0:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed from 0 up or a Generator, not {rng!r:.40}") from None


class Task(NamedTuple):
    """A call whose result goes into the journal, but for any entry whose name begins with "_".

    A `portable` one pickles and is small, so it goes to the executor or to a helper process.
    `needs` counts off earlier tasks of the same step, whose results follow its arguments. The
    result of one that is not `kept` may be any object. A resumed job makes that again, unless
    every task that needs it is done.
    """

    name: str
    function: Callable[..., Any]
    arguments: Sequence[Any]
    portable: bool = False
    needs: Sequence[int] = ()
    kept: bool = True


class Runner:
    """Results come back in the order asked, so they never depend on the workers."""

    def __init__(
        self,
        count: int,
        executor: Executor | None,
        journal: Journal,
        progress: Callable[[str], object] | None,
        job: str = "",
    ) -> None:
        self._count, self._executor, self._journal = count, executor, journal
        self._threads = ThreadPoolExecutor(count, "spinmbh")
        self._helpers = Helpers(count - 1 if executor is None else 0)
        self._progress, self._steps, self._job = progress, 0, job

    @classmethod
    @contextmanager
    def open(
        cls,
        workers: int | Executor,
        journal: Journal | None = None,
        progress: Callable[[str], object] | None = None,
        job: object = None,
    ) -> Iterator[Runner]:
        """Start the workers, and hold BLAS to one for each.

        `job` is all that decides the results. It is part of each step's name in the journal, so
        another job's records are never taken for this one's.
        """
        if isinstance(workers, Executor):
            count, executor = min(os.cpu_count() or 1, LOCAL_THREADS), workers
        elif isinstance(workers, int | np.integer) and workers >= 1:
            count, executor = int(workers), None
        else:
            raise InputError(f"workers must be a number from 1 up or an Executor, not {workers!r}")
        check_kind(progress, Callable | None, "progress must be a function, such as print")
        if journal is not None and not hasattr(journal, "get"):
            raise InputError(f"journal must be a dict or like one, not {type(journal).__name__}")
        name = "" if journal is None or job is None else f"-{fingerprint(job)}"
        runner = cls(count, executor, {} if journal is None else journal, progress, name)
        try:
            with threadpool_limits(1):
                yield runner
        finally:
            runner._threads.shutdown(wait=False, cancel_futures=True)
            runner._helpers.close()

    def say(self, line: str) -> None:
        """Report progress."""
        log.info(line)
        if self._progress is not None:
            self._progress(line)

    def share(self, value: T) -> T:
        """Return a stand-in for a value that many tasks need, if the executor has such a thing."""
        return getattr(self._executor, "share", lambda same: same)(value)

    def each(self, function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
        """Map on this machine's threads. A resumed job does this again."""
        return list(self._threads.map(function, items))

    def records(
        self,
        name: str,
        function: Callable[..., Record],
        tasks: Sequence[Sequence[Any]],
        portable: bool = False,
    ) -> list[Record]:
        """Return `function(*task)` for each task; see `run`."""
        return self.run([Task(name, function, arguments, portable) for arguments in tasks])

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        """Return each task's result, from the journal where it is there."""
        self._steps += 1
        steps = [f"{self._steps:04d}-{task.name}-{i}{self._job}" for i, task in enumerate(tasks)]
        done: dict[int, Any] = {
            i: record
            for i, step in enumerate(steps)
            if tasks[i].kept and (record := self._journal.get(step))
        }
        needed = {k for task in tasks for k in task.needs}
        still_needed = {k for i, task in enumerate(tasks) if i not in done for k in task.needs}
        done |= {k: None for k in needed - still_needed if not tasks[k].kept}
        # Followers come first, or they would all be left to the end.
        waiting = sorted(set(range(len(tasks))) - set(done), key=lambda i: (not tasks[i].needs, i))
        running: dict[Future[Any], int] = {}
        finished: list[int] = []
        try:
            while waiting or running or finished:
                ready = [i for i in waiting if all(k in done for k in tasks[i].needs)]
                # Helpers are served first, so that this process has few tasks to share its GIL.
                away = [i for i in ready if tasks[i].portable][: self._helpers.idle]
                free = self._count - sum(self._is_local(tasks[i]) for i in running.values())
                for i in away + [i for i in ready if i not in away]:
                    task = tasks[i]
                    if free or not self._is_local(task):
                        running[self._start(task, [done[k] for k in task.needs])] = i
                        free -= self._is_local(task)
                        waiting.remove(i)
                for i in finished:
                    if tasks[i].kept:
                        self._journal[steps[i]] = {n: v for n, v in done[i].items() if n[0] != "_"}
                finished = []
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    finished.append(i := running.pop(future))
                    done[i] = future.result()
                    task_log.debug(tasks[i].name, extra={"done": len(done), "total": len(tasks)})
        finally:
            for future in running:
                future.cancel()
        return [done[i] for i in range(len(tasks))]

    def _is_local(self, task: Task) -> bool:
        return self._executor is None or not task.portable

    def _start(self, task: Task, needed: list[Any]) -> Future[Any]:
        arguments = (*task.arguments, *needed)
        if not task.portable:
            return self._threads.submit(task.function, *arguments)
        if self._executor is not None:
            return self._executor.submit(task.function, *arguments)
        return self._threads.submit(self._helpers.reserve(), task.function, *arguments)
