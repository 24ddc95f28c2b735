"""The HDF5 files of the second Taiji Data Challenge."""

import h5py

from spinmbh.errors import InputError
from spinmbh.io import hdf5
from spinmbh.io.formats.labels import from_columns
from spinmbh.io.recording import FRACTIONAL_FREQUENCY, Recording
from spinmbh.model.instrument import PRESETS

_SERIES = {"t": "time", "X": "XYZ/X2", "Y": "XYZ/Y2", "Z": "XYZ/Z2"}
_LINKS = "eta/12"


def recognises(file: h5py.File) -> bool:
    """Whether the file has the challenge's TDI, or its single links."""
    return any(hdf5.find(file, name) is not None for name in (_SERIES["X"], _LINKS))


def read_taiji(file: h5py.File) -> Recording:
    """Read the second-generation Michelson channels."""
    if hdf5.find(file, _SERIES["X"]) is None:
        raise InputError("holds the Taiji Data Challenge's single links; give its file of TDI")
    columns = [hdf5.read_series(hdf5.dataset(file, name)) for name in _SERIES.values()]
    recording = from_columns("Taiji Data Challenge", columns, list(_SERIES))
    recording.units, recording.generation = FRACTIONAL_FREQUENCY, 2
    recording.instrument = PRESETS["taiji"]
    recording.guesses.append(
        "the file has no orbit, so the preset's is taken, which is within a degree of the "
        "challenge's (--orbit)"
    )
    return recording
