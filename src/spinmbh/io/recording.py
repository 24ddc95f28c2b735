"""What a format's reader hands back, and what the user adds to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.model.instrument import Instrument
from spinmbh.model.orbit import Orbit

FRACTIONAL_FREQUENCY = "fractional_frequency"
UNITS = (FRACTIONAL_FREQUENCY, "hz", "strain")
AE_DEFINITIONS = ("mldc", "ldc")


@dataclass
class Recording:
    """TDI series as a file stores them. None means that the file does not say.

    Attributes
    ----------
    channels
        Under X, Y, Z, A or E; a lone series without a name is under `UNNAMED`. An array that
        belongs to the caller is read-only, and the others may be converted in place.
    times
        The time of each row, where the file lists them. Rows may be missing.
    ae
        Whose definition A and E follow: "mldc" or "ldc".
    instrument
        The instrument that the file names or its release used.
    orbit, generation
        Stated by the file itself, so they hold whichever preset the user names.
    guesses, notes
        What was assumed, each with the flag that overrides it. A wrong guess changes the result.
        The notes are about the noise, which a search measures for itself.
    is_named_by_order
        Whether only their order has told the channels apart.
    """

    format: str
    channels: dict[str, Floats]
    times: Floats | None = None
    dt: float | None = None
    t0: float | None = None
    units: str | None = None
    laser_frequency: float | None = None
    ae: str | None = None
    instrument: Instrument | None = None
    orbit: Orbit | None = None
    generation: float | None = None
    guesses: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_named_by_order: bool = False

    @property
    def size(self) -> int:
        """The samples in each channel."""
        return next(iter(self.channels.values())).size


UNNAMED = "?"


@dataclass
class Options:
    """The keyword arguments of `read`, checked. See there."""

    instrument: str | Instrument | None = None
    generation: float | None = None
    units: str | None = None
    dt: float | None = None
    t0: float | None = None
    ae: str | None = None
    laser_frequency: float | None = None
    columns: str | Sequence[str] | None = None
    dataset: str | None = None
    galaxy: bool = True
    since: float | None = None
    until: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.instrument, Instrument | None):
            Instrument.preset(str(self.instrument))
        self.units = _choice(self.units, UNITS, "--units")
        self.ae = _choice(self.ae, AE_DEFINITIONS, "--ae")
        for name, check in _NUMBERS.items():
            if (value := getattr(self, name)) is not None:
                setattr(self, name, check(value, flag_of(name)))
        if self.generation not in (None, 1.5, 2):
            raise InputError(f"--generation must be 1.5 or 2, not {self.generation:g}")
        if isinstance(self.columns, str):
            self.columns = self.columns.split(",")


def number(value: Any, what: str) -> float:
    """Return a finite number, or say what is wrong with `what`."""
    if value is None:
        raise InputError(f"{what} is missing")
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if isinstance(value, bool) or not math.isfinite(result):
        raise InputError(f"{what} must be a finite number, not {value!r:.40}")
    return result


def positive(value: Any, what: str) -> float:
    """Return a finite number above zero."""
    if (result := number(value, what)) <= 0:
        raise InputError(f"{what} must be positive, not {result:g}")
    return result


#: The options that are numbers, each with its check.
_NUMBERS = {
    **dict.fromkeys(("generation", "t0", "since", "until"), number),
    **dict.fromkeys(("dt", "laser_frequency"), positive),
}


def flag_of(name: str) -> str:
    """Return the flag of the command line for an option or a setting."""
    return "--" + name.replace("_", "-")


def _choice(value: str | None, choices: Sequence[str], flag: str) -> str | None:
    if value is None:
        return None
    if (word := str(value).lower().replace("-", "_")) not in choices:
        raise InputError(f"{flag} must be one of {', '.join(choices)}, not {value!r:.40}")
    return word
