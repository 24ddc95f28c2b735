"""The one exception that bad input raises."""

from typing import Any


class InputError(ValueError):
    """A file, parameter or setting that cannot be used. The one-line message names the cause."""


def check_kind(value: object, kind: Any, rule: str) -> None:
    """Refuse a value of another type. `rule` says what is wanted, as in "n must be a number"."""
    if not isinstance(value, kind):
        raise InputError(f"{rule}, not {type(value).__name__}")
