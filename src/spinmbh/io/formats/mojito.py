"""Mojito L1 files: second-generation TDI in Hz, with flags and a tabulated orbit."""

import math
from dataclasses import replace
from typing import Any

import h5py
import numpy as np
from scipy.ndimage import maximum_filter1d

from spinmbh._types import Booleans, Floats
from spinmbh.data.stored import StoredSeries
from spinmbh.data.tdi import steps_between
from spinmbh.errors import InputError
from spinmbh.io import hdf5, limits
from spinmbh.io.formats.conversion import LASER_FREQUENCY
from spinmbh.io.formats.labels import check_lengths, the_same
from spinmbh.io.formats.orbits import mojito_orbit
from spinmbh.io.recording import Options, Recording, number, positive
from spinmbh.model.channels import AE_FROM_XYZ
from spinmbh.model.instrument import PRESETS
from spinmbh.model.noise import TabulatedNoise

FORMAT, SAMPLING = "Mojito L1", "tdis/sampling"
#: Seconds for which second-generation TDI remembers a link: eight arms, and their interpolation.
_MEMORY = 75.0
#: Noise estimates are read at about this many times at most, and need this many frequencies.
_MOST_ESTIMATES, _FEWEST_FREQUENCIES = 100, 20


def read_mojito(file: h5py.File, sampling: hdf5.Node, options: Options) -> Recording:
    """Read X, Y, Z, or A and E if only they were written."""
    laser = hdf5.attribute(file, "laser_frequency")
    recording = Recording(
        FORMAT,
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
    assert recording.dt is not None
    # mojito 0.5.0 leaves the first flags unwritten in a file that it combines from bricks.
    for name, memory in (
        ("tdi_flags", 0),
        ("eta_flags", math.ceil(min(_MEMORY / recording.dt, limits.CHUNK))),
    ):
        flags = hdf5.find(file, f"tdis/{name}")
        if isinstance(flags, h5py.Dataset) and _blank(recording.channels, flags, memory):
            break
    if recording.orbit is not None:
        recording.instrument = PRESETS["scird"]
        until = options.until
        if until is not None and options.t0 is not None:
            until += (recording.t0 or 0) - options.t0
        if (noise := _noise(file, recording.laser_frequency or LASER_FREQUENCY, until)) is None:
            recording.notes.append("the file has no usable noise estimates, so SciRDv1 is taken")
        else:
            recording.instrument = replace(recording.instrument, noise=noise)
            recording.notes.append("the LDC's Galaxy is added to the file's noise (--no-galaxy)")
    return recording


def summed(bricks: list[Recording]) -> Recording:
    """Return the sum of a release's signal and noise files, with the gaps and the noise of all."""
    layouts: dict[str, list[Any]] = {
        "cadence": [brick.dt for brick in bricks],
        "start time": [brick.t0 for brick in bricks],
        "laser frequency": [brick.laser_frequency for brick in bricks],
        "channels": [", ".join(brick.channels) for brick in bricks],
        "length": [brick.size for brick in bricks],
    }
    for what, values in layouts.items():
        the_same(values, what, "bricks")
    channels = {name: _sum([b.channels[name] for b in bricks]) for name in bricks[0].channels}
    whole = next((brick for brick in bricks if brick.instrument), bricks[0])
    instrument, notes = whole.instrument, whole.notes
    noises = [(b.instrument.noise, b.notes) for b in bricks if b.instrument]
    if instrument and (tables := [n for n, _ in noises if isinstance(n, TabulatedNoise)]):
        f = np.unique(np.concatenate([table.frequencies for table in tables]))
        total = TabulatedNoise(f, np.sum([table(f) for table in tables], axis=0), galaxy="ldc")
        instrument, notes = replace(instrument, noise=total), dict(noises)[tables[0]]
    return replace(whole, channels=channels, instrument=instrument, notes=notes)


def _sum(terms: list[Any]) -> Any:
    if not isinstance(terms[0], StoredSeries):
        return np.sum(terms, axis=0)
    kind = np.result_type(*(term.dtype for term in terms))
    return StoredSeries(lambda a, b: _sum([term[a:b] for term in terms]), terms[0].size, kind)


def _estimates_until(file: h5py.File, until: float) -> int:
    """How many noise estimates are over by a time. Each is taken to last until the next."""
    if (grid := hdf5.find(file, "noise_estimates/sampling")) is None:
        return 0
    start = number(hdf5.attribute(grid, "t0"), f"t0 of {grid.name}")
    step = positive(hdf5.attribute(grid, "dt"), f"dt of {grid.name}")
    return max(math.floor(steps_between(start, until, step)), 0)


def _noise(file: h5py.File, laser_frequency: float, until: float | None) -> TabulatedNoise | None:
    """The mean over time of the file's estimates of the instrument's noise, if it has any."""
    grid = hdf5.find(file, "noise_estimates/log_frequency_sampling")
    for name, mix in ("XYZ", AE_FROM_XYZ), ("AET", np.sqrt(2 / 3) * np.eye(2, 3)):
        table = hdf5.find(file, f"noise_estimates/{name}")
        if grid is None or not isinstance(table, h5py.Dataset) or not hdf5.written(table):
            continue
        if table.ndim != 4 or table.shape[2:] != (3, 3) or table.dtype.kind not in "cf":
            raise InputError(f"{table.name} is not a 3 by 3 matrix for each time and frequency")
        hdf5.check_size(table)
        low, high = (
            positive(hdf5.attribute(grid, e), f"{e} of {grid.name}") for e in ("fmin", "fmax")
        )
        count = len(table) if until is None else min(_estimates_until(file, until), len(table))
        covariances = table[: count : 1 + count // _MOST_ESTIMATES].real
        psd = np.einsum("ca,tfab,cb->tf", mix, covariances, mix) / (2 * laser_frequency**2)
        is_valid = np.isfinite(psd) & (psd > 0)
        f, kept = np.geomspace(low, high, psd.shape[1]), is_valid.any(axis=0)
        if kept.sum() >= _FEWEST_FREQUENCIES:
            mean = np.where(is_valid, psd, 0).sum(axis=0)[kept] / is_valid.sum(axis=0)[kept]
            return TabulatedNoise(f[kept], mean, galaxy="ldc")
    return None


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


def _blank(channels: dict[str, Any], flags: h5py.Dataset, memory: int) -> bool:
    """Put NaN at flagged samples and at so many after each. Return False if none were written."""
    size = next(iter(channels.values())).size
    if flags.shape != (size,) or flags.dtype.kind not in "iubf":
        raise InputError(f"{flags.name} is not one number for each of the {size} samples")
    if not hdf5.written(flags):
        return False
    hdf5.check_filters(flags)
    # The channels vouch for the length. Flags may be sparse, so only a chunk needs a check.
    if math.prod(flags.chunks or ()) * flags.dtype.itemsize > limits.FREE_BYTES:
        hdf5.check_size(flags)

    def flagged(part: slice) -> Booleans:
        first = max(part.start - memory, 0)
        own = flags[first : part.stop] != 0
        if memory and own.any():
            own = maximum_filter1d(own, memory + 1, mode="constant", origin=memory // 2)
        return own[part.start - first :]

    bits = np.concatenate([np.packbits(flagged(part)) for part in limits.chunks(size)])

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
    return True
