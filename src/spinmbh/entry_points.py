"""What other installed packages add to spinmbh; docs/extending.md shows how they do it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from spinmbh.errors import InputError


@cache
def installed(group: str) -> dict[str, EntryPoint]:
    """Return a group's entry points in the order of their names, without loading any."""
    entries = sorted(entry_points(group=group), key=lambda entry: entry.name)
    return {entry.name: entry for entry in entries}


@contextmanager
def blaming(entry: EntryPoint, *passed_on: type[Exception]) -> Iterator[None]:
    """Turn whatever another package's code raises, but `passed_on`, into an error that names it."""
    try:
        yield
    except passed_on:
        raise
    except Exception as error:
        raise InputError(
            f"the entry point {entry.name} = {entry.value} of {entry.group} is broken "
            f"({type(error).__name__}: {error!s:.160})"
        ) from error
