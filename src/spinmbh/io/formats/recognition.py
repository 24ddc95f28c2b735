"""Which reader a file goes to: that of another installed package, or else one of ours."""

import logging
from dataclasses import replace
from importlib.metadata import EntryPoint
from pathlib import Path

import h5py

from spinmbh.entry_points import blaming, installed
from spinmbh.errors import InputError
from spinmbh.io import hdf5, limits
from spinmbh.io.files import file_size, kind_of
from spinmbh.io.formats import ldc, mojito, native, taiji
from spinmbh.io.formats.arrays import read_arrays
from spinmbh.io.formats.hdf5_series import read_node
from spinmbh.io.formats.labels import from_columns, parse_label
from spinmbh.io.formats.lisaxml import read_lisaxml
from spinmbh.io.formats.table import read_table
from spinmbh.io.recording import Options, Recording
from spinmbh.io.store.posterior import holds_posteriors

logger = logging.getLogger(__name__)

_BEAT_NOTES = ("sci_carrier", "isi_carrier", "isc_carrier")


def read_file(path: Path, options: Options) -> list[Recording]:
    """Return what a file of data holds: one recording, or one for each channel."""
    entry, failures = installed_format(path)
    try:
        parts = _read_ours(path, options) if entry is None else _read_theirs(entry, path, options)
    except InputError as error:
        # The file may be of the very format whose reader is broken.
        raise InputError("; ".join([str(error), *failures])) from None
    for failure in failures:
        logger.warning(failure)
    return parts


def installed_format(path: Path) -> tuple[EntryPoint | None, list[str]]:
    """Return the first installed format that recognises a file, and the errors of broken ones."""
    file_size(path)  # a missing file is no fault of theirs
    failures: list[str] = []
    for entry in installed("spinmbh.formats").values():
        try:
            with blaming(entry):
                if entry.load().recognises(path):
                    return entry, failures
        except InputError as error:
            failures.append(str(error))
    return None, failures


def _read_theirs(entry: EntryPoint, path: Path, options: Options) -> list[Recording]:
    if options.dataset is not None:
        raise InputError(f"is of the format {entry.name}, so --dataset does not apply")
    with blaming(entry, InputError, MemoryError):
        content = entry.load().read(path)
    return [replace(part, format=entry.name) for part in read_arrays(content, options)]


def _read_ours(path: Path, options: Options) -> list[Recording]:
    kind = kind_of(path)
    if kind == "json":
        raise InputError("is JSON, as a key or a catalogue is, and holds no TDI data")
    if kind == "hdf5":
        with hdf5.open_file(path) as file:
            return _read_hdf5(file, options)
    if options.dataset is not None:
        raise InputError("is not an HDF5 file, so --dataset does not apply")
    if kind == "xml":
        return read_lisaxml(path, options)
    table = read_table(path, lambda name: parse_label(name) is not None, limits.MAX_SAMPLES)
    if options.columns is None:
        table = table.without_index()
    return [from_columns("text table", table.columns, options.columns or table.names)]


def _read_hdf5(file: h5py.File, options: Options) -> list[Recording]:
    if holds_posteriors(file):
        raise InputError("holds posteriors, as `spinmbh sample` writes, and no TDI data")
    if hdf5.find(file, ldc.OBSERVED_DATA) is not None:
        return [ldc.read_sangria_or_spritz(file, options)]
    if options.dataset is not None:
        if (node := hdf5.find(file, options.dataset)) is None:
            raise InputError(f"has no dataset or group {options.dataset}")
        return read_node(node, options.columns)
    if native.recognises(file):
        return [native.read_native(file)]
    if hdf5.find(file, ldc.RADLER_DATA) is not None:
        return [ldc.read_radler(file)]
    if (sampling := hdf5.find(file, mojito.SAMPLING)) is not None:
        return [mojito.read_mojito(file, sampling, options)]
    if taiji.recognises(file):
        return [taiji.read_taiji(file)]
    if any(name.startswith(_BEAT_NOTES) for name in hdf5.members(file)):
        raise InputError("holds lisainstrument's beat notes, not TDI; form X, Y, Z with pytdi")
    return read_node(file, options.columns)
