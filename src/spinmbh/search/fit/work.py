"""One candidate's work in one round, as functions that change nothing and can run anywhere."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from spinmbh._types import Booleans, Floats
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.whitening import Whitener
from spinmbh.families.base import Family, family_named
from spinmbh.fitting.colony import run_colony
from spinmbh.fitting.coordinates import Coordinates
from spinmbh.fitting.correction import NO_ERROR, Allowance
from spinmbh.fitting.heterodyne import Heterodyne, StagedLikelihood
from spinmbh.fitting.levenberg_marquardt import STEPS, Optimiser
from spinmbh.fitting.modes import (
    any_unknown,
    distinct_modes,
    log_evidences,
    occam_penalty,
)
from spinmbh.fitting.refinement import Solution, refined
from spinmbh.fitting.rivals import contest, near, rival_colony, rival_in
from spinmbh.model.constants import DAY
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source, size_of
from spinmbh.parallel.journal import Record
from spinmbh.search.fit.convergence import CLOSE, TOLERANCE, equal_within
from spinmbh.search.fit.records import recorded
from spinmbh.search.settings import Settings

#: A solution is refined again if its own peak has moved by this much ln L, as happens when a
#: neighbour is subtracted. The joint fit takes up what is less.
_MOVED = 10.0


@lru_cache(maxsize=8)
def _heterodyne(
    family: Family, whitener: Whitener, prior: Prior, source: Source, snr: float, loose: bool
) -> Heterodyne:
    return family.about_source(whitener, prior, source, snr, loose)


def _peaks_of(colonies: list[Record]) -> tuple[Floats, Floats]:
    states = np.concatenate([colony["states"] for colony in colonies])
    return states, np.concatenate([colony["log_l"] for colony in colonies])


def colony_of(
    waveform: str, index: int, modes: Floats | None, seed: list[int], staged: StagedLikelihood
) -> Record:
    """Run one of a round's colonies, by its family's tactics."""
    tactics = family_named(waveform).tactics(staged.whole.has_merger)
    return run_colony(tactics, index, modes, seed, staged)


def corrected_colony(
    waveform: str, index: int, modes: Floats | None, seed: list[int], staged: StagedLikelihood
) -> Record:
    """Run one on a corrected source."""
    tactics = family_named(waveform).tactics(staged.whole.has_merger)
    return rival_colony(tactics, index, modes, seed, staged, staged.solution[0])


class _Climb(NamedTuple):
    """The peaks that some starts have climbed to.

    Attributes
    ----------
    states, log_l, is_newcomer
        Of the distinct modes, best first. A newcomer has started from no known mode.
    before, after
        The ln L of the first start, which is the best solution if there is one, and of its peak.
    """

    states: Floats
    log_l: Floats
    is_newcomer: Booleans
    before: float
    after: float

    @property
    def beats_solution(self) -> bool:
        """Whether another peak is higher than the best solution's, or its own has moved far."""
        return bool(self.log_l[0] > min(self.after + TOLERANCE, self.before + _MOVED))


