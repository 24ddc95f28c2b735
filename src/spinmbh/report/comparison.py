"""Found sources against true ones: which is which, how far apart, and how alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from spinmbh._types import Floats
from spinmbh.data.preparation import prepare
from spinmbh.data.tdi import TDIData
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.families.base import family_named
from spinmbh.families.mldc.constants import WAVEFORM_STEP
from spinmbh.io.keys import KeyEntry
from spinmbh.io.store.catalog import Span
from spinmbh.likelihood import fisher
from spinmbh.model.source import MLDC, Source, heavier_first
from spinmbh.model.vectors import direction
from spinmbh.model.waveform import model_named
from spinmbh.search.replay import searched_part, without_glitches
from spinmbh.search.result import Detection, SearchResult

#: A found source with less overlap is not that true one. The paper's poorest mode has 0.73.
LEAST_OVERLAP = 0.5
#: Seconds. This cadence holds the widest band.
_FASTEST_NEEDED = 5.0
#: Harmonics up to m = 5 are known at every phase from the first number of them.
_PHASES, _FINE_PHASES = 11, 2**15


class Offsets(NamedTuple):
    """How far apart two solutions are, in the columns of the paper's tables.

    `chirp_mass`, `eta` and `distance` are relative, `time` is in seconds, and angles are in
    radians. Body 1 is the heavier. The 2008 waveform's phase counts modulo π, as its signal does.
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
        From the true source. The offsets are those of the mode's closest exact copy. The overlap
        is by the full response, and not maximised.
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
        Samples outside the search's span are left out.
    modes
        How many modes of each source to compare, besides the marked ones. Each costs one
        template by the full response.
    """
    whitener, residual = _prepared(result, key, data)
    found = [_signal(whitener, source) for source in result.sources]
    key = [e if e.is_phase_known else _at_best_phase(whitener, e, found) for e in key]
    true = [_signal(whitener, entry.source) for entry in key]
    overlaps = _overlaps(true, found)
    overlaps[overlaps < LEAST_OVERLAP] = 0
    pairs = zip(*linear_sum_assignment(overlaps, maximize=True), strict=True)
    rows = {int(place): int(row) for place, row in pairs if overlaps[place, row]}
    if residual is not None:
        for signal in found:
            residual.accumulate(signal, -1)

    matches, missed = [], []
    for place, (entry, h) in enumerate(zip(key, true, strict=True)):
        snr = (h if whitener.swing is None else whitener.steady.whole_signal(entry.source)).norm()
        if (row := rows.get(place)) is None:
            missed.append(KeyEntry(entry.source, entry.name, snr))
            continue
        detection, alone = result.detections[row], None
        if residual is not None:
            alone = residual + found[row]
        truth = model_named(entry.source.waveform).at_default_reference(entry.source)
        errors = _fisher_errors(whitener, truth)
        compared = []
        for index, (apart, marks) in enumerate(_marked(detection, truth, errors)):
            if index < modes or marks:
                mode = detection.modes[index]
                g = _signal(whitener, mode.source) if index else found[row]
                quality = mode.quality if alone is None else alone.log_likelihood(g)
                overlap = float(_overlaps([h], [g])[0, 0])
                compared.append(ComparedMode(index + 1, marks, apart, overlap, quality))
        quality = np.nan if alone is None else alone.log_likelihood(h)
        matches.append(Match(entry, snr, row, errors, quality, tuple(compared)))
    false = tuple(row for row in range(len(found)) if row not in rows.values())
    return Comparison(tuple(matches), tuple(missed), false)


def offsets(found: Source, true: Source) -> Offsets:
    """Return the sizes of the differences between two solutions."""
    found, true = heavier_first(found), heavier_first(true)
    sky, *inner = 2 * np.arcsin(
        np.minimum(np.linalg.norm(_directions(found) - _directions(true), axis=1) / 2, 1)
    )
    half = np.pi / 2 if true.waveform == MLDC else np.pi
    phase = (found.coalescence_phase - true.coalescence_phase + half) % (2 * half) - half
    differences = [
        found.chirp_mass / true.chirp_mass - 1,
        found.symmetric_mass_ratio / true.symmetric_mass_ratio - 1,
        found.coalescence_time - true.coalescence_time,
        *(sky, found.spin1 - true.spin1, found.spin2 - true.spin2),
        *(found.distance / true.distance - 1, *inner, phase),
    ]
    return Offsets(*np.abs(differences).tolist())


def _prepared(
    result: SearchResult, key: Sequence[KeyEntry], data: TDIData | Span
) -> tuple[Whitener, Whitened | None]:
    """Return the search's inner product, and the whitened data if there are any."""
    settings = result.settings.for_sources([*result.sources, *(entry.source for entry in key)])
    if isinstance(data, TDIData):
        residual = without_glitches(searched_part(data, result), result, settings)
        residual.subtract(result.unlisted)
        return residual.whitener, residual.series
    # Any series without gaps has the same inner product.
    wide = family_named(settings.waveform).is_wide
    dt = max(data.dt, _FASTEST_NEEDED if wide else WAVEFORM_STEP)
    channels = dict.fromkeys("AE", np.broadcast_to(1.0, round(data.n * data.dt / dt)))
    searched = TDIData(channels, dt, data.t0, result.instrument, data.name)
    whitener = prepare(searched, settings.band, result.gates, wide)[0]
    return whitener.with_noise(result.instrument, result.swing), None


