"""What was understood of a file, in words."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from spinmbh.errors import InputError, one_line
from spinmbh.io import hdf5, limits
from spinmbh.io.files import kind_of, naming
from spinmbh.io.formats import xsil
from spinmbh.io.formats.reader import load, name_of, open_questions, paths_in
from spinmbh.io.formats.recognition import installed_format
from spinmbh.io.formats.truths import MOJITO_SOURCES
from spinmbh.io.keys import read_key
from spinmbh.io.recording import FRACTIONAL_FREQUENCY, UNNAMED, Options, Recording
from spinmbh.io.store.posterior import CONTENT, holds_posteriors, read_posteriors
from spinmbh.model.constants import DAY, LIGHT_SPEED
from spinmbh.model.instrument import preset_names
from spinmbh.model.noise import TabulatedNoise
from spinmbh.model.orbit import GeocentricOrbit, Orbit, TabulatedOrbit

_UNITS = {
    FRACTIONAL_FREQUENCY: "fractional frequency",
    "hz": "Hz, converted to fractional frequency",
    "strain": "strain, converted to fractional frequency",
}
_DEFINITIONS = {
    "mldc": "the challenge's definition",
    "ldc": "the LDC's definition, converted to the challenge's",
}


def describe(source: Any, **options: Any) -> str:
    """Return a few lines on data, a key or posteriors: what is understood, assumed and unknown.

    The arguments are those of `read`. Where `read` would ask for an option, this lists it.
    """
    settings = Options(**options)
    paths = paths_in(source)
    if len(paths) == 1 and (format := _format_without_data(paths[0])):
        describer = _describe_posteriors if format == CONTENT else _describe_key
        return describer(paths[0], format)
    return _lines(name_of(source), _data_facts(load(source, settings)))


def _format_without_data(path: Path) -> str | None:
    """Return that of a key or of posteriors. If a file cannot be used at all, `load` says why."""
    with suppress(InputError), naming(path):
        if installed_format(path)[0] is not None:
            return None
        match kind_of(path):
            case "json":
                return "JSON key"
            case "xml" if not xsil.sections(xsil.parse(path), "TDIObservable"):
                return "lisaXML key"
            case "hdf5":
                with hdf5.open_file(path) as file:
                    if holds_posteriors(file):
                        return CONTENT
                    return "Mojito catalogue" if hdf5.find(file, MOJITO_SOURCES) else None
    return None


def _lines(title: str, facts: list[tuple[str, str]]) -> str:
    return "\n".join([title, *(f"  {topic:<11} {fact}" for topic, fact in facts)])


def _describe_key(path: Any, format: str) -> str:
    entries = read_key(path)
    facts = [("format", format), ("sources", str(len(entries)))]
    for entry in entries:
        source = entry.source
        snr = "" if entry.snr is None else f", SNR {entry.snr:.1f}"
        masses = f"{source.mass1:.4g} + {source.mass2:.4g} solar masses"
        day = source.coalescence_time / DAY
        facts.append((entry.name, f"{masses}, merging on day {day:.2f}{snr}"))
    return _lines(name_of(path), facts)


def _describe_posteriors(path: Any, format: str) -> str:
    posteriors = read_posteriors(path)
    facts = [("format", format), ("sources", str(len(posteriors)))]
    for posterior in posteriors:
        state = "converged" if posterior.converged else "not converged"
        samples = f"{posterior.labels.size:,} samples worth {posterior.effective_size:,.0f}"
        facts.append((posterior.name, f"{one_line(posterior.waveform)}, {samples}, {state}"))
    return _lines(name_of(path), facts)


def _data_facts(recording: Recording) -> list[tuple[str, str]]:
    size = recording.size
    channels = ", ".join(recording.channels).replace(UNNAMED, "one, without a name")
    if "A" in recording.channels and recording.ae is not None:
        channels += f" ({_DEFINITIONS[recording.ae]})"
    facts = [("format", recording.format), ("channels", channels), ("samples", f"{size:,}")]
    if recording.dt is not None:
        facts.append(("cadence", f"{recording.dt:.12g} s ({size * recording.dt / DAY:.4g} days)"))
    facts += [("start", f"{recording.t0 or 0:.15g} s"), ("gaps", _gaps(recording, size))]
    if recording.units is not None:
        facts.append(("units", _UNITS[recording.units]))
    facts += _instrument_facts(recording)
    facts += [("assumed", note) for note in recording.guesses + recording.notes]
    facts += [("unknown", question) for question in open_questions(recording)]
    return sorted(facts, key=lambda fact: fact[0] == "unknown")


def _gaps(recording: Recording, size: int) -> str:
    count = missing = 0
    in_gap = False
    for part in limits.chunks(size):
        absent = np.any([np.isnan(series[part]) for series in recording.channels.values()], axis=0)
        count += int(np.sum(absent & ~np.append(in_gap, absent[:-1])))
        missing += int(absent.sum())
        in_gap = absent[-1]
    return f"{count:,}, with {missing:,} samples ({missing / size:.2%})" if count else "none"


def _instrument_facts(recording: Recording) -> list[tuple[str, str]]:
    if (instrument := recording.instrument) is not None:
        noise = ", with tabulated noise" if isinstance(instrument.noise, TabulatedNoise) else ""
        return [
            ("instrument", instrument.name + noise),
            ("generation", f"{instrument.generation:g}"),
            ("orbit", _orbit(instrument.orbit)),
        ]
    facts = [] if recording.orbit is None else [("orbit", _orbit(recording.orbit))]
    question = f"the instrument: give --instrument ({', '.join(preset_names())})"
    if recording.generation is None:
        question += ", and --generation if it is not that preset's"
    else:
        facts.append(("generation", f"{recording.generation:g}"))
    return [*facts, ("unknown", question)]


def _orbit(orbit: Orbit) -> str:
    arms = f"arms of {orbit.arm_length * LIGHT_SPEED / 1e9:.4g} Gm"
    if isinstance(orbit, TabulatedOrbit):
        return f"tabulated from {orbit.times[0]:.12g} to {orbit.times[-1]:.12g} s, {arms}"
    phases = f"{orbit.initial_position:.4g} and {orbit.initial_rotation:.4g} rad"
    kind = "about the Earth" if isinstance(orbit, GeocentricOrbit) else "analytic"
    return f"{kind}, {arms}, initial position and rotation {phases}"
