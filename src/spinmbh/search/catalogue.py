"""The last steps: a joint fit of all sources, and each mode on the full response."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.fitting.modes import distinct_but_for_copies, most_probable
from spinmbh.likelihood import fisher
from spinmbh.model.constants import DAY
from spinmbh.model.source import Source
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Runner, Task
from spinmbh.search import glitch_removal
from spinmbh.search.candidate import Candidate
from spinmbh.search.failures import blaming, failure_in, guarded
from spinmbh.search.follow_up import CLOSE, FollowUp, signal_in
from spinmbh.search.result import ERROR_NAMES, Detection, Mode
from spinmbh.search.settings import Settings

#: The joint fit ends when a sweep over the sources gains less ln L than this. Mergers hours apart
#: pull at each other, and may need many sweeps.
_JOINT_GAIN, _MOST_SWEEPS = 0.5, 20
#: Sources that end within this time of each other may pull at each other.
_NEAR = 2 * DAY
#: Where the fast templates are this close in ln L, the best mode's full response serves for all.
_NEGLIGIBLE = 0.1
#: Below this SNR the mode of highest quality may have an improbable chirp mass.
_FAINT = 20.0
#: A source is within the prior's times if it is within this many Fisher errors of them.
_TIME_ERRORS = 3.0


def detections(
    residual: Residual, settings: Settings, runner: Runner, found: list[Candidate]
) -> list[Detection]:
    """Return the sources with their modes, loudest first, and leave the best subtracted."""
    if found:
        runner.say(
            f"Fitting {len(found)} source{'s together' * (len(found) > 1)} on the full response"
        )
    _fit_jointly(residual, settings, runner, found)
    all_modes = _modes_of(residual, settings, runner, found)
    result = []
    for candidate in found:
        modes, signal = all_modes.get(candidate) or (_as_it_stands(residual, candidate), None)
        best = modes[0].source
        residual.exchange(candidate.source, best, signal)
        candidate.source, candidate.track = best, candidate.family.track_of(residual.whitener, best)
        candidate.occam_penalty -= 2 * (max(mode.quality for mode in modes) - modes[0].quality)
        significance = candidate.significance(residual)
        if significance < settings.threshold:
            residual.exchange(best, None)
        else:
            progress = tuple(candidate.progress)
            result.append(Detection(modes, significance, candidate.settled, progress))
    return sorted(result, key=lambda detection: -detection.best.snr)


def _on_each(
    name: str, function: Callable[[FollowUp], Record], residual: Residual, settings: Settings,
    runner: Runner, candidates: list[Candidate],
) -> list[tuple[Candidate, FollowUp, Record]]:  # fmt: skip
    """Run one task on each candidate, and leave out those on which it fails."""
    works = {}
    for candidate in candidates:
        with blaming(candidate):
            works[candidate] = candidate.follow_up(residual, settings)
    portable = all(work.is_portable for work in works.values())
    tasks = [guarded(Task(name, function, (work,), portable)) for work in works.values()]
    done = []
    for (candidate, work), record in zip(works.items(), runner.run(tasks), strict=True):
        if failure := failure_in(record):
            candidate.failure = failure
        else:
            done.append((candidate, work, record))
    return done


def _modes_of(
    residual: Residual, settings: Settings, runner: Runner, found: list[Candidate]
) -> dict[Candidate, tuple[tuple[Mode, ...], Whitened | None]]:
    """What `_distinct` gives for each source, unless the work on that fails."""
    peaks = _on_each("peaks", _other_peaks, residual, settings, runner, found)
    portable = all(work.is_portable for _, work, _ in peaks)
    tasks: list[Task] = []
    places = {}
    for candidate, work, record in peaks:
        own = range(len(tasks), len(tasks) + len(record["scores"]))
        modes = zip(record["parameters"], record["scores"], strict=True)
        tasks += [Task("mode", _mode, (work, *mode), portable) for mode in modes]
        places[candidate] = len(tasks)
        tasks.append(Task("mode", _distinct, (work,), portable, needs=own, kept=False))
    results = runner.run([guarded(task) for task in tasks])
    distinct = {}
    for candidate, place in places.items():
        if failure := failure_in(results[place]):
            candidate.failure = failure
        else:
            distinct[candidate] = results[place]
    return distinct


def _as_it_stands(residual: Residual, candidate: Candidate) -> tuple[Mode, ...]:
    """The subtracted solution as a source's only mode, with unknown errors."""
    assert candidate.source is not None
    snr = residual.signal(candidate.source).norm()
    quality = snr * residual.matched_snr(candidate.source) - snr**2 / 2
    return (Mode(candidate.source, quality, snr, dict.fromkeys(ERROR_NAMES, np.inf)),)


def is_wanted(detection: Detection, settings: Settings) -> bool:
    """Whether a source may merge within the times that the user chose.

    A loud one outside them is still fitted, or the scans would mistake it for others.
    """
    first, last = settings.prior.coalescence_time or (-np.inf, np.inf)
    error = _TIME_ERRORS * detection.best.errors["CoalescenceTime"]
    return first - error <= detection.best.source.coalescence_time <= last + error


