"""Tabulated orbits: lisaorbits files, Mojito's tables, and text."""

from __future__ import annotations

import re
from pathlib import Path

import h5py
import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.io import hdf5, limits
from spinmbh.io.files import PathLike, as_path, kind_of, naming
from spinmbh.io.formats import oem
from spinmbh.io.formats.labels import TIME, parse_label, seconds_in
from spinmbh.io.formats.table import read_table
from spinmbh.io.recording import number, positive
from spinmbh.model.constants import ASTRONOMICAL_UNIT, DAY, LIGHT_SPEED
from spinmbh.model.orbit import TabulatedOrbit
from spinmbh.model.vectors import ECLIPTIC_FROM_ICRS

#: Light-seconds in a metre, a kilometre, a light-second and an astronomical unit.
_LENGTH_UNITS = (1 / LIGHT_SPEED, 1e3 / LIGHT_SPEED, 1.0, ASTRONOMICAL_UNIT)
#: LISA's centre keeps far closer than this to the ecliptic, and the equator is 23° away.
_MAX_INCLINATION = np.radians(5)
_COORDINATES = [f"{axis}{spacecraft}" for spacecraft in "123" for axis in "xyz"]
#: The Taiji Data Challenge's tables have no times, so only their names tell them.
_OF_TAIJI = re.compile("SCP[123]", re.IGNORECASE)


def read_orbit(path: PathLike | list[PathLike]) -> TabulatedOrbit:
    """Read the spacecraft's barycentric positions.

    The file is from lisaorbits or Mojito, or is a text table with the columns t, x1, y1, z1,
    x2, ..., z3. LISA follows the Earth, so the positions themselves tell whether they are in
    metres, kilometres, light-seconds or au, and in ecliptic or equatorial axes.

    ESA's OEM files hold one spacecraft each. Give all three in order, or one whose name differs
    from the others' only in the spacecraft's number. The same holds for the Taiji Data Challenge's
    SCP1.dat, which has a row for each day.
    """
    files = [as_path(each) for each in (path if isinstance(path, list | tuple) else [path])]
    if len(files) not in (1, 3):
        raise InputError(f"an orbit is one file, or one for each spacecraft, not {len(files)}")
    with naming(file := files[0]), np.errstate(all="ignore"):
        kind = kind_of(file)
        if _OF_TAIJI.match(file.name):
            return _in_our_frame(*_from_taiji(files if files[1:] else oem.siblings(file)))
        if len(files) == 3 or (kind == "table" and oem.recognises(file)):
            return _in_our_frame(
                *oem.read_constellation(files if files[1:] else oem.siblings(file))
            )
        if kind == "table":
            return _in_our_frame(*_from_text(file))
        if kind != "hdf5":
            raise InputError(f"is {kind.upper()}, but an orbit is an HDF5 file or a text table")
        with hdf5.open_file(file) as opened:
            return mojito_orbit(opened) or _in_our_frame(*_from_lisaorbits(opened))


def mojito_orbit(file: h5py.File) -> TabulatedOrbit | None:
    """Return the orbit in a Mojito file, if it has one. It is in metres and ICRS axes."""
    sampling, first = hdf5.find(file, "orbits/sampling"), hdf5.find(file, "orbits/sc_position_1")
    if sampling is None or not isinstance(first, h5py.Dataset) or not hdf5.written(first):
        return None
    positions = _stacked([_array(file, f"orbits/sc_position_{i}") for i in "123"])
    if not positions.any():
        return None
    ecliptic = positions @ ECLIPTIC_FROM_ICRS.T / LIGHT_SPEED
    return TabulatedOrbit(_grid(sampling, len(positions)), ecliptic)


