"""Where data are missing, and which gaps are inpainted."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import binary_opening

from spinmbh._types import Booleans, Floats
from spinmbh.data.conditioning import FADE, runs
from spinmbh.data.stored import StoredChannels, StoredSeries
from spinmbh.data.tdi import TDIData, series_of
from spinmbh.model.constants import DAY
from spinmbh.model.filters import smooth_step

#: The first missing sample, and the first one after it that is there.
Gap = tuple[int, int]

#: Seconds. A gap is filled from the data within the first time, for at most the second from each
#: edge. By then even the red noise below the band has forgotten them.
FILL_REACH, _DEPTH = 7200.0, DAY / 2
#: Gaps within `FILL_REACH` of each other are filled together. The cost grows as the cube of their
#: number, so the data fade at more than this many instead.
_MOST_TOGETHER = 12
#: Noise never gives this many equal samples in a row, even in single precision.
_SHORTEST_CONSTANT = 5
#: Data are probed for noise in so many places, with so many samples, about so many seconds apart.
_PROBES, _PROBE_SAMPLES, _PROBE_STEP = 9, 256, 60.0
#: The median of a probe's spectrum over its peak is 1e-5 or more in noise, and far less in a chirp.
_FLATNESS = 1e-7
_CHUNK = 1 << 20


def holds_noise(data: TDIData) -> bool:
    """Whether the data are noisy. Those that are not are exactly zero after a merger."""
    series = next(iter(series_of(data).values()))
    stride = max(1, min(int(_PROBE_STEP / data.dt), len(data) // _PROBE_SAMPLES))
    length, votes = stride * _PROBE_SAMPLES, []
    for first in np.linspace(0, max(len(data) - length, 0), _PROBES).astype(int):
        samples = series[first : first + length : stride].astype(float)
        steps = np.diff(samples[np.isfinite(samples)])
        if steps.size > _PROBE_SAMPLES / 4 and steps.any():
            power = np.abs(np.fft.rfft(steps * np.kaiser(steps.size, 16))) ** 2
            votes.append(np.median(power) > _FLATNESS * power.max())
    return 2 * sum(votes) > len(votes)


def is_constant(values: Floats) -> Booleans:
    """Return which samples lie in a run of equal ones that noise could not give."""
    constant, repeats = np.zeros(values.size, bool), values[1:] == values[:-1]
    if np.count_nonzero(repeats) >= _SHORTEST_CONSTANT - 1:
        repeats = binary_opening(repeats, np.ones(_SHORTEST_CONSTANT - 1, bool))
        constant[1:] = repeats
        constant[:-1] |= repeats
    return constant


def constant_runs(data: TDIData) -> list[Gap]:
    """Return where noisy data are zero in every channel, or stay constant in any."""
    if not holds_noise(data):
        return []
    missing = np.zeros(len(data), bool)
    for first in range(0, len(data), _CHUNK):
        part = slice(first, first + _CHUNK + _SHORTEST_CONSTANT)
        channels = [series[part] for series in series_of(data).values()]
        missing[part] |= np.all([values == 0 for values in channels], axis=0)
        missing[part] |= np.any([is_constant(values) for values in channels], axis=0)
    return runs(missing)


def overlapping(gaps: Sequence[Gap], first: int, end: int) -> list[slice]:
    """Return the parts of a range of samples that lie in gaps, counted from its first."""
    return [slice(max(a - first, 0), b - first) for a, b in gaps if a < end and b > first]


def with_gaps(data: TDIData, gaps: Sequence[Gap]) -> TDIData:
    """Return a view of the data that is NaN in more gaps."""

    def read(series: Floats, first: int, end: int) -> Floats:
        values = series[first:end].astype(float)
        for part in overlapping(gaps, first, end):
            values[part] = np.nan
        return values

    views = {
        name: StoredSeries(partial(read, series), series.size, float)
        for name, series in series_of(data).items()
    }
    return replace(data, channels=StoredChannels(views)) if gaps else data


def clusters(gaps: Sequence[Gap], dt: float) -> list[list[Gap]]:
    """Return the intervals that are filled, in groups that are filled together."""
    depth, groups = int(_DEPTH / dt), list[list[Gap]]()
    for first, end in gaps:
        is_long = end - first > 2 * depth
        for interval in [(first, first + depth), (end - depth, end)] if is_long else [(first, end)]:
            if not groups or (interval[0] - groups[-1][-1][1]) * dt > FILL_REACH:
                groups.append([])
            groups[-1].append(interval)
    return groups


def fillable(gaps: Sequence[Gap], dt: float) -> list[Gap]:
    """Return those of the gaps that are not too crowded to be inpainted."""
    crowded = [group for group in clusters(gaps, dt) if len(group) > _MOST_TOGETHER]
    edges = {edge for group in crowded for interval in group for edge in interval}
    return [gap for gap in gaps if edges.isdisjoint(gap)]


def inner_window(gaps: Sequence[Gap], speedup: int, dt: float, n: int) -> Floats:
    """Return a window that is 1 at all data, and fades to 0 only inside the gaps.

    It has n samples at a cadence dt, which is `speedup` times slower than the gaps' own.
    """
    window = np.ones(n)
    for first, end in np.divide(np.reshape(gaps, (-1, 2)), speedup):
        inside = np.arange(np.ceil(first), end, dtype=int)
        depths = np.array([inside - first, end - inside]) * dt
        window[inside] = 1 - smooth_step(depths / FADE).prod(axis=0)
    return window
