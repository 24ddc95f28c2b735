"""Mojito L1 files: second-generation TDI in Hz, with flags and a tabulated orbit."""

from __future__ import annotations

import math
from typing import Any

import h5py
import numpy as np

from spinmbh._types import Floats
from spinmbh.data.stored import StoredSeries
from spinmbh.errors import InputError
from spinmbh.io import hdf5, limits
from spinmbh.io.formats.labels import check_lengths
from spinmbh.io.formats.orbits import mojito_orbit
from spinmbh.io.recording import Recording, number, positive
from spinmbh.model.instrument import PRESETS

SAMPLING = "tdis/sampling"


def read_mojito(file: h5py.File, sampling: hdf5.Node) -> Recording:
    """Read X, Y, Z, or A and E if only they were written."""
    laser = hdf5.attribute(file, "laser_frequency")
    recording = Recording(
        "Mojito L1",
        dt=positive(hdf5.attribute(sampling, "dt"), f"dt of {SAMPLING}"),
        t0=number(hdf5.attribute(sampling, "t0"), f"t0 of {SAMPLING}"),
        units="hz",
        laser_frequency=None if laser is None else positive(laser, "laser_frequency"),
        ae="ldc",
        generation=2.0,
        orbit=mojito_orbit(file),
        channels=_channels(file),
    )
    sizes = {name: series.size for name, series in recording.channels.items()}
    check_lengths(sizes)
    if (size := hdf5.attribute(sampling, "size")) not in (None, *sizes.values()):
        raise InputError(f"{SAMPLING} promises {size} samples, but has {max(sizes.values())}")
    if isinstance(flags := hdf5.find(file, "tdis/tdi_flags"), h5py.Dataset):
        _blank(recording.channels, flags)
    if recording.orbit is not None:
        recording.instrument = PRESETS["scird"]
        recording.notes.append("the noise is taken as SciRDv1, not from the file's estimates")
    return recording


def _channels(file: h5py.File) -> dict[str, Floats]:
    """The writer creates every dataset, so one that it had no data for is empty or all zeros."""
    for letters in ("XYZ", "AE"):
        found = {letter: hdf5.find(file, f"tdis/{letter}2") for letter in letters}
        stored = {k: d for k, d in found.items() if isinstance(d, h5py.Dataset) and hdf5.written(d)}
        if len(stored) == len(letters):
            channels = {letter: hdf5.read_channel(data) for letter, data in stored.items()}
            if all(map(_holds_data, channels.values())):
                return channels
            del channels
    raise InputError("neither X2, Y2, Z2 nor A2, E2 hold data: a channel is absent or all zeros")


def _holds_data(series: Floats) -> bool:
    return any(series[part].any() for part in limits.chunks(series.size))


def _blank(channels: dict[str, Any], flags: h5py.Dataset) -> None:
    size = next(iter(channels.values())).size
    if flags.shape != (size,) or flags.dtype.kind not in "iubf":
        raise InputError(f"{flags.name} is not one number for each of the {size} samples")
    if not hdf5.written(flags):
        return
    # The channels vouch for the length. Flags may be sparse, so only a chunk needs a check.
    if math.prod(flags.chunks or ()) * flags.dtype.itemsize > limits.FREE_BYTES:
        hdf5.check_size(flags)
    bits = np.concatenate([np.packbits(flags[part] != 0) for part in limits.chunks(size)])

    def blanked(values: Floats, first: int) -> Floats:
        if (own := bits[first // 8 : (first + values.size) // 8 + 1]).any():
            values[np.unpackbits(own)[first % 8 :][: values.size].view(bool)] = np.nan
        return values

    for name, series in channels.items():
        if isinstance(series, StoredSeries):
            channels[name] = series.changed(blanked)
        else:
            for part in limits.chunks(size):
                blanked(series[part], part.start)
