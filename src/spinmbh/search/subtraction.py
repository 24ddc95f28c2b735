"""The data less a catalogue, for whoever analyses them next."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.signal import resample_poly

from spinmbh._types import Floats
from spinmbh.data.stored import StoredChannels, StoredSeries
from spinmbh.data.tdi import TDIData, series_of
from spinmbh.data.whitened import Piece
from spinmbh.errors import check_kind
from spinmbh.model.channels import AE_FROM_XYZ
from spinmbh.model.constants import DAY
from spinmbh.model.filters import decimation_reach, decimation_taps
from spinmbh.model.waveform import full_response
from spinmbh.search.result import SearchResult

#: Seconds. This cadence holds every binary's signal until a day before it merges.
_INSPIRAL_CADENCE = 5.0


def subtract(data: TDIData, result: SearchResult, *, glitches: bool = True) -> TDIData:
    """Return the data less each source's best solution, in their own channels and cadence.

    Gaps stay NaN. The data are not changed. A file that was too long to hold gives a residual that
    is worked out as it is read.

    Parameters
    ----------
    data, result
        The data, and what `spinmbh.search` found in them.
    glitches
        Whether to subtract the glitches that were fitted as kicks. The search only left the others
        out, so they stay in the residual, at the times of `result.gates`.

    Examples
    --------
    >>> spinmbh.io.write_data("residual.h5", spinmbh.subtract(data, result))  # doctest: +SKIP
    """
    check_kind(data, TDIData, "subtract needs the TDIData that read returns")
    check_kind(result, SearchResult, "subtract needs the result of a search")
    data = replace(data, instrument=data.instrument or result.instrument)
    names, stored = "".join(sorted(data.channels)), series_of(data)
    mix = np.eye(3) if names == "XYZ" else AE_FROM_XYZ
    kicks = [
        Piece(*kick.series(data.known_instrument(), data.t0, data.dt, mix))
        for kick in (result.kicks if glitches else ())
    ]
    is_held = not isinstance(data.channels, StoredChannels)
    signals = partial(_signals, data, result, 1) if is_held else _in_parts(data, result)

    def residual(row: int, found: Floats, first: int, end: int) -> Floats:
        left = stored[names[row]][first:end] - found[row]
        for kick in kicks:
            if kick.first < end and kick.end > first:
                left -= kick.between(first, end)[row]
        return left

    channels: dict[str, Floats] | StoredChannels
    if is_held:
        found = signals(0, len(data))
        channels = {name: residual(row, found, 0, len(data)) for row, name in enumerate(names)}
    else:

        def read(row: int, first: int, end: int) -> Floats:
            return residual(row, signals(first, end), first, end)

        series = (StoredSeries(partial(read, row), len(data), float) for row in range(len(names)))
        channels = StoredChannels(dict(zip(names, series, strict=True)))
    return replace(data, channels=channels, name=f"{data.name} less its catalogue")


def _signals(data: TDIData, result: SearchResult, factor: int, first: int, end: int) -> Floats:
    """The sum of the sources over a range of samples, at `factor` times the data's cadence."""
    names, dt = "".join(sorted(data.channels)), factor * data.dt
    total = np.zeros((len(names), end - first))
    for source in result.sources:
        total += full_response(
            source, data.known_instrument(), data.t0 + first * dt, dt, end - first, names
        )
    return total


def _in_parts(data: TDIData, result: SearchResult) -> Callable[[int, int], Floats]:
    """The same for any range of long, fast data: only mergers are made at the data's cadence."""
    factor = max(int(_INSPIRAL_CADENCE / data.dt + 1e-9), 1)
    reach = decimation_reach(factor)
    slow = Piece(-reach, _signals(data, result, factor, -reach, len(data) // factor + reach + 2))

    def signals(first: int, end: int) -> Floats:
        if factor == 1:
            return slow.between(first, end)
        earliest, latest = data.t0 + data.dt * np.array([first, end]) + [-DAY, DAY]
        merging = [
            d for d in result.detections if earliest < d.best.source.coalescence_time < latest
        ]
        near = replace(result, detections=tuple(merging))
        start, stop = first // factor - reach, end // factor + reach + 2
        inspirals = slow.between(start, stop) - _signals(data, near, factor, start, stop)
        taps = np.append(decimation_taps(factor), 0)
        fine = resample_poly(inspirals, factor, 1, axis=1, window=taps)
        skipped = first - start * factor
        return fine[:, skipped : skipped + end - first] + _signals(data, near, 1, first, end)

    return signals
