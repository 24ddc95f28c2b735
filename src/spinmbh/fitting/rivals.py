"""Lets other modes compete with a corrected solution on equal terms.

Models differ most at the merger, which is loudest. So the plain likelihood's highest peaks can all
lie far from the truth, and the colonies take turns at three views of the data. The distortions of
one solution suit another mode less well, so the colonies' best peaks are given their own.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from spinmbh._types import Floats
from spinmbh.fitting.colony import run_colony
from spinmbh.fitting.correction import SCATTER, Allowance, Reference, corrected_peak
from spinmbh.fitting.heterodyne import StagedLikelihood
from spinmbh.fitting.levenberg_marquardt import STEPS, Optimiser
from spinmbh.fitting.modes import ELSEWHERE, any_unknown, best_images, distinct_but_for_copies
from spinmbh.fitting.tactics import Tactics
from spinmbh.model.source import Source, size_of
from spinmbh.parallel.journal import Record

#: A peak under the error is sought from so many mirror images too. One whose ln L is within the
#: second number of a state's is an exact copy.
_IMAGES, _COPY = 2, 0.01
#: What another mode may lose in ln L to the best one's distortions, for each unit of SNR and size.
_FOREIGN = 0.2
#: A round gives so many modes distortions of their own, and none that has lost this many times what
#: it may. Those cost as much as the round's colonies.
_MOST_CONTENDERS, _HOPELESS = 3, 4.0


def _plain(staged: StagedLikelihood, own: Reference) -> StagedLikelihood:
    return staged


def _inspiral(staged: StagedLikelihood, own: Reference) -> StagedLikelihood:
    """The stages without their merger, if they have both."""
    parts = [stage.inspiral() for stage in staged.stages if stage.has_merger]
    stages = tuple(part for part in parts if part.summary.size)
    return replace(staged, stages=stages, whole=stages[-1]) if stages else staged


def _with_error(staged: StagedLikelihood, own: Reference) -> StagedLikelihood:
    """The stages, in which whatever the solution's error could be counts for less."""
    stages = tuple(own.for_other_modes(stage) for stage in staged.stages)
    return replace(staged, stages=stages, whole=stages[-1])


_VIEWS = (_with_error, _plain, _inspiral)


class Rival(NamedTuple):
    """A peak, and how much higher it is than a solution under that one's error."""

    peak: Reference
    lead: float