def _signal(whitener: Whitener, source: Source) -> Whitened:
    return whitener.whole_signal(source).with_precision(np.float32)  # many are held at once


def _at_best_phase(whitener: Whitener, entry: KeyEntry, found: list[Whitened]) -> KeyEntry:
    """A true source with the orbital phase at which it matches some found signal best."""
    if not found:
        return entry
    phases = 2 * np.pi / _PHASES * np.arange(_PHASES)
    sources = [replace(entry.source, coalescence_phase=phase) for phase in phases]
    overlaps = np.vstack([_overlaps([_signal(whitener, source)], found) for source in sources])
    between = np.fft.irfft(np.fft.rfft(overlaps, axis=0), _FINE_PHASES, axis=0).max(axis=1)
    phase = 2 * np.pi / _FINE_PHASES * float(between.argmax())
    return replace(entry, source=replace(entry.source, coalescence_phase=phase))


def _overlaps(first: list[Whitened], second: list[Whitened]) -> Floats:
    """Of each signal of the first list with each of the second; zero if either is empty."""
    products = np.reshape([a.dot(b) for a in first for b in second], (len(first), len(second)))
    norms = np.outer([a.norm() for a in first], [b.norm() for b in second])
    return np.divide(products, norms, out=np.zeros_like(products), where=norms > 0)


def _directions(source: Source) -> Floats:
    """Unit vectors to the source, and along S₁, S₂ and L."""
    s = source
    return direction(
        np.array([np.pi / 2 - s.latitude, s.spin1_polar, s.spin2_polar, s.orbit_polar]),
        np.array([s.longitude, s.spin1_azimuth, s.spin2_azimuth, s.orbit_azimuth]),
    )


def _fisher_errors(whitener: Whitener, source: Source) -> Offsets:
    source = heavier_first(source)
    parameters = source.to_array()
    matrix = family_named(source.waveform).fisher(whitener, source)
    sigma = fisher.by_name(fisher.errors(matrix, parameters))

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
    scales = np.maximum(errors, 1e-12)
    apart = []
    for mode in detection.modes:
        standard = model_named(mode.source.waveform).at_default_reference(mode.source)
        copies = [offsets(copy, true) for copy in replace(mode, source=standard).copies()]
        apart.append(min(copies, key=lambda copy: np.linalg.norm(copy / scales)))
    squares = (np.array(apart) / scales) ** 2
    marked = {
        "A": squares[:, :_ASTROPHYSICAL].sum(axis=1).argmin(),
        "B": 0,
        "C": squares.sum(axis=1).argmin(),
    }
    return [
        (offset, "".join(mark for mark, chosen in marked.items() if chosen == index))
        for index, offset in enumerate(apart)
    ]