def _best(work: FollowUp) -> Source:
    assert work.source is not None
    return work.source


def _refit(work: FollowUp) -> Record:
    """A source at its peak in what the others now leave."""
    solution = work.refined(_best(work), work.settings.iterations)
    signal = None if solution.source == work.source else solution.signal
    record: dict[str, Any] = {"parameters": solution.source.to_array(), "_signal": signal}
    return record


def _fit_jointly(
    residual: Residual, settings: Settings, runner: Runner, found: list[Candidate]
) -> None:
    """Maximise the likelihood of the sources' sum, by refitting each to what the others leave.

    The kicks take part too. Most sources hardly overlap, so all take their step at once. After the
    second sweep, only those near one that has moved go on.
    """
    active = found
    for sweep in range(_MOST_SWEEPS):
        total, moved = 0.0, []
        for candidate, _, record in _on_each("joint", _refit, residual, settings, runner, active):
            source = Source.from_array(record["parameters"], candidate.family.name)
            if source == candidate.source:
                continue
            signal = signal_in(record, residual, source)
            if (gain := residual.gain(candidate.source, signal)) > 0:
                residual.exchange(candidate.source, source, signal)
                candidate.source, total = source, total + gain
                moved.append(candidate.track.end)
        total += glitch_removal.refit(residual, runner, moved if sweep else None)
        if total < max([_JOINT_GAIN, *(c.close - CLOSE for c in active)]):
            break
        if sweep:
            active = [c for c in found if any(abs(end - c.track.end) < _NEAR for end in moved)]


def _other_peaks(work: FollowUp) -> Record:
    """A source's modes, the best first, by the fast templates on the full one's residual."""
    heterodyne, family, settings = work.heterodyne, work.family, work.settings
    margin, best, steps = work.margin, _best(work), settings.iterations
    whole, climber = heterodyne.whole(work.excerpt.series, best), Climber(heterodyne.coordinates)
    own = family.released(whole, heterodyne.states_of(best)[0])
    states = np.vstack([own, whole.adopt(work.modes)])
    states, quality = climber.climb(whole, states, steps, 0.01, reach=margin)
    quality[0] = quality.max()
    modes = distinct_but_for_copies(
        heterodyne.coordinates, whole, states, quality, settings.max_modes, margin
    )
    others = (whole.source_of(family.held(climber, whole, row, steps)) for row in states[modes[1:]])
    sources = [best, *others]
    fast = np.vstack([whole.templates(*heterodyne.states_of(source)) for source in sources])
    power = np.einsum("ij,ij->i", fast, fast)
    scores = np.column_stack([fast @ whole.summary - power / 2, np.sqrt(power)])
    exact = work.refined(best, iterations=0)
    scores += [exact.quality, exact.snr] - scores[0]
    return {"parameters": np.array([source.to_array() for source in sources]), "scores": scores}


def _mode(work: FollowUp, parameters: Floats, scores: Floats) -> Record:
    """One mode on the full response: its parameters, its quality and SNR, and its errors."""
    source = Source.from_array(parameters, work.waveform)
    if source != work.source and work.fast_error > _NEGLIGIBLE:
        solution = work.refined(source, work.settings.iterations)
        source, scores = solution.source, np.array([solution.quality, solution.snr])
    matrix = work.family.fisher(work.excerpt.whitener, source, work.heterodyne.nodes)
    parameters = source.to_array()
    return {"parameters": parameters, "scores": scores, "errors": fisher.errors(matrix, parameters)}


def _distinct(work: FollowUp, *records: Record) -> tuple[tuple[Mode, ...], Whitened | None]:
    """The modes that are still apart, and close enough to the best, after their refinement.

    The second result is the best one's signal, if another has become the best.
    """
    heterodyne, family, settings = work.heterodyne, work.family, work.settings
    modes = [
        Mode(
            Source.from_array(record["parameters"], family.name),
            quality=float(record["scores"][0]),
            snr=float(record["scores"][1]),
            errors=dict(zip(ERROR_NAMES, record["errors"].tolist(), strict=True)),
        )
        for record in records
    ]
    whole = heterodyne.whole(work.excerpt.series, work.source)
    held = np.vstack([heterodyne.states_of(mode.source)[0] for mode in modes])
    quality = np.array([mode.quality for mode in modes])
    kept = distinct_but_for_copies(
        heterodyne.coordinates, whole, family.released(whole, held), quality, settings.max_modes,
        settings.within,
    )  # fmt: skip
    if family.rings_down and work.snr < _FAINT:
        evidences = work.log_evidences(heterodyne.coordinates, whole, held[kept], quality[kept])
        first = most_probable(np.array([modes[i].source.chirp_mass for i in kept]), evidences)
        kept = np.append(kept[first], np.delete(kept, first))
    best = modes[kept[0]].source
    signal, w = work.excerpt.signal(best), work.excerpt.whitener
    # SNRs are quoted against the mean spectrum, as keys and other codes quote them.
    factor = 1.0 if w.swing is None else w.steady.whole_signal(best).norm() / signal.norm()
    quoted = tuple(replace(modes[i], snr=factor * modes[i].snr) for i in kept)
    return quoted, None if best == work.source else signal
