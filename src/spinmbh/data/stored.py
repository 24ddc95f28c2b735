"""Channels that are too long to hold, and stay in their file."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from spinmbh._types import Floats

#: A series is read in pieces of this many samples.
_CHUNK = 1 << 20


class StoredSeries:
    """A series of which any slice can be read. `read` returns a fresh array of a range."""

    ndim = 1

    def __init__(self, read: Callable[[int, int], Floats], size: int, dtype: Any) -> None:
        self._read, self.size, self.dtype = read, size, np.dtype(dtype)

    def __getitem__(self, part: slice) -> Floats:
        first, end, stride = part.indices(self.size)
        if stride == 1 and 0 < end - first <= _CHUNK:
            return self._read(first, end)
        values = np.empty(len(range(first, end, stride)), self.dtype)
        count = max(_CHUNK // stride, 1)
        for index in range(0, values.size, count):
            begin = first + index * stride
            values[index : index + count] = self._read(begin, min(begin + count * stride, end))[
                ::stride
            ]
        return values

    def part(self, first: int, end: int) -> StoredSeries:
        """Return a range of the series, without reading it."""
        return StoredSeries(lambda a, b: self._read(first + a, first + b), end - first, self.dtype)

    def changed(self, change: Callable[[Floats, int], Floats]) -> StoredSeries:
        """Return the series that a function makes of each range's values and first index."""
        return StoredSeries(lambda a, b: change(self._read(a, b), a), self.size, self.dtype)


class StoredChannels(Mapping[str, Floats]):
    """Series by name. Asking for one reads all of it, and keeps it; a search asks for none.

    Attributes
    ----------
    series
        The same without reading: each is a `StoredSeries` until it has been asked for.
    decimated
        A factor on the cadence and A and E at that cadence, if they are known. Whoever asks for a
        series may write to it, so that forgets them.
    """

    def __init__(self, series: Mapping[str, Any]) -> None:
        self.series = dict(series)
        self.decimated: tuple[int, Floats] | None = None

    def __getitem__(self, name: str) -> Floats:
        if isinstance(self.series[name], StoredSeries):
            self.series[name], self.decimated = self.series[name][:], None
        return self.series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.series)

    def __len__(self) -> int:
        return len(self.series)

    def __contains__(self, name: object) -> bool:
        return name in self.series

    def __repr__(self) -> str:
        return f"<{', '.join(self)} in their file>"

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