def _from_lisaorbits(file: h5py.File) -> tuple[Floats, Floats]:
    if hdf5.find(file, "tcb/x") is not None:
        positions = np.atleast_1d(_array(file, "tcb/x"))
        return _grid(file, len(positions)), positions
    if hdf5.find(file, "tcb/sc_1") is None:
        raise InputError("holds no orbit: it has none of tcb/x, tcb/sc_1 and orbits/sc_position_1")
    spacecraft = []
    for i in "123":
        data = hdf5.dataset(file, f"tcb/sc_{i}")
        hdf5.check_size(data, limits.MAX_TABLE_ROWS)
        spacecraft.append(np.transpose(hdf5.read_fields(data, "xyz")))
    return _array(file, "tcb/t"), _stacked(spacecraft)


def _from_taiji(paths: list[Path]) -> tuple[Floats, Floats]:
    tables = (read_table(path, lambda name: False, limits.MAX_TABLE_ROWS) for path in paths)
    positions = _stacked([np.transpose(table.columns) for table in tables])
    return DAY * np.arange(len(positions), dtype=float), positions


def _array(file: h5py.File, name: str) -> Floats:
    return hdf5.read_array(hdf5.dataset(file, name), limits.MAX_TABLE_ROWS).astype(float)


def _stacked(spacecraft: list[Floats]) -> Floats:
    if len({positions.shape for positions in spacecraft}) > 1 or spacecraft[0].shape[1:] != (3,):
        raise InputError("the three spacecraft's positions must each have the same shape (n, 3)")
    return np.stack(spacecraft, axis=1)


def _grid(node: hdf5.Node, size: int) -> Floats:
    t0 = number(hdf5.attribute(node, "t0"), "the orbit's t0")
    return t0 + positive(hdf5.attribute(node, "dt"), "the orbit's dt") * np.arange(size)


def _from_text(path: Path) -> tuple[Floats, Floats]:
    table = read_table(path, lambda name: _role(name) is not None, limits.MAX_TABLE_ROWS)
    table = table.without_index()
    wanted = [TIME, *_COORDINATES]
    roles = wanted if table.names is None else [_role(name) for name in table.names]
    if len(roles) != len(table.columns) or any(roles.count(role) != 1 for role in wanted):
        raise InputError(f"an orbit table needs the ten columns t, {', '.join(_COORDINATES)}")
    times, *coordinates = (table.columns[roles.index(role)] for role in wanted)
    for role, values in zip(wanted, (times, *coordinates), strict=True):
        if (lost := np.flatnonzero(~np.isfinite(values))).size:
            raise InputError(f"row {lost[0] + 1} of its numbers has no finite {role}")
    if table.names is not None and (label := parse_label(table.names[roles.index(TIME)])):
        times = times * seconds_in(label.unit)
    return times, np.transpose(coordinates).reshape(-1, 3, 3)


def _role(name: str) -> str | None:
    """Understand `t`, `x1`, `X_1 [m]` and `sc1_x`."""
    if (label := parse_label(name)) and label.role == TIME:
        return TIME
    bare = re.sub(r"[(\[].*|sc|[\W_]", "", name.lower())
    return next((role for role in _COORDINATES if bare in (role, role[::-1])), None)


def _in_our_frame(times: Floats, positions: Floats) -> TabulatedOrbit:
    stored = TabulatedOrbit(times, positions)
    centre = stored.positions.mean(axis=1)
    radius = np.linalg.norm(centre, axis=1).mean()
    fitting = (unit for unit in _LENGTH_UNITS if 0.8 < radius * unit / ASTRONOMICAL_UNIT < 1.25)
    unit = next(fitting, None)
    if unit is None:
        raise InputError(
            f"the constellation is {radius:.3g} from the origin, which is not 1 au in any usual "
            "unit; barycentric positions are needed"
        )
    pole = np.cross(centre[:-1], centre[1:]).sum(axis=0)
    for rotation in (np.eye(3), ECLIPTIC_FROM_ICRS):
        if (rotation @ pole)[2] > np.cos(_MAX_INCLINATION) * np.linalg.norm(pole):
            return TabulatedOrbit(times, unit * stored.positions @ rotation.T)
    raise InputError("the constellation does not follow the ecliptic in ecliptic or ICRS axes")
