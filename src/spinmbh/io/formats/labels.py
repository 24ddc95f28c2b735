"""Telling the time and the channels apart among named or unnamed columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.io import units
from spinmbh.io.formats.conversion import writable
from spinmbh.io.recording import FRACTIONAL_FREQUENCY, UNNAMED, Recording

TIME, FLAGS = "time", "flags"

_ROLES = {
    **dict.fromkeys(("t", "time", "times", "timestamp", "tcb", "gps", "seconds"), TIME),
    **dict.fromkeys(("flag", "flags", "gap", "gaps"), FLAGS),
}
_FILLERS = {"tdi", "channel", "chan", "ch", "data", "obs", "lisa"}
#: The letter, then pytdi's generation or lisaXML's mark of the units.
_CHANNEL = re.compile(r"(?:tdi)?([xyzae])(1|1\.5|2|f|s)?")
_GENERATIONS = {"1": 1.5, "1.5": 1.5, "2": 2.0}
_UNITS = {
    **dict.fromkeys(("fractionalfrequency", "relativefrequency", "f"), FRACTIONAL_FREQUENCY),
    **dict.fromkeys(("strain", "s"), "strain"),
    **dict.fromkeys(("hz", "hertz"), "hz"),
}
#: A clock steps by more than this many seconds, and TDI in any units by far less.
_LEAST_STEP = 1e-3


@dataclass(frozen=True)
class Label:
    """What a column's name says. `role` is `TIME`, `FLAGS` or a channel's letter."""

    role: str
    unit: str = ""
    generation: float | None = None


def parse_label(name: str) -> Label | None:
    """Understand a name such as `t`, `Time (days)`, `X2`, `Xf`, `LISA:X` or `tdi_y [Hz]`."""
    bare, _, unit = re.sub(r"[(\[]", "[", name.lower().rpartition(":")[2]).partition("[")
    words = [word for word in re.findall(r"1\.5|[^\W_]+(?:\.5)?", bare) if word not in _FILLERS]
    unit = unit.strip(" ])")
    if not words:
        return None
    first, rest = words[0], words[1:]
    if first in _ROLES:
        rest = [word for word in rest if word not in _ROLES and word != "in"]
        return Label(_ROLES[first], unit or " ".join(rest))
    if match := _CHANNEL.fullmatch(first):
        suffix = match[2] or ""
        if rest and rest[0] in _GENERATIONS:
            suffix = rest.pop(0)
        if not rest or "".join(rest) in _UNITS:
            unit = unit or "".join(rest) or suffix * (suffix in _UNITS)
            return Label(match[1].upper(), unit, _GENERATIONS.get(suffix))
    return None


def is_channel(name: str) -> bool:
    """Whether a name stands for X, Y, Z, A or E."""
    label = parse_label(name)
    return label is not None and label.role not in (TIME, FLAGS)


def stated_units(text: Any) -> str | None:
    """Return the units that a file's word for them means. "Dimensionless" settles nothing."""
    word = re.sub(r"[\W_]", "", str(text or "").lower())
    if word in ("", "1", "dimensionless", "none"):
        return None
    if word not in _UNITS:
        raise InputError(f"is in units of {text!r:.40}; fractional frequency, Hz or strain is read")
    return _UNITS[word]


def seconds_in(unit: Any) -> float:
    """Return the seconds in a unit of time."""
    what = "a time series in seconds is needed: its time axis"
    return units.converted(1, str(unit or "").strip() or "s", units.TIME, what)


def the_same(values: Iterable[Any], what: str, parts: str = "channels") -> Any:
    """Return the one value that is stated, or None if none is."""
    stated = list(dict.fromkeys(value for value in values if value is not None))
    if len(stated) > 1:
        raise InputError(f"the {parts} differ in {what}: {stated[0]} and {stated[1]}")
    return stated[0] if stated else None


