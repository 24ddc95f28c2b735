"""The LISA Data Challenges' HDF5 files: Radler, Sangria and Spritz."""

import logging
from dataclasses import replace

import h5py

from spinmbh.errors import InputError
from spinmbh.io import hdf5, units
from spinmbh.io.formats.hdf5_series import read_dataset
from spinmbh.io.formats.labels import from_columns
from spinmbh.io.recording import FRACTIONAL_FREQUENCY, Options, Recording, number
from spinmbh.model.instrument import PRESETS
from spinmbh.model.orbit import AnalyticOrbit

logger = logging.getLogger(__name__)

RADLER_DATA = "H5LISA/PreProcess/TDIdata"
OBSERVED_DATA = "obs/tdi"

#: The two releases share a layout, and only their TDI generation tells them apart.
_RELEASES = {1.5: "sangria", 2.0: "spritz"}


def read_radler(file: h5py.File) -> Recording:
    """Read a file of the first LDC."""
    channels = str(hdf5.setting(file, "H5LISA/PreProcess/TDIGenerator") or "X,Y,Z").split(",")
    columns = hdf5.read_columns(hdf5.dataset(file, RADLER_DATA))
    recording = from_columns("LDC Radler", columns, ["t", *channels])
    recording.units, recording.ae = FRACTIONAL_FREQUENCY, "ldc"
    orbits = hdf5.find(file, "H5LISA/Observatory/DataSources/Orbits")
    if hdf5.setting(orbits, "TimeOffset"):
        logger.warning("the file's orbit has a TimeOffset, and is not used")
        return recording
    recording.instrument = PRESETS["scird"]
    recording.orbit = _orbit(orbits, "Armlength", "InitialPosition", "InitialRotation")
    recording.notes.append("the noise is not stated; taken as SciRDv1 (--instrument)")
    return recording


def read_sangria_or_spritz(file: h5py.File, options: Options) -> Recording:
    """Read a file of the second LDC: the observed data, or the part that `dataset` names."""
    recording = read_dataset(hdf5.dataset(file, options.dataset or OBSERVED_DATA), options.columns)
    recording.format, recording.ae = "LDC Sangria or Spritz", "ldc"
    recording.units = recording.units or FRACTIONAL_FREQUENCY
    config = hdf5.find(file, "obs/config")
    recording.orbit = _orbit(config, "nominal_arm_length", "initial_position", "initial_rotation")
    generation = hdf5.setting(hdf5.find(file, "instru/config"), "TDI_GENERATION")
    if generation is not None:
        recording.generation = number(generation, "TDI_GENERATION")
        if recording.generation not in _RELEASES:
            raise InputError(f"holds TDI of generation {generation}; 1.5 or 2 is needed")
        release = _RELEASES[recording.generation]
        recording.format, recording.instrument = f"LDC {release.title()}", PRESETS[release]
    if hdf5.setting(config, "orbit_type") == "keplerian":
        recording.guesses.append(
            "the file's Keplerian orbit is taken to first order in eccentricity (--orbit)"
        )
    return recording


def _orbit(group: hdf5.Node | None, arm: str, position: str, rotation: str) -> AnalyticOrbit | None:
    """Return the LDC's orbit with the arm and the phases stored under these names."""
    if (length := _quantity(group, arm, units.LENGTH, "m")) is None:
        return None
    standard = PRESETS["scird"].orbit
    assert isinstance(standard, AnalyticOrbit)
    return replace(
        standard,
        arm_length=length,
        initial_position=_quantity(group, position, units.ANGLE, "rad") or 0.0,
        initial_rotation=_quantity(group, rotation, units.ANGLE, "rad") or 0.0,
    )


def _quantity(group: hdf5.Node | None, name: str, known: units.Units, usual: str) -> float | None:
    """Return a setting in our own unit. It is stored in the `usual` one unless it names another."""
    if group is None or (value := hdf5.setting(group, name)) is None:
        return None
    return units.converted(value, hdf5.unit_of(hdf5.find(group, name)) or usual, known, name)
