"""The data less a catalogue, for whoever analyses them next."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.signal import resample_poly

from spinmbh._types import Floats
from spinmbh.data.conditioning import FADE
from spinmbh.data.stored import StoredChannels, StoredSeries
from spinmbh.data.tdi import TDIData, series_of
from spinmbh.data.whitened import Piece
from spinmbh.errors import InputError, check_kind
from spinmbh.model.channels import AE_FROM_XYZ
from spinmbh.model.constants import DAY
from spinmbh.model.filters import decimation_reach, decimation_taps, smooth_step
from spinmbh.model.source import Source
from spinmbh.model.waveform import full_response
from spinmbh.search.replay import holds, searched_part, without_glitches, without_sources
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
        The data, and what `spinmbh.search` found in them. They may have grown since. Other data,
        which do not hold the sources, are refused.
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
    sources = _subtracted_until(data, result, glitches)
    names, stored = "".join(sorted(data.channels)), series_of(data)
    mix = np.eye(3) if names == "XYZ" else AE_FROM_XYZ
    kicks = [
        Piece(*kick.series(data.known_instrument(), data.t0, data.dt, mix))
        for kick in (result.kicks if glitches else ())
    ]
    is_held = not isinstance(data.channels, StoredChannels)
    signals = partial(_signals, data, sources, 1) if is_held else _in_parts(data, sources)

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


def _subtracted_until(data: TDIData, result: SearchResult, glitches: bool) -> dict[Source, float]:
    """Each source, with the time up to which the data hold it. Other data are refused."""
    sources = dict.fromkeys([*result.sources, *result.unlisted], np.inf)
    if not (sources or (glitches and result.kicks)):
        return sources
    own = data.known_instrument()
    instrument = replace(result.instrument, orbit=own.orbit, generation=own.generation)
    result = replace(result, instrument=instrument)
    searched = without_sources(searched_part(data, result), result)
    for kick in result.kicks if glitches else ():
        if not holds(searched, kick):
            raise InputError(
                f"{data.name}: the search's glitch on day {kick.time / DAY:.3f} is not in these "
                "data; give the searched data, or leave the glitches in"
            )
    end = result.span[1] if result.span else np.inf
    ahead = [source for source in sources if source.coalescence_time > end]
    if ahead and data.t0 + data.duration > end + data.dt:
        # An inspiral's fit seldom foretells its merger to a cycle.
        grown = without_glitches(data, result, result.settings.for_sources(sources))
        grown.subtract(sources)
        for source in (s for s in ahead if grown.log_l_of(s) < searched.log_l_of(s)):
            sources[source] = end
            logging.getLogger("spinmbh").warning(
                "the source that was to merge on day %.2f does not fit the data after the search's "
                "end, so it is subtracted only up to there; search the longer data",
                source.coalescence_time / DAY,
            )
    return sources


def _signals(
    data: TDIData, sources: Mapping[Source, float], factor: int, first: int, end: int
) -> Floats:
    """The sum of the sources over a range of samples, at `factor` times the data's cadence."""
    names, dt = "".join(sorted(data.channels)), factor * data.dt
    total = np.zeros((len(names), end - first))
    for source, until in sources.items():
        start = data.t0 + first * dt
        signal = full_response(source, data.known_instrument(), start, dt, end - first, names)
        if until < np.inf:
            signal *= 1 - smooth_step((start + dt * np.arange(end - first) - until) / FADE)
        total += signal
    return total


def _in_parts(data: TDIData, sources: Mapping[Source, float]) -> Callable[[int, int], Floats]:
    """The same for any range of long, fast data: only mergers are made at the data's cadence."""
    factor = max(int(_INSPIRAL_CADENCE / data.dt + 1e-9), 1)
    reach = decimation_reach(factor)
    slow = Piece(-reach, _signals(data, sources, factor, -reach, len(data) // factor + reach + 2))

    def signals(first: int, end: int) -> Floats:
        if factor == 1:
            return slow.between(first, end)
        earliest, latest = data.t0 + data.dt * np.array([first, end]) + [-DAY, DAY]
        near = {s: until for s, until in sources.items() if earliest < s.coalescence_time < latest}
        start, stop = first // factor - reach, end // factor + reach + 2
        inspirals = slow.between(start, stop) - _signals(data, near, factor, start, stop)
        taps = np.append(decimation_taps(factor), 0)
        fine = resample_poly(inspirals, factor, 1, axis=1, window=taps)
        skipped = first - start * factor
        return fine[:, skipped : skipped + end - first] + _signals(data, near, 1, first, end)

    return signals
