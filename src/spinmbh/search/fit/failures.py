"""An error in the work on one candidate costs that candidate alone, and becomes a warning.

A task's error is kept as its record, so that a resumed search takes the same course. Errors of the
executor, the journal or the user's own functions are not caught. Nor are those that belong to the
machine and not to the candidate: they stop the search, and a resumed one takes that step again.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from spinmbh.errors import MissingModelError
from spinmbh.model.constants import DAY
from spinmbh.parallel.runner import Task, log
from spinmbh.search.fit.candidate import Candidate

_FAILURE = "failure"
_OF_MACHINE = (MemoryError, OSError, ImportError, MissingModelError)


def described(error: Exception) -> str:
    """Return an error as one line, or raise it again if it is the machine's."""
    if isinstance(error, _OF_MACHINE):
        raise error
    log.debug("The work on a candidate has failed", exc_info=error)
    return " ".join(f"{type(error).__name__}: {error}".split())[:200]


def _attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    if message := failure_in(*arguments):
        return {_FAILURE: np.array(message)}
    try:
        return function(*arguments)
    except Exception as error:
        return {_FAILURE: np.array(described(error))}


def guarded(task: Task) -> Task:
    """Return a task whose result is a record of its error, or of that of a task that it needs."""
    return task._replace(function=_attempt, arguments=(task.function, *task.arguments))


def failure_in(*results: Any) -> str:
    """Return the first error among some results of guarded tasks, or nothing."""
    failed = (each for each in results if isinstance(each, Mapping) and _FAILURE in each)
    return next((str(each[_FAILURE]) for each in failed), "")


@contextmanager
def blaming(candidate: Candidate) -> Iterator[None]:
    """Leave the block at an error, and note it as the candidate's failure."""
    try:
        yield
    except Exception as error:
        candidate.fail(described(error))


def warning_about(candidate: Candidate, is_source: bool) -> str:
    """Return what an analyst should know about a candidate that has failed."""
    what = f"of SNR {candidate.snr:.0f} on day {candidate.track.end / DAY:.2f}"
    cause = f"an internal error ({candidate.failure})"
    if is_source:
        return f"{cause} cut short the fit of a source {what}; its best solution until then is kept"
    return f"{cause} ended the fit of a candidate {what}, which is not listed"
