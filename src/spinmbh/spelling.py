"""Names as users type them: in any letter case, and now and then with a slip."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

from spinmbh.errors import InputError

#: By difflib's ratio, a name this like another is a slip. "Wavefrom" and "RefFrequency" are.
_ALIKE = 0.75


def spelled(name: Any, known: Iterable[str]) -> Any:
    """Return the known name that differs from this one at most in letter case, or else this one."""
    if not isinstance(name, str) or name in (known := list(known)):
        return name
    return next((own for own in known if own.casefold() == name.strip().casefold()), name)


def _bare(name: object) -> str:
    return "".join(filter(str.isalnum, str(name))).casefold()


def nearest(name: object, known: Iterable[str]) -> str | None:
    """Return the known name for which this one may be a slip."""
    by_letters = {_bare(own): own for own in known}
    close = difflib.get_close_matches(_bare(name)[:80], by_letters, 1, _ALIKE)
    return by_letters[close[0]] if close else None


def respelled(entry: Mapping[Any, Any], known: Iterable[str]) -> dict[Any, Any]:
    """Return an entry with the known names as we spell them.

    "wave_form" stands for "Waveform" too, unless that is there as well: our own exports have both
    Mass1 and bilby's mass_1.
    """
    known, result, typed = list(known), {}, dict[Any, Any]()
    for name, value in entry.items():
        if (own := spelled(name, known)) in result:
            raise InputError(f"gives {own} twice, as {typed[own]!r:.40} and as {name!r:.40}")
        result[own], typed[own] = value, name
    by_letters = {_bare(own): own for own in known}
    for name in list(result):
        if (own := by_letters.get(_bare(name), name)) not in result:
            result[own] = result.pop(name)
    return result
