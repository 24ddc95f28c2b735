"""One source's fit by its family's extension, or by its base, against the fit that it has."""

from dataclasses import replace

import numpy as np

from spinmbh.data.excerpt import Excerpt
from spinmbh.data.whitened import Whitened
from spinmbh.model.source import Source, penalty_of
from spinmbh.parallel.journal import Record
from spinmbh.search.fit.records import recorded
from spinmbh.search.fit.work import FollowUp, colony_of
from spinmbh.search.select import gain_by_error


def swapped(work: FollowUp, lead: float, seed: list[int]) -> Record:
    """Return the other family's "gain" in penalised ln L, and its solution if that exceeds a lead.

    The record is empty if the residual shows no sign of an extension, unless any gain will do.
    """
    if extension := work.family.extension:
        start, has_sign = extension.extended(work.excerpt, work.heterodyne, work.snr)
        if not (has_sign or lead == -np.inf):
            return {}
    else:
        start = work.family.as_base(work.best)
    held, first = _penalised_log_l(work), _about(work, start)
    other = _at_peak(first)
    gain = _penalised_log_l(other) - held
    if gain <= lead and extension:  # the guess may hold only for the last cycles
        other = _at_peak(_about(work, _through_stages(first, seed)))
        gain = max(gain, _penalised_log_l(other) - held)
    if gain <= lead:
        return {"gain": np.array(gain)}
    solution = recorded(other.best, other.excerpt.restored_signal)
    return {"gain": np.array(gain), "modes": other.modes, **solution}


def _about(work: FollowUp, source: Source, signal: Whitened | None = None) -> FollowUp:
    """The same candidate with another solution, which may be of another family."""
    w, signal = work.excerpt.whitener, signal or work.excerpt.signal(source)
    excerpt = Excerpt(w, work.excerpt.data() - signal, source, signal)
    other = replace(work, waveform=source.waveform, excerpt=excerpt, source=source)
    heterodyne = other.heterodyne
    return replace(other, modes=heterodyne.nodes.exported(heterodyne.states_of(source)[0]))


def _at_peak(work: FollowUp) -> FollowUp:
    solution = work.refined(work.best)
    return _about(work, solution.source, solution.signal)


def _through_stages(work: FollowUp, seed: list[int]) -> Source:
    staged = work.staged(None, -np.inf)
    colony = colony_of(work.waveform, 0, work.modes, seed, staged)
    return staged.whole.source_of(colony["states"][colony["log_l"].argmax()])


def _penalised_log_l(work: FollowUp) -> float:
    """That of the best solution, with an error of any size if it may have one."""
    log_l = work.excerpt.data().log_likelihood(work.excerpt.signal(work.best))
    return log_l - penalty_of(work.best) + (gain_by_error(work) if work.allowance.size else 0.0)
