"""JSON within the limits of size and nesting."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from spinmbh.errors import InputError
from spinmbh.io import limits

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]', re.DOTALL)


def parse_json(text: str) -> Any:
    """Return the value of a JSON document. A name given twice in one object is refused."""
    depth = 0
    for count, token in enumerate(_STRING_OR_BRACKET.finditer(text)):
        depth += (token[0] in "[{") - (token[0] in "]}")
        limits.check_count(depth, limits.MAX_NESTING, "levels of nesting")
        limits.check_count(count, limits.MAX_JSON_TOKENS, "names and brackets")
    try:
        return json.loads(text, object_pairs_hook=_unique, parse_int=_integer)
    except json.JSONDecodeError as error:
        if depth > 0 and not text.rstrip().endswith("}"):
            raise InputError(f"the JSON is cut short at line {error.lineno}") from None
        raise InputError(f"is not valid JSON: {error.msg} at line {error.lineno}") from None


def check_version(version: Any, newest: int) -> None:
    """Refuse a format version that this release does not know. None is the first version."""
    if version is None:
        return
    if isinstance(version, str) and version.isdecimal() and len(version) < 10:
        version = int(version)
    if not isinstance(version, int | float) or not version >= 1:
        raise InputError(f"format_version must be a number from 1 up, not {version!r:.40}")
    if version > newest:
        raise InputError(
            f"has format version {version}, but this spinmbh reads up to {newest}; upgrade spinmbh"
        )


@contextmanager
def unpacking(what: str) -> Iterator[None]:
    """Turn a missing entry of parsed JSON, or one of the wrong type, into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{what} lacks {error}") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{what} is malformed ({error!s:.160})") from None


def _integer(digits: str) -> int | float:
    """Python refuses to convert thousands of digits to an int."""
    return int(digits) if len(digits) < 100 else float(digits)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for name, value in pairs:
        if name in result:
            raise InputError(f"gives {name!r:.40} twice in one object")
        result[name] = value
    return result
