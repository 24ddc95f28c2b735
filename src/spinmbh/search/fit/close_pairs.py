"""Two mergers that are minutes apart.

They give one trigger, and its fit can join the inspiral of one to the merger of the other. No fit
to what that leaves can mend it. So where a fit is poor, two chirps are looked for at once, and
the two sources that they lead to take its place if they win the one test.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from spinmbh.data.whitened import Whitened
from spinmbh.families.base import Family
from spinmbh.fitting.correction import NO_ERROR
from spinmbh.model.source import Source, penalty_of
from spinmbh.search import select
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.convergence import TOLERANCE
from spinmbh.search.fit.failures import blaming
from spinmbh.search.fit.method import Limits, Method
from spinmbh.search.fit.records import signal_in, source_in
from spinmbh.search.fit.sources import Sources
from spinmbh.search.scans.scanner import Scanner
from spinmbh.search.scans.trigger import CLOSEST, Trigger
from spinmbh.search.settings import Settings

#: Each of a close pair is refitted in turn, so many times after a round at most.
_SWEEPS = 10
#: A single source is often inexact after its first round, and seldom after its second.
_ROUNDS_FOR_ONE = 2
#: A fit is poor if its correction costs this share of its ln L. One for another family costs less.
_DEAR = 0.03
#: A pair gets so many rounds to fit well. The loudest and closest have needed four.
_ROUNDS_FOR_TWO = 6
#: A second source keeps about all of its chirp's SNR. With less than this share, the first has
#: taken that chirp over as a sideband of its own.
_OWN_SHARE = 0.5


class ClosePairs:
    """Keeps close neighbours at their joint peak, and tells apart those that were taken for one.

    `candidate_of` makes a new candidate of a trigger.
    """

    def __init__(
        self, sources: Sources, family: Family, method: Method, scanner: Scanner,
        settings: Settings, candidate_of: Callable[[Trigger], Candidate],
    ) -> None:  # fmt: skip
        self._sources, self._family, self._method = sources, family, method
        self._scanner, self._settings, self._candidate_of = scanner, settings, candidate_of
        self._scanned: list[float] = []

    def refit(self, moved: list[Candidate]) -> None:
        """Bring well-fitted neighbours to their joint peak, or each round would gain a little."""
        good = [candidate for candidate in self._sources.found if not candidate.is_ill_fitted]
        for one, other in combinations(good, 2):
            if abs(one.track.end - other.track.end) < CLOSEST and (one in moved or other in moved):
                self._alternate([one, other])

    def tell_apart(self) -> None:
        """Try two sources in the place of each poor fit, once."""
        for known in sorted(self._sources.found, key=lambda candidate: -candidate.snr):
            time = known.track.end
            is_poor = known.leaves_residual or 2 * penalty_of(known.source) > _DEAR * known.snr**2
            is_due = is_poor and known.rounds >= _ROUNDS_FOR_ONE
            is_new = all(abs(time - scanned) > CLOSEST for scanned in self._scanned)
            if is_due and is_new and not known.is_pre_merger and self._method.has_cheap_fits:
                self._scanned.append(time)
                with blaming(known):
                    self._try_pair(known)

    def _try_pair(self, known: Candidate) -> None:
        """Let a pair take the place of a source and of its neighbours, if it is better."""
        sources, residual = self._sources, self._sources.residual
        old = [c for c in sources.found if abs(c.track.end - known.track.end) < CLOSEST]
        has_room = len(sources.found) - len(old) + 2 <= self._settings.max_sources
        if not has_room or any(candidate.family.proxy for candidate in old):
            return
        if not (pair := self._scanner.pair_for(known.track, _sources_of(old))):
            return
        to_beat = self._penalised_log_l(old)
        if known.allowance.size:
            to_beat += select.gain_by_error(known.follow_up(residual, self._settings))
        for candidate in old:
            sources.drop(candidate)
        new, has_won = [self._candidate_of(trigger) for trigger in pair.triggers], False
        with blaming(new[0]):
            is_better = self._fitted(new, pair.fainter_chirp, to_beat) > to_beat
            has_won = is_better and not any(candidate.is_ill_fitted for candidate in new)
        if has_won:
            return
        for candidate in (c for c in new if c in sources.found):
            sources.drop(candidate)
        for candidate, source in zip(old, _sources_of(old), strict=True):
            sources.subtract(candidate, source, None)

    def _fitted(self, new: list[Candidate], second_chirp: Whitened, to_beat: float) -> float:
        """Fit a pair, the first without the second's chirp, and return their penalised ln L.

        They get corrections only at the last, or each would take up what the other leaves.
        """
        (first, second), allowance = new, new[0].allowance
        for candidate in new:
            candidate.allow(NO_ERROR)
        with self._sources.residual.without(second_chirp):
            is_fitted = self._round(first)
        if not (is_fitted and self._round(second)):
            return -np.inf
        self._converge(new, to_beat)
        if second.snr < _OWN_SHARE * second_chirp.norm():
            return -np.inf
        for candidate in new:
            candidate.allow(allowance)
        if allowance.size:
            self._converge(new, to_beat)
        return self._penalised_log_l(new)

    def _converge(self, pair: list[Candidate], to_beat: float) -> None:
        """Give a pair rounds until it leaves no residual, or gains too little to reach a ln L."""
        log_l = -np.inf
        for _ in range(_ROUNDS_FOR_TWO):
            self._alternate(pair)
            for candidate in pair:
                candidate.note_residual(self._sources.residual)
            before, log_l = log_l, self._penalised_log_l(pair)
            is_slow = log_l - before < max(TOLERANCE, (to_beat - log_l) / _ROUNDS_FOR_TWO)
            if is_slow or not any(c.leaves_residual for c in pair):
                return
            for candidate in pair:
                self._round(candidate)

    def _round(self, candidate: Candidate) -> bool:
        """Give one of a pair a round of its own, and return whether it then is a source."""
        residual, limits = self._sources.residual, Limits(-np.inf, self._settings.threshold)
        results = {} if candidate.failure else self._method.round({candidate: limits})
        if not results or not results[candidate][-1]["parameters"].size:
            return False
        *colonies, merged = results[candidate]
        source = source_in(merged, self._family.name)
        signal = signal_in(merged, residual, source)
        gain = select.gain(residual, candidate.source, source, signal)
        candidate.note_gain(gain, merged)
        candidate.enter(colonies, merged)
        if gain > 0:
            self._sources.subtract(candidate, source, signal)
        return candidate.source is not None

    def _alternate(self, pair: list[Candidate]) -> None:
        for _ in range(_SWEEPS):
            gains = [self._method.refit(self._sources, [one]).get(one, 0) for one in pair]
            if sum(gains) < TOLERANCE:
                break

    def _penalised_log_l(self, group: list[Candidate]) -> float:
        """What some sources add to ln L together, less what each must gain to be listed."""
        residual, least = self._sources.residual, self._settings.threshold
        costs = sum(penalty_of(c.source) + (c.occam_penalty + least**2) / 2 for c in group)
        return residual.log_l_of(*_sources_of(group)) - costs


def _sources_of(group: list[Candidate]) -> list[Source]:
    return [candidate.source for candidate in group if candidate.source]
