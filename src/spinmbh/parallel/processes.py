"""Helper processes for tasks that would keep threads waiting on the GIL.

A helper is a fresh interpreter at the end of two pipes. Unlike those of `multiprocessing`, it needs
no fork and no guard in the user's script, and it ends by itself if its parent is killed.
"""

import logging
import os
import pickle
import queue
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from spinmbh._core import kernels

logger = logging.getLogger("spinmbh")

#: Helpers are started this many times each at most, and get so many seconds to end by themselves.
_LIVES, _ENDING = 4, 5.0
_SERVE = """
import pickle, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
tasks, results, sys.stdout = sys.stdin.buffer, open(1, "wb", buffering=0), sys.stderr
sys.path[:] = sys.argv[1:]
import spinmbh.pipeline, spinmbh.families.phenomt.family, pyfftw.builders
try:
    while True:
        function, arguments = pickle.load(tasks)
        result = memoryview(pickle.dumps(function(*arguments)))
        while result:
            result = result[results.write(result) :]
except Exception:
    pass
"""


class _Snapshot(pickle.Pickler):
    """Another thread may fill an object's cached properties meanwhile, so its state is copied."""

    def reducer_override(self, value: Any) -> Any:
        if not hasattr(type(value), "__dataclass_fields__"):
            return NotImplemented
        reduced = value.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        return tuple(part.copy() if isinstance(part, dict) else part for part in reduced)


class Helpers:
    """So many processes, each of which serves one calling thread at a time."""

    def __init__(self, count: int) -> None:
        self._all: list[subprocess.Popen[bytes]] = []
        self._free: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self._closed, self._most = False, _LIVES * count
        for _ in range(count if sys.executable and not hasattr(sys, "frozen") else 0):
            self._start()

    def _start(self) -> None:
        one_thread = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
        settings = {"SPINMBH_ISA": kernels.instruction_set(), **dict.fromkeys(one_thread, "1")}
        # Without these, glibc hands each large temporary array back to the system.
        settings |= dict.fromkeys(("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"), "32000000")
        # -P keeps the working directory, with any signal.py of the user's, off the path.
        command = [sys.executable, "-P", "-c", _SERVE, *map(str, sys.path)]
        with suppress(OSError):
            helper = subprocess.Popen(
                command, env=os.environ | settings, stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
            self._all.append(helper)
            self._free.put(helper)

    def _replace(self, helper: subprocess.Popen[bytes]) -> None:
        """One that has met an error in its task ends with status 0, and needs no warning."""
        with suppress(subprocess.TimeoutExpired):
            helper.wait(_ENDING)
        helper.kill()
        is_replaced = len(self._all) < self._most
        if status := helper.wait():
            cause = f"signal {-status}" if status < 0 else f"status {status}"
            sequel = "another takes its place" if is_replaced else "the job goes on without it"
            logger.warning("a helper process ended with %s; %s", cause, sequel)
        if is_replaced and not self._closed:
            self._start()

    @property
    def idle(self) -> int:
        """How many are free."""
        return self._free.qsize()

    def reserve(self) -> Callable[..., Any]:
        """Return what makes one call, `function(*arguments)`: in a helper, if one is free."""
        return partial(self._call, self._free.get_nowait() if self.idle else None)

    def _call(
        self, helper: subprocess.Popen[bytes] | None, function: Callable[..., Any], *arguments: Any
    ) -> Any:
        """If the helper gives no result, this thread does, or raises."""
        if helper is None:
            return function(*arguments)
        assert helper.stdin and helper.stdout
        try:
            _Snapshot(helper.stdin, pickle.HIGHEST_PROTOCOL).dump((function, arguments))
            helper.stdin.flush()
            result = pickle.load(helper.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            if self._closed:
                raise
            self._replace(helper)
            return function(*arguments)
        self._free.put(helper)
        return result

    def close(self) -> None:
        """End them at once."""
        self._closed = True
        for helper in self._all:
            helper.kill()
            with suppress(OSError), helper:  # waits, and closes the pipes
                pass
