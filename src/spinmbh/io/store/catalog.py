"""`catalog.json`: a key with the whole result of a search in it."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from typing import Any

from spinmbh.data.swing import Swing
from spinmbh.data.tdi import TDIData
from spinmbh.data.tone import Tone
from spinmbh.errors import check_kind, one_line
from spinmbh.io import limits
from spinmbh.io.atomic import write_text
from spinmbh.io.files import PathLike, as_path, kind_of, naming, read_text
from spinmbh.io.instruments import instrument_from_dict, instrument_to_dict
from spinmbh.io.json_text import check_version, parse_json, unpacking
from spinmbh.io.keys import FORMAT_VERSION, KeyEntry, read_key, source_from
from spinmbh.io.recording import number, positive
from spinmbh.io.store.settings import settings_from_dict, settings_to_dict
from spinmbh.model.instrument import PRESETS
from spinmbh.model.kick import Kick
from spinmbh.model.source import MLDC, MLDC_NAMES
from spinmbh.model.waveform import model_named
from spinmbh.search.result import Detection, Estimate, Handover, Mode, SearchResult, names_of
from spinmbh.search.settings import Settings, Unchecked
from spinmbh.search.tail import Tail

#: A catalogue that does not name this setting was searched without it.
_UP_TO_VERSION_3 = {"waveform_error": "none"}
_NAME = re.compile("source_([0-9]{1,9})")


@dataclass(frozen=True)
class Span:
    """The name and the samples of the data that were searched. The defaults are the challenge's."""

    name: str = "data"
    t0: float = 0.0
    dt: float = 15.0
    n: int = 2**22

    @classmethod
    def of(cls, data: TDIData) -> Span:
        """Return the span of these data."""
        return cls(data.name, data.t0, data.dt, len(data))


@dataclass(frozen=True)
class Catalog:
    """What a catalogue holds. `span` is None for a plain key, which tells of no data."""

    result: SearchResult
    span: Span | None


def key_entries(result: SearchResult) -> list[KeyEntry]:
    """Return each source's best solution under its name in the catalogue, for `write_key`."""
    return [
        KeyEntry(detection.best.source, name, detection.best.snr)
        for name, detection in zip(result.names, result.detections, strict=True)
    ]


def write_catalog(path: PathLike, result: SearchResult, data: TDIData | Span) -> None:
    """Write the result of a search of `data` atomically, for `read_catalog`."""
    check_kind(result, SearchResult, "a catalogue is written from the result of a search")
    check_kind(data, TDIData | Span, "a catalogue needs the TDIData that were searched")
    document = {
        "format_version": FORMAT_VERSION,
        "sources": _detections_to_list(result.detections),
        "search": {
            "spinmbh": version("spinmbh"),
            "seed": int(result.seed),
            "templates": int(result.templates),
            "waveform_reason": result.waveform_reason,
            "warnings": list(result.warnings),
            "glitches": [[float(start), float(end)] for start, end in result.glitches],
            "kicks": [asdict(kick) for kick in result.kicks],
            "swing": result.swing and asdict(result.swing),
            "unlisted": [source.to_mldc() for source in result.unlisted],
            "tones": [asdict(tone) for tone in result.tones],
            "withdrawn": _detections_to_list(result.withdrawn),
            "handover": result.handover and asdict(result.handover),
            "settings": settings_to_dict(result.settings),
            "data": asdict(data if isinstance(data, Span) else Span.of(data)),
            "instrument": instrument_to_dict(result.instrument),
        },
    }
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def read_catalog(path: PathLike) -> Catalog:
    """Read a `catalog.json`. The `SearchResult` is the attribute `result` of what is returned.

    A plain key is read as a catalogue with one mode for each source.
    """
    file = as_path(path)
    with naming(path):
        document = parse_json(read_text(file)) if kind_of(file) == "json" else None
        if not isinstance(document, dict) or "search" not in document:
            return Catalog(_from_key(read_key(path)), None)
        check_version(document.get("format_version"), FORMAT_VERSION)
        with unpacking("the catalogue"):
            return _from_dict(document)


def _plain(value: float) -> float | str:
    """Strict JSON has no infinity and no NaN, so these are written as words."""
    return float(value) if math.isfinite(value) else str(float(value))


def _detections_to_list(detections: Sequence[Detection]) -> list[dict[str, Any]]:
    return [
        {
            "Name": name,
            **_mode_to_dict(detection.best),
            "significance": _plain(detection.significance),
            "false_alarm_rate": detection.false_alarm_rate,
            **({"time_left": list(detection.time_left)} if detection.time_left else {}),
            "settled": bool(detection.settled),
            "copies": model_named(detection.best.source.waveform).copies,
            "history": [estimate._asdict() for estimate in detection.history],
            "modes": [_mode_to_dict(mode.abridged) for mode in detection.modes],
            "progress": [[int(spent), _plain(best)] for spent, best in detection.progress],
            "error_evidences": list(map(_plain, detection.error_evidences)),
        }
        for name, detection in zip(names_of(detections), detections, strict=True)
    ]