@dataclass(frozen=True, eq=False)
class FollowUp:
    """A candidate as it stands, with its part of the residual.

    Attributes
    ----------
    waveform, settings, excerpt
        The family's name, the search's settings, and the data.
    snr, source, modes, by_trigger, allowance
        As in `Candidate`.
    loose
        Whether the signal may end far from where the best solution does.
    """

    waveform: str
    settings: Settings
    excerpt: Excerpt
    snr: float
    source: Source | None
    modes: Floats | None
    loose: bool = False
    by_trigger: float = 0.0
    allowance: Allowance = NO_ERROR

    @property
    def family(self) -> Family:
        """That of the waveform."""
        return family_named(self.waveform)

    @property
    def is_portable(self) -> bool:
        """Whether its tasks can go to another process, and are worth sending."""
        return self.excerpt.is_small and self.family.is_portable

    @property
    def fast_error(self) -> float:
        """How wrong the fast templates' ln L may be, far from the best solution."""
        return self.family.fast_error * self.snr**2

    @property
    def margin(self) -> float:
        """How far below the best a peak of the fast templates is still worth keeping."""
        return self.settings.within + self.fast_error

    @property
    def best(self) -> Source:
        """The best solution, of a candidate that has one."""
        assert self.source is not None
        return self.source

    @property
    def heterodyne(self) -> Heterodyne:
        """The one about the best solution."""
        w, prior = self.excerpt.whitener, self.settings.prior
        return _heterodyne(self.family, w, prior, self.best, self.snr, self.loose)

    @property
    def has_distortions(self) -> bool:
        """Whether the best solution has a correction that its own templates can take."""
        return bool(size_of(self.source)) and not self.family.proxy

    @property
    def at_own_size(self) -> "FollowUp":
        """The same, with the waveform's error held at the best solution's size."""
        return replace(self, allowance=Allowance(size_of(self.source)))

    @cached_property
    def whole(self) -> Any:
        """The whole signal's likelihood about the best solution, with that one's error."""
        plain = self.heterodyne.whole(self.excerpt.series, self.best)
        return self.heterodyne.with_error(plain, self.best)

    def staged(self, guess: Any, begin: float) -> StagedLikelihood:
        """Return the colonies' problem about a guess at the track, or else the best solution."""
        if guess is None:
            staged = self.heterodyne.staged(self.excerpt.series, self.source, begin)
            if not self.has_distortions:
                return staged
            own = self.heterodyne.reference(staged.whole, self.best)
            return replace(staged, solution=(own, own.corrected(own.size)[1]))
        w, prior = self.excerpt.whitener, self.settings.prior
        heterodyne = self.family.about_track(w, prior, guess, self.snr)
        return heterodyne.staged(self.excerpt.data(), None, begin)

    def colony(self, is_on_guess: bool = False) -> Callable[..., Record]:
        """Return the function that runs a colony, given its index, modes, seed and problem."""
        is_corrected = self.has_distortions and not is_on_guess
        return partial(corrected_colony if is_corrected else colony_of, self.waveform)

    def refined(self, start: Source, to_beat: float = -np.inf) -> Solution:
        """Return the full response's peak near `start`, in the place of the best solution."""
        heterodyne = self.heterodyne
        optimiser = Optimiser(heterodyne.coordinates)
        return refined(self.excerpt, heterodyne, optimiser, start, STEPS, self.allowance, to_beat)

    def merged(self, least: float, groups: list[int], *results: Any) -> Record:
        """Merge the colonies' peaks with the known modes, and refine the best if it is new.

        `results` are some staged likelihoods, the first about the best solution if there is one,
        and then the colonies. `groups` says on which of the former each colony ran.

        Returns the modes; the best solution's parameters, unless a first fit is less significant
        than `least`, and its signal if that is new; the count of templates; whether a close mode
        is new; how many of the fresh colonies came close to the best; and each group's best.
        """
        stageds, colonies = results[: -len(groups)], results[-len(groups) :]
        tops = np.array([colony["log_l"].max() for colony in colonies])
        by_group = np.array([tops[np.equal(groups, k)].max() for k in range(len(stageds))])
        leader = int(by_group.argmax())
        if self.source is not None and by_group[leader] < by_group[0] + CLOSE:
            leader = 0
        own = [colony for colony, group in zip(colonies, groups, strict=True) if group == leader]
        if self.has_distortions and not leader:
            record = self._merged_rivals(stageds[0], own)
        else:
            record = self._merged_peaks(least, stageds[leader], own, is_guess=leader > 0)
        record.setdefault("log_l", by_group[leader])
        return {**record, "by_group": by_group, "leader": np.array(leader)}

    def _merged_peaks(
        self, least: float, staged: StagedLikelihood, colonies: list[Record], is_guess: bool
    ) -> dict[str, Any]:
        """The part of a merge's record that comes from the best group of colonies."""
        tactics, nothing = self.family.tactics(staged.whole.has_merger), np.zeros(0)
        if self.source is None:
            squared_significance = self._at_first_sight(staged, colonies)
            if squared_significance < least**2 - tactics.by_polishing:  # not worth a finer fit
                return {
                    "modes": nothing,
                    "parameters": nothing,
                    "templates": np.array(0),
                    "squared_significance": np.array(squared_significance),
                }

        heterodyne, whole, known, peaks = self._starts(staged, colonies, is_guess)
        coordinates, optimiser = heterodyne.coordinates, Optimiser(heterodyne.coordinates)
        is_first = len(known) == 0
        steps = tactics.first_steps if is_first else STEPS
        climb = self._climb(heterodyne, optimiser, whole, known, peaks, steps)
        best, best_log_l = climb.states[0], climb.log_l[0]

        penalty = self.occam_penalty(coordinates, whole, climb.states, climb.log_l)
        squared_significance = 2 * best_log_l - penalty
        source, signal = self.source, None
        if squared_significance > least**2 and (is_first or climb.beats_solution):
            start = whole.source_of(heterodyne.held(optimiser, whole, best, steps))
            source, _, _, signal = refined(
                self.excerpt, heterodyne, optimiser, start, steps, self.allowance
            )

        has_new_mode, confirmations = True, 0
        if not is_first:
            close = climb.states[climb.is_newcomer & (climb.log_l > best_log_l - CLOSE)]
            has_new_mode = len(close) > 0 and any_unknown(coordinates, whole, close, known)
            # Every colony but the first has started at random.
            reached = np.array([colony["log_l"].max() for colony in colonies[1:]])
            confirmations = int(np.sum(reached > best_log_l - CLOSE))
        return {
            "modes": whole.exported(climb.states),
            **({"parameters": nothing} if source is None else recorded(source, signal)),
            "templates": np.array(optimiser.templates),
            "new_mode": np.array(has_new_mode),
            "log_l": best_log_l,
            "occam_penalty": np.array(penalty),
            "squared_significance": np.array(squared_significance),
            "confirmations": np.array(confirmations),
        }

    def _merged_rivals(self, staged: StagedLikelihood, colonies: list[Record]) -> dict[str, Any]:
        """The same for a corrected source, whose colonies have each brought a rival."""
        (own, held), heterodyne = staged.solution, self.heterodyne
        optimiser, equal = Optimiser(own.coordinates), equal_within(self.source)
        rivals = [*(rival_in(colony, own) for colony in colonies), *near(own, optimiser)]
        outcomes = contest(own, held, rivals, optimiser, self.allowance)
        reached = np.array([log_l for _, log_l in outcomes])
        fitted = [(self.best, held), *((each, log_l) for each, log_l in outcomes if each)]
        (winner, highest), source, signal = max(fitted, key=itemgetter(1)), self.best, None
        if highest > held + equal:
            source, _, _, signal = self.refined(winner)

        # The known modes stay behind these, and are scored again for the catalogue.
        known, whole = staged.whole.adopt(self.modes), own.likelihood_to_climb(own.size)
        peaks = [
            heterodyne.states_of(each)[0] if each else rival.peak.row
            for rival, (each, _) in zip(rivals, outcomes, strict=True)
        ]
        rows = np.vstack([own.row, *peaks, known])
        log_l = np.hstack([held, reached, np.full(len(known), highest - self.margin / 2)])
        most = self.settings.max_modes
        kept = distinct_modes(own.coordinates, whole, rows, log_l, most, self.margin)
        penalty = self.occam_penalty(own.coordinates, whole, rows[kept], log_l[kept])
        return {
            "modes": whole.exported(rows[kept]),
            **recorded(source, signal),
            "templates": np.array(optimiser.templates),
            "new_mode": np.array(False),
            "log_l": np.array(highest),
            "occam_penalty": np.array(penalty),
            # Every colony but the first has started at random.
            "confirmations": np.sum(reached[1 : len(colonies)] > highest - equal),
        }

    def _climb(
        self, heterodyne: Heterodyne, optimiser: Optimiser, whole: Any, known: Floats,
        peaks: Floats, steps: int,
    ) -> _Climb:  # fmt: skip
        """Climb from the known modes, the colonies' peaks, and the neighbours of the highest."""
        coordinates, most = optimiser.coordinates, self.settings.max_modes
        starts = np.vstack([known, peaks])
        highest = starts[optimiser.log_l(whole, starts).argmax()]
        starts = np.vstack([starts, heterodyne.neighbours(optimiser, whole, highest, steps)])
        log_l = optimiser.log_l(whole, starts)
        before = log_l[0]
        log_l[: len(known)] += TOLERANCE  # a known mode keeps its place when it is found again
        distinct = distinct_modes(coordinates, whole, starts, log_l, most, np.inf)
        chosen = np.union1d(distinct, [0]) if len(known) else np.sort(distinct)
        states, log_l = heterodyne.climbed_modes(
            optimiser, whole, starts[chosen], steps, self.margin
        )
        modes = distinct_modes(coordinates, whole, states, log_l, most, self.margin)
        is_newcomer = chosen[modes] >= len(known)
        return _Climb(states[modes], log_l[modes], is_newcomer, before, after=log_l[0])

    def log_evidences(
        self, coordinates: Coordinates, whole: Any, states: Floats, log_l: Floats
    ) -> Floats:
        """Return those of some modes, for this search's prior."""
        w = self.excerpt.whitener
        first, last = self.settings.prior.times(w.t0, w.end)
        return log_evidences(coordinates, whole, states, log_l, max(last - first, DAY))

    def occam_penalty(
        self, coordinates: Coordinates, whole: Any, states: Floats, log_l: Floats
    ) -> float:
        """Return what some modes' squared SNR loses on its way to a squared significance."""
        penalty = occam_penalty(log_l, self.log_evidences(coordinates, whole, states, log_l))
        # A fit that explains less than its trigger did has lost that to a source or a glitch.
        if 0 < self.by_trigger < (squared_snr := 2 * float(log_l.max())):
            penalty = min(penalty, squared_snr - self.by_trigger)
        return penalty

    def _at_first_sight(self, staged: StagedLikelihood, colonies: list[Record]) -> float:
        """The squared significance of the colonies' own peaks."""
        states, log_l = _peaks_of(colonies)
        penalty = self.occam_penalty(staged.coordinates, staged.whole, states, log_l)
        return float(2 * log_l.max() - penalty)

    def _starts(
        self, staged: StagedLikelihood, colonies: list[Record], is_guess: bool
    ) -> tuple[Heterodyne, Any, Floats, Floats]:
        """A heterodyne and its whole likelihood, with the known modes and the new peaks in that."""
        states, log_l = _peaks_of(colonies)
        whole, family, settings = staged.whole, self.family, self.settings
        if self.source is None or self.modes is None or is_guess:
            count = family.tactics(whole.has_merger).first_peaks
            best = distinct_modes(staged.coordinates, whole, states, log_l, count, np.inf)
            snr = max(float(np.sqrt(2 * max(log_l.max(), 0))), self.snr)
            w, states = self.excerpt.whitener, states[best]
            heterodyne = family.about_state(w, settings.prior, staged, states[0], snr)
            fine = heterodyne.whole(self.excerpt.data(), None)
            return heterodyne, fine, states[:0], fine.adopt(whole.exported(states))
        heterodyne = self.heterodyne
        own = whole.exported(heterodyne.released(whole, heterodyne.states_of(self.source)[0]))
        peaks = whole.exported(states[log_l > log_l.max() - 2 * self.margin])
        return heterodyne, whole, whole.adopt(np.vstack([own, self.modes])), whole.adopt(peaks)
