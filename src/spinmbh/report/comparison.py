"""Found sources against true ones: which is which, how far apart, and how alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from spinmbh._types import Floats
from spinmbh.data.preparation import prepare
from spinmbh.data.tdi import TDIData
from spinmbh.data.whitening import Whitener
from spinmbh.io.keys import KeyEntry
from spinmbh.io.store.catalog import Span
from spinmbh.likelihood import fisher
from spinmbh.model.source import MLDC_NAMES, Source
from spinmbh.model.vectors import direction
from spinmbh.search.result import ERROR_NAMES, Detection, SearchResult
from spinmbh.waveforms.mldc.constants import WAVEFORM_STEP

#: A found source with less overlap is not that true one. The paper's poorest mode has 0.73.
LEAST_OVERLAP = 0.5


class Offsets(NamedTuple):
    """How far apart two solutions are, in the columns of the paper's tables.

    `chirp_mass`, `eta` and `distance` are relative, `time` is in seconds, and angles are in
    radians. Body 1 is the heavier. The phase counts modulo π, as the signal does.
    """

    chirp_mass: float
    eta: float
    time: float
    sky: float
    spin1: float
    spin2: float
    distance: float
    spin1_direction: float
    spin2_direction: float
    orbit_direction: float
    phase: float


#: The first offsets are those that the paper calls astrophysically relevant.
_ASTROPHYSICAL = Offsets._fields.index("distance") + 1


@dataclass(frozen=True)
class ComparedMode:
    """One mode against the truth.

    Attributes
    ----------
    number
        Its place among the source's modes, from 1.
    marks
        "A" if it is the closest in masses, time, sky, spin sizes and distance; "B" if it has the
        best quality; "C" if it is the closest in all parameters. Closeness is in Fisher errors.
    offsets, overlap
        From the true source. The overlap is by the full response, and not maximised.
    quality
        ln L, with the other found sources subtracted.
    """

    number: int
    marks: str
    offsets: Offsets
    overlap: float
    quality: float


@dataclass(frozen=True)
class Match:
    """A true source and the row of the catalogue that found it.

    Attributes
    ----------
    truth, snr
        The key's entry, and its SNR in these data.
    row
        The index into the result's detections.
    errors
        What the Fisher matrix predicts at the true parameters.
    quality
        ln L of the true parameters; NaN without the data.
    modes
        The best few and those with a mark, best first.
    """

    truth: KeyEntry
    snr: float
    row: int
    errors: Offsets
    quality: float
    modes: tuple[ComparedMode, ...]


@dataclass(frozen=True)
class Comparison:
    """A catalogue against a key.

    Attributes
    ----------
    matches
        In the key's order.
    missed
        The true sources that nothing matches, with their SNR in these data.
    false
        The rows of the catalogue that match nothing.
    """

    matches: tuple[Match, ...]
    missed: tuple[KeyEntry, ...]
    false: tuple[int, ...]


def compare(
    result: SearchResult, key: Sequence[KeyEntry], data: TDIData | Span, *, modes: int = 4
) -> Comparison:
    """Pair found and true sources one to one by their overlaps, and compare each pair.

    Parameters
    ----------
    result, key
        What was found, and the truth.
    data
        The data that were searched, or only their span. With the data, gaps count and every
        quality is computed afresh, the truth's too. Otherwise the catalogue's are quoted.
    modes
        How many modes of each source to compare, besides the marked ones. Each costs one
        template by the full response.
    """
    whitener, series = _prepared(result, data)
    true = [_signal(whitener, entry.source) for entry in key]
    found = [_signal(whitener, source) for source in result.sources]
    overlaps = np.reshape([[_overlap(h, g) for g in found] for h in true], (len(true), len(found)))
    overlaps[overlaps < LEAST_OVERLAP] = 0
    pairs = zip(*linear_sum_assignment(overlaps, maximize=True), strict=True)
    rows = {int(place): int(row) for place, row in pairs if overlaps[place, row]}
    residual = None if series is None else whitener(series) - sum(found)

    matches, missed = [], []
    for place, (entry, h) in enumerate(zip(key, true, strict=True)):
        snr = _product(h, h) ** 0.5
        if (row := rows.get(place)) is None:
            missed.append(KeyEntry(entry.source, entry.name, snr))
            continue
        detection, alone = result.detections[row], None
        if residual is not None:
            alone = residual + found[row]
        errors = _fisher_errors(whitener, entry.source)
        compared = []
        for index, (apart, marks) in enumerate(_marked(detection, entry.source, errors)):
            if index < modes or marks:
                mode = detection.modes[index]
                g = _signal(whitener, mode.source) if index else found[row]
                quality = mode.quality if alone is None else _quality(alone, g)
                compared.append(ComparedMode(index + 1, marks, apart, _overlap(h, g), quality))
        quality = np.nan if alone is None else _quality(alone, h)
        matches.append(Match(entry, snr, row, errors, quality, tuple(compared)))
    false = tuple(row for row in range(len(found)) if row not in rows.values())
    return Comparison(tuple(matches), tuple(missed), false)


def offsets(found: Source, true: Source) -> Offsets:
    """Return the sizes of the differences between two solutions."""
    found, true = _heavier_first(found), _heavier_first(true)
    sky, *inner = 2 * np.arcsin(
        np.minimum(np.linalg.norm(_directions(found) - _directions(true), axis=1) / 2, 1)
    )
    phase = (found.coalescence_phase - true.coalescence_phase + np.pi / 2) % np.pi - np.pi / 2
    differences = [
        found.chirp_mass / true.chirp_mass - 1,
        found.symmetric_mass_ratio / true.symmetric_mass_ratio - 1,
        found.coalescence_time - true.coalescence_time,
        *(sky, found.spin1 - true.spin1, found.spin2 - true.spin2),
        *(found.distance / true.distance - 1, *inner, phase),
    ]
    return Offsets(*np.abs(differences).tolist())


def _prepared(result: SearchResult, data: TDIData | Span) -> tuple[Whitener, Floats | None]:
    """Return the search's inner product, and the data's A and E if there are any."""
    if isinstance(data, TDIData):
        channels, dt = data.channels, data.dt
    else:  # any series without gaps has the same inner product
        dt = max(data.dt, WAVEFORM_STEP)
        channels = dict.fromkeys("AE", np.broadcast_to(1.0, round(data.n * data.dt / dt)))
    searched = TDIData(channels, dt, data.t0, result.instrument, data.name)
    whitener, series = prepare(searched, result.settings.band, result.glitches)
    return whitener, series if isinstance(data, TDIData) else None


def _signal(whitener: Whitener, source: Source) -> Floats:
    return whitener.signal(source).astype(np.float32)  # many are held at once


def _product(a: Floats, b: Floats) -> float:
    return float(np.einsum("ct,ct", a, b, dtype=float))


def _overlap(a: Floats, b: Floats) -> float:
    norm = (_product(a, a) * _product(b, b)) ** 0.5
    return _product(a, b) / norm if norm else 0.0


def _quality(data: Floats, h: Floats) -> float:
    return _product(data, h) - _product(h, h) / 2


def _heavier_first(source: Source) -> Source:
    if source.mass1 >= source.mass2:
        return source
    values = source.to_mldc()
    return Source(*(values[name.translate(str.maketrans("12", "21"))] for name in MLDC_NAMES))


def _directions(source: Source) -> Floats:
    """Unit vectors to the source, and along S₁, S₂ and L."""
    s = source
    return direction(
        np.array([np.pi / 2 - s.latitude, s.spin1_polar, s.spin2_polar, s.orbit_polar]),
        np.array([s.longitude, s.spin1_azimuth, s.spin2_azimuth, s.orbit_azimuth]),
    )


def _fisher_errors(whitener: Whitener, source: Source) -> Offsets:
    source = _heavier_first(source)
    parameters = source.to_array()
    matrix = fisher.fisher_matrix(fisher.likelihood_for(whitener, parameters), parameters)
    sigma = dict(zip(ERROR_NAMES, fisher.errors(matrix, parameters).tolist(), strict=True))

    def arc(polar: str, azimuth: str, angle: float) -> float:
        return float(np.hypot(sigma[polar], np.sin(angle) * sigma[azimuth]))

    return Offsets(
        sigma["ChirpMass"] / source.chirp_mass,
        sigma["SymmetricMassRatio"] / source.symmetric_mass_ratio,
        sigma["CoalescenceTime"],
        arc("EclipticLatitude", "EclipticLongitude", np.pi / 2 - source.latitude),
        sigma["Spin1"],
        sigma["Spin2"],
        sigma["Distance"] / source.distance,
        arc("PolarAngleOfSpin1", "AzimuthalAngleOfSpin1", source.spin1_polar),
        arc("PolarAngleOfSpin2", "AzimuthalAngleOfSpin2", source.spin2_polar),
        arc("InitialPolarAngleL", "InitialAzimuthalAngleL", source.orbit_polar),
        sigma["PhaseAtCoalescence"],
    )


def _marked(detection: Detection, true: Source, errors: Offsets) -> list[tuple[Offsets, str]]:
    """Return each mode's offsets and marks."""
    apart = [offsets(mode.source, true) for mode in detection.modes]
    squares = (np.array(apart) / np.maximum(errors, 1e-12)) ** 2
    marked = {
        "A": squares[:, :_ASTROPHYSICAL].sum(axis=1).argmin(),
        "B": 0,
        "C": squares.sum(axis=1).argmin(),
    }
    return [
        (offset, "".join(mark for mark, chosen in marked.items() if chosen == index))
        for index, offset in enumerate(apart)
    ]
