"""Keys: lists of sources under their lisaXML names, as JSON, lisaXML or CSV."""

from __future__ import annotations

import csv
import io
import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from spinmbh.errors import InputError, check_kind, one_line
from spinmbh.families.conventions import derived
from spinmbh.io import hdf5, limits, units
from spinmbh.io.atomic import write_text
from spinmbh.io.files import PathLike, as_path, kind_of, naming, read_text
from spinmbh.io.formats import xsil
from spinmbh.io.formats.truths import read_truths
from spinmbh.io.json_text import check_version, parse_json
from spinmbh.io.recording import number
from spinmbh.model.orbit import Orbit
from spinmbh.model.source import (
    ECCENTRIC_NAMES,
    MLDC_NAMES,
    OPTIONAL_NAMES,
    PARAMETER_NAMES,
    Source,
    as_parameters,
    checked_names,
)
from spinmbh.model.waveform import model_named
from spinmbh.spelling import nearest, respelled

logger = logging.getLogger(__name__)

#: Of JSON keys, and so of catalogues. Version 2 names each source's waveform. In version 3 a
#: catalogue's glitches may have been subtracted, and it has the noise's swing. In version 4 a
#: source may have a correction. Version 5 adds to a catalogue what an update needs. In version 6 a
#: source may be eccentric. A correction has slips and weights from version 7, and a longer ringdown
#: and an onset from version 8.
FORMAT_VERSION = 8

_UNITS = dict.fromkeys(PARAMETER_NAMES, units.ANGLE) | {
    "Mass1": units.MASS,
    "Mass2": units.MASS,
    "CoalescenceTime": units.TIME,
    "Distance": units.DISTANCE,
    "Spin1": units.SPIN,
    "Spin2": units.SPIN,
    "Eccentricity": units.NUMBER,
    "ReferenceFrequency": units.FREQUENCY,
}
#: The columns that a source with a merger has besides.
_OF_MERGERS = ("Waveform", "ReferenceFrequency")
#: All that is read of a JSON key's entry.
_NAMES = (
    *MLDC_NAMES, *OPTIONAL_NAMES, *(f"{name}Unit" for name in _UNITS), "Name", "SNR", "Redshift",
    "Approximant", "units",
)  # fmt: skip
#: Parsecs. No massive binary is nearer than the first. The second is c/H₀, and a luminosity
#: distance is within the third factor of that times z(1 + z).
_NEAREST, _HUBBLE_DISTANCE, _BY_COSMOLOGY = 1e6, 4.4e9, 30.0
#: What the 2008 waveform holds fixed, with the unit that lisaXML gives it.
_WAVEFORM = {"TaperApplied": (7, "TotalMass"), "AmplPNorder": (0, "Unit")}


@dataclass(frozen=True)
class KeyEntry:
    """One source of a key or a catalogue.

    Attributes
    ----------
    snr
        None where the file gives none.
    is_phase_known
        False if the file's convention for the orbital phase could not be verified. `compare` then
        fits the phase.
    """

    source: Source
    name: str
    snr: float | None = None
    is_phase_known: bool = True


def read_key(path: PathLike) -> list[KeyEntry]:
    """Return the sources of a JSON key, a `catalog.json` or a lisaXML key, in the file's order.

    The truth in a Radler, Sangria or Spritz file, and Mojito's catalogue, are converted.
    A source without a name is called MBH-1, MBH-2, ... by its place. A file that cannot be used
    raises `InputError`.
    """
    file = as_path(path)
    with naming(path):
        match kind_of(file):
            case "json":
                return _from_json(parse_json(read_text(file)))
            case "xml":
                return _from_lisaxml(xsil.parse(file))
            case "hdf5":
                with hdf5.open_file(file) as opened:
                    truths = read_truths(opened)
                return [KeyEntry(source, one_line(n), None, known) for source, n, known in truths]
            case _:
                raise InputError(
                    "is plain text or a table, but a key is JSON, lisaXML or HDF5, "
                    "with no comment or title on line 1"
                )


