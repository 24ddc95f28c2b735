"""Careful access to HDF5: nothing outside the file is opened, and no claim of size is trusted."""

import importlib
import math
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import h5py
import numpy as np

from spinmbh._types import Floats
from spinmbh.data.stored import StoredSeries
from spinmbh.errors import InputError, one_line
from spinmbh.io import limits
from spinmbh.io.files import naming

Node: TypeAlias = h5py.Group | h5py.Dataset
#: A stored series is read so many samples at a time, since opening its file takes milliseconds.
_READ_AHEAD = 1 << 21


@contextmanager
def open_file(path: Path | BinaryIO) -> Iterator[h5py.File]:
    """Open a file for reading. The HDF5 library reports damage as any of several exceptions."""
    try:
        with h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError) as error:
        if isinstance(error, BlockingIOError):
            raise InputError("is locked by a program that is writing it") from None
        state = "cut short" if "truncated" in str(error) else "damaged"
        raise InputError(f"the HDF5 file is {state} ({error!s:.160})") from None


def find(group: Node, path: str) -> Node | None:
    """Return the group or dataset at `path`, or None. Links to other files are refused."""
    node, names, links_followed = group, path.split("/"), 0
    while names:
        if (name := names.pop(0)) in ("", "."):
            continue
        link = node.get(name, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None:
            return None
        if isinstance(link, h5py.HardLink):
            node = node[name]
        elif isinstance(link, h5py.SoftLink):
            # Followed by hand, since its path may lead through an external link.
            links_followed += 1
            limits.check_count(links_followed, limits.MAX_NESTING, "links in a chain")
            node = node.file if link.path.startswith("/") else node
            names = link.path.split("/") + names
        else:
            raise InputError(f"{path:.80} is a link to another file, which is not followed")
    if isinstance(node, h5py.Dataset) and (node.is_virtual or node.external):
        raise InputError(f"{path:.80} is stored in other files, which are not opened")
    return node if isinstance(node, Node) else None


def dataset(group: Node, path: str) -> h5py.Dataset:
    """Return a dataset that must be there."""
    node = find(group, path)
    if not isinstance(node, h5py.Dataset):
        raise InputError(f"lacks the dataset {group.name.rstrip('/')}/{path}")
    return node


def members(group: h5py.Group) -> dict[str, Node]:
    """Return what a group holds directly."""
    limits.check_count(len(group), limits.MAX_COLUMNS, "entries in a group")
    found = {name: find(group, name) for name in group if isinstance(name, str)}
    return {name: node for name, node in found.items() if node is not None}


def attribute(node: Node, name: str) -> Any:
    """Return an attribute that holds one number or string, or None if it is absent."""
    return _scalar(node.attrs[name], name) if name in node.attrs else None


def unit_of(node: Node | None) -> Any:
    """Return the unit that a dataset's attributes name, or None."""
    names = ("unit", "units", "Units") if node is not None else ()
    return next(filter(None, (attribute(node, name) for name in names)), None)


def setting(group: Node | None, name: str) -> Any:
    """Return one number or string, stored as a dataset or as an attribute, or None."""
    if group is None:
        return None
    node = find(group, name)
    if not isinstance(node, h5py.Dataset):
        return attribute(group, name)
    if node.size != 1:
        raise InputError(f"{name} must be one number or word")
    check_size(node)
    return _scalar(node[()], name)


def _scalar(value: Any, name: str) -> Any:
    array = np.asarray(value)
    if array.size != 1:
        raise InputError(f"{name} must be one number or word")
    item = array.item()
    return item.decode(errors="replace") if isinstance(item, bytes) else item


def written(data: h5py.Dataset) -> bool:
    """Whether anything was ever stored in a dataset."""
    return bool(data.id.get_storage_size())


def check_filters(data: h5py.Dataset) -> None:
    """Refuse a dataset whose compression neither h5py nor hdf5plugin, if it is there, can undo."""
    settings = data.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                importlib.import_module("hdf5plugin")  # which registers its filters
        if not h5py.h5z.filter_avail(code):
            called = one_line(name.decode(errors="replace").partition(";")[0])[:40] or code
            raise InputError(
                f"{data.name} is compressed with the HDF5 filter {called}, which is not "
                "installed; try pip install hdf5plugin"
            )


def check_size(data: h5py.Dataset, max_rows: int = limits.MAX_SAMPLES) -> None:
    """Refuse a dataset that is beyond the limits, or far larger than the bytes behind it."""
    if data.shape is None:
        raise InputError(f"{data.name} holds nothing")
    check_filters(data)
    limits.check_count(max(data.shape, default=1), max_rows, f"samples in {data.name}")
    claimed = max(data.size, math.prod(data.chunks or ())) * data.dtype.itemsize
    stored = min(data.id.get_storage_size(), data.file.id.get_filesize())
    if claimed > max(limits.FREE_BYTES, limits.MAX_HDF5_RATIO * stored):
        raise InputError(f"{data.name} claims {claimed:,} bytes, but only {stored:,} are stored")


def float_type(dtype: np.dtype[Any], what: str) -> type[np.floating[Any]]:
    """Return the type in which to hold real numbers: single precision stays single."""
    if dtype.kind not in "fiub":
        kind = "complex numbers, as a spectrum does" if dtype.kind == "c" else "no numbers"
        raise InputError(f"{what} holds {kind}; a real time series is needed")
    return np.float32 if dtype.kind == "f" and dtype.itemsize == 4 else np.float64


def read_array(data: h5py.Dataset, max_rows: int = limits.MAX_SAMPLES) -> Floats:
    """Return a whole dataset of real numbers."""
    check_size(data, max_rows)
    return np.asarray(data.astype(float_type(data.dtype, data.name))[()])


def read_series(data: h5py.Dataset) -> Floats:
    """Return a dataset of shape (n,), (n, 1) or (1, n) as a series."""
    check_size(data)
    if data.ndim == 0 or data.size != max(data.shape):
        raise InputError(f"{data.name} has shape {data.shape}, which is not that of a series")
    return read_array(data).ravel()


def read_channel(data: h5py.Dataset) -> Any:
    """Return a series as `read_series` does, or a `StoredSeries` if it is too long to hold."""
    if data.shape is None or data.ndim != 1 or data.size <= limits.HELD_SAMPLES:
        return read_series(data)
    check_size(data)
    kind, name, lock = float_type(data.dtype, data.name), data.name, threading.Lock()
    # An open stream takes no lock of HDF5's, and outlives the file's name.
    stream = Path(path := data.file.filename).open("rb")  # noqa: SIM115

    start, ahead = 0, np.zeros(0, kind)

    def read(first: int, end: int) -> Floats:
        nonlocal start, ahead
        with lock:
            if not start <= first <= end <= start + ahead.size:
                with naming(path), open_file(stream) as file:
                    values = dataset(file, name)[first : max(end, first + _READ_AHEAD)]
                start, ahead = first, np.asarray(values, kind)
            return ahead[first - start : end - start].copy()

    weakref.finalize(read, stream.close)
    return StoredSeries(read, data.size, kind)


def read_columns(data: h5py.Dataset) -> list[Floats]:
    """Return the series in a 2-D dataset. Time runs along the longer axis."""
    check_size(data)
    if data.ndim != 2:
        raise InputError(f"{data.name} has shape {data.shape}, which is not that of a table")
    limits.check_count(min(data.shape), limits.MAX_COLUMNS, f"columns in {data.name}")
    if data.shape[0] < data.shape[1]:
        return list(read_array(data))
    kind = float_type(data.dtype, data.name)
    return _by_chunks(data, {np.s_[..., i]: kind for i in range(data.shape[1])})


def read_fields(data: h5py.Dataset, names: Sequence[str]) -> list[Floats]:
    """Return the named fields of a compound dataset of shape (n,) or (n, 1)."""
    check_size(data)
    if data.ndim == 0 or data.size != data.shape[0]:
        raise InputError(f"{data.name} has shape {data.shape}, which is not that of a series")
    if missing := [name for name in names if name not in (data.dtype.names or ())]:
        raise InputError(f"{data.name} lacks the field {missing[0]}")
    return _by_chunks(data, {name: float_type(data.dtype[name], name) for name in names})


def _by_chunks(data: h5py.Dataset, kinds: dict[Any, type]) -> list[Floats]:
    """Fill a column for each index into the rows, along the file's chunks, to unpack each once."""
    stored = data.chunks[0] if data.chunks else 1
    step = stored * math.ceil(limits.CHUNK / stored)
    columns: list[Floats] = [np.empty(len(data), kind) for kind in kinds.values()]
    for start in range(0, len(data), step):
        rows = data[start : start + step]
        for column, index in zip(columns, kinds, strict=True):
            column[start : start + step] = rows[index].ravel()
    return columns
