"""`report.html`: a search's result as one page that opens offline."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import PurePath

import numpy as np

from spinmbh.data.tdi import TDIData
from spinmbh.errors import InputError
from spinmbh.io.atomic import write_text
from spinmbh.io.files import PathLike
from spinmbh.io.keys import KeyEntry
from spinmbh.io.store.catalog import key_entries
from spinmbh.model.constants import DAY, YEAR
from spinmbh.report import data_plots, markup
from spinmbh.report.canvas import Canvas, Frame
from spinmbh.report.comparison import Comparison, compare
from spinmbh.report.digest import Digest
from spinmbh.report.markup import Html, counted, figure, join, note, opening, swatch, tag
from spinmbh.report.provenance import provenance_section
from spinmbh.report.source_section import source_section
from spinmbh.report.style import ACCENT, DATA, FAINT, FIT
from spinmbh.report.tables import catalog_table, comparison_table, glitch_table
from spinmbh.search.continuity import with_posteriors
from spinmbh.search.result import Posterior, SearchResult

_MAP, _SPECTRUM = Frame(560, 340, 62, 42), Frame(560, 280, 62, 42)
_MOST_GLITCHES = 200
#: The browser itself then refuses scripts, and anything from outside the file.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
#: The tables are written for terminals, in ASCII. The page can afford the symbols.
_SYMBOLS = {
    **{"Mass1": "Mass 1", "Mass2": "Mass 2", "Spin1": "Spin 1", "Spin2": "Spin 2"},
    **{"Lat": "Latitude", "Lon": "Longitude", "1e6 Msun": "10⁶ M☉"},
    **{"dMc/Mc": "ΔMc/Mc", "deta/eta": "Δη/η", "dtc": "Δtc", "dSky": "ΔSky", "dD/D": "ΔD/D"},
    **{"da1": "Δχ₁", "da2": "Δχ₂", "dS1": "ΔS₁", "dS2": "ΔS₂", "dL": "ΔL", "dphi": "ΔΦc"},
    **{"1e-5": "10⁻⁵", "1e-4": "10⁻⁴", "1e-3": "10⁻³", "1e-2": "10⁻²"},
}


def write_report(
    path: PathLike,
    data: TDIData,
    result: SearchResult,
    *,
    key: Sequence[KeyEntry] | None = None,
    posteriors: Sequence[Posterior] | None = None,
    workers: int = 1,
) -> None:
    """Write a search's report atomically, as one HTML file that needs no network.

    Parameters
    ----------
    path
        Where to write.
    data, result
        The data, and what `spinmbh.search` found in them.
    key
        The true sources, as `spinmbh.io.read_key` returns them. They add a table of found against
        true, and are marked in the plots.
    posteriors
        One for each detection. They add sky maps, corner plots and the probabilities of the modes.
    workers
        A number of cores.

    Raises
    ------
    InputError
        If the file cannot be written, or the posteriors do not pair up with the detections.
    """
    if posteriors is not None and len(posteriors) != len(result.detections):
        raise InputError(
            f"{counted(len(posteriors), 'posterior')} given for "
            f"{counted(len(result.detections), 'source')}; each source needs one"
        )
    if posteriors:
        result = with_posteriors(result, posteriors)
    canvas, digest = Canvas(), Digest.of(data, result, workers=workers)
    comparison = None if key is None else compare(result, key, data, modes=1)
    truths = {match.row: match.truth for match in comparison.matches} if comparison else {}
    names = [entry.name for entry in key_entries(result)]
    sources = (
        source_section(
            canvas, digest, i, name, detection, truths.get(i), posteriors[i] if posteriors else None
        )
        for i, (name, detection) in enumerate(zip(names, result.detections, strict=True))
    )
    body = tag(
        "main",
        _header(data, result, names, comparison is not None),
        markup.warnings(_warnings(result, names, posteriors)),
        _catalogue(result),
        _overview(canvas, digest),
        "" if comparison is None else _against_key(comparison, result),
        *sources,
        _glitches(result) if result.glitches else "",
        provenance_section(data, result),
    )
    head = tag(
        "head",
        opening("meta", charset="utf-8"),
        opening("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", f"spinmbh: {_short_name(data)}"),
        tag("style", Html(files(__package__).joinpath("page.css").read_text("utf-8"))),
    )
    write_text(path, f"<!DOCTYPE html>\n{tag('html', head, tag('body', body), lang='en')}\n")


def _short_name(data: TDIData) -> str:
    return PurePath(data.name).name or data.name


def _header(data: TDIData, result: SearchResult, names: Sequence[str], keyed: bool) -> Html:
    instrument, (low, high) = result.instrument, result.settings.band
    limit = f"threshold {result.settings.threshold:g}"
    if (rate := result.settings.false_alarm_rate) is not None:
        limit = f"at most {rate:g} false alarms a year"
    found = counted(len(names), "source") if names else "No source"
    links = {"catalogue": "Catalogue", "data": "Data"} | (
        {"key": "Found against true"} if keyed else {}
    )
    links |= {name: name for name in names} | {"repeat": "Repeat"}
    return tag(
        "header",
        note("spinmbh · search for massive black-hole binaries"),
        tag("h1", f"{found} in {_short_name(data)}"),
        tag(
            "p",
            f"{data.duration / DAY:,.1f} days at {data.dt:g} s · instrument {instrument.name}, "
            f"TDI {instrument.generation:g} · {low * 1e3:g} to {high * 1e3:g} mHz · "
            f"waveform {result.settings.waveform} · {limit}",
        ),
        tag("nav", *(tag("a", text, href=f"#{target}") for target, text in links.items())),
    )


def _warnings(
    result: SearchResult, names: Sequence[str], posteriors: Sequence[Posterior] | None
) -> list[str]:
    lines = list(result.warnings)
    if rough := [names[i] for i, found in enumerate(posteriors or ()) if not found.converged]:
        lines.append(f"The sampler has not converged for {', '.join(rough)}.")
    return lines


def _symbols(words: Sequence[str]) -> list[str]:
    return [_SYMBOLS.get(word, word) for word in words]


def _catalogue(result: SearchResult) -> Html:
    table = catalog_table(result)
    rows = [(tag("a", name, href=f"#{name}"), *cells) for name, *cells in table.rows]
    return tag(
        "section",
        tag("h2", "Catalogue", tag("small", "each source's best mode" * bool(rows))),
        markup.table(_symbols(table.headings), _symbols(table.units), rows) if rows else "",
        *(note(line) for line in table.notes if not line.startswith("Warning")),
        id="catalogue",
    )


def _glitches(result: SearchResult) -> Html:
    table = glitch_table(result)
    return tag(
        "section",
        tag("h2", "Glitches", tag("small", "a kick is subtracted, and any other left out")),
        markup.table(table.headings, table.units, table.rows[:_MOST_GLITCHES]),
        note("catalog.json lists the rest.") if len(table.rows) > _MOST_GLITCHES else "",
        id="glitches",
    )


def _overview(canvas: Canvas, digest: Digest) -> Html:
    def picture(title: str, residual: bool) -> Html:
        plot = data_plots.plot_time_frequency
        return figure(title, canvas.picture(_MAP, plot, digest, residual=residual), _MAP)

    def spectrum(title: str, plot: Callable[..., object], *legend: str) -> Html:
        legend += (swatch("━", FIT, "residual"), swatch("╍", ACCENT, "noise model"))
        return figure(title, canvas.picture(_SPECTRUM, plot, digest), _SPECTRUM, *legend)

    maps = [picture("Time-frequency map", False)]
    if digest.traces:
        maps.append(picture("After subtracting the catalogue", True))
    legend = note(
        _colour_bar(),
        swatch("┅", "#1aa7b8", "a source's track") if digest.traces else "",
        swatch("■", DATA, "gap or glitch") if digest.gaps else "",
    )
    season = "The Galaxy swings about its yearly mean, so part of a year may lie off the model."
    spectra = (
        spectrum("Spectra of A and E", data_plots.plot_spectra, swatch("━", DATA, "data")),
        spectrum("Residual over model", data_plots.plot_residual_ratio, swatch("■", FAINT, "2σ")),
    )
    return tag(
        "section",
        tag("h2", "Data", tag("small", "before and after subtraction")),
        tag("div", *maps, class_="panels two"),
        legend,
        tag("div", *spectra, class_="panels two"),
        note(season) if digest.span[1] - digest.span[0] < YEAR else "",
        id="data",
    )


def _colour_bar() -> Html:
    from matplotlib import colormaps

    stops = colormaps[data_plots.MAP_COLOURS](np.linspace(0, 1, 9), bytes=True)
    gradient = ",".join(f"#{bytes(stop[:3]).hex()}" for stop in stops)
    bar = tag("i", class_="bar", style=f"background:linear-gradient(90deg,{gradient})")
    low, high = data_plots.MAP_RANGE
    return join(
        "Wavelet power over the noise's: ",
        tag("span", f"{low:g}", bar, f"{high:g}", class_="swatch"),
    )


def _against_key(comparison: Comparison, result: SearchResult) -> Html:
    table = comparison_table(comparison, result)
    *notes, summary = table.notes
    rows = [[tag("em", cell) for cell in row] if row[1] == "True" else row for row in table.rows]
    return tag(
        "section",
        tag("h2", "Found against true", tag("small", summary)),
        markup.table(_symbols(table.headings), _symbols(table.units), rows) if rows else "",
        *map(note, notes),
        id="key",
    )
