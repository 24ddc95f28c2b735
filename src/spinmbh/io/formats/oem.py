"""ESA's orbit files: a CCSDS Orbit Ephemeris Message, as text, for each spacecraft."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.io.files import naming, read_text, text_blocks
from spinmbh.io.recording import number

#: The start of the clock of lisaorbits and Mojito, in TCB.
_EPOCH = datetime(2035, 1, 1)
#: TCB runs faster than TDB by this share, and they agreed at this time (IAU 2006, resolution B3).
_TCB_RATE, _TCB_ORIGIN = 1.550519768e-8, datetime(1977, 1, 1, 0, 0, 32, 184000)
_ACCEPTED = {
    "CENTER_NAME": ("SUN", "SSB", "SOLAR SYSTEM BARYCENTER"),
    "REF_FRAME": ("EME2000", "ICRF"),
    "TIME_SYSTEM": ("TCB", "TDB"),
}


def recognises(path: Path) -> bool:
    """Whether a text file is such a message."""
    return "CCSDS_OEM_VERS" in next(text_blocks(path), "")


def siblings(path: Path) -> list[Path]:
    """Return the three spacecraft's files, whose names differ from one's in a digit 1, 2 or 3."""
    for digit in reversed(list(re.finditer("[123]", name := path.name))):
        paths = [path.with_name(name[: digit.start()] + k + name[digit.end() :]) for k in "123"]
        if all(each.is_file() for each in paths):
            return paths
    raise InputError(
        "is the orbit of one spacecraft; put the other two beside it, under names that differ "
        "only in a digit 1, 2 or 3"
    )


def read_constellation(paths: list[Path]) -> tuple[Floats, Floats]:
    """Return the times, and the positions in kilometres and ICRS axes, shape (n, 3, 3)."""
    tables = []
    for path in paths:
        with naming(path.name):
            tables.append(_states(read_text(path)))
    if any(not np.array_equal(table[:, 0], tables[0][:, 0]) for table in tables):
        raise InputError("the three spacecraft's files have different times")
    return tables[0][:, 0], np.stack([table[:, 1:] for table in tables], axis=1)


def _states(text: str) -> Floats:
    """Rows of the time and the position. Segments may share their ends."""
    stated, rows, in_covariance = dict[str, str](), dict[float, list[float]](), False
    for place, line in enumerate(text.splitlines(), 1):
        word, *rest = line.split() or ["COMMENT"]
        in_covariance = (in_covariance or word == "COVARIANCE_START") and word != "COVARIANCE_STOP"
        if word == "COMMENT" or in_covariance:
            continue
        if "=" in line:
            name, _, value = (part.strip().upper() for part in line.partition("="))
            if value not in _ACCEPTED.get(name, (value,)):
                raise InputError(f"{name} is {value!r:.40}, not {' or '.join(_ACCEPTED[name])}")
            stated[name] = value
        elif rest:
            if len(rest) not in (6, 9) or not _ACCEPTED.keys() <= stated.keys():
                raise InputError(f"line {place} is not a state vector after its metadata")
            time = _seconds(word, stated["TIME_SYSTEM"], place)
            rows[time] = [time, *(number(x, f"a position in line {place}") for x in rest[:3])]
    return np.reshape(list(rows.values()), (-1, 4))


def _seconds(epoch: str, system: str, place: int) -> float:
    """The TCB since `_EPOCH`, from a date with its month or with its day of the year."""
    whole, _, fraction = epoch.removesuffix("Z").partition(".")
    day = "%Y-%m-%d" if whole.count("-") == 2 else "%Y-%j"
    try:
        time, rest = datetime.strptime(whole, day + "T%H:%M:%S"), float(f"0.{fraction}")
    except ValueError:
        raise InputError(f"line {place} begins with {epoch!r:.40}, which is no date") from None
    ahead = _TCB_RATE * (time - _TCB_ORIGIN).total_seconds() if system == "TDB" else 0.0
    return (time - _EPOCH).total_seconds() + rest + ahead
