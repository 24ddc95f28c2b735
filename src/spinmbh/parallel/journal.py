"""The memory of a long job, which lets it resume.

A job is a fixed sequence of steps, each decided by the seed and by the steps before it. A step's
result is a few named arrays. Run again, the job reads them back instead of computing them.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from importlib.metadata import version
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Record = Mapping[str, NDArray[Any]]


class Journal(Protocol):
    """Records by the name of their step. A dict is one. Only the calling thread uses it."""

    def get(self, step: str, /) -> Record | None:
        """Return a step's record, or None if it has not been done."""

    def __setitem__(self, step: str, record: Record, /) -> None:
        """Keep a record, for good, before returning."""


def fingerprint(job: object) -> str:
    """Return a name for all that decides a job, which is the same in any process."""
    return checksum_of([version("spinmbh"), job])


def checksum_of(value: object) -> str:
    """Return a short checksum of arrays, dataclasses and plain values."""
    total = hashlib.sha256()
    for part in _parts(value):
        total.update(part)
    return total.hexdigest()[:16]


def _parts(value: Any) -> Iterator[Any]:
    """Its bytes. Types count, since they tell a default from the same numbers."""
    yield type(value).__name__.encode()
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield np.ascontiguousarray(value)
    elif is_dataclass(value):
        yield from _parts([getattr(value, own.name) for own in fields(value) if own.compare])
    elif isinstance(value, Mapping | list | tuple):
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _parts(item)
        yield b"end"
    else:
        yield repr(value).encode()
