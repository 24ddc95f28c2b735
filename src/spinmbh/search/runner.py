"""Runs a job's steps on threads or an executor, and keeps their results in a journal."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from spinmbh._types import Seed
from spinmbh.errors import InputError
from spinmbh.search.journal import Journal, Record
from spinmbh.search.processes import Helpers

T = TypeVar("T")
log = logging.getLogger("spinmbh")

#: Beside an executor, this many threads at most do the work that needs the whole data.
_LOCAL_THREADS = 4


def seed_from(rng: Seed) -> int:
    """Return the whole number that decides a job's every random draw."""
    if isinstance(rng, int | np.integer) and rng >= 0:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed from 0 up or a Generator, not {rng!r:.40}") from None


class Runner:
    """Results come back in the order asked, so they never depend on the workers."""

    def __init__(
        self,
        threads: Executor,
        helpers: Helpers,
        executor: Executor | None,
        journal: Journal,
        progress: Callable[[str], object] | None,
    ) -> None:
        self._threads, self._helpers, self._executor = threads, helpers, executor
        self._journal = journal
        self._progress, self._steps = progress, 0

    @classmethod
    @contextmanager
    def open(
        cls,
        workers: int | Executor,
        journal: Journal | None = None,
        progress: Callable[[str], object] | None = None,
    ) -> Iterator[Runner]:
        """Start the workers, and hold BLAS to one for each."""
        if isinstance(workers, Executor):
            count, executor = min(os.cpu_count() or 1, _LOCAL_THREADS), workers
        elif isinstance(workers, int | np.integer) and workers >= 1:
            count, executor = int(workers), None
        else:
            raise InputError(f"workers must be a number from 1 up or an Executor, not {workers!r}")
        threads = ThreadPoolExecutor(count, "spinmbh")
        helpers = Helpers(count if count > 1 and executor is None else 0)
        try:
            with threadpool_limits(1):
                yield cls(threads, helpers, executor, {} if journal is None else journal, progress)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            helpers.close()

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
        """Return `function(*task)` for each task, from the journal where it is there.

        `portable` tasks pickle and are small, so they go to the executor or to helper processes.
        """
        self._steps += 1
        steps = [f"{self._steps:04d}-{name}-{index}" for index in range(len(tasks))]
        done = {step: kept for step in steps if (kept := self._journal.get(step)) is not None}
        submit: Callable[..., Future[Record]] = self._threads.submit
        if portable:
            submit = (
                self._executor.submit if self._executor else partial(submit, self._helpers.call)
            )
        running = {
            submit(function, *task): step
            for step, task in zip(steps, tasks, strict=True)
            if step not in done
        }
        try:
            for future in as_completed(running):
                done[running[future]] = self._journal[running[future]] = future.result()
        finally:
            for future in running:
                future.cancel()
        return [done[step] for step in steps]
