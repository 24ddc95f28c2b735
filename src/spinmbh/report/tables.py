"""The catalogue and the comparison as tables of text, for a terminal or a page."""

from __future__ import annotations

import math
from dataclasses import dataclass

from spinmbh.io.store.catalog import key_entries
from spinmbh.model.constants import DAY
from spinmbh.report.comparison import Comparison, Offsets
from spinmbh.search.result import LEAST_RATE, Detection, Estimate, Posterior, SearchResult

#: Heading, unit and that unit's size, for each field of `Offsets`, as in the paper.
_OFFSETS = (
    ("dMc/Mc", "1e-5", 1e-5),
    ("deta/eta", "1e-4", 1e-4),
    ("dtc", "s", 1.0),
    ("dSky", "deg", math.radians(1)),
    ("da1", "1e-3", 1e-3),
    ("da2", "1e-3", 1e-3),
    ("dD/D", "1e-3", 1e-3),
    ("dS1", "deg", math.radians(1)),
    ("dS2", "deg", math.radians(1)),
    ("dL", "deg", math.radians(1)),
    ("dphi", "1e-2", 1e-2),
)
_CATALOG = {
    "Source": "",
    "SNR": "",
    "Mass1": "1e6 Msun",
    "Mass2": "1e6 Msun",
    "Merger": "day",
    "Spin1": "",
    "Spin2": "",
    "Distance": "Gpc",
    "Lat": "deg",
    "Lon": "deg",
    "FAR": "1/year",
    "Modes": "",
}


@dataclass(frozen=True)
class Table:
    """Cells of plain, unescaped text, and the sentences that go below them. `str` lays it out."""

    headings: tuple[str, ...]
    units: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        if not self.rows:
            return "\n".join(self.notes)
        rows = [self.headings, self.units, *self.rows]
        first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [
            "  ".join([name.ljust(first), *map(str.rjust, cells, others)]).rstrip()
            for name, *cells in rows
        ]
        lines.insert(2, "-" * (first + sum(others) + 2 * len(others)))
        return "\n".join([*lines, *([""] if self.notes else []), *self.notes])


def catalog_table(result: SearchResult) -> Table:
    """Return each source's best solution, with the search's warnings below."""
    rows, notes = [], [] if result.detections else ["No source was found."]
    for entry, detection in zip(key_entries(result), result.detections, strict=True):
        source = entry.source
        rows.append(
            (
                entry.name,
                _fixed(detection.best.snr, 1),
                *(f"{mass / 1e6:.3f}" for mass in (source.mass1, source.mass2)),
                f"{source.coalescence_time / DAY:.4f}",
                *(f"{spin:.3f}" for spin in (source.spin1, source.spin2)),
                f"{source.distance / 1e9:.2f}",
                f"{math.degrees(source.latitude):.1f}",
                f"{math.degrees(source.longitude) % 360:.1f}",
                false_alarm_rate(detection),
                f"{len(detection.modes)}{'' if detection.settled else '*'}",
            )
        )
        if source.eccentricity:
            error = detection.best.errors.get("Eccentricity", math.nan)
            spread = f" ± {error:.2g}" if math.isfinite(error) else ""
            where = (
                "M·f = 0.008"
                if source.has_default_reference
                else f"{source.reference_frequency:.3g} Hz"
            )
            notes.append(
                f"Eccentric: {entry.name} has e = {source.eccentricity:.3g}{spread} at {where}."
            )
        if detection.time_left is not None:
            area = square_degrees(detection.history[-1]) if detection.history else ""
            place = f", within {area} square degrees" if area else ""
            notes.append(f"Still to merge: {entry.name} {time_left(detection)}{place}.")
    if new := _new_names(result):
        notes.append(f"New in this update: {', '.join(new)}.")
    if result.waveform_reason:
        notes.append(f"Waveform: {result.settings.waveform}, because {result.waveform_reason}.")
    if result.glitches:
        notes.append(
            f"Glitches: {len(result.kicks)} fitted and subtracted, {len(result.gates)} left out."
        )
    if not all(detection.settled for detection in result.detections):
        notes.append("* The budget ran out before these modes settled; --effort raises it.")
    notes += [f"Warning: {warning}" for warning in result.warnings]
    return Table(tuple(_CATALOG), tuple(_CATALOG.values()), tuple(rows), tuple(notes))


