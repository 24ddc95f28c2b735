"""HDF5 that holds series and little else: gwpy, LISANode, pytdi arrays, LDC containers."""

from collections.abc import Callable, Sequence
from typing import Any

import h5py

from spinmbh.errors import InputError
from spinmbh.io import hdf5, limits
from spinmbh.io.formats.labels import (
    from_columns,
    from_series,
    is_channel,
    parse_label,
    seconds_in,
    stated_units,
    the_same,
)
from spinmbh.io.recording import Recording, number, positive

#: The attributes under which the LDC, PyCBC, GWOSC and others store each of these.
_CADENCE, _START = ("dt", "delta_t", "Xspacing"), ("t0", "start_time", "Xstart")
_RATE, _UNITS = ("fs", "sampling_frequency", "sample_rate"), ("units", "unit")


def read_node(node: hdf5.Node, columns: Sequence[str] | None) -> list[Recording]:
    """Read a dataset, or the channels in a group. A group with one member stands for it."""
    for _ in range(limits.MAX_NESTING):
        if isinstance(node, h5py.Dataset):
            return [read_dataset(node, columns)]
        members = hdf5.members(node)
        datasets = {name: m for name, m in members.items() if isinstance(m, h5py.Dataset)}
        if any(map(is_channel, datasets)):
            return _read_group(node, datasets, columns)
        if len(members) != 1:
            held = ", ".join(members) or "nothing"
            raise InputError(
                f"is HDF5 with no TDI where it is expected ({node.name} holds {held:.120}); "
                "name the series' dataset or group with --dataset"
            )
        (node,) = members.values()
    raise InputError(f"has more than the limit of {limits.MAX_NESTING} levels of nesting")


def read_dataset(data: h5py.Dataset, columns: Sequence[str] | None = None) -> Recording:
    """Read a gwpy series, a table with named fields, or a plain array."""
    name = str(data.name).rpartition("/")[2]
    if "dx" in data.attrs:
        return _read_gwpy(data, name)
    if fields := data.dtype.names:
        recording = _read_compound(data, fields, columns)
    elif data.ndim == 2 and min(data.shape) > 1:
        table = hdf5.read_columns(data)
        if is_channel(name) and len(table) == 2:
            recording = from_columns("LISANode HDF5", table, ["t", name])
        else:
            recording = from_columns("HDF5 array", table, columns)
    else:
        recording = from_series("HDF5 array", hdf5.read_series(data), name)
    return _with_attributes(recording, [data])


def _read_group(
    group: h5py.Group, datasets: dict[str, h5py.Dataset], columns: Sequence[str] | None
) -> list[Recording]:
    names = [name.strip() for name in columns or datasets if parse_label(name)]
    chosen = {name: hdf5.dataset(group, name) for name in names}
    channels = [data for name, data in chosen.items() if is_channel(name)]
    if any("dx" in data.attrs or data.shape[1:] == (2,) for data in channels if data.shape):
        return [read_dataset(data) for data in channels]
    recording = from_columns("HDF5 arrays", [hdf5.read_series(d) for d in chosen.values()], names)
    for nodes in channels, [group]:
        _with_attributes(recording, nodes)
    return [recording]


def _read_gwpy(data: h5py.Dataset, name: str) -> Recording:
    # The attribute `channel` is left alone: in old files it is a pickle.
    second = seconds_in(hdf5.attribute(data, "xunit"))
    t0 = second * number(hdf5.attribute(data, "x0"), "the attribute x0")
    dt = second * positive(hdf5.attribute(data, "dx"), "the attribute dx")
    if not is_channel(name):
        name = str(hdf5.attribute(data, "name"))
    recording = from_series("gwpy HDF5", hdf5.read_series(data), name, hdf5.attribute(data, "unit"))
    recording.t0, recording.dt = t0, dt
    return recording


def _read_compound(
    data: h5py.Dataset, fields: Sequence[str], columns: Sequence[str] | None
) -> Recording:
    coordinate = hdf5.attribute(data, "coord")
    if coordinate == "f":
        raise InputError(f"{data.name} is a frequency series; a time series is needed")
    limits.check_count(len(fields), limits.MAX_COLUMNS, f"fields in {data.name}")
    if columns is None:
        fields = [name for name in fields if parse_label(name)] or fields
    recording = from_columns("HDF5 table", hdf5.read_fields(data, fields), columns or fields)
    if coordinate is not None:
        recording.format, recording.ae = "LDC HDF5", "ldc"
    return recording


def _with_attributes(recording: Recording, nodes: Sequence[hdf5.Node]) -> Recording:
    """Take from the customary attributes of some nodes whatever is still unknown."""

    def stated(names: Sequence[str], check: Callable[[Any, str], Any], what: str) -> Any:
        found = ((name, hdf5.attribute(node, name)) for node in nodes for name in names)
        values = (check(v, f"the attribute {name}") for name, v in found if v is not None)
        return the_same(values, what)

    if any("delta_f" in node.attrs for node in nodes):
        raise InputError(f"{nodes[0].name} is a frequency series; a time series is needed")
    if recording.dt is None:
        recording.dt = stated(_CADENCE, positive, "cadence")
    if recording.dt is None and (rate := stated(_RATE, positive, "cadence")):
        recording.dt = 1 / rate
    if recording.t0 is None:
        recording.t0 = stated(_START, number, "start time")
    if recording.units is None:
        recording.units = stated(_UNITS, lambda text, _: stated_units(text), "units")
    return recording