def write_key(
    path: PathLike, entries: Iterable[KeyEntry | Source], *, cosmology: str | None = None,
    orbit: Orbit | None = None, columns: Sequence[Mapping[str, Any]] = (),
) -> None:  # fmt: skip
    """Write sources atomically, as the suffix says: `.json`, `.xml` (lisaXML) or `.csv`.

    With a `cosmology`, such as "Planck18", JSON and CSV also give each source under bilby's names.
    With an `orbit` as well, they give the time of its merger at LISA. Only JSON keeps a correction.
    CSV also takes further `columns`, as one mapping for each source.
    """
    check_kind(entries, Iterable, "a key is written from a list of sources")
    named = [
        KeyEntry(entry, f"MBH-{place}") if isinstance(entry, Source) else entry
        for place, entry in enumerate(entries, 1)
    ]
    for entry in named:
        check_kind(entry, KeyEntry, "each source of a key must be a Source or a KeyEntry")
    writers = {".json": _to_json, ".xml": _to_lisaxml, ".csv": _to_csv}
    writer = writers.get(Path(path).suffix.lower())
    if writer is None:
        raise InputError(f"{path}: a key's name must end in .json, .xml or .csv")
    rows = [_row(entry) for entry in named]
    if cosmology is not None:
        for row, entry in zip(rows, named, strict=True):
            source = entry.source
            values = derived(
                as_parameters(source), source.waveform, cosmology, orbit, source.reference_frequency
            )
            values.pop("eccentricity", None)  # names are read in any letter case
            row |= {name: float(value[0]) for name, value in values.items()}
            row["cosmology"] = cosmology
    for row, further in zip(rows, columns if writer is _to_csv else (), strict=False):
        row |= further
    write_text(path, writer(rows))


def source_from(values: Mapping[str, Any], checked: bool = False) -> Source:
    """Return the source of a file's entry, whose numbers may be written as text.

    If it is `checked`, a name that looks like a slip for one of ours is refused.
    """
    stated = {name: number(values[name], name) for name in MLDC_NAMES if name in values}
    if checked:
        checked_names(values)
    for name in "ReferenceFrequency", *ECCENTRIC_NAMES:
        if values.get(name) is not None:
            stated[name] = number(values[name], name)
    return Source.from_mldc(
        stated | {name: values.get(name) for name in ("Waveform", "Correction")}
    )


def _entry(values: Mapping[str, Any], place: int) -> KeyEntry:
    if values.get("Waveform") is None and str(values.get("Approximant")).upper().startswith("IMR"):
        raise InputError(
            f"has the Approximant {values['Approximant']!r:.40} but no Waveform, so its angles "
            "follow the LDC's conventions, which are not ours"
        )
    name, snr, source = values.get("Name"), values.get("SNR"), source_from(values, checked=True)
    name = f"MBH-{place}" if name in (None, "") else one_line(name)
    _check_distance(name, source.distance, values.get("Redshift"))
    model = None
    with suppress(InputError):  # a key opens even where its model is not installed
        source = replace(source, waveform=(model := model_named(source.waveform)).name)
    if model is not None:
        model.check_source(source)
    return KeyEntry(source, name, None if snr is None else number(snr, "SNR"))


def _check_distance(name: str, distance: float, redshift: Any) -> None:
    """Other codes give distances in Mpc or Gpc, under the same name."""
    advice = 'if it is in Mpc, add "units": {"Distance": "Mpc"}'
    if redshift is not None and (z := number(redshift, "Redshift")) > 0:
        if distance < _HUBBLE_DISTANCE * z * (1 + z) / _BY_COSMOLOGY:
            raise InputError(f"is {distance:g} parsecs away at a redshift of {z:g}; {advice}")
    elif distance < _NEAREST:
        logger.warning("%s is only %g parsecs away; %s", name, distance, advice)


def _in_our_units(values: dict[str, Any], of_all: Any) -> dict[str, Any]:
    """Convert what an entry's or the key's "units" name, and values such as "5 Gpc"."""
    values = respelled(values, _NAMES)
    stated = values.get("units") or of_all or {}
    if not isinstance(stated, dict):
        raise InputError('"units" must be an object that gives a unit for some of the parameters')
    for name in (stated := respelled(stated, _NAMES)):
        if name not in _NAMES and (meant := nearest(name, _UNITS)) and meant not in stated:
            raise InputError(f'"units" has {name!r:.40} but no {meant}; if that is it, rename it')
    for name in values.keys() & _UNITS.keys():
        value, unit = values[name], values.get(f"{name}Unit") or stated.get(name)
        if isinstance(value, str) and len(words := value.split()) == 2:
            value, unit = words
        if unit and value is not None:
            values[name] = units.converted(value, unit, _UNITS[name], name)
    return values


def _from_json(document: Any) -> list[KeyEntry]:
    of_all = None
    if isinstance(document, dict):
        document = respelled(document, ["format_version", "sources", "units", "Mass1"])
        check_version(document.get("format_version"), FORMAT_VERSION)
        if "units" not in document and (slips := [n for n in document if nearest(n, ["units"])]):
            raise InputError(f'has {slips[0]!r:.40} but no "units"; if that is it, rename it')
        of_all = document.get("units")
        document = [document] if "Mass1" in document else document.get("sources")
    if not isinstance(document, list):
        raise InputError('is JSON but not a key: it needs a list under "sources"')
    limits.check_count(len(document), limits.MAX_SOURCES, "sources")
    entries = []
    for place, values in enumerate(document, 1):
        with naming(f"source {place}"):
            if not isinstance(values, dict):
                raise InputError("must be an object of parameters under their lisaXML names")
            entries.append(_entry(_in_our_units(values, of_all), place))
    return entries