def rival_colony(
    tactics: Tactics, index: int, modes: Floats | None, seed: list[int], staged: StagedLikelihood,
    own: Reference,
) -> Record:  # fmt: skip
    """Return a colony's record, with the plain ln L of its peaks, and its best under the error."""
    view = _VIEWS[(index + index // 4) % len(_VIEWS)]  # each round pairs it with another brood
    colony = run_colony(tactics, index, modes, seed, view(staged, own))
    optimiser, best = Optimiser(staged.coordinates), colony["states"][colony["log_l"].argmax()]
    peaks, reached = own.peaks_from(
        _with_images(optimiser, staged.whole, best), own.size, optimiser
    )
    log_l, peak = staged.whole.fit(colony["states"]).log_l, peaks[reached.argmax()]
    return {
        "log_l": log_l,
        "progress": np.array([[colony["progress"][-1, 0] + optimiser.templates, log_l.max()]]),
        "row": peak.row,
        "amplitude": np.array([peak.amplitude.real, peak.amplitude.imag]),
        "slips": peak.plain.slips,
        "lead": reached.max() - own.log_l_to_climb,
    }


def rival_in(colony: Record, own: Reference) -> Rival:
    """Return that of a `rival_colony`."""
    plain, amplitude = own.plain.slipped(colony["slips"]), complex(*colony["amplitude"])
    peak = replace(own, plain=plain, row=colony["row"], amplitude=amplitude)
    return Rival(peak, float(colony["lead"]))


def _with_images(optimiser: Optimiser, likelihood: Any, row: Floats) -> Floats:
    """A state, and the likeliest of its mirror images that are no copies of it."""
    rows = np.vstack([best_images(optimiser, likelihood, row), row])
    log_l = optimiser.log_l(likelihood, rows)
    return np.vstack([row, rows[np.abs(log_l - log_l[-1]) > _COPY][-_IMAGES:]])


def near(own: Reference, optimiser: Optimiser) -> list[Rival]:
    """Return a solution's own peak, and those that its mirror images lead to."""
    starts = _with_images(optimiser, own.likelihood_to_climb(own.size), own.row)
    peaks, log_l = own.peaks_from(starts, own.size, optimiser, _reach(own))
    return list(map(Rival, peaks, log_l - own.log_l_to_climb))


def contest(
    own: Reference, held: float, rivals: list[Rival], optimiser: Optimiser, allowance: Allowance
) -> list[tuple[Source | None, float]]:
    """Return what each rival comes to with a correction of its own, and that one's penalised ln L.

    The solution has the ln L `held`. Rivals on one mode share the fit of the highest. One that is
    the solution itself, or not worth a fit, has no source.
    """
    fitted: list[tuple[Rival, tuple[Source | None, float]]] = []
    outcomes, to_beat = {}, held - 2 * SCATTER
    least = max(max(rival.lead for rival in rivals), 0) - _HOPELESS * (_reach(own) + SCATTER)
    for index, rival in sorted(enumerate(rivals), key=lambda pair: -pair[1].lead):
        outcome: tuple[Source | None, float] = None, min(held + rival.lead, held)
        if alike := [done for first, done in fitted if not _is_apart(own, first.peak, rival.peak)]:
            outcome = None, alike[0][1] - _COPY  # the fitted one stays ahead
        elif abs(rival.lead) < SCATTER and not _is_apart(own, own, rival.peak):
            fitted.append((rival, outcome))
        elif rival.lead > least and sum(bool(done[0]) for _, done in fitted) < _MOST_CONTENDERS:
            source, log_l = corrected_peak(rival.peak, optimiser, allowance, STEPS, to_beat)
            outcome = source, log_l if size_of(source) <= allowance.size else -np.inf
            fitted.append((rival, outcome))
            to_beat = max(to_beat, outcome[1] - 2 * SCATTER)
        outcomes[index] = outcome
    return [outcomes[index] for index in range(len(rivals))]


def _reach(own: Reference) -> float:
    return _FOREIGN * own.size * own.space.snr


def _is_apart(own: Reference, one: Reference, other: Reference) -> bool:
    """Whether two peaks are different modes, under a solution's error."""
    whole = own.likelihood_to_climb(own.size)
    return any_unknown(own.coordinates, whole, other.row[None], one.row[None])


def corrected_modes(
    own: Reference, known: Floats, optimiser: Optimiser, margin: float, most: int
) -> list[tuple[Source, float]]:
    """Return the modes near a solution, its mirror images and some known states, with their ln L.

    The first is that solution itself. Each has its own correction, of the solution's size.
    """
    size, coordinates, whole = own.size, own.coordinates, own.likelihood_to_climb(own.size)
    reach = margin + _reach(own)
    starts = np.vstack([own.row, known, best_images(optimiser, whole, own.row)])
    peaks, log_l = own.peaks_from(starts, size, optimiser, reach)
    rows, log_l[0] = np.array([peak.row for peak in peaks]), log_l.max()
    kept = distinct_but_for_copies(coordinates, whole, rows, log_l, most, reach, by_sky=True)
    sights, modes = coordinates.lines_of_sight(rows), [own.corrected(size)]
    least = modes[0][1] - margin
    for place, index in enumerate(kept[1:], 1):
        apart = np.linalg.norm(sights[kept[:place]] - sights[index], axis=1)
        if apart.min() > ELSEWHERE:
            modes.append(corrected_peak(peaks[index], optimiser, Allowance(size), STEPS, least))
        elif log_l[index] > log_l[kept[:place]][apart <= ELSEWHERE].max() - margin:
            modes.append(peaks[index].corrected(size))
    return [(source, reached) for source, reached in modes if reached > least]
