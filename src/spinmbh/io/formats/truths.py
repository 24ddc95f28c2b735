"""The true sources that the LDC's training files and Mojito's catalogue hold."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.families.conventions import aligned_source, from_equatorial
from spinmbh.families.named.lal import from_ldc_time_and_phase
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.io import hdf5, limits, units
from spinmbh.io.files import naming
from spinmbh.model.source import Source, as_parameters
from spinmbh.model.vectors import direction
from spinmbh.spelling import spelled

#: Seconds on the data's clock, from which Mojito's catalogue counts its times.
MOJITO_EPOCH = 97729089.327664
_RADLER, _LDC_TABLES, MOJITO_SOURCES = "H5LISA/GWSources", ("sky/mbhb/cat", "sky/cat"), "Binaries"
#: A file that names no approximant has the first. Only for that is the LDC's phase verified.
_LDC_MODELS = ("IMRPhenomD", "IMRPhenomHM")
#: Each field, with its kind of unit and the one that holds where the file names none.
_LDC_FIELDS = {
    **dict.fromkeys(["Mass1", "Mass2"], (units.MASS, "Msun")),
    **dict.fromkeys(["Spin1", "Spin2"], (units.SPIN, "1")),
    **dict.fromkeys(["PolarAngleOfSpin1", "PolarAngleOfSpin2"], (units.ANGLE, "rad")),
    **dict.fromkeys(["EclipticLatitude", "EclipticLongitude"], (units.ANGLE, "rad")),
    **dict.fromkeys(["InitialPolarAngleL", "InitialAzimuthalAngleL"], (units.ANGLE, "rad")),
    "PhaseAtCoalescence": (units.ANGLE, "rad"),
    "CoalescenceTime": (units.TIME, "s"),
    "Distance": (units.DISTANCE, "Mpc"),
}
_MOJITO_FIELDS = {
    **dict.fromkeys(["PrimaryMassSSBFrame", "SecondaryMassSSBFrame"], (units.MASS, "Msun")),
    **dict.fromkeys(["PrimarySpinCompZ", "SecondarySpinCompZ"], (units.SPIN, "1")),
    **dict.fromkeys(["RightAscension", "Declination"], (units.ANGLE, "rad")),
    **dict.fromkeys(["InclinationAngle", "PolarisationAngle"], (units.ANGLE, "rad")),
    "PhaseReferenceSourceFrame": (units.ANGLE, "rad"),
    "TimeCoalescencePhenomTPHMSSBFrame": (units.TIME, "s"),
    "LuminosityDistance": (units.DISTANCE, "Mpc"),
}


#: A source, its name, and whether its file's convention for the phase is known for certain.
Truth = tuple[Source, str, bool]


def read_truths(file: h5py.File) -> list[Truth]:
    """Return the massive black-hole binaries that a file lists."""
    if isinstance(group := hdf5.find(file, MOJITO_SOURCES), h5py.Group):
        return _of_mojito(group)
    if isinstance(group := hdf5.find(file, _RADLER), h5py.Group):
        return _of_radler(group)
    for path in _LDC_TABLES:
        if isinstance(table := hdf5.find(file, path), h5py.Dataset):
            return _of_table(table)
    raise InputError(
        "is an HDF5 file without true sources; a key is JSON, lisaXML, a training file of Radler, "
        "Sangria or Spritz, or Mojito's catalogue"
    )


def _converted(
    fields: Mapping[str, Any], values: Mapping[str, Any], stated: Any
) -> dict[str, float]:
    return {
        name: units.converted(values[name], stated.get(name) or usual, known, name)
        for name, (known, usual) in fields.items()
    }


def _of_table(table: h5py.Dataset) -> list[Truth]:
    """Sangria has a row for each source, and Spritz one row with no axis."""
    if missing := [name for name in _LDC_FIELDS if name not in (table.dtype.names or ())]:
        raise InputError(f"{table.name} lacks {missing[0]}, so it lists no massive binary")
    hdf5.check_size(table)
    limits.check_count(table.size, limits.MAX_SOURCES, "sources")
    stated, truths = {name: hdf5.attribute(table, name) for name in _LDC_FIELDS}, []
    for place, row in enumerate(np.ravel(table[()])):
        with naming(name := f"MBHB-{place}"):
            model = _approximant(table, row)
            source = _ldc_source(_converted(_LDC_FIELDS, row, stated), model)
            truths.append((source, name, model == _LDC_MODELS[0]))
    return truths


def _of_radler(group: h5py.Group) -> list[Truth]:
    """Radler was made by older code than the LDC's package, and gives distances in Gpc."""
    fields, truths = _LDC_FIELDS | {"Distance": (units.DISTANCE, "Gpc")}, []
    for name, own in hdf5.members(group).items():
        if name.startswith("MBHB"):
            with naming(name):
                nodes = {field: hdf5.dataset(own, field) for field in fields}
                values = {field: hdf5.setting(own, field) for field in fields}
                stated = {field: hdf5.unit_of(node) for field, node in nodes.items()}
                source = _ldc_source(_converted(fields, values, stated), _approximant(own))
                truths.append((source, name, False))
    if not truths:
        raise InputError("lists no massive black-hole binary")
    return truths


