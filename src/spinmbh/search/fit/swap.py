"""One source's fit by its family's extension, or by its base, against the fit that it has.

Further parameters fit a part of any misfit. So the base may have an error of any size. But the
extension gains nothing by one that is beyond the credible, and still pays for it: it must explain
what the base lacks, and not just lessen it. Only a sign of it that has outlasted a larger
correction earns it as large an error.
"""

from dataclasses import replace
from operator import itemgetter

import numpy as np

from spinmbh.data.excerpt import Excerpt
from spinmbh.data.whitened import Whitened
from spinmbh.fitting.correction import CREDIBLE
from spinmbh.fitting.levenberg_marquardt import STEPS, Optimiser
from spinmbh.model.source import Source, penalty_of, size_of
from spinmbh.parallel.journal import Record
from spinmbh.search.fit.records import recorded
from spinmbh.search.fit.work import FollowUp, colony_of

#: So many colonies start from a first guess, and again from their best peak while that gains so
#: much ln L. Each pass heterodynes the data along a better track. A guess with no sign of
#: the extension is on the base's track, and gets one colony.
_COLONIES, _MOST_PASSES, _WORTH_A_PASS = 3, 3, 20.0
#: In ln L: a linear estimate falls short of the refined fit's by about this much at most, and by
#: this share of a correction's penalty, which slips and weights save.
_BY_REFINING, _SAVED = 10.0, 0.2
#: Two fits' sizes of one error differ by this factor at most.
_SAME_ERROR = 2.0


def swapped(work: FollowUp, lead: float, is_last: bool, seed: list[int]) -> Record:
    """Return the other family's "gain" in penalised ln L, and its solution if that exceeds a lead.

    The record is empty if an extension is not worth a fit. One that shows no sign of itself gets
    that only in the source's last test.
    """
    if extension := work.family.extension:
        starts, is_seen, may_hide = extension.extended(work.excerpt, work.heterodyne, work.snr)
        if not (is_seen or (is_last and may_hide) or lead == -np.inf):
            return {}
    else:
        starts, is_seen = [work.family.as_base(work.best)], True
    is_earned = is_seen and size_of(work.source) > CREDIBLE
    largest = _SAME_ERROR * size_of(work.source) if is_earned else CREDIBLE
    held = _penalised_log_l(work, largest)
    promised, other = _explored(work, starts, largest, seed, is_seen)
    short = _BY_REFINING + is_seen * _SAVED * penalty_of(work.source)
    if (gain := promised - held) > lead - short:
        solution = other.refined(other.best)
        other = _about(other, solution.source, solution.signal)
        if extension:  # its colonies may only have found a better mode, which the base has too
            held = max(held, _explored(work, [extension.as_base(other.best)], largest, seed)[0])
        reached = _penalised_log_l(other, largest)
        # Corrected fits scatter, and the doubt goes to the simpler one.
        if (gain := (reached if extension else max(reached, promised)) - held) > lead:
            record = recorded(solution.source, solution.signal)
            return {"gain": np.array(gain), "modes": other.modes, **record}
    return {"gain": np.array(gain)}


def _about(work: FollowUp, source: Source, signal: Whitened | None = None) -> FollowUp:
    """The same candidate with another solution, which may be of another family."""
    w, signal = work.excerpt.whitener, signal or work.excerpt.signal(source)
    excerpt = Excerpt(w, work.excerpt.data() - signal, source, signal)
    other = replace(work, waveform=source.waveform, excerpt=excerpt, source=source)
    heterodyne = other.heterodyne
    return replace(other, modes=heterodyne.nodes.exported(heterodyne.states_of(source)[0]))


def _explored(
    work: FollowUp, starts: list[Source], largest: float, seed: list[int], is_seen: bool = True
) -> tuple[float, FollowUp]:
    """The best of some guesses and of the plain peak near the first, after its penalised ln L."""
    guesses = [_about(work, start) for start in starts]
    peak, log_l = guesses[0], -np.inf
    for count in range(_MOST_PASSES if is_seen else 1):
        staged = peak.staged(None, -np.inf)
        colonies = [
            colony_of(peak.waveform, i, None if i else peak.modes, [*seed, count, i], staged)
            for i in range(_COLONIES if is_seen else 1)
        ]
        best = max(colonies, key=lambda colony: colony["log_l"].max())
        peak = _about(work, staged.whole.source_of(best["states"][best["log_l"].argmax()]))
        before, log_l = log_l, best["log_l"].max()
        if log_l < before + _WORTH_A_PASS:
            break
    scored = ((_penalised_log_l(each, largest), each) for each in (*guesses, peak))
    return max(scored, key=itemgetter(0))


def _penalised_log_l(work: FollowUp, largest: float) -> float:
    """That of the best parameters near a solution. An extension's error has a `largest` size."""
    heterodyne, source = work.heterodyne, work.best
    plain = heterodyne.whole(work.excerpt.series, source)
    own = heterodyne.template(plain, source)
    exact = work.excerpt.data().log_likelihood(work.excerpt.signal(source))
    offset = exact - float(own @ (plain.summary - own / 2))
    if not work.allowance.size:
        optimiser, row = Optimiser(heterodyne.coordinates), heterodyne.states_of(source)[0][0]
        return offset + heterodyne.best_peak(optimiser, plain, row, STEPS)[1]
    reference = heterodyne.reference(plain, source)
    if work.family.base and (size := reference.preferred_size()) > largest:
        cost = float(reference.space.occam_cost(size))
        return offset + reference.best_log_l(plain.summary, largest) - cost
    return offset + reference.best_log_l(plain.summary)
