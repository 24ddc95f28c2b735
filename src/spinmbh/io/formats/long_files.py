"""A file that is too long to hold is converted piece by piece, and decimated as it is read."""

import logging
from functools import partial
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.bad_samples import check_alive, holds_noise, is_constant, is_wild
from spinmbh.data.conditioning import decimated
from spinmbh.data.stored import StoredChannels, StoredSeries
from spinmbh.data.tdi import TDIData
from spinmbh.io.formats import conversion
from spinmbh.io.recording import Recording

logger = logging.getLogger(__name__)

#: Seconds. This cadence holds every frequency that a search can use.
_SEARCHED_CADENCE = 5.0


def stays_stored(recording: Recording) -> bool:
    """Whether the channels are still in their file, and each sample can be converted alone."""
    is_stored = all(isinstance(series, StoredSeries) for series in recording.channels.values())
    return is_stored and recording.units != "strain"


def decimated_channels(recording: Recording, dt: float) -> StoredChannels:
    """Return the converted channels, with the decimated A and E that a search uses."""
    stored: dict[str, Any] = dict(sorted(recording.channels.items()))
    for name, series in stored.items():
        conversion.check_has_values(name, series)
        stored[name] = series.changed(partial(conversion.check_finite, name))
        if recording.units == "hz":
            assert recording.laser_frequency is not None
            stored[name] = stored[name].changed(partial(_from_hertz, recording.laser_frequency))
    if "A" in stored and recording.ae == "ldc":
        a, e = stored.values()
        for index, name in enumerate("AE"):
            stored[name] = StoredSeries(partial(_from_ldc, a, e, index), a.size, a.dtype)
    channels, factor = StoredChannels(stored), max(int(_SEARCHED_CADENCE / dt + 1e-9), 1)
    data, bad, counts = TDIData(channels, dt), set[int](), dict.fromkeys(stored, 0)
    is_noisy = holds_noise(data)

    def blanked(name: str, values: Floats, first: int) -> Floats:
        """Once they are decimated, such samples could not be told."""
        missing = is_constant(values) if is_noisy else np.zeros(values.size, bool)
        counts[name] += int(missing.sum())
        if (missing := missing | is_wild(values)).any():
            bad.add(first + int(missing.argmax()))
            values[missing] = np.nan
        return values

    sound = StoredChannels({name: s.changed(partial(blanked, name)) for name, s in stored.items()})
    channels.decimated = factor, decimated(TDIData(sound, dt), factor)
    check_alive(data, counts)
    if bad:
        logger.warning(
            "the data are zero or constant, or far too large, from sample %d on; each such run was "
            "taken for a gap",
            min(bad),
        )
    return channels


def _from_hertz(laser_frequency: float, values: Floats, first: int) -> Floats:
    return conversion.from_hertz(values, laser_frequency)


def _from_ldc(a: StoredSeries, e: StoredSeries, index: int, first: int, end: int) -> Floats:
    return conversion.from_ldc_a_and_e(a[first:end], e[first:end])[index]
