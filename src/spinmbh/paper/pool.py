"""One source's modes from step to step, as functions that change nothing and can run anywhere."""

from typing import Any

import numpy as np

from spinmbh._types import Floats, Integers
from spinmbh.families.mldc.heterodyne import InspiralHeterodyne
from spinmbh.families.mldc.last_sample import freed, log_l_within
from spinmbh.fitting.heterodyne import StagedLikelihood
from spinmbh.fitting.modes import any_unknown, distinct_modes
from spinmbh.model.source import Source
from spinmbh.paper.mode_run import mode_run
from spinmbh.paper.scheme import Scheme
from spinmbh.parallel.journal import Record
from spinmbh.search.fit.convergence import CLOSE
from spinmbh.search.fit.mode_list import with_errors
from spinmbh.search.fit.work import FollowUp

#: A mode's stages: as a standard run has left it, still rising in its mode runs, and at rest.
FRESH, RISING, AT_REST = range(3)
#: As in the paper: modes are kept from this share of the best quality up, and the last steps follow
#: those above the second share. Two modes differ by this many Fisher errors in some gene.
_KEPT, _FOLLOWED_LAST, _MODE_WIDTH = 0.5, 0.98, 15.0
#: A mode is at rest once a run makes up less than this share of what it lacks to the best. At that
#: pace it would not catch up in the steps that are left.
_CATCHING_UP = 0.1
#: A fit may stray from the prior's masses by this factor. So a source at the prior's edge is kept,
#: but not a glitch that passes for a very heavy binary.
_STRAY = 3.0


def first_modes(runs: list[Record]) -> tuple[Source, Floats, Integers]:
    """Return the best solution of the first standard runs, and their modes with their stages."""
    runs = sorted(runs, key=lambda run: -float(run["quality"]))
    modes = np.array([run["state"] for run in runs])
    return Source.from_array(runs[0]["parameters"]), modes, np.full(len(modes), FRESH)


def to_follow(stages: Integers, count: int) -> Integers:
    """Return the modes that get a run: the best one, and the next best that are not at rest."""
    return np.union1d(0, np.flatnonzero(stages != AT_REST))[:count]


def staged_about_best(work: FollowUp) -> StagedLikelihood:
    """Return the heterodyned likelihoods about the best solution, subtracted or not."""
    left = work.excerpt.data() - work.excerpt.signal(work.best)
    return work.heterodyne.staged(left, work.best)


def follow(
    mode: Floats, stage: int, scheme: Scheme, seed: list[int], staged: StagedLikelihood
) -> Record:
    """Make a mode's run. A fresh one's signal may end far off, and needs little detail."""
    is_held = np.isfinite(log_l_within(staged.whole, staged.whole.adopt(mode[None]))[0])
    likelihood = staged.whole if is_held and stage != FRESH else staged.stages[-1]
    record = dict(mode_run(staged.coordinates, likelihood, mode, scheme, seed))
    return record | {"stage": np.array(stage)}


def _quality(staged: StagedLikelihood, best: Floats, states: Floats) -> Floats:
    """F on the whole signal; by the rough likelihood where a signal ends too far off for that."""
    whole, rough = staged.whole, staged.stages[-1]
    fine = log_l_within(whole, np.vstack([best, states]))
    coarse = log_l_within(rough, rough.adopt(np.vstack([best, states])))
    return np.where(np.isnan(fine), coarse + fine[0] - coarse[0], fine)[1:]


def _share_of_best(work: FollowUp, runs: list[Record]) -> Floats:
    """The F of some standard runs' results over the best solution's, both by the full response.

    A run's own quality is for a part of the data and for steady noise, so it ranks nothing here.
    """
    data, sources = work.excerpt.data(), [Source.from_array(run["parameters"]) for run in runs]
    signals = map(work.excerpt.signal, [work.best, *sources])
    snr = np.array([max(data.dot(signal), 0) / (signal.norm() or 1) for signal in signals])
    return (snr[1:] / (snr[0] or 1)) ** 2


