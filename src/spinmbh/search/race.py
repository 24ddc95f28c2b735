"""The race between searches with different waveforms, on the loudest sources of the same data."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from spinmbh._types import Booleans, Floats
from spinmbh.model.constants import DAY
from spinmbh.model.source import penalty_of
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.loop import Search
from spinmbh.search.select import DECISIVE

#: A fit leaves no doubt of its family if it has this SNR, and leaves only noise.
_LOUD_SNR = 60.0
#: A fit with this share of its squared SNR in the higher harmonics has not invented them.
#: Fits to signals that have none put less than a tenth of that there.
_HARMONICS = 0.02
#: Fits to a few faint mergers differ by `DECISIVE` by chance. So they must lead by this much to
#: show that the higher harmonics are absent.
_DECISIVE_IF_FAINT = 24.0
#: A lead of this share of the best ln L is more than later rounds would change, if no source is
#: fitted better by another waveform. It is the least that the wrong family leaves; see above.
_CLEAR_LEAD = 0.02
#: After this many rounds without a convincing fit, the other family is tried too. The first round
#: starts from a guess, so only the second shows what a family can do.
_PATIENCE = 2
#: By this round each search has tried the others' modes twice, and the leader wins.
_MOST_ROUNDS = 3


def race(searches: list[Search], is_last: bool) -> tuple[Search, float]:
    """Run rounds until one search leads clearly, or for a few. Return it, and its lead in ln L.

    The first search has the expected waveform. Unless these are the last searches that can take
    part, one that fits ill is not waited for.
    """
    pairs = [(a, b) for a, b in permutations(searches, 2) if _are_kin(a, b)]
    for rounds in range(1, _MOST_ROUNDS + 1):
        by_source = _scores(searches)
        scores = by_source.sum(axis=1)
        best = int(np.argmax(scores - _required_leads(searches)))
        leader, lead = searches[best], scores[best] - np.delete(scores, best).max(initial=0)
        if is_convincing(leader):
            # A search that is stuck on a wrong mode must not lose before it has tried the other's.
            has_rival = any(search is leader for search, _ in pairs)
            if (rounds > 1 or not has_rival) and _leads_clearly(searches, lead, by_source, best):
                break
            if has_rival and leader.family.simpler and shows_harmonics(leader):
                break
        elif rounds >= _PATIENCE and not is_last:
            break
        for search, other in pairs:
            search.rounds.learn_from(other.rounds)
        if rounds == _MOST_ROUNDS or not leader.rounds.advance():
            break
        for search in searches:
            if search is not leader:
                search.rounds.advance()
    return leader, lead


def _are_kin(one: Search, other: Search) -> bool:
    """Whether two searches have the same family, with or without its higher harmonics."""
    return type(one.family) is type(other.family)


def _is_simpler(search: Search, searches: list[Search]) -> bool:
    return any(other.family.simpler is search.family for other in searches)


def _leads_clearly(searches: list[Search], lead: float, by_source: Floats, best: int) -> bool:
    """Whether the leader, whose row is `best`, fits every source best and cannot be overtaken."""
    own, others = by_source[best], np.delete(by_source, best, axis=0)
    if not (own > others + DECISIVE).all():
        return False
    # A close fit without higher harmonics leaves little for later rounds to find in them.
    return _is_simpler(searches[best], searches) or lead > _CLEAR_LEAD * own.sum()


def _telling(search: Search) -> list[Candidate]:
    """The sources that merge in the data, or else all."""
    end, found = search.residual.whitener.end, search.rounds.found
    return [candidate for candidate in found if candidate.track.end < end] or found


def loudest_of(search: Search) -> Candidate | None:
    """Return the loudest source that merges in the data, or else the loudest of all."""
    return max(_telling(search), key=lambda candidate: candidate.snr, default=None)


def has_loud_merger(search: Search) -> bool:
    """Whether a search has a source that tells one waveform from another."""
    return any(c.snr > _LOUD_SNR and not c.is_pre_merger for c in search.rounds.found)


def is_convincing(search: Search) -> bool:
    """Whether a search is so good a fit to a loud source that no other family could win."""
    fits_well = any(c.snr > _LOUD_SNR and not c.is_ill_fitted for c in _telling(search))
    return fits_well and not search.family.may_hide_source(search.residual)


def _misfit(candidate: Candidate) -> float:
    """The squared SNR that a fit leaves, or has paid for in its correction."""
    return candidate.residual_power + 2 * penalty_of(candidate.source)


def _may_hide_harmonics(candidate: Candidate) -> bool:
    return _misfit(candidate) > _HARMONICS * candidate.snr**2


def shows_harmonics(search: Search) -> bool:
    """Whether some loud fit owes much to its higher harmonics, and far more than it leaves."""
    residual = search.residual
    for candidate in (c for c in search.rounds.found if c.snr > _LOUD_SNR):
        assert candidate.source is not None and candidate.family.simpler is not None
        simpler = replace(candidate.source.plain, waveform=candidate.family.simpler.name)
        dominant = residual.signal(simpler)
        higher_harmonics = residual.signal(candidate.source.plain) - dominant
        if higher_harmonics.norm() ** 2 > _HARMONICS * candidate.snr**2 + 2 * _misfit(candidate):
            return True
    return False


def _scores(searches: list[Search]) -> Floats:
    """ln L of each search (rows) for each source (columns), in the band that all have.

    A source counts if it is one search's loudest, or if every search has looked at it. The expected
    family counts all of its own band until another is convincing, since a first fit may hold only
    the merger.
    """
    is_unrivalled = not any(is_convincing(s) for s in searches if not _are_kin(s, searches[0]))
    seen = [np.array([c.track.end for c in s.rounds.found]) for s in searches if s.rounds.found]
    ends: list[float] = []
    for search in searches:
        for candidate in search.rounds.found:
            end = candidate.track.end
            is_shared = all(np.abs(own - end).min() < DAY for own in seen)
            is_new = all(abs(end - other) > DAY for other in ends)
            if is_new and (is_shared or candidate is loudest_of(search)):
                ends.append(end)
    scores = np.zeros((len(searches), len(ends)))
    is_ill = np.zeros(scores.shape, bool)
    for row, ill, search in zip(scores, is_ill, searches, strict=True):
        left, w = search.residual.series, search.residual.whitener
        is_whole = is_unrivalled and _are_kin(search, searches[0])
        # Sources that overlap are put back in turn, so that their ln L add up to the joint one.
        for candidate in search.rounds.found:
            assert candidate.source is not None
            apart = np.abs(np.subtract(ends, candidate.track.end))
            if apart.min() > DAY:
                continue
            signal = search.residual.signal(candidate.source)
            signal = signal if is_whole else w.without_upper(signal)
            left = left + signal
            row[apart.argmin()] += left.log_likelihood(signal) - penalty_of(candidate.source)
            ill[apart.argmin()] |= _may_hide_harmonics(candidate)
    return _without_luck(searches, scores, is_ill)


def _without_luck(searches: list[Search], scores: Floats, is_ill: Booleans) -> Floats:
    """The scores, in which only a good fit can show that the higher harmonics are absent.

    Where no model fits a source, either may come out ahead by thousands.
    """
    scores = scores.copy()
    for (full, search), (simple, other) in permutations(enumerate(searches), 2):
        if search.family.simpler is other.family:
            np.minimum(scores[simple], scores[full], out=scores[simple], where=is_ill[simple])
    return scores


def _required_leads(searches: list[Search]) -> Floats:
    """The ln L by which each search must beat the expected one.

    The first search's family is expected. Within a family, a loud source would show its higher
    harmonics unless it were seen face on, while a faint or ill-fitted one may well hide them.
    """
    simpler = [c for s in searches if _is_simpler(s, searches) for c in s.rounds.found]
    is_loud = any(c.snr > _LOUD_SNR and not _may_hide_harmonics(c) for c in simpler)
    is_other = np.array([not _are_kin(search, searches[0]) for search in searches])
    if is_loud:
        doubts = [DECISIVE * (search.family.simpler is not None) for search in searches]
    else:
        doubts = [_DECISIVE_IF_FAINT * _is_simpler(search, searches) for search in searches]
    return DECISIVE * is_other + np.array(doubts)
