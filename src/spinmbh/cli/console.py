"""What the command says on standard error: progress, assumptions, warnings and its one error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from logging.handlers import MemoryHandler

from tqdm import tqdm

from spinmbh.errors import one_line

#: Between the library's notes on what it assumed and its warnings.
_PROGRESS = logging.INFO + 5
_HELD_NOTES = 100


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = "spinmbh: warning: " if record.levelno >= logging.WARNING else ""
        return prefix + record.getMessage()


class _Lines(logging.StreamHandler):
    """Writes above a progress bar, if one is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        with tqdm.external_write_mode(file=sys.stderr) if sys.stderr.isatty() else nullcontext():
            super().emit(record)


def progress(line: str) -> None:
    """Show a line of progress, unless the user asked for quiet."""
    logging.getLogger("spinmbh.cli").log(_PROGRESS, line)


def warning(line: str) -> None:
    """Show a warning, even if the user asked for quiet."""
    logging.getLogger("spinmbh.cli").warning(line)


def error(cause: object) -> None:
    """Show why the command failed, on one line."""
    print(f"spinmbh: error: {one_line(cause)}", file=sys.stderr)


@contextmanager
def messages(*, quiet: bool) -> Iterator[None]:
    """Show the library's log. Notes wait until work begins, so that a refusal stands alone."""
    stream = _Lines(sys.stderr)
    stream.setFormatter(_Formatter())
    held = MemoryHandler(_HELD_NOTES, _PROGRESS, stream, flushOnClose=False)
    talkers = [logging.getLogger(name) for name in ("spinmbh.cli", "spinmbh.io")]
    logging.getLogger("spinmbh").addHandler(held)
    for logger in talkers:
        logger.setLevel(logging.WARNING if quiet else logging.INFO)
    try:
        yield
        held.flush()
    finally:
        logging.getLogger("spinmbh").removeHandler(held)
        held.close()
        for logger in talkers:
            logger.setLevel(logging.NOTSET)