def merged(
    work: FollowUp, least: float, count: int, others: Floats, their_stages: Integers,
    staged: StagedLikelihood, *runs: Record,
) -> Record:  # fmt: skip
    """Pool a step's runs with the `others`, which had none, and keep up to `count` modes.

    The record is that of `Method.round`, with the modes' `stages`.
    """
    coordinates, whole = staged.coordinates, staged.whole
    best = freed(whole, work.heterodyne.states_of(work.best)[0])
    states = whole.adopt(np.vstack([*(run["state"] for run in runs), others]))
    quality = np.fmax(_quality(staged, best, states), 0)
    stages = np.append(np.full(len(runs), RISING), their_stages)
    # A standard run may have left the heterodyne's reach.
    standard = [index for index, run in enumerate(runs) if "stage" not in run]
    at_best = log_l_within(whole, best)[0]
    by_response = at_best * _share_of_best(work, [runs[index] for index in standard])
    stages[standard], quality[standard] = FRESH, np.fmax(quality[standard], by_response)
    for index, run in enumerate(runs):
        if index not in standard and run["stage"] != FRESH:
            lack = quality.max() - quality[index]
            stages[index] = RISING if run["gain"] > CLOSE + _CATCHING_UP * lack else AT_REST

    # A fresh mode that lies beside an old one may yet lead elsewhere, and is kept for its run.
    is_kept = quality >= _KEPT * quality.max()
    old = np.flatnonzero(is_kept & (stages != FRESH))
    if old.size:
        apart = distinct_modes(
            coordinates, whole, states[old], quality[old], count, np.inf, _MODE_WIDTH
        )
        old = old[apart]
    kept = np.append(old, np.flatnonzero(is_kept & (stages == FRESH)))
    kept = kept[np.argsort(-quality[kept], kind="stable")][: 2 * count]

    top, close = kept[0], old[quality[old] > quality.max() - CLOSE]
    source = work.best
    if top < len(runs):
        source = Source.from_array(runs[top]["parameters"])
    counted = old if old.size else kept
    penalty = work.occam_penalty(coordinates, whole, states[counted], quality[counted])
    lightest, heaviest = work.settings.prior.mass1
    is_near_prior = lightest / _STRAY < source.mass1 < heaviest * _STRAY
    is_worthy = is_near_prior and 2 * quality[top] - penalty > least**2
    known = best if work.modes is None else np.vstack([best, whole.adopt(work.modes)])
    has_moved = quality[top] > np.nanmax(_quality(staged, best, known)) + CLOSE
    record: dict[str, Any] = {
        "modes": states[kept],
        "stages": stages[kept],
        "parameters": source.to_array() if is_worthy or work.modes is not None else np.zeros(0),
        "log_l": quality[top],
        "occam_penalty": np.array(penalty),
        "templates": np.array(2 * (len(states) + len(known))),
        "new_mode": np.array(has_moved or any_unknown(coordinates, whole, states[close], known)),
        "confirmations": np.array(0),
    }
    return record


def last_modes(work: FollowUp, count: int) -> Record:
    """Return the parameters of the best solution, and of the modes that go on with it."""
    whole = work.heterodyne.whole(work.excerpt.series, work.best)
    states = whole.adopt(work.modes)
    quality = np.fmax(log_l_within(whole, states), 0)
    level = _FOLLOWED_LAST * quality.max() if whole.has_merger else quality.max() - work.margin
    chosen = np.argsort(-quality)[: min(count, np.count_nonzero(quality > level))]
    sources = [work.best, *map(whole.source_of, states[chosen])]
    return {"parameters": np.array([source.to_array() for source in sources])}


def about_own_response(work: FollowUp) -> tuple[Any, Any, Floats]:
    """Return the coordinates and likelihood that are exact at one mode, and its state."""
    w, mode = work.excerpt.whitener, work.best
    heterodyne = InspiralHeterodyne.about(w, work.settings.prior, mode, work.snr)
    whole = heterodyne.whole(work.excerpt.data() - work.excerpt.signal(mode), mode)
    return heterodyne.coordinates, whole, heterodyne.states_of(mode)[0][0]


def settle(scheme: Scheme, seed: list[int], about: tuple[Any, Any, Floats]) -> Record:
    """Make one of a mode's last runs."""
    return mode_run(*about, scheme, seed, is_exact=True)


def scored(work: FollowUp, parameters: Floats) -> Record:
    """Return a mode with its ln L and SNR by the full response, and its errors."""
    signal = work.excerpt.signal(source := Source.from_array(parameters))
    scores = np.array([work.excerpt.data().log_likelihood(signal), signal.norm()])
    return with_errors(work, source, scores)
