"""The part of the page that says how to repeat the search."""

import json
import platform
import zlib
from dataclasses import fields
from importlib.metadata import version
from typing import Any

import numpy as np

from spinmbh.data.tdi import TDIData, series_of
from spinmbh.io import limits
from spinmbh.io.instruments import instrument_to_dict
from spinmbh.report import markup
from spinmbh.report.markup import Html, counted, note, tag
from spinmbh.search.result import SearchResult

#: Longer tables of orbits and spectra are only counted; the catalogue holds them.
_LONGEST_LIST = 20


def provenance_section(data: TDIData, result: SearchResult) -> Html:
    """Return the versions, the data's identity, the instrument, the settings and the seed."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pyfftw"))
    checksum = 0
    for series in series_of(data).values():
        for part in limits.chunks(series.size):
            checksum = zlib.crc32(np.ascontiguousarray(series[part]).data, checksum)
    samples = (
        f"{len(data):,} of {', '.join(data.channels)}, every {data.dt:g} s from {data.t0:.12g} s"
    )
    pairs = [
        ("Version", f"spinmbh {version('spinmbh')}"),
        ("Written with", f"Python {platform.python_version()}, {libraries}"),
        ("Data", data.name),
        ("Samples", samples),
        ("CRC-32 of the samples", f"{checksum:08x}"),
        ("Seed", str(result.seed)),
        ("Cost", counted(result.templates, "template")),
    ]
    instrument = json.dumps(_brief(instrument_to_dict(result.instrument)), indent=2)
    return tag(
        "section",
        tag("h2", "Repeating this search"),
        tag("div", markup.facts(pairs, "record"), tag("pre", script(result)), class_="panels two"),
        tag(
            "details",
            tag("summary", "The instrument, with the noise that the search used"),
            tag("pre", instrument),
            note("catalog.json holds all of this, with any tables in full."),
        ),
        id="repeat",
    )


def script(result: SearchResult) -> str:
    """Return Python that repeats the search on `data`."""

    def arguments(values: Any, indent: str) -> str:
        names = (field.name for field in fields(values) if field.name != "prior")
        return "".join(f"{indent}{name}={getattr(values, name)!r},\n" for name in names)

    is_update = result.handover and result.handover.previous_end
    previous = "previous=earlier_result, " if is_update else ""
    return (
        f"prior = spinmbh.Prior(\n{arguments(result.settings.prior, '    ')})\n"
        f"settings = spinmbh.Settings(\n    prior=prior,\n{arguments(result.settings, '    ')})\n"
        f"result = spinmbh.search(data, settings=settings, {previous}rng={result.seed})"
    )


def _brief(values: Any) -> Any:
    if isinstance(values, dict):
        return {name: _brief(value) for name, value in values.items()}
    if isinstance(values, list) and np.size(values) > _LONGEST_LIST:
        return f"a table of {' by '.join(map(str, np.shape(values)))} numbers"
    return values
