"""The last steps: a joint fit of all sources, and each mode on the full response."""

from __future__ import annotations

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.fitting.modes import distinct_but_for_copies
from spinmbh.fitting.refinement import Solution, refined
from spinmbh.likelihood import fisher
from spinmbh.model.constants import DAY
from spinmbh.model.source import Source
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Runner
from spinmbh.search.candidate import Candidate
from spinmbh.search.result import ERROR_NAMES, Detection, Mode
from spinmbh.search.settings import Settings

#: The joint fit ends when a sweep over the sources gains less ln L than this. Mergers hours apart
#: pull at each other, and may need many sweeps.
_JOINT_GAIN, _MOST_SWEEPS = 0.5, 20
#: Sources that end within this time of each other may pull at each other.
_NEAR = 2 * DAY
#: Where the fast templates are this close in ln L, the best mode's full response serves for all.
_NEGLIGIBLE = 0.1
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
    peaks = runner.records("peaks", _other_peaks, [(residual, settings, c) for c in found])
    tasks = [
        (residual, settings, candidate, *mode)
        for candidate, record in zip(found, peaks, strict=True)
        for mode in zip(record["parameters"], record["scores"], strict=True)
    ]
    records = runner.records("mode", _mode, tasks)

    def modes_of(candidate: Candidate) -> tuple[Mode, ...]:
        own = [record for task, record in zip(tasks, records, strict=True) if task[2] is candidate]
        modes = _distinct(residual, settings, candidate, own)
        if (best := modes[0].source) != candidate.source:
            residual.offer(best, residual.signal(best))
        return modes

    result = []
    for candidate, modes in zip(found, runner.each(modes_of, found), strict=True):
        best = modes[0].source
        residual.exchange(candidate.source, best)
        candidate.source, candidate.track = best, candidate.family.track_of(residual.whitener, best)
        significance = candidate.significance(residual)
        if significance < settings.threshold:
            residual.exchange(best, None)
        else:
            progress = tuple(candidate.progress)
            result.append(Detection(modes, significance, candidate.settled, progress))
    residual.forget_offers()
    return sorted(result, key=lambda detection: -detection.best.snr)


def is_wanted(detection: Detection, settings: Settings) -> bool:
    """Whether a source may merge within the times that the user chose.

    A loud one outside them is still fitted, or the scans would mistake it for others.
    """
    first, last = settings.prior.coalescence_time or (-np.inf, np.inf)
    error = _TIME_ERRORS * detection.best.errors["CoalescenceTime"]
    return first - error <= detection.best.source.coalescence_time <= last + error


def _best(candidate: Candidate) -> Source:
    assert candidate.source is not None
    return candidate.source


def _refined(
    residual: Residual, settings: Settings, candidate: Candidate, start: Source, iterations: int
) -> Solution:
    """The peak near `start`, in the place of a candidate's best solution."""
    heterodyne = candidate.heterodyne(residual, settings)
    climber = Climber(heterodyne.coordinates)
    return refined(
        residual, candidate.family, heterodyne, climber, candidate.source, start, iterations
    )


def _fit_jointly(
    residual: Residual, settings: Settings, runner: Runner, found: list[Candidate]
) -> None:
    """Maximise the likelihood of the sources' sum, by refitting each to what the others leave.

    Most sources hardly overlap, so all take their step at once. After the second sweep, only those
    near one that has moved go on.
    """

    def refit(candidate: Candidate) -> Record:
        solution = _refined(residual, settings, candidate, _best(candidate), settings.iterations)
        residual.offer(solution.source, solution.signal)
        return {"parameters": solution.source.to_array()}

    active = found
    for sweep in range(_MOST_SWEEPS):
        total, moved = 0.0, []
        records = runner.records("joint", refit, [(candidate,) for candidate in active])
        for candidate, record in zip(active, records, strict=True):
            source = Source.from_array(record["parameters"], candidate.family.name)
            if source != candidate.source and (gain := residual.gain(candidate.source, source)) > 0:
                residual.exchange(candidate.source, source)
                candidate.source, total = source, total + gain
                moved.append(candidate.track.end)
        residual.forget_offers()
        if total < _JOINT_GAIN:
            break
        if sweep:
            active = [c for c in found if np.abs(np.subtract(moved, c.track.end)).min() < _NEAR]


def _other_peaks(residual: Residual, settings: Settings, candidate: Candidate) -> Record:
    """A source's modes, the best first, by the fast templates on the full one's residual."""
    heterodyne, family = candidate.heterodyne(residual, settings), candidate.family
    margin, best, steps = candidate.margin(settings), _best(candidate), settings.iterations
    whole, climber = heterodyne.whole(residual.series, best), Climber(heterodyne.coordinates)
    own = family.released(whole, heterodyne.states_of(best)[0])
    states = np.vstack([own, whole.adopt(candidate.modes)])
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
    exact = _refined(residual, settings, candidate, best, iterations=0)
    scores += [exact.quality, exact.snr] - scores[0]
    return {"parameters": np.array([source.to_array() for source in sources]), "scores": scores}


def _mode(
    residual: Residual, settings: Settings, candidate: Candidate, parameters: Floats, scores: Floats
) -> Record:
    """One mode on the full response: its parameters, its quality and SNR, and its errors."""
    source = Source.from_array(parameters, candidate.family.name)
    if source != candidate.source and candidate.fast_error > _NEGLIGIBLE:
        solution = _refined(residual, settings, candidate, source, settings.iterations)
        source, scores = solution.source, np.array([solution.quality, solution.snr])
    nodes = candidate.heterodyne(residual, settings).nodes
    matrix = candidate.family.fisher(residual.whitener, source, nodes)
    parameters = source.to_array()
    return {"parameters": parameters, "scores": scores, "errors": fisher.errors(matrix, parameters)}


def _distinct(
    residual: Residual, settings: Settings, candidate: Candidate, records: list[Record]
) -> tuple[Mode, ...]:
    """The modes that are still apart, and close enough to the best, after their refinement."""
    heterodyne, family = candidate.heterodyne(residual, settings), candidate.family
    modes = [
        Mode(
            Source.from_array(record["parameters"], family.name),
            quality=float(record["scores"][0]),
            snr=float(record["scores"][1]),
            errors=dict(zip(ERROR_NAMES, record["errors"].tolist(), strict=True)),
        )
        for record in records
    ]
    whole = heterodyne.whole(residual.series, candidate.source)
    held = np.vstack([heterodyne.states_of(mode.source)[0] for mode in modes])
    quality = np.array([mode.quality for mode in modes])
    kept = distinct_but_for_copies(
        heterodyne.coordinates, whole, family.released(whole, held), quality, settings.max_modes,
        settings.within,
    )  # fmt: skip
    return tuple(modes[i] for i in kept)