def _mode_to_dict(mode: Mode) -> dict[str, Any]:
    return {
        **mode.source.to_mldc(),
        "SNR": float(mode.snr),
        "quality": _plain(mode.quality),
        "errors": {name: _plain(error) for name, error in mode.errors.items()},
        **({"widening": dict(mode.widening)} if mode.widening else {}),
    }


def _mode(values: Mapping[str, Any]) -> Mode:
    return Mode(
        source_from({**{name: values[name] for name in MLDC_NAMES}, **values}),
        float(values["quality"]),
        float(values["SNR"]),
        {name: float(error) for name, error in values["errors"].items()},
        {name: float(factor) for name, factor in values.get("widening", {}).items()},
    )


def _detection(values: Mapping[str, Any]) -> Detection:
    # The best solution is the one that `read_key` sees, should the two copies ever differ.
    return Detection(
        tuple(map(_mode, [values, *values["modes"][1:]])),
        float(values["significance"]),
        bool(values["settled"]),
        tuple((int(spent), float(best)) for spent, best in values["progress"]),
        None if (rate := values.get("false_alarm_rate")) is None else float(rate),
        None if (left := values.get("time_left")) is None else _three(*left),
        int(name[1]) if (name := _NAME.fullmatch(str(values.get("Name")))) else None,
        tuple(map(_estimate, values.get("history", ()))),
        tuple(map(float, values.get("error_evidences", ()))),
    )


def _detections(entries: Sequence[Mapping[str, Any]]) -> tuple[Detection, ...]:
    """Sources whose names have been edited out of their form, or repeat, go by their rows."""
    limits.check_count(len(entries), limits.MAX_SOURCES, "sources")
    detections = tuple(map(_detection, entries))
    if len({detection.number for detection in detections} - {None}) == len(detections):
        return detections
    return tuple(replace(detection, number=None) for detection in detections)


def _estimate(values: Mapping[str, Any]) -> Estimate:
    area = None if values["sky_area"] is None else positive(values["sky_area"], "sky_area")
    until, snr = number(values["until"], "until"), number(values["snr"], "snr")
    return Estimate(until, snr, _three(*values["merger"]), area)


def _tail(values: Sequence[Any]) -> Tail:
    count, centre, spread, scale, is_pre_merger = values
    widths = positive(spread, "a tail's spread"), positive(scale, "a tail's scale")
    return Tail(float(count), float(centre), *widths, bool(is_pre_merger))


def _handover(values: Mapping[str, Any]) -> Handover:
    tails = values["background"]
    return Handover(
        tuple((float(time), float(value)) for time, value in values["landmarks"]),
        None if tails is None else tuple(map(_tail, tails)),
        tuple(map(one_line, values["about_noise"])),
        None if values["previous_end"] is None else float(values["previous_end"]),
        bool(values["is_waveform_open"]),
    )


def _three(low: Any, middle: Any, high: Any) -> tuple[float, float, float]:
    return number(low, "a time"), number(middle, "a time"), number(high, "a time")


def _swing(values: Mapping[str, Any]) -> Swing:
    def row(numbers: Iterable[Any]) -> tuple[float, ...]:
        return tuple(map(float, numbers))

    tables = {name: row(numbers) for name, numbers in values.items() if name != "galaxy"}
    return Swing(galaxy=tuple(map(row, values["galaxy"])), **tables)


def _from_dict(document: Mapping[str, Any]) -> Catalog:
    search, data = document["search"], document["search"]["data"]
    samples = int(positive(data["n"], "the data's n"))
    limits.check_count(samples, limits.MAX_SAMPLES, "samples")
    t0, dt = number(data["t0"], "the data's t0"), positive(data["dt"], "the data's dt")
    waveform = one_line(search["settings"].get("waveform", MLDC))  # version 1 had no other
    result = SearchResult(
        _detections(document["sources"]),
        settings_from_dict(
            {**_UP_TO_VERSION_3, **search["settings"], "waveform": Unchecked(waveform)}
        ),
        int(search["seed"]),
        instrument_from_dict(search["instrument"]),
        tuple((float(start), float(end)) for start, end in search["glitches"]),
        tuple(map(one_line, search["warnings"])),
        int(search["templates"]),
        one_line(search.get("waveform_reason", "")),
        tuple(Kick(**values) for values in search.get("kicks", ())),
        _swing(search["swing"]) if search.get("swing") else None,
        tuple(map(source_from, search.get("unlisted", ()))),
        tuple(Tone(**values) for values in search.get("tones", ())),
        (t0, t0 + samples * dt),
        _detections(search.get("withdrawn", ())),
        _handover(search["handover"]) if search.get("handover") else None,
    )
    return Catalog(result, Span(one_line(data["name"]), t0, dt, samples))


def _from_key(entries: Iterable[KeyEntry]) -> SearchResult:
    modes = (Mode(entry.source, math.nan, entry.snr or math.nan, {}) for entry in entries)
    detections = tuple(Detection((mode,), mode.snr, True, ()) for mode in modes)
    return SearchResult(detections, Settings(), 0, PRESETS["mldc"])
