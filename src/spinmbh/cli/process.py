"""What the command does to its own process: threads, memory, signals and streams."""

import ctypes
import io
import multiprocessing
import os
import platform
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import NoReturn

_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
#: M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX.
_MALLOC_OPTIONS = {-1: 64 << 20, -3: 20 << 20, -8: 1}
#: Seconds that a thread waits for the GIL. With Python's 5 ms, a helper idles between its tasks.
_SWITCH_INTERVAL = 2e-4
#: Seconds for tidying up after Ctrl-C. Every file is written atomically, so an exit is always safe.
_GRACE = 0.5
#: What a shell reports for a program that SIGPIPE ended.
_BROKEN_PIPE = 141


class _Stopped(KeyboardInterrupt):
    """A signal asked the command to stop. The argument is its exit status."""


def available_cores() -> int:
    """Return how many cores this process may use, which under a batch system is not all."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _tune_allocator() -> None:
    """Have glibc reuse the memory of the data's many temporary copies, across threads."""
    if platform.libc_ver()[0] == "glibc":
        for option, value in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)


def run_as_main(command: Callable[[], int]) -> int:
    """Return the command's status. It must not have loaded NumPy yet."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    _tune_allocator()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    owner = os.getpid()

    def stop(number: int, _frame: FrameType | None) -> None:
        status = 128 + number
        if os.getpid() != owner:  # a forked worker
            os._exit(status)
        for each in (signal.SIGINT, signal.SIGTERM):
            signal.signal(each, signal.SIG_IGN)
        with suppress(OSError):
            os.write(2, b"spinmbh: interrupted; the same command resumes\n")
        threading.Timer(_GRACE, _exit_now, [status]).start()
        raise _Stopped(status)

    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)
        return command()
    except _Stopped as stopped:
        _exit_now(stopped.args[0])
    except BrokenPipeError:
        _exit_now(_BROKEN_PIPE)


def _exit_now(status: int) -> NoReturn:
    """Leave without waiting for the workers to finish their tasks."""
    for child in multiprocessing.active_children():
        child.kill()
    os._exit(status)
