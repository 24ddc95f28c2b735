"""Evenly sampled TDI series, as a file or a pipeline hands them over."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.stored import StoredChannels, StoredSeries
from spinmbh.errors import InputError
from spinmbh.model.channels import a_and_e
from spinmbh.model.instrument import Instrument, preset_names


@dataclass(frozen=True, eq=False)
class TDIData:
    """TDI data in fractional frequency. NaN marks a gap.

    Attributes
    ----------
    channels
        Series of equal length under the names X, Y, Z, or under A, E in the challenge's
        definition: A = (2X − Y − Z)/3, E = (Z − Y)/√3. Those of a very long file are read only
        when they are asked for.
    dt, t0
        The cadence and the time of the first sample, in seconds on the orbit's clock.
    instrument
        None where the file does not say; an analysis then asks for it.
    name
        Where the data came from, for messages and reports.
    assumptions
        What `read` had to guess, each with the flag that overrides it. A search warns of them.
    """

    channels: Mapping[str, Floats]
    dt: float
    t0: float = 0.0
    instrument: Instrument | None = None
    name: str = field(default="data", compare=False)
    assumptions: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.instrument, Instrument | None):
            object.__setattr__(self, "instrument", Instrument.preset(str(self.instrument)))
        if not isinstance(self.channels, Mapping):
            raise InputError(f"{self.name}: the channels must map names to series; or use read")
        names = "".join(sorted(map(str, self.channels)))
        if names not in ("XYZ", "AE"):
            found = ", ".join(map(str, self.channels)) or "none"
            raise InputError(f"{self.name}: needs channels X, Y, Z or A, E, but has {found}")
        if not isinstance(self.channels, StoredChannels):
            object.__setattr__(self, "channels", {n: np.asarray(self.channels[n]) for n in names})
        channels = series_of(self)
        for name, series in channels.items():
            if series.ndim != 1 or series.dtype.kind not in "fiu":
                raise InputError(f"{self.name}: channel {name} is not a series of real numbers")
        if len({series.size for series in channels.values()}) > 1:
            sizes = ", ".join(f"{name} has {series.size}" for name, series in channels.items())
            raise InputError(f"{self.name}: channels of unequal length ({sizes} samples)")
        are_numbers = isinstance(self.dt, Real) and isinstance(self.t0, Real)
        if not (are_numbers and 0 < self.dt < np.inf and np.isfinite(self.t0)):
            raise InputError(f"{self.name}: the cadence must be positive and the start finite")
        object.__setattr__(self, "dt", float(self.dt))
        object.__setattr__(self, "t0", float(self.t0))

    def __len__(self) -> int:
        return int(next(iter(series_of(self).values())).size)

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
        series = np.array([values[part] for values in series_of(self).values()], dtype=float)
        return series if len(series) == 2 else a_and_e(series)

    def known_instrument(self) -> Instrument:
        """Return the instrument, or raise an error that says how to name it."""
        if self.instrument is None:
            raise InputError(
                f"{self.name}: the data do not say which instrument took them; give --instrument "
                f"({', '.join(preset_names())}), and --generation if it is not that preset's"
            )
        return self.instrument


def steps_between(start: float, time: float, dt: float) -> float:
    """Return (time − start)/dt, as a whole number if only rounding keeps it from being one."""
    steps = (time - start) / dt
    rounding = 1e-6 + 4 * np.spacing(max(abs(start), abs(time))) / dt
    return float(np.rint(steps)) if abs(steps - np.rint(steps)) < rounding else steps


def between(data: TDIData, start: float, end: float) -> TDIData:
    """Return the samples from one time on and before another, of which there must be some."""
    steps = np.ceil([steps_between(data.t0, time, data.dt) for time in (start, end)])
    first, stop = np.clip(steps, 0, len(data)).astype(int).tolist()
    if (first, stop) == (0, len(data)):
        return data
    if first >= stop:
        raise InputError(f"{data.name}: has no sample from {start:.12g} to {end:.12g} s")
    channels: Mapping[str, Any] = {
        name: series.part(first, stop) if isinstance(series, StoredSeries) else series[first:stop]
        for name, series in series_of(data).items()
    }
    if isinstance(data.channels, StoredChannels):
        channels = StoredChannels(dict(channels))
    return replace(data, channels=channels, t0=data.t0 + first * data.dt)


def series_of(data: TDIData) -> Mapping[str, Any]:
    """Return the channels as things to take slices of, without reading any from a file."""
    return data.channels.series if isinstance(data.channels, StoredChannels) else data.channels


def as_searched(data: TDIData) -> TDIData:
    """Return the A and E that were decimated as a long file was read, or else the data."""
    if not isinstance(data.channels, StoredChannels) or data.channels.decimated is None:
        return data
    factor, (a, e) = data.channels.decimated
    return replace(data, channels={"A": a, "E": e}, dt=factor * data.dt)
