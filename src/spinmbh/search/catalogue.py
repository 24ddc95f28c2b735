"""The last steps: a joint fit of all sources, and each mode on the full response."""

from __future__ import annotations

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.fitting.mldc.heterodyne import freed, track_of
from spinmbh.fitting.modes import distinct_modes
from spinmbh.fitting.refinement import as_source, on_grid, refined
from spinmbh.likelihood import fisher
from spinmbh.model.source import Source
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Runner
from spinmbh.search.candidate import Candidate
from spinmbh.search.result import ERROR_NAMES, Detection, Mode
from spinmbh.search.settings import Settings
from spinmbh.waveforms.mldc import state

#: The joint fit ends when a sweep over the sources gains less ln L than this.
_JOINT_GAIN, _MOST_SWEEPS = 0.5, 4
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
    peaks = runner.records("peaks", _other_peaks, [(residual, settings, q) for q in found])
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
        residual.exchange(candidate.source, modes[0].source)
        candidate.source, candidate.track = (
            modes[0].source,
            track_of(residual.whitener, modes[0].source),
        )
        significance = candidate.significance(residual)
        if significance < settings.threshold:
            residual.exchange(candidate.source, None)
        else:
            result.append(
                Detection(modes, significance, candidate.settled, tuple(candidate.progress))
            )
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


def _fit_jointly(
    residual: Residual, settings: Settings, runner: Runner, found: list[Candidate]
) -> None:
    """Maximise the likelihood of the sources' sum, by refitting each to what the others leave.

    The sources hardly overlap, so all can take their step at once.
    """

    def refit(candidate: Candidate) -> Record:
        heterodyne, source = candidate.heterodyne(residual, settings), _best(candidate)
        solution = refined(
            residual,
            heterodyne,
            Climber(heterodyne.coordinates),
            source,
            source,
            settings.iterations,
        )
        residual.offer(solution.source, solution.signal)
        return {"parameters": solution.source.to_array()}

    for _ in range(_MOST_SWEEPS):
        total = 0.0
        for candidate, record in zip(
            found, runner.records("joint", refit, [(q,) for q in found]), strict=True
        ):
            source = Source.from_array(record["parameters"])
            if source != candidate.source and (gain := residual.gain(candidate.source, source)) > 0:
                residual.exchange(candidate.source, source)
                candidate.source, total = source, total + gain
        residual.forget_offers()
        if total < _JOINT_GAIN:
            break


def _other_peaks(residual: Residual, settings: Settings, candidate: Candidate) -> Record:
    """A source's modes, the best first, by the fast templates on the full one's residual."""
    heterodyne, margin, best = (
        candidate.heterodyne(residual, settings),
        candidate.margin(settings),
        _best(candidate),
    )
    whole, climber = heterodyne.whole(residual.series, best), Climber(heterodyne.coordinates)
    copies = state.copies(freed(whole, heterodyne.states_of(best)[0]))
    states = np.vstack([*copies, whole.adopt(candidate.modes)])
    states, quality = climber.climb(whole, states, settings.iterations, 0.01, reach=margin)
    quality[0] = quality.max()
    others = states[
        distinct_modes(heterodyne.coordinates, whole, states, quality, settings.max_modes, margin)[
            1:
        ]
    ]
    sources = [
        best,
        *(as_source(whole, on_grid(climber, whole, row, settings.iterations)[0]) for row in others),
    ]
    fast = np.vstack([whole.templates(*heterodyne.states_of(source)) for source in sources])
    power = np.einsum("ij,ij->i", fast, fast)
    scores = np.column_stack([fast @ whole.summary - power / 2, np.sqrt(power)])
    exact = refined(residual, heterodyne, climber, best, best, iterations=0)
    scores += [exact.quality, exact.snr] - scores[0]
    return {"parameters": np.array([source.to_array() for source in sources]), "scores": scores}


def _mode(
    residual: Residual, settings: Settings, candidate: Candidate, parameters: Floats, scores: Floats
) -> Record:
    """One mode on the full response: its parameters, its quality and SNR, and its errors."""
    heterodyne, start = candidate.heterodyne(residual, settings), Source.from_array(parameters)
    if start != candidate.source and candidate.fast_error > _NEGLIGIBLE:
        solution = refined(
            residual,
            heterodyne,
            Climber(heterodyne.coordinates),
            candidate.source,
            start,
            settings.iterations,
        )
        parameters, scores = solution.source.to_array(), np.array([solution.quality, solution.snr])
    errors = fisher.errors(fisher.fisher_matrix(heterodyne.nodes, parameters), parameters)
    return {"parameters": parameters, "scores": scores, "errors": errors}


def _distinct(
    residual: Residual, settings: Settings, candidate: Candidate, records: list[Record]
) -> tuple[Mode, ...]:
    """The modes that are still apart, and close enough to the best, after their refinement."""
    heterodyne = candidate.heterodyne(residual, settings)
    modes = [
        Mode(
            Source.from_array(r["parameters"]),
            float(r["scores"][0]),
            float(r["scores"][1]),
            dict(zip(ERROR_NAMES, r["errors"].tolist(), strict=True)),
        )
        for r in records
    ]
    whole = heterodyne.whole(residual.series, candidate.source)
    states = freed(whole, np.vstack([heterodyne.states_of(mode.source)[0] for mode in modes]))
    quality = np.array([mode.quality for mode in modes])
    return tuple(
        modes[i]
        for i in distinct_modes(
            heterodyne.coordinates, whole, states, quality, settings.max_modes, settings.within
        )
    )
