"""Data already in memory: NumPy arrays, gwpy series, and `TDIData`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.tdi import TDIData
from spinmbh.errors import InputError
from spinmbh.io import limits
from spinmbh.io.formats.labels import from_columns, from_series, is_channel, parse_label, seconds_in
from spinmbh.io.hdf5 import float_type
from spinmbh.io.recording import FRACTIONAL_FREQUENCY, Options, Recording, number, positive

_FORMAT = "arrays"


def read_arrays(source: Any, options: Options) -> list[Recording]:
    """Return one recording, or one for each gwpy series. No array is copied or changed."""
    if isinstance(source, TDIData):
        return [_from_tdi_data(source)]
    if _is_gwpy(source):
        source = [source]
    if isinstance(source, Mapping):
        if any(map(_is_gwpy, source.values())):
            keys = [key for key in source if is_channel(str(key))] or list(source)
            return [_from_gwpy(source[key], str(key)) for key in keys]
        return [_from_named(source, list(source), options)]
    if isinstance(source, list | tuple):
        if not source:
            raise InputError("no file or array was given")
        if all(map(_is_gwpy, source)):
            return [_from_gwpy(series, str(getattr(series, "name", ""))) for series in source]
        if np.isscalar(source[0]):
            source = [source]
    elif hasattr(source, "columns"):  # a pandas or astropy table
        return [_from_named(source, list(source.columns), options)]
    elif not isinstance(source, np.ndarray):
        raise InputError(f"a {type(source).__name__} is not a path, an array or a gwpy series")
    elif source.dtype.names:
        return [_from_named(source.reshape(-1), source.dtype.names, options)]
    elif source.ndim not in (1, 2):
        raise InputError(f"an array of shape {source.shape} is not a table of series")
    else:
        source = np.atleast_2d(source)
        source = source.T if source.shape[0] > source.shape[1] else source
    limits.check_count(len(source), limits.MAX_COLUMNS, "columns")
    columns = [_borrow(values, f"column {i}") for i, values in enumerate(source, 1)]
    return [from_columns(_FORMAT, columns, options.columns)]


def _from_tdi_data(data: TDIData) -> Recording:
    channels = {name: _borrow(series, name) for name, series in data.channels.items()}
    return Recording(
        "TDIData",
        channels,
        dt=data.dt,
        t0=data.t0,
        units=FRACTIONAL_FREQUENCY,
        ae="mldc",
        instrument=data.instrument,
        guesses=list(data.assumptions),
    )


def _from_named(table: Any, keys: Sequence[Any], options: Options) -> Recording:
    if options.columns is None:
        keys = [key for key in keys if parse_label(str(key))] or keys
    columns = [_borrow(table[key], str(key)) for key in keys]
    return from_columns(_FORMAT, columns, options.columns or [str(key) for key in keys])


def _is_gwpy(series: Any) -> bool:
    return all(name in dir(series) for name in ("value", "dx", "x0"))


def _from_gwpy(series: Any, name: str) -> Recording:
    if not _is_gwpy(series):
        raise InputError(f"{name} is not a gwpy series, though other channels are")
    try:
        start, step = series.x0, series.dx
    except (ValueError, AttributeError):  # gwpy has no step for them
        raise InputError(f"the times of {name} are uneven; resample the data") from None
    t0, dt = (
        number(getattr(time, "value", time), "a series' time")
        * seconds_in(getattr(time, "unit", ""))
        for time in (start, step)
    )
    unit = getattr(series, "unit", "")
    recording = from_series("gwpy series", _borrow(series.value, name), name, unit)
    recording.t0, recording.dt = t0, positive(dt, "a series' cadence")
    return recording


def _borrow(values: Any, name: str) -> Floats:
    """Return a read-only view, which later steps copy if they must change it."""
    try:
        array = np.asanyarray(values)
    except (ValueError, TypeError):
        raise InputError(f"{name} is not a series of numbers") from None
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}, which is not that of a series")
    array = array.astype(float_type(array.dtype, name), copy=False)
    view: Floats = np.asarray(np.ma.filled(array, np.nan)).view()
    view.flags.writeable = False
    return view
