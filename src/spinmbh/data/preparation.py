"""From data to their inner product, and to the series that it whitens."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spinmbh._types import Floats, Mapper
from spinmbh.data.bands import HIGH_FADE
from spinmbh.data.conditioning import decimated, decimated_between, detrended, fading_window
from spinmbh.data.tdi import TDIData, as_searched
from spinmbh.data.weighting import SAFE_SHARE, first_null
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Layout, Whitener
from spinmbh.errors import InputError
from spinmbh.model.constants import DAY
from spinmbh.model.filters import PASSBAND
from spinmbh.model.instrument import Instrument
from spinmbh.model.orbit import TabulatedOrbit

#: Hz. The 2008 challenge quotes its SNRs over this band.
DEFAULT_BAND = (1e-5, 6e-3)
#: A day holds a few cycles at 0.03 mHz, where the slowest signals are.
SHORTEST = DAY
#: Hz. A wide band is split at the first of these if it reaches the second.
_CROSSOVER, _WORTH_SPLITTING = 6e-3, 1.2e-2
#: Hz. Its lowest part ends near this, where a signal's samples in all parts together are fewest.
_SLOW_TOP = 1e-3
#: A wide band ends at this share of 1/2L, where every TDI channel is blind: at 45 mHz today.
_WIDEST = 0.751


def checked_band(band: Sequence[float]) -> tuple[float, float]:
    """Return the band's edges in Hz, or refuse them."""
    if len(band) != 2 or not 5e-6 <= band[0] <= band[1] / 2 < np.inf:
        raise InputError(
            f"the band must be two frequencies in Hz, from 5e-6 up and an octave or more apart, "
            f"not {band}"
        )
    return float(band[0]), float(band[1])


def prepare(
    data: TDIData,
    band: Sequence[float] = DEFAULT_BAND,
    gates: Sequence[Sequence[float]] = (),
    wide: bool = False,
    each: Mapper = map,
) -> tuple[Whitener, Floats]:
    """Return the data's inner product, and their A and E in its main band, detrended.

    `gates` are the starts and ends of further stretches to treat as gaps. Only a `wide` band may
    pass TDI's first null: the 2008 waveform's fast response, an expansion in the arm's length,
    fails near it. `each` maps a function over blocks of the data.
    """
    data = as_searched(data)
    instrument, (low, highest) = data.known_instrument(), checked_band(band)
    limit = _WIDEST / (2 * instrument.arm_length) if wide else SAFE_SHARE * first_null(instrument)
    highest = min(highest, PASSBAND / data.dt / (1 + HIGH_FADE), limit)
    if highest < 2 * low:
        raise InputError(f"{data.name}: a cadence of {data.dt:g} s is too slow for the band")
    split = wide and highest >= _WORTH_SPLITTING and low <= _CROSSOVER / 2
    high = _CROSSOVER if split else highest
    upper_factor = _decimation(data.dt, highest)
    factor = upper_factor * _decimation(data.dt * upper_factor, high)
    dt = data.dt * factor
    _check_span(data, instrument)
    series = decimated(data, factor, each)
    for start, end in gates:
        series[:, max(0, int((start - data.t0) / dt)) : max(0, int((end - data.t0) / dt) + 1)] = (
            np.nan
        )
    usable = np.isfinite(series[0])
    window = fading_window(usable, dt)
    if window.sum() * dt < SHORTEST / 2:
        raise InputError(f"{data.name}: gaps leave less than half a day of usable data")
    series[:, ~usable] = 0
    if not series.any():
        raise InputError(f"{data.name}: the data are all zero in A and E")
    layout = Layout()
    if wide and low <= _SLOW_TOP / 2 <= high / 4:
        layout = Layout(slowdown=_decimation(dt, _SLOW_TOP))
    if split:
        n_upper = -(-len(data) // upper_factor)
        layout = Layout(layout.slowdown, highest, factor // upper_factor, n_upper)
    whitener = Whitener(instrument, (low, high), data.t0, dt, window, data.dt, layout)
    return whitener, detrended(series, window, dt)


def whitened_data(
    data: TDIData, whitener: Whitener, series: Floats, each: Mapper = map
) -> Whitened:
    """Return the data whitened in every band, from what `prepare` gave."""
    data = as_searched(data)
    factor = round(whitener.bands[-1].dt / data.dt)

    def fast(first: int, end: int) -> Floats:
        samples = decimated_between(data, factor, first, end)
        samples[np.isnan(samples)] = 0  # the window is zero there
        return samples

    return whitener.whitened(series, fast, each)


def _decimation(dt: float, high: float) -> int:
    """The largest factor on a cadence that keeps a band whole."""
    return max(1, int(PASSBAND / (high * (1 + HIGH_FADE)) / dt + 1e-9))


def _check_span(data: TDIData, instrument: Instrument) -> None:
    if data.duration < SHORTEST:
        raise InputError(
            f"{data.name}: {data.duration:g} s of data are too short to search; a day is the least"
        )
    if data.duration > 1e9:
        raise InputError(f"{data.name}: {data.duration:g} s of data are beyond the limit of 1e9 s")
    orbit = instrument.orbit
    if isinstance(orbit, TabulatedOrbit) and (
        data.t0 < orbit.times[0] - DAY or data.t0 + data.duration > orbit.times[-1] + DAY
    ):
        raise InputError(
            f"{data.name}: the orbit table covers {orbit.times[0]:g} to {orbit.times[-1]:g} s, "
            f"but the data run from {data.t0:g} to {data.t0 + data.duration:g} s"
        )
