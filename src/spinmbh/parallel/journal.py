"""The memory of a long job, which lets it resume.

A job is a fixed sequence of steps, each decided by the seed and by the steps before it. A step's
result is a few named arrays. Run again, the job reads them back instead of computing them.
"""

from collections.abc import Mapping
from typing import Any, Protocol

from numpy.typing import NDArray

Record = Mapping[str, NDArray[Any]]


class Journal(Protocol):
    """Records by the name of their step. A dict is one. Only the calling thread uses it."""

    def get(self, step: str, /) -> Record | None:
        """Return a step's record, or None if it has not been done."""

    def __setitem__(self, step: str, record: Record, /) -> None:
        """Keep a record, for good, before returning."""
