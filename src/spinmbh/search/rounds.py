"""Rounds of colonies on every unsettled source at once, and the choice of what is a source."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.fitting.mldc.heterodyne import StagedLikelihood, track_of
from spinmbh.model.constants import DAY
from spinmbh.model.source import Source
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Runner, Task
from spinmbh.search.candidate import CLOSE, TOLERANCE, Candidate
from spinmbh.search.colony import evolve_colony
from spinmbh.search.paper import Scheme, evolve
from spinmbh.search.settings import Settings
from spinmbh.search.tactics import Tactics
from spinmbh.search.triggers.glitches import lacks_inspiral, loudest_moment
from spinmbh.search.triggers.trigger import Trigger, merger_span, shared_power

#: Colonies on a source at unit effort, in its first round and in each later one.
_COLONIES = (2, 4)
#: A fit goes on after each round if it has these shares of the threshold.
_PROMISE = (0.85, 0.91, 0.94, 0.97, 1.0)
#: A fit this many times fainter in SNR than a source on its track is that source's leftover.
_MUCH_LOUDER = 5.0
#: An ill-fitted merger may leave something behind within this time of it.
_NEAR = 15 * DAY
#: Tracks are related within the first share of their frequency, and the same within the second.
_RELATED, _SAME = 0.12, 0.015


class Rounds:
    """Takes up candidates, and keeps those that prove to be sources subtracted from the residual.

    Attributes
    ----------
    found, taken_up
        The sources, and every candidate ever hunted.
    """

    def __init__(self, residual: Residual, settings: Settings, runner: Runner, seed: int) -> None:
        self._residual, self._settings, self._runner, self._seed = residual, settings, runner, seed
        self.found: list[Candidate] = []
        self.taken_up: list[Candidate] = []
        self._glitches: list[float] = []
        self._gates_seen = 0
        paper = settings.preset == "paper"
        self._colony: Callable[..., Record] = evolve if paper else evolve_colony
        self._tactics = 2 * [Scheme()] if paper else [Tactics(), Tactics(precessing=True)]

    @property
    def full(self) -> bool:
        """Whether the catalogue has as many sources as the settings allow."""
        return len(self.found) >= self._settings.max_sources

    @property
    def known(self) -> list[Trigger]:
        """The sources' tracks and squared SNRs."""
        return [candidate.trigger for candidate in self.found]

    def hunt(self, triggers: list[Trigger]) -> bool:
        """Hunt candidates until every source has settled. Return whether any was kept."""
        before = list(self.found)
        fresh = [self._take_up(c) for c in triggers if not self._is_residual_power(c)]
        while active := fresh + self._unsettled():
            self._round(active)
            # What is no better fit of its rival may yet be a source of its own.
            fresh = [self._take_up(q.trigger, alone=True) for q in fresh if q.duplicate]
        return any(candidate not in before for candidate in self.found)

    def _unsettled(self) -> list[Candidate]:
        """The sources that need more rounds, among them those that a glitch may have misled."""
        gates, self._gates_seen = (
            self._residual.gates[self._gates_seen :],
            len(self._residual.gates),
        )
        for candidate in self.found:
            end = min(candidate.track.end, self._residual.whitener.end)
            if any(-DAY < end - start < _NEAR for start, _ in gates):
                candidate.reopen()
        return [candidate for candidate in self.found if candidate.open]

    def _relative(
        self, trigger: Trigger, tolerance: float, least_snr: float = 0.0
    ) -> Candidate | None:
        """The loudest source that a candidate shares most of its power with."""
        w = self._residual.whitener
        relatives = [
            q for q in self.found
            if q.snr > least_snr and shared_power(w, trigger.track, q.track, tolerance) > 0.5
        ]  # fmt: skip
        return max(relatives, key=lambda q: q.snr, default=None)

    def _is_residual_power(self, trigger: Trigger) -> bool:
        """Whether it lies on a much louder source's track, or near a merger that is ill fitted."""
        if self._relative(trigger, _RELATED, _MUCH_LOUDER * trigger.score**0.5):
            return True
        return any(
            abs(trigger.track.end - q.track.end) < _NEAR and q.residual_power > trigger.score
            for q in self.found
            if q.snr**2 > trigger.score and q.rounds > 1
        )

    def _stands_alone(self, fit: Trigger) -> bool:
        """Whether a new fit is no part of a known source, nor could be while that improves."""
        relative = self._relative(fit, _RELATED)
        waits = relative is not None and relative.open
        return not (waits or self._is_residual_power(fit) or self._relative(fit, _SAME))

    def _take_up(self, trigger: Trigger, alone: bool = False) -> Candidate:
        duplicate = None if alone else self._relative(trigger, _RELATED)
        self.taken_up.append(
            Candidate(len(self.taken_up), trigger.track, trigger.score**0.5, duplicate=duplicate)
        )
        return self.taken_up[-1]

    def _begin(self, candidate: Candidate, active: list[Candidate]) -> float:
        """When a candidate's own part of the data begins, if the data are split at each merger."""
        if self._settings.separation != "split":
            return -np.inf
        ends = [
            q.track.end for q in (*active, *self.found) if q.track.end < candidate.track.end - DAY
        ]
        return max(ends, default=-np.inf) if candidate.source is None else -np.inf

    def _round(self, active: list[Candidate]) -> None:
        residual, settings, runner = self._residual, self._settings, self._runner
        all_staged = runner.each(
            lambda q: q.staged(residual, settings, self._begin(q, active)), active
        )
        tasks: list[Task] = []
        members = []
        for candidate, shared in zip(active, map(runner.share, all_staged), strict=True):
            count = max(1, round(_COLONIES[candidate.rounds > 0] * settings.effort))
            members.append(range(len(tasks), len(tasks) + count))
            for i in range(count):
                # The first colony goes on from the known modes; the others know nothing of them.
                known = candidate.modes[: 3 * (i == 0)]
                seed = [self._seed, candidate.number, candidate.rounds, i]
                arguments = shared, self._tactics[i % 2], known, seed
                tasks.append(Task("colony", self._colony, arguments, portable=True))

        def digest(candidate: Candidate, staged: StagedLikelihood, *own: Record) -> Record:
            return candidate.digest(residual, settings, staged, list(own), self._least(candidate))

        for candidate, staged, own in zip(active, all_staged, members, strict=True):
            tasks.append(Task("digest", digest, (candidate, staged), needs=own))
        records = runner.run(tasks)
        colonies, digests = [[records[i] for i in own] for own in members], records[-len(active) :]
        for i in np.argsort([-digest["quality"] for digest in digests], kind="stable"):
            self._judge(active[i], digests[i])
            active[i].enter(colonies[i], digests[i])
        residual.forget_offers()
        for candidate in self.found:
            candidate.residual_power = residual.excess(
                candidate.track.end, merger_span(candidate.track)
            )
            candidate.persist(settings)
        if self._glitches:
            residual.gate(self._glitches)
            runner.say(f"Left out {len(self._glitches)} glitch{'es' * (len(self._glitches) > 1)}")
            self._glitches = []

    def _least(self, candidate: Candidate) -> float:
        """The significance that a candidate needs in this round."""
        return _PROMISE[min(candidate.rounds, len(_PROMISE) - 1)] * self._settings.threshold

    def _judge(self, candidate: Candidate, digest: Record) -> None:
        """Subtract a candidate's new solution if that is better, and drop it if it is no source."""
        residual, is_new = self._residual, candidate.source is None
        if not digest["parameters"].size or (
            candidate.duplicate and candidate.duplicate not in self.found
        ):
            return
        source = Source.from_array(digest["parameters"])
        gain = residual.gain(candidate.restored, source) if source != candidate.source else 0.0
        candidate.idle_rounds = (
            0 if digest["new_mode"] or gain > TOLERANCE else candidate.idle_rounds + 1
        )
        candidate.confirmations = (
            int(digest["witnesses"]) + (gain < CLOSE) * candidate.confirmations
        )
        if candidate.duplicate:
            if gain < CLOSE:
                return
            self._drop(candidate.duplicate)
            candidate.duplicate = None
        if gain > 0:
            track, snr = track_of(residual.whitener, source), residual.snr(source)
            if is_new and (self.full or not self._stands_alone(Trigger(track, snr**2))):
                return
            residual.exchange(candidate.source, source)
            candidate.source, candidate.track, candidate.snr = source, track, snr
            if is_new:
                self.found.append(candidate)
        if candidate.source is None:
            return
        candidate.occam_penalty = float(digest["handicap"])
        if candidate.significance(residual) < self._least(candidate):
            self._drop(candidate)
        elif gain > 0 and (moment := self._glitch_behind(candidate, source)) is not None:
            self._drop(candidate)
            self._glitches.append(moment)
        elif gain > TOLERANCE:
            self._runner.say(
                f"{'Fitted' if is_new else 'Improved'} a source of SNR {candidate.snr:.1f} "
                f"that merges on day {source.coalescence_time / DAY:.2f}"
                + ("" if is_new else f": ln L up by {gain:.1f}")
            )

    def _glitch_behind(self, candidate: Candidate, source: Source) -> float | None:
        """The moment of the glitch that a subtracted source merely fits, if it does."""
        residual, w, signal = self._residual, self._residual.whitener, self._residual.signal(source)
        end, span = min(candidate.track.end, w.end), merger_span(candidate.track)
        moment = loudest_moment(w, residual.series + signal, end - span, end + span)
        level = residual.noise_level(candidate.track)
        return moment if lacks_inspiral(w, residual.series, signal, moment, level) else None

    def _drop(self, candidate: Candidate) -> None:
        self._residual.exchange(candidate.source, None)
        self.found.remove(candidate)