def _approximant(node: hdf5.Node, row: Any = None) -> str:
    """The model that a source's row names, or else its table or group, or one above that."""
    fields = [n for n in row.dtype.names if n.lower() == "approximant"] if row is not None else []
    stated = [np.ravel(row[field])[0] for field in fields]
    while not stated:
        names = [*node.attrs, *(node if isinstance(node, h5py.Group) else ())]
        read = hdf5.setting if isinstance(node, h5py.Group) else hdf5.attribute
        stated = [read(node, name) for name in names if name.lower() == "approximant"]
        if node.name == "/":
            break
        node = node.parent
    word = next(iter(stated), _LDC_MODELS[0])
    model = spelled(word.decode(errors="replace") if isinstance(word, bytes) else word, _LDC_MODELS)
    if model not in _LDC_MODELS:
        raise InputError(
            f"has the approximant {model!r:.40}, but the LDC's conventions are known only for "
            + " and ".join(_LDC_MODELS)
        )
    return str(model)


def _ldc_source(p: Mapping[str, float], model: str) -> Source:
    """The LDC measures each spin's polar angle from L̂."""
    first, second = (p[f"Spin{i}"] * np.cos(p[f"PolarAngleOfSpin{i}"]) for i in "12")
    sight = direction(np.array(np.pi / 2 - p["EclipticLatitude"]), np.array(p["EclipticLongitude"]))
    orbit = direction(np.array(p["InitialPolarAngleL"]), np.array(p["InitialAzimuthalAngleL"]))
    source = aligned_source(
        (p["Mass1"], p["Mass2"]), (first, second), p["CoalescenceTime"], p["Distance"], sight,
        orbit, p["PhaseAtCoalescence"], model,
    )  # fmt: skip
    return from_ldc_time_and_phase(source)


def _of_mojito(group: h5py.Group) -> list[Truth]:
    nodes = {name: hdf5.dataset(group, name) for name in _MOJITO_FIELDS}
    columns = {
        name: hdf5.read_array(node, limits.MAX_SOURCES).ravel() for name, node in nodes.items()
    }
    if len(sizes := {column.size for column in columns.values()}) > 1:
        raise InputError(f"the datasets of {group.name} differ in length")
    numbers: Floats = np.arange(sizes.pop(), dtype=float)
    if isinstance(node := hdf5.find(group, "ID"), h5py.Dataset) and node.dtype.kind in "iuf":
        numbers = hdf5.read_array(node).ravel() if node.size == numbers.size else numbers
    stated, truths = {name: hdf5.unit_of(node) for name, node in nodes.items()}, []
    for place, number in enumerate(numbers.tolist()):
        with naming(name := f"MBHB-{number:g}"):
            values = {field: column[place] for field, column in columns.items()}
            truths.append((_mojito_source(_converted(_MOJITO_FIELDS, values, stated)), name, False))
    return truths


def _mojito_source(p: Mapping[str, float]) -> Source:
    """The phase holds at the catalogue's epoch, as far as third-party readers show."""
    masses = p["PrimaryMassSSBFrame"], p["SecondaryMassSSBFrame"]
    spins, left = (
        (p["PrimarySpinCompZ"], p["SecondarySpinCompZ"]),
        p["TimeCoalescencePhenomTPHMSSBFrame"],
    )
    sight, orbit = from_equatorial(
        p["RightAscension"], p["Declination"], p["InclinationAngle"], p["PolarisationAngle"]
    )
    source = aligned_source(
        masses, spins, MOJITO_EPOCH + left, p["LuminosityDistance"], sight, orbit,
        p["PhaseReferenceSourceFrame"], "IMRPhenomTHM",
    )  # fmt: skip
    (row,), _ = state.from_parameters(as_parameters(source))
    frequency = float(PhenomTrack.of(row).frequency(MOJITO_EPOCH))
    return replace(source, reference_frequency=min(frequency, source.reference_frequency or 0))
