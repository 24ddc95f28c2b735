"""Where to look next: the triggers of the scans for mergers and for pre-merger sources."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.families.base import Family
from spinmbh.likelihood.bank import BLOCK_LENGTHS, TriggerStatistics
from spinmbh.model.constants import DAY
from spinmbh.model.source import Source
from spinmbh.model.track import AnyTrack
from spinmbh.parallel.runner import Runner
from spinmbh.search.glitches.finding import Glitch
from spinmbh.search.glitches.or_merger import plain_glitch
from spinmbh.search.scans.mergers import INSPIRAL, MergerScan
from spinmbh.search.scans.pairs import Pair
from spinmbh.search.scans.pre_mergers import MOST_A_ROUND, PreMergerScan
from spinmbh.search.scans.trigger import LOUD, Trigger, loudest_first
from spinmbh.search.settings import Settings

T = TypeVar("T")

#: A trigger waits for a later one that is this many times louder, whose inspiral it may be. A
#: merger gathers under a tenth of its squared SNR before its last days.
_FAR_LOUDER = 10.0
#: A scan that finds only triggers that were tried is repeated this many times at most.
#: By then each has had its last day blanked.
_MOST_REPEATS = 2
#: A chirp that ends at a glitch is real if it has this share of the glitch's squared SNR. Their
#: ringing gives chirps less than that.
_LEAST_INSPIRAL = 0.02
#: A loud binary sets off many of the pre-merger chirps, of which the best few lead to its peak.
_LOUD_CHIRPS = 3
#: The background's sample needs the fine bank's scores for so far below the cut. That more than
#: doubles the triggers that it can count.
_BELOW_CUT = 2.0
#: The background is sampled in this many spans at most, and in one of so many pre-merger parts.
#: That is over a third of a year, and so a fraction of the scans' own cost.
_SAMPLED_SPANS, _SAMPLED_PARTS = 45, 4
#: What sets off one template sets off its neighbours: with up to this many times the score, and
#: for as long as an inspiral is loud.
_LIKE, _AVOIDED = 4.0, 3 * DAY


class Sample(NamedTuple):
    """One scan's triggers in a `share` of some noise, loudest first.

    The search follows up those above the `cut`, but no more than `most`.
    """

    triggers: list[Trigger]
    share: float
    cut: float
    most: float
    statistics: TriggerStatistics
    is_pre_merger: bool = False


class Proposal(NamedTuple):
    """What a scan has found. It has more to find once the glitches are removed."""

    triggers: list[Trigger]
    glitches: list[Glitch]


class Scanner:
    """Scans the residual, and never changes it.

    `known` are the sources so far, and `moving` those whose fits are still far from their peaks.

    Attributes
    ----------
    cut
        The score above which a merger's trigger is followed up.
    """

    def __init__(
        self, residual: Residual, family: Family, settings: Settings, runner: Runner
    ) -> None:
        self._residual, self._settings, self._runner = residual, settings, runner
        self._bank = bank = family.bank
        self.cut = bank.of_mergers.cut(settings.threshold)
        self.mergers = MergerScan(residual.whitener, family, settings.prior, runner)
        pre_merger_cut = bank.of_pre_mergers.cut(settings.threshold)
        self._pre_mergers = PreMergerScan(bank, settings.prior, runner, pre_merger_cut)
        self._has_looked_ahead = False
        self._vetoed: list[Trigger] = []

    def fork(self, residual: Residual) -> Scanner:
        """Return a scanner that goes on from here, on a fork of the residual."""
        other = _copied(self)
        other.mergers, other._pre_mergers = _copied(self.mergers), _copied(self._pre_mergers)
        other._residual = residual
        return other

    def skip_seen(self, mergers_before: float, earlier_end: float) -> None:
        """Leave out what the searches of the data's earlier part have covered."""
        self.mergers.skip_before(mergers_before)
        self._pre_mergers.skip_seen(earlier_end)

    def loud(
        self, known: list[Trigger], moving: Sequence[Trigger] = (), most: int | None = None
    ) -> Proposal:
        """Return up to `most` new mergers that could bias the noise's estimate, loudest first."""
        return self._propose(max(LOUD, self._settings.threshold**2), most, known, moving)

    def faint(self, known: list[Trigger], moving: Sequence[Trigger] = ()) -> Proposal:
        """Return untried mergers, from the spans of time that have not yet come up empty."""
        return self._propose(self.cut, None, known, moving)

    def pre_mergers(self, known: list[Trigger]) -> list[Trigger]:
        """Return the best chirps that merge after the data end."""
        triggers = self._pre_mergers.triggers(self._residual, known, self._pre_mergers.cut)
        return [trigger for trigger in triggers if not self._is_avoided(trigger)]

    def _loud_pre_mergers(self, known: list[Trigger]) -> list[Trigger]:
        return [t for t in self.pre_mergers(known)[:_LOUD_CHIRPS] if t.score > LOUD]

    def loudest(self) -> list[Trigger]:
        """Return the loudest merger, or the loudest pre-merger chirps if they are louder still."""
        mergers = loudest_first(self.mergers.best_in(self._residual, self.mergers.spans, LOUD))[:1]
        scans = [triggers for triggers in (mergers, self._loud_pre_mergers([])) if triggers]
        return max(scans, key=lambda triggers: triggers[0].score, default=[])

    def _propose(
        self, least: float, most: int | None, known: list[Trigger], moving: Sequence[Trigger]
    ) -> Proposal:
        for _ in range(_MOST_REPEATS + 1):
            series = self.mergers.untried(self._residual)
            triggers = self.mergers.triggers(self._residual, series, least)
            triggers = [trigger for trigger in triggers if not self._is_avoided(trigger)]
            triggers, glitches = self._told_from_glitches(series, triggers)
            if glitches:
                return Proposal([], glitches)
            louder = [*triggers, *moving]
            ready = [t for t in triggers if not any(self._waits(t, other) for other in louder)]
            if not ready:
                break
            if least >= LOUD and (pre_mergers := self._pre_mergers_instead(ready, known)):
                return Proposal(pre_mergers, [])
            if found := [trigger for trigger in ready[:most] if self.mergers.set_aside(trigger)]:
                return Proposal(found, [])
        return Proposal([], [])

    def _told_from_glitches(self, series: Whitened, triggers: list[Trigger]) -> Proposal:
        """Those that need a fit, loudest first, and the glitches that plainly explain the others.

        An abrupt end looks like a glitch that is no kick, and may set off a wrong template. Only
        the inspiral before it tells them apart.
        """
        residual, kept, glitches = self._residual, [], []
        plain = self._runner.each(partial(plain_glitch, residual, series), triggers)
        for trigger, glitch in zip(triggers, plain, strict=True):
            if glitch is None:
                kept.append(trigger)
                continue
            least = max(self.cut, _LEAST_INSPIRAL * glitch.score)
            chirps = [] if glitch.kick else self.mergers.ending_at(residual, glitch.moment)
            if inspirals := [chirp for chirp in chirps if chirp.score > least]:
                kept += inspirals
            else:
                glitches.append(glitch)
        return Proposal(loudest_first(kept), glitches)

    def _waits(self, trigger: Trigger, other: Trigger) -> bool:
        """Whether a trigger may only be a part of another, and so waits until that is gone."""
        ahead, length = other.track.end - trigger.track.end, self._bank.length
        if abs(ahead) < 2 * length:  # a template of each can reach the same data
            return other.score > trigger.score
        # A loud merger at the start of a block of the scan leaves an echo at its end.
        if -(BLOCK_LENGTHS + 0.5) * length < ahead < 0:
            return other.score > _FAR_LOUDER**2 * trigger.score
        return 0 < ahead < INSPIRAL and other.score > _FAR_LOUDER * trigger.score

    def _pre_mergers_instead(self, triggers: list[Trigger], known: list[Trigger]) -> list[Trigger]:
        """Pre-merger chirps, once, if they explain a loud trigger in the last block better."""
        last_block = self._residual.whitener.end - BLOCK_LENGTHS * self._bank.length
        if self._has_looked_ahead or all(t.track.end <= last_block for t in triggers):
            return []
        chirps = self._loud_pre_mergers(known)
        self._has_looked_ahead = bool(chirps) and chirps[0].score > triggers[0].score
        return chirps if self._has_looked_ahead else []

    def samples_of(self, noise: Residual) -> list[Sample]:
        """Return what the two scans find in a part of another residual, if they have any range."""
        bank, spans, cut = self._bank, self.mergers.spans, self._pre_mergers.cut
        step = max(-(-len(spans) // _SAMPLED_SPANS), 1)
        sampled = spans[step // 2 :: step]
        mergers = loudest_first(self.mergers.best_in(noise, sampled, self.cut - _BELOW_CUT))
        scan = PreMergerScan(bank, self._settings.prior, self._runner, cut, _SAMPLED_PARTS)
        chirps = scan.triggers(noise, [], -np.inf)
        samples = [
            Sample(mergers, len(sampled) / max(len(spans), 1), self.cut, np.inf, bank.of_mergers),
            Sample(chirps, 1 / _SAMPLED_PARTS, cut, MOST_A_ROUND, bank.of_pre_mergers, True),
        ]
        return [sample for sample in samples if sample.triggers]

    def significance_of(self, trigger: Trigger) -> float:
        """Return the squared significance that a trigger has by its score, if that is enough."""
        w = self._residual.whitener
        bonus, is_merger = self._bank.of_mergers.bonus, trigger.track.end < w.end_for(trigger.track)
        if bonus is None or not is_merger or trigger.score + bonus < self._settings.threshold**2:
            return 0.0
        return trigger.score + bonus

    def guesses_for(self, trigger: Trigger) -> list[Any]:
        """Return the tracks of other binaries that the data show might have set off a trigger.

        The background has no chirps that are cut short, so only a loud trigger may be one.
        """
        if trigger.score < LOUD:
            return []
        w, series = self._residual.whitener, self._residual.series
        return self._bank.cut_short(w, series, self._settings.prior, *trigger)

    def pair_for(self, track: AnyTrack, restored: list[Source]) -> Pair | None:
        """Return two loud chirps that may be the mergers which some sources were fitted to."""
        series = self._residual.with_restored(*restored)
        return self.mergers.pair_about(self._residual.whitener, series, track)

    def avoid(self, vetoed: Trigger) -> None:
        """Propose no merger that is like a vetoed fit, and near it."""
        self._vetoed.append(Trigger(vetoed.track, _LIKE * vetoed.score))

    def _is_avoided(self, trigger: Trigger) -> bool:
        return any(
            abs(trigger.track.end - track.end) < _AVOIDED and trigger.score < score
            for track, score in self._vetoed
        )


def _copied(scan: T) -> T:
    """A copy with lists and arrays of its own."""
    other = copy.copy(scan)
    for name, value in vars(scan).items():
        if isinstance(value, list | np.ndarray):
            setattr(other, name, value.copy())
    return other