def preferred(letters: Sequence[str]) -> Sequence[str]:
    """Return X, Y, Z if all are among some channels, or else A, E, or else those that there are."""
    return next((whole for whole in ("XYZ", "AE") if set(whole) <= set(letters)), letters)


def from_columns(format: str, columns: Sequence[Floats], names: Sequence[str] | None) -> Recording:
    """Sort columns into times, channels and gap flags. Columns with other names are left out."""
    has_no_names = names is None
    if names is None:
        names = _usual_names(columns)
    if len(names) != len(columns):
        raise InputError(f"has {len(columns)} columns, but {len(names)} names are given for them")
    found = _by_role(names, columns)
    letters = preferred([role for role in found if role not in (TIME, FLAGS)])
    channels = {letter: found[letter][1] for letter in letters}
    if not channels:
        others = [c for name, c in zip(names, columns, strict=True) if not parse_label(name)]
        if len(others) != 1:
            raise InputError(
                f"has no X, Y, Z or A, E among {', '.join(names)!s:.80}; "
                "name the columns with --columns, such as t,X,Y,Z"
            )
        channels = {UNNAMED: others[0]}

    sizes = {role: found[role][1].size for role in (TIME, FLAGS) if role in found}
    check_lengths({**{name: series.size for name, series in channels.items()}, **sizes})
    labels = [found[letter][0] for letter in letters]
    recording = Recording(
        format,
        channels,
        units=the_same((stated_units(label.unit) for label in labels), "units"),
        generation=the_same((label.generation for label in labels), "TDI generation"),
        is_named_by_order=has_no_names and UNNAMED not in names,
    )
    if recording.generation is not None:
        recording.ae = "ldc"  # A1 and A2 are pytdi's names
    if TIME in found:
        label, times = found[TIME]
        unit = seconds_in(label.unit)
        recording.times = times if unit == 1 else np.multiply(times, unit, dtype=float)
    if FLAGS in found:
        for name, series in channels.items():
            channels[name] = writable(series)
            channels[name][found[FLAGS][1] != 0] = np.nan
    return recording


def from_series(format: str, values: Floats, name: str, unit: Any = None) -> Recording:
    """Wrap one series, which is a channel if its name says so."""
    recording = from_columns(format, [values], [name if is_channel(name) else UNNAMED])
    recording.units = stated_units(unit) or recording.units
    return recording


def check_lengths(sizes: dict[str, int]) -> None:
    """Refuse series that are empty or differ in length."""
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise InputError(f"channels of unequal length ({listed} samples)")
    if not any(sizes.values()):
        raise InputError("holds no samples")


def _by_role(names: Sequence[str], columns: Sequence[Floats]) -> dict[str, tuple[Label, Floats]]:
    labels = [parse_label(name) for name in names]
    has_a = any(label and label.role == "A" for label in labels)
    found: dict[str, tuple[Label, Floats]] = {}
    for label, column in zip(labels, columns, strict=True):
        if label is None:
            continue
        if label.role == TIME and has_a and not np.any(np.abs(column[:100]) > _LEAST_STEP):
            continue  # the T of A, E, T
        if label.role in found:
            raise InputError(
                f"has two columns for {label.role}; choose with --columns, such as t,X,Y,Z,-"
            )
        found[label.role] = label, column
    return found


def _usual_names(columns: Sequence[Floats]) -> list[str]:
    """Name the columns of a table without a header: any times, then X, Y, Z or A, E."""
    times = ["t"] if len(columns) == 4 or _is_clock(columns[0]) else []
    channels = columns[len(times) :]
    names = {1: [UNNAMED], 2: ["A", "E"], 3: ["X", "Y", "Z"]}.get(len(channels))
    if names is None or any(map(_is_clock, channels)):
        raise InputError(
            f"does not name its {len(columns)} column(s); give --columns, such as t,X,Y,Z"
        )
    return times + names


def _is_clock(column: Floats) -> bool:
    steps = np.diff(np.asarray(column[:100], float))
    return steps.size > 0 and bool(np.mean(steps > _LEAST_STEP) > 0.9)
