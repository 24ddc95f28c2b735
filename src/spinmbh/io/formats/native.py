"""spinmbh's own data files: HDF5 with a dataset for each channel, and the rest in attributes."""

import json

import h5py
import numpy as np

from spinmbh.data.tdi import TDIData, series_of
from spinmbh.errors import InputError, check_kind
from spinmbh.io import hdf5, limits
from spinmbh.io.atomic import atomic_write
from spinmbh.io.files import PathLike
from spinmbh.io.formats.labels import stated_units
from spinmbh.io.instruments import instrument_from_dict, instrument_to_dict
from spinmbh.io.json_text import check_version, parse_json
from spinmbh.io.recording import AE_DEFINITIONS, FRACTIONAL_FREQUENCY, Recording, number, positive
from spinmbh.model.instrument import PRESETS, Instrument

FORMAT_VERSION = 1
#: A dataset of JSON text, for an instrument that is not a preset.
_INSTRUMENT = "instrument_json"


def write_data(path: PathLike, data: TDIData) -> None:
    """Write data atomically as HDF5, in single precision, so that `read` gives them back."""
    check_kind(data, TDIData, "write_data needs the TDIData that read returns")
    with atomic_write(path) as stream, h5py.File(stream, "w") as file:
        file.attrs.update(
            format_version=FORMAT_VERSION, dt=data.dt, t0=data.t0, units=FRACTIONAL_FREQUENCY
        )
        if "A" in data.channels:
            file.attrs["ae"] = "mldc"
        if (instrument := data.instrument) is not None:
            is_preset = PRESETS.get(instrument.name) == instrument
            # A changed preset must not pass for the preset with a reader that sees only the name.
            file.attrs["instrument"] = instrument.name if is_preset else "custom"
            if not is_preset:
                file[_INSTRUMENT] = np.bytes_(json.dumps(instrument_to_dict(instrument)))
        for name, series in series_of(data).items():
            stored = file.create_dataset(name, series.shape, np.float32)
            for part in limits.chunks(series.size):
                stored[part] = series[part].astype(np.float32)


def recognises(file: h5py.File) -> bool:
    """Whether the file has this layout."""
    if "format_version" in file.attrs:
        return True
    first = hdf5.find(file, "X") or hdf5.find(file, "A")
    return "dt" in file.attrs and isinstance(first, h5py.Dataset) and first.ndim == 1


def read_native(file: h5py.File) -> Recording:
    """Read the layout of `write_data` and of the training sets."""
    check_version(hdf5.attribute(file, "format_version"), FORMAT_VERSION)
    names = "AE" if hdf5.find(file, "X") is None and hdf5.find(file, "A") else "XYZ"
    t0, ae = hdf5.attribute(file, "t0"), hdf5.attribute(file, "ae")
    return Recording(
        "spinmbh HDF5",
        dt=positive(hdf5.attribute(file, "dt"), "the attribute dt"),
        t0=None if t0 is None else number(t0, "the attribute t0"),
        units=stated_units(hdf5.attribute(file, "units")),
        ae=ae if ae in AE_DEFINITIONS else None,
        instrument=_instrument(file),
        channels={name: hdf5.read_channel(hdf5.dataset(file, name)) for name in names},
    )


def _instrument(file: h5py.File) -> Instrument | None:
    text = hdf5.setting(file, _INSTRUMENT)
    if text is None:
        return PRESETS.get(str(hdf5.attribute(file, "instrument")).lower())
    if not isinstance(text, str):
        raise InputError(f"{_INSTRUMENT} is not text")
    return instrument_from_dict(parse_json(text))