def _new_names(result: SearchResult) -> list[str]:
    """Those of the sources that an update has found."""
    if not (result.handover and result.handover.previous_end):
        return []
    pairs, end = zip(result.names, result.detections, strict=True), result.handover.previous_end
    return [name for name, found in pairs if found.history and found.history[0].until > end]


def time_left(detection: Detection) -> str:
    """Return that of a source still to merge, in words."""
    assert detection.time_left is not None
    low, middle, high = detection.time_left
    unit, name = (DAY, "days") if middle > 2 * DAY else (3600.0, "hours")
    decimals = min(max(1 - math.floor(math.log10((high - low) / unit + 1e-9)), 1), 4)
    low, middle, high = (round(time / unit, decimals) for time in (low, middle, high))
    return f"merges {middle:g} {name} after the data end (90%: {low:g} to {high:g})"


def square_degrees(posterior: Posterior | Estimate) -> str:
    """Return the area of the sky that holds 90% of a posterior, or an update's, as text."""
    if (area := posterior.sky_area) is None:
        return ""
    return _fixed(area, 0) if math.isnan(area) or area >= 100 else f"{area:.2g}"


def false_alarm_rate(detection: Detection) -> str:
    """Return a source's rate in a year, as text."""
    if (rate := detection.false_alarm_rate) is None:
        return "-"
    return f"<{LEAST_RATE:g}" if rate <= LEAST_RATE else f"{rate:.2g}"


def glitch_table(result: SearchResult) -> Table:
    """Return the glitches in the order of their times."""
    kicks, rows = {kick.span: kick for kick in result.kicks}, []
    for start, end in result.glitches:
        fit = ("left out", *"---")
        if kick := kicks.get((start, end)):
            fit = (
                str(kick.test_mass),
                f"{kick.snr:.0f}",
                f"{kick.velocity:.3g}",
                f"{kick.decay:.0f}",
            )
        rows.append((f"{start / DAY:.4f}", f"{end - start:,.0f}", *fit))
    headings = ("Start", "Length", "Test mass", "SNR", "Kick", "Decay")
    return Table(headings, ("day", "s", "", "", "m/s", "s"), tuple(rows), ())


def comparison_table(comparison: Comparison, result: SearchResult) -> Table:
    """Return the paper's table of errors, with the missed and the false sources below."""
    rows, notes, found = [], [], key_entries(result)
    for match in comparison.matches:
        rows.append((match.truth.name, "True", *_cells(match.errors, 1.0, match.quality)))
        rows += [
            (
                found[match.row].name if mode.number == 1 else "",
                f"{mode.marks} {mode.number}".lstrip(),
                *_cells(mode.offsets, mode.overlap, mode.quality),
            )
            for mode in match.modes
        ]
    if rows:
        notes += [
            "True: the errors that the Fisher matrix predicts. Quality is ln L.",
            "A: closest in masses, time, sky, spins and distance. B: best quality. "
            "C: closest in all.",
        ]
    if not all(match.truth.is_phase_known for match in comparison.matches):
        notes.append("The key's convention for the phase is unverified, so its phases were fitted.")
    for entry in comparison.missed:
        notes.append(f"Missed: {entry.name}, {_brief(entry.snr, entry.source.coalescence_time)}.")
    for entry in (found[row] for row in comparison.false):
        brief = _brief(entry.snr, entry.source.coalescence_time)
        notes.append(f"False: {entry.name}, {brief}, matches no true source.")
    matched, missed = len(comparison.matches), len(comparison.missed)
    notes.append(
        f"Found {matched} of {matched + missed} true sources: "
        f"{missed} missed, {len(comparison.false)} false."
    )
    headings, units, _ = zip(*_OFFSETS, strict=True)
    return Table(
        ("Source", "Mode", *headings, "Overlap", "Quality"),
        ("", "", *units, "", ""),
        tuple(rows),
        tuple(notes),
    )


def _cells(offsets: Offsets, overlap: float, quality: float) -> list[str]:
    scaled = (offset / size for offset, (_, _, size) in zip(offsets, _OFFSETS, strict=True))
    errors = [_fixed(value, (value < 10) + (value < 1000)) for value in scaled]
    return [*errors, f"{overlap:.6f}", _fixed(quality, 1)]


def _brief(snr: float | None, time: float) -> str:
    return f"SNR {_fixed(snr, 1)}, merging on day {time / DAY:.2f}"


def _fixed(value: float | None, decimals: int) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:.{decimals}f}"
