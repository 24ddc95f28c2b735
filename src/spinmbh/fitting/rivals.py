"""Lets other modes compete with a corrected solution on equal terms.

Models differ most at the merger, which is loudest. So the plain likelihood's highest peaks can all
lie far from the truth, and the colonies take turns at three views of the data. The distortions of
one solution suit another mode less well, so each colony's best peak is given its own.
"""

from dataclasses import replace
from itertools import islice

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

#: A peak under the error is sought from so many mirror images too.
_IMAGES = 3
#: What another mode may lose in ln L to the best one's distortions, for each unit of SNR and size.
_FOREIGN = 0.2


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


def rival_colony(
    tactics: Tactics, index: int, modes: Floats | None, seed: list[int], staged: StagedLikelihood,
    own: Reference,
) -> tuple[Record, Reference | None]:  # fmt: skip
    """Return a colony's record, with the plain ln L of its peaks, and the best under the error.

    That is None if it is the solution's `own`.
    """
    colony = run_colony(tactics, index, modes, seed, _VIEWS[index % len(_VIEWS)](staged, own))
    optimiser, best = Optimiser(staged.coordinates), colony["states"][colony["log_l"].argmax()]
    starts = np.vstack([best, best_images(optimiser, staged.whole, best)[-_IMAGES:]])
    peaks, reached = own.peaks_from(starts, own.size, optimiser)
    log_l = staged.whole.fit(colony["states"]).log_l
    progress = np.array([[colony["progress"][-1, 0] + optimiser.templates, log_l.max()]])
    rival = peaks[reached.argmax()]
    is_own = reached.max() > own.log_l_to_climb - 2 * SCATTER and not _is_apart(own, rival)
    return {**colony, "log_l": log_l, "progress": progress}, None if is_own else rival


def near(own: Reference, optimiser: Optimiser) -> list[Reference]:
    """Return a solution's own peak, and the best other one that its mirror images lead to."""
    images = best_images(optimiser, own.likelihood_to_climb(own.size), own.row)[-_IMAGES:]
    peaks, log_l = own.peaks_from(np.vstack([own.row, images]), own.size, optimiser, _reach(own))
    others = (peaks[i] for i in np.argsort(-log_l) if _is_apart(own, peaks[i]))
    return [peaks[0], *islice(others, 1)]


def _reach(own: Reference) -> float:
    return _FOREIGN * own.size * own.space.snr


def _is_apart(own: Reference, other: Reference) -> bool:
    """Whether a peak is another mode than a solution, under that one's error."""
    whole = own.likelihood_to_climb(own.size)
    return any_unknown(own.coordinates, whole, other.row[None], own.row[None])


def contender(
    rival: Reference, optimiser: Optimiser, allowance: Allowance, to_beat: float
) -> tuple[Source, float]:
    """Return a rival at its peak with its correction, and its penalised ln L if it is allowed."""
    source, log_l = corrected_peak(rival, optimiser, allowance, STEPS, to_beat)
    return source, log_l if size_of(source) <= allowance.size else -np.inf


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
