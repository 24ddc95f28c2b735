"""`read`: recognise the format, then settle times, units, channels and instrument."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.tdi import TDIData
from spinmbh.errors import InputError, one_line
from spinmbh.io import limits
from spinmbh.io.files import naming
from spinmbh.io.formats import conversion, long_files, mojito
from spinmbh.io.formats.arrays import read_arrays
from spinmbh.io.formats.labels import check_lengths, preferred, the_same
from spinmbh.io.formats.recognition import read_file
from spinmbh.io.formats.sampling import cut, put_on_grid
from spinmbh.io.recording import FRACTIONAL_FREQUENCY, UNNAMED, Options, Recording, flag_of
from spinmbh.model.instrument import Instrument
from spinmbh.model.orbit import TabulatedOrbit

logger = logging.getLogger(__name__)

#: TDI is near 1e-21 in fractional frequency and near 1e-7 in Hz. This lies between.
_LARGEST_FRACTIONAL = 1e-15


def read(
    source: Any,
    *,
    instrument: str | Instrument | None = None,
    generation: float | None = None,
    units: str | None = None,
    dt: float | None = None,
    t0: float | None = None,
    ae: str | None = None,
    laser_frequency: float | None = None,
    columns: str | Sequence[str] | None = None,
    dataset: str | None = None,
    galaxy: bool = True,
    since: float | None = None,
    until: float | None = None,
) -> TDIData:
    """Read TDI data, recognising a file by its content.

    Parameters
    ----------
    source
        A path; several with one channel each, or Mojito's bricks, which are summed; a mapping of
        names to arrays; a structured or 2-D array; a dict or list of gwpy series; or a `TDIData`.
        Arrays are never changed, and not copied unless they need converting.
    instrument
        A name that `Instrument.preset` takes, which keeps an orbit and a generation that the file
        states, or an `Instrument`, which is taken whole.
    generation
        Of the TDI: 1.5 or 2.
    units
        Of the stored values: "fractional_frequency", "hz" or "strain".
    dt
        The cadence in seconds, for data without times.
    t0
        The time of the first sample on the orbit's clock, in seconds. It replaces the file's.
    ae
        Whose A and E are stored: "mldc" for A = (2X − Y − Z)/3, "ldc" for A = (Z − X)/√2. With
        it, three series without names are A, E and T.
    laser_frequency
        In Hz, for data in Hz. The default is the file's, or else 2.816e14.
    columns
        Names for the columns of a table, such as "t,X,Y,Z". "-" leaves a column out.
    dataset
        The HDF5 dataset or group to read, such as "sky/mbhb/tdi".
    galaxy
        False leaves the Galaxy's confusion out of the instrument's noise.
    since, until
        Read only the samples from and up to these times, in seconds on the data's clock. A Mojito
        file's noise estimates after `until` are left out too.

    Returns
    -------
    TDIData
        In fractional frequency, with NaN in gaps. Its `instrument` is None if neither the file
        nor the caller names one. A Mojito file or one of spinmbh's own with more than 2²⁴ samples
        is decimated as it is read, and must stay unchanged while the data are in use.

    Raises
    ------
    InputError
        With one line that names the file, the cause, and any option that settles it.
    """
    options = Options(
        instrument, generation, units, dt, t0, ae, laser_frequency, columns, dataset, galaxy,
        since, until,
    )  # fmt: skip
    name = name_of(source)
    recording = load(source, options)
    with naming(name), np.errstate(all="ignore"):
        if questions := open_questions(recording):
            raise InputError("; ".join(questions))
        assert recording.dt is not None
        _check_orbit_covers(recording, recording.dt)
        channels: Mapping[str, Floats]
        if long_files.stays_stored(recording):
            channels = long_files.decimated_channels(recording, recording.dt)
        else:
            channels = _converted(recording, recording.dt)
        for note in recording.guesses + recording.notes:
            logger.info("%s: %s", name, note)
        start, guesses = recording.t0 or 0.0, tuple(recording.guesses)
        return TDIData(channels, recording.dt, start, recording.instrument, name, guesses)


def paths_in(source: Any) -> list[Path]:
    """Return the paths that `source` is, or none if it is data in memory."""
    items = source if isinstance(source, list | tuple) else [source]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return [Path(item) for item in items]
    return []


def name_of(source: Any) -> str:
    """Return what messages call the data."""
    if isinstance(source, TDIData):
        return source.name
    return one_line(", ".join(map(str, paths_in(source)))) or "data"


def load(source: Any, options: Options) -> Recording:
    """Return what the source and the options say together, on an even grid but not converted."""
    # Files may hold any bit pattern. What overflows is refused by name further on.
    with np.errstate(all="ignore"):
        parts = []
        for path in paths_in(source):
            with naming(path):
                for part in read_file(path, options):
                    put_on_grid(part, options.dt)
                    if UNNAMED in part.channels and (letter := _letter_in(path.name)):
                        part.channels = {letter: part.channels[UNNAMED]}
                    parts.append(part)
        with naming(name_of(source)):
            if not parts:
                parts = read_arrays(source, options)
                for part in parts:
                    put_on_grid(part, options.dt)
            is_bricks = len(parts) > 1 and all(part.format == mojito.FORMAT for part in parts)
            if is_bricks and len({path.resolve() for path in paths_in(source)}) < len(parts):
                raise InputError("the same brick is given twice")
            recording = mojito.summed(parts) if is_bricks else _merged(parts)
            _apply(options, recording)
    return recording


def open_questions(recording: Recording) -> list[str]:
    """Return what must still be settled before the series can be used."""
    questions = []
    if sorted(recording.channels) not in (["X", "Y", "Z"], ["A", "E"]):
        held = ", ".join(recording.channels).replace(UNNAMED, "one unnamed series")
        questions.append(
            f"holds only {held}, but X, Y, Z or A, E are needed: give every channel's file"
        )
    elif "A" in recording.channels and recording.ae is None:
        questions.append(
            "does not say how A and E are defined: give --ae ldc for A = (Z - X)/sqrt(2), "
            "or --ae mldc for A = (2X - Y - Z)/3"
        )
    if recording.dt is None:
        questions.append("has no times: give --dt, and --t0 unless the data start at 0")
    if recording.units is None:
        questions.append(
            "does not say its units, and the values are too large for fractional frequency: "
            "give --units (hz, strain or fractional_frequency)"
        )
    return questions


def _letter_in(file_name: str) -> str | None:
    """Return the channel that a name such as `run-a_X.txt` stands for."""
    for letters in ("XYZAE", "xyzae"):
        if found := re.findall(rf"(?<![^\W_])(?:tdi|TDI)?([{letters}])[12]?(?![^\W_])", file_name):
            return str(found[-1]).upper()
    return None


def _merged(parts: list[Recording]) -> Recording:
    """Join recordings of single channels into one."""
    first = parts[0]
    if len(parts) in (2, 3) and all(list(part.channels) == [UNNAMED] for part in parts):
        letters = "XYZ" if len(parts) == 3 else "AE"
        first.is_named_by_order = True
        for part, letter in zip(parts, letters, strict=True):
            part.channels = {letter: part.channels[UNNAMED]}
    channels: dict[str, Floats] = {}
    for part in parts:
        if twice := channels.keys() & part.channels.keys():
            raise InputError(f"channel {min(twice)} is given twice; give one file a channel")
        channels |= part.channels
    channels = {letter: channels[letter] for letter in preferred(list(channels))}
    check_lengths({name: series.size for name, series in channels.items()})

    def shared(field: str, what: str) -> Any:
        return the_same((getattr(part, field) for part in parts), what)

    return replace(
        first,
        channels=channels,
        dt=shared("dt", "cadence"),
        t0=shared("t0", "start time"),
        units=shared("units", "units"),
        generation=shared("generation", "TDI generation"),
    )


def _apply(options: Options, recording: Recording) -> None:
    """Fill in what the file leaves open. An option that contradicts the file is refused."""
    if recording.is_named_by_order:
        _name_by_order(recording, options)
    # Only lisaXML defines "strain". Other packages call fractional frequency by that name too.
    if recording.units == "strain" and not recording.format.startswith("lisaXML"):
        recording.units = options.units or recording.units
        if options.units is None:
            recording.guesses.append(
                'the unit "strain" is taken as lisaXML\'s, and differentiated; if the values are '
                "fractional frequency, give --units fractional_frequency"
            )
    for field in ("dt", "units", "ae", "generation", "laser_frequency"):
        given, stated = getattr(options, field), getattr(recording, field)
        if stated is None:
            setattr(recording, field, given)
        elif given is not None and not _agree(given, stated):
            raise InputError(f"{flag_of(field)} {given} contradicts the data, which say {stated}")
    if options.t0 is not None:
        recording.t0 = options.t0
    elif recording.t0 is None:
        recording.guesses.append("the start is not stated; taken as 0 s (--t0)")
    cut(recording, options.since, options.until)
    if recording.units is None and _typical_size(recording) < _LARGEST_FRACTIONAL:
        recording.units = FRACTIONAL_FREQUENCY
        recording.guesses.append(
            "the units are not stated; taken as fractional frequency (--units)"
        )
    if recording.units == "hz" and recording.laser_frequency is None:
        recording.laser_frequency = conversion.LASER_FREQUENCY
        recording.guesses.append("the laser is taken to be at 2.816e14 Hz (--laser-frequency)")
    recording.instrument = _instrument(options, recording)
    is_preset = recording.instrument is not None and not isinstance(options.instrument, Instrument)
    if is_preset and recording.format == mojito.FORMAT and recording.orbit is None:
        recording.guesses.append(
            "the file has no orbit, so the preset's is taken, which is not Mojito's: sky positions "
            "and times will be wrong (--orbit)"
        )
    if recording.instrument is not None and not options.galaxy:
        recording.instrument = recording.instrument.without_galaxy()


def _name_by_order(recording: Recording, options: Options) -> None:
    """Three series are X, Y, Z, unless the user says whose A and E they are."""
    names, channels = ", ".join(recording.channels), recording.channels
    if options.ae is not None and "X" in channels:
        names, recording.channels = "A, E, T", {"A": channels["X"], "E": channels["Y"]}
    recording.guesses.append(f"the series have no names; taken as {names} in order (--columns)")


def _agree(given: float | str, stated: float | str) -> bool:
    if isinstance(given, str) or isinstance(stated, str):
        return given == stated
    return abs(given - stated) <= 1e-6 * abs(stated)


def _typical_size(recording: Recording) -> float:
    """Return the median magnitude, gaps and the zeros around a noise-free signal aside."""
    sizes = [np.abs(s[:: 1 + s.size // limits.CHUNK]) for s in recording.channels.values()]
    sample = np.concatenate([size[size > 0] for size in sizes])
    return float(np.median(sample)) if sample.size else 0.0


def _instrument(options: Options, recording: Recording) -> Instrument | None:
    if isinstance(given := options.instrument, Instrument):
        generation = options.generation or given.generation
        if recording.generation not in (None, generation):
            raise InputError(
                f"holds TDI of generation {recording.generation:g}, "
                f"but the instrument given is of generation {generation:g}"
            )
        return replace(given, generation=generation)
    base = recording.instrument if given is None else Instrument.preset(given)
    if base is None:
        return None
    return replace(
        base,
        orbit=recording.orbit or base.orbit,
        generation=recording.generation or base.generation,
    )


def _check_orbit_covers(recording: Recording, dt: float) -> None:
    orbit = recording.instrument and recording.instrument.orbit
    if not isinstance(orbit, TabulatedOrbit):
        return
    start = recording.t0 or 0.0
    stop = start + dt * recording.size
    first, second, last = orbit.times[[0, 1, -1]]
    if max(first - start, stop - last) > second - first + dt:
        raise InputError(
            f"runs from {start:.12g} to {stop:.12g} s, but the orbit's table only from "
            f"{first:.12g} to {last:.12g} s; give --t0 if their clocks differ"
        )


def _converted(recording: Recording, dt: float) -> dict[str, Floats]:
    """Convert one channel at a time, so that at most one is held twice."""
    channels = recording.channels
    for name in channels:
        channels[name] = channels[name][:]  # reads one that is still stored
        conversion.check_has_values(name, channels[name])
        for part in limits.chunks(channels[name].size):
            conversion.check_finite(name, channels[name][part], part.start)
    for name in channels:
        if recording.units == "strain":
            channels[name] = conversion.from_strain(channels[name], dt)
        elif recording.units == "hz":
            assert recording.laser_frequency is not None
            channels[name] = conversion.from_hertz(channels[name], recording.laser_frequency)
    if "A" in channels and recording.ae == "ldc":
        channels["A"], channels["E"] = conversion.from_ldc_a_and_e(channels["A"], channels["E"])
    return channels
