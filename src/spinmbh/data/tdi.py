"""Evenly sampled TDI series, as a file or a pipeline hands them over."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.model.channels import a_and_e
from spinmbh.model.instrument import Instrument


@dataclass(frozen=True, eq=False)
class TDIData:
    """TDI data in fractional frequency. NaN marks a gap.

    Attributes
    ----------
    channels
        Series of equal length under the names X, Y, Z, or under A, E in the challenge's
        definition: A = (2X − Y − Z)/3, E = (Z − Y)/√3.
    dt, t0
        The cadence and the time of the first sample, in seconds on the orbit's clock.
    instrument
        None where the file does not say; an analysis then asks for it.
    name
        Where the data came from, for messages and reports.
    """

    channels: Mapping[str, Floats]
    dt: float
    t0: float = 0.0
    instrument: Instrument | None = None
    name: str = "data"

    def __post_init__(self) -> None:
        names = "".join(sorted(self.channels))
        if names not in ("XYZ", "AE"):
            found = ", ".join(self.channels) or "none"
            raise InputError(f"{self.name}: needs channels X, Y, Z or A, E, but has {found}")
        channels = {name: np.asarray(self.channels[name]) for name in names}
        for name, series in channels.items():
            if series.ndim != 1 or series.dtype.kind not in "fiu":
                raise InputError(f"{self.name}: channel {name} is not a series of real numbers")
        if len({series.size for series in channels.values()}) > 1:
            sizes = ", ".join(f"{name} has {series.size}" for name, series in channels.items())
            raise InputError(f"{self.name}: channels of unequal length ({sizes} samples)")
        if not 0 < self.dt < np.inf or not np.isfinite(self.t0):
            raise InputError(f"{self.name}: the cadence must be positive and the start finite")
        object.__setattr__(self, "channels", channels)
        object.__setattr__(self, "dt", float(self.dt))
        object.__setattr__(self, "t0", float(self.t0))

    def __len__(self) -> int:
        return len(next(iter(self.channels.values())))

    @property
    def duration(self) -> float:
        """Seconds."""
        return len(self) * self.dt

    @property
    def times(self) -> Floats:
        """The time of each sample."""
        return self.t0 + self.dt * np.arange(len(self))

    def a_and_e(self, part: slice = slice(None)) -> Floats:
        """Return the challenge's A and E in double precision, shape (2, n)."""
        series = np.array([values[part] for values in self.channels.values()], dtype=float)
        return series if len(series) == 2 else a_and_e(series)

    def known_instrument(self) -> Instrument:
        """Return the instrument, or raise an error that says how to name it."""
        if self.instrument is None:
            raise InputError(
                f"{self.name}: the data do not say which instrument took them; give --instrument "
                "(mldc, scird, sangria or spritz), and --generation if it is not that preset's"
            )
        return self.instrument
