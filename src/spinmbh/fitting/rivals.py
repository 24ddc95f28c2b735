"""Lets other modes compete with a corrected solution on equal terms.

The distortions of one solution suit another mode less well, so a rival is given its own.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.fitting.colony import run_colony
from spinmbh.fitting.correction import Allowance, Reference, corrected_peak
from spinmbh.fitting.heterodyne import StagedLikelihood
from spinmbh.fitting.levenberg_marquardt import STEPS, Optimiser
from spinmbh.fitting.modes import distinct_modes
from spinmbh.fitting.tactics import Tactics
from spinmbh.model.source import Source, size_of

#: So many of a round's peaks are tried. Each costs about as much as two colonies.
_RIVALS = 2


def rivals_among(own: Reference, whole: Any, peaks: Floats, log_l: Floats) -> list[Reference]:
    """Return the best peaks of the likelihood `whole` that are other modes than a reference."""
    states, log_l = np.vstack([own.row, peaks]), np.append(log_l.max() + 1, log_l)
    rows = states[distinct_modes(own.coordinates, whole, states, log_l, _RIVALS + 1, np.inf)]
    fitted = zip(rows[1:], whole.fit(rows).amplitude[1:], strict=True)
    return [replace(own, row=row, amplitude=amplitude) for row, amplitude in fitted]


def rival_from_inspiral(
    own: Reference, staged: StagedLikelihood, tactics: Tactics, seed: list[int]
) -> list[Reference]:
    """Return the peak of the inspiral alone, if the signal has a merger too.

    Models differ most at the merger, which is loudest. Where they differ wildly, every peak of the
    plain likelihood lies far from the truth.
    """
    stages = tuple(stage.inspiral() for stage in staged.stages if stage.has_merger)
    if not (stages := tuple(stage for stage in stages if stage.summary.size)):
        return []
    colony = run_colony(tactics, 1, None, seed, replace(staged, stages=stages, whole=stages[-1]))
    best = colony["states"][[colony["log_l"].argmax()]]
    return [replace(own, row=best[0], amplitude=stages[-1].fit(best).amplitude[0])]


def winner(
    rivals: list[Reference], optimiser: Optimiser, allowance: Allowance, to_beat: float
) -> Source | None:
    """Return the best rival with its correction, if its penalised ln L is above another."""
    best = None
    for rival in rivals:
        source, log_l = corrected_peak(rival, optimiser, allowance, STEPS, to_beat)
        if log_l > to_beat and size_of(source) <= allowance.size:
            best, to_beat = source, log_l
    return best