def _from_lisaxml(root: ElementTree.Element) -> list[KeyEntry]:
    waves = xsil.sections(root, "PlaneWave")
    if not waves and not xsil.sections(root, "SourceData"):
        raise InputError("is lisaXML without sources, so not a key")
    limits.check_count(len(waves), limits.MAX_SOURCES, "sources")
    entries, others = [], ["PlaneWaveTable" for _ in xsil.sections(root, "PlaneWaveTable")]
    for place, wave in enumerate(waves, 1):
        with naming(f"source {place}"):
            kind = xsil.word(wave, "SourceType") or "SpinBlackHoleBinary"
            if kind == "BlackHoleBinary":
                raise InputError(
                    "is a non-spinning BlackHoleBinary of the first challenges, whose waveform "
                    "and phase convention differ; only spinning binaries are read"
                )
            if kind.endswith("SpinBlackHoleBinary"):
                entries.append(_entry(_parameters(wave), place))
            else:
                others.append(kind)
    if others:
        kinds = one_line(", ".join(dict.fromkeys(others)))[:120]
        if not entries:
            raise InputError(f"lists no spinning black-hole binary, only {kinds}")
        logger.warning("left out the key's sources of other kinds: %s", kinds)
    return entries


def _parameters(wave: ElementTree.Element) -> dict[str, Any]:
    for name, (ours, unit) in _WAVEFORM.items():
        if (theirs := xsil.quantity(wave, name, {unit: 1.0, "1": 1.0})) not in (None, ours):
            logger.warning("the key has %s = %g, but the waveform uses %g", name, theirs, ours)
    values: dict[str, Any] = {
        name: xsil.quantity(wave, name, unit) for name, unit in _UNITS.items()
    }
    values |= {"Name": wave.get("Name"), "SNR": xsil.word(wave, "SNR")}
    values["Waveform"] = xsil.word(wave, "Waveform")
    values = {name: value for name, value in values.items() if value is not None}
    # Every other name goes along too, so that a slip in one is seen.
    others = respelled({str(param.get("Name")): None for param in wave.findall("Param")}, _NAMES)
    return {name: None for name in others if name not in _NAMES} | values


def _row(entry: KeyEntry) -> dict[str, Any]:
    snr = {} if entry.snr is None else {"SNR": float(entry.snr)}
    return {"Name": one_line(entry.name), **entry.source.to_mldc(), **snr}


def _to_json(rows: list[dict[str, Any]]) -> str:
    document = {"format_version": FORMAT_VERSION, "sources": rows}
    return json.dumps(document, indent=1) + "\n"


def _to_csv(rows: list[dict[str, Any]]) -> str:
    columns = ["Name", *MLDC_NAMES, "SNR"]
    columns += _OF_MERGERS if any("Waveform" in row for row in rows) else ()
    columns += [name for row in rows for name in row if name != "Correction"]
    text = io.StringIO()
    # Quoted, so that a spreadsheet that splits at semicolons starts no cell inside a name.
    writer = csv.DictWriter(
        text, list(dict.fromkeys(columns)), quoting=csv.QUOTE_NONNUMERIC, extrasaction="ignore"
    )
    writer.writeheader()
    for row in rows:
        if row["Name"].lstrip().startswith(tuple("=+-@＝＋－＠")):
            row["Name"] = "'" + row["Name"]
        writer.writerow(row)
    return text.getvalue()


def _to_lisaxml(rows: list[dict[str, Any]]) -> str:
    def add(parent: ElementTree.Element, name: str, value: object, **attributes: str) -> None:
        ElementTree.SubElement(parent, "Param", {"Name": name, **attributes}).text = str(value)

    root = ElementTree.Element("XSIL")
    add(root, "Author", "spinmbh")
    sources = ElementTree.SubElement(root, "XSIL", Type="SourceData")
    for row in rows:
        wave = ElementTree.SubElement(sources, "XSIL", Name=row["Name"], Type="PlaneWave")
        add(wave, "SourceType", f"{'IMR' if 'Waveform' in row else 'Fast'}SpinBlackHoleBinary")
        for name in (name for name in PARAMETER_NAMES if name in row):
            add(wave, name, row[name], Unit=next(iter(_UNITS[name])))
        if "Waveform" in row:
            add(wave, "Waveform", row["Waveform"])
            add(wave, "ReferenceFrequency", row["ReferenceFrequency"], Unit="Hertz")
        else:
            for name, (value, unit) in _WAVEFORM.items():
                add(wave, name, value, Unit=unit)
        if "SNR" in row:
            add(wave, "SNR", row["SNR"], Unit="1")
    ElementTree.indent(root, "    ")
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
