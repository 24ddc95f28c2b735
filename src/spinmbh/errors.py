"""The exceptions that bad input raises."""

from typing import Any


def one_line(text: object) -> str:
    """Return text fit for a terminal: no line breaks and no control characters."""
    return "".join(c if c.isprintable() else " " for c in str(text))


class InputError(ValueError):
    """A file, parameter or setting that cannot be used. The one-line message names the cause."""

    def __init__(self, message: object) -> None:
        super().__init__(one_line(message))


class MissingModelError(InputError):
    """This process lacks a waveform, or the data that it needs. Another process may have them."""


def check_kind(value: object, kind: Any, rule: str) -> None:
    """Refuse a value of another type. `rule` says what is wanted, as in "n must be a number"."""
    if not isinstance(value, kind):
        raise InputError(f"{rule}, not {type(value).__name__}")
