"""A progress bar for the tasks of a job's current step, on a terminal."""

import logging
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from spinmbh.cli import console
from spinmbh.io.run_directory import Job
from spinmbh.parallel.runner import task_log

# The default lock is one between processes, which a kill would leave behind.
tqdm.set_lock(threading.RLock())

_LAYOUT = "{desc:<27}{bar} {n}/{total} [{elapsed}]"
#: What the tasks of each name do.
_STEPS = {
    "mergers": "Scanning for mergers",
    "pre-mergers": "Scanning beyond the end",
    "stage": "Following up candidates",
    "colony": "Following up candidates",
    "merge": "Following up candidates",
    "standard": "Following up candidates",
    "joint": "Fitting jointly",
    "peaks": "Climbing the modes",
    "mode": "Refining the modes",
    "block": "Sampling",
    "finish": "Checking the samples",
}


class _Follower(logging.Handler):
    def __init__(self, bar: tqdm) -> None:
        super().__init__()
        self._bar = bar

    def emit(self, record: logging.LogRecord) -> None:
        self._bar.n, self._bar.total = vars(record)["done"], vars(record)["total"]
        self._bar.set_description_str(_STEPS.get(record.getMessage(), "Working"))


@contextmanager
def running(job: Job, workers: int | Executor, quiet: bool) -> Iterator[dict[str, Any]]:
    """Show a job's progress, and yield the keywords with which `search` or `sample` does it."""
    if done := len(job.journal):
        console.progress(f"Resuming from {done} checkpoints, with seed {job.seed}")
    with _progress_bar(quiet):
        yield dict(rng=job.seed, workers=workers, journal=job.journal, progress=console.progress)


@contextmanager
def _progress_bar(quiet: bool) -> Iterator[None]:
    """Show the bar until the block ends, if standard error is a terminal."""
    if quiet or not sys.stderr.isatty():
        yield
        return
    with tqdm(desc="Preparing the data", total=1, leave=False, bar_format=_LAYOUT) as bar:
        follower = _Follower(bar)
        task_log.addHandler(follower)
        task_log.setLevel(logging.DEBUG)
        try:
            yield
        finally:
            task_log.setLevel(logging.NOTSET)
            task_log.removeHandler(follower)
