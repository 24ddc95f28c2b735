"""Where data are missing, and which gaps are inpainted."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.conditioning import FADE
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
