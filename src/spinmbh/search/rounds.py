"""Rounds of colonies on every unsettled source at once, and the choice of what is a source."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.fitting.mldc.heterodyne import SourceLikelihood, track_of
from spinmbh.model.constants import DAY
from spinmbh.model.source import Source
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Runner, Task
from spinmbh.search.candidate import CLOSE, NEWS, Candidate
from spinmbh.search.colony import hunt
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
    """Takes up candidates, and keeps those that prove to be sources subtracted from the scene.

    Attributes
    ----------
    found, taken_up
        The sources, and every candidate ever hunted.
    """

    def __init__(self, scene: Residual, settings: Settings, runner: Runner, seed: int) -> None:
        self._scene, self._settings, self._runner, self._seed = scene, settings, runner, seed
        self.found: list[Candidate] = []
        self.taken_up: list[Candidate] = []
        self._glitches: list[float] = []
        self._gates_seen = 0
        paper = settings.preset == "paper"
        self._colony: Callable[..., Record] = evolve if paper else hunt
        self._tactics = 2 * [Scheme()] if paper else [Tactics(), Tactics(precessing=True)]

    @property
    def full(self) -> bool:
        """Whether the catalogue has as many sources as the settings allow."""
        return len(self.found) >= self._settings.max_sources

    @property
    def known(self) -> list[Trigger]:
        """The sources' tracks and squared SNRs."""
        return [quarry.candidate for quarry in self.found]

    def hunt(self, candidates: list[Trigger]) -> bool:
        """Hunt candidates until every source has settled. Return whether any was kept."""
        before = list(self.found)
        fresh = [self._take_up(c) for c in candidates if not self._is_leftover(c)]
        while active := fresh + self._unsettled():
            self._round(active)
            # What is no better fit of its rival may yet be a source of its own.
            fresh = [self._take_up(q.candidate, alone=True) for q in fresh if q.rival]
        return any(quarry not in before for quarry in self.found)

    def _unsettled(self) -> list[Candidate]:
        """The sources that need more rounds, among them those that a glitch may have misled."""
        gates, self._gates_seen = self._scene.gates[self._gates_seen :], len(self._scene.gates)
        for quarry in self.found:
            end = min(quarry.track.end, self._scene.whitener.end)
            if any(-DAY < end - start < _NEAR for start, _ in gates):
                quarry.reopen()
        return [quarry for quarry in self.found if quarry.open]

    def _relative(
        self, candidate: Trigger, tolerance: float, least_snr: float = 0.0
    ) -> Candidate | None:
        """The loudest source that a candidate shares most of its power with."""
        w = self._scene.whitener
        relatives = [
            q for q in self.found
            if q.snr > least_snr and shared_power(w, candidate.track, q.track, tolerance) > 0.5
        ]  # fmt: skip
        return max(relatives, key=lambda q: q.snr, default=None)

    def _is_leftover(self, candidate: Trigger) -> bool:
        """Whether it lies on a much louder source's track, or near a merger that is ill fitted."""
        if self._relative(candidate, _RELATED, _MUCH_LOUDER * candidate.score**0.5):
            return True
        return any(
            abs(candidate.track.end - q.track.end) < _NEAR and q.leftover > candidate.score
            for q in self.found
            if q.snr**2 > candidate.score and q.rounds > 1
        )

    def _stands_alone(self, fit: Trigger) -> bool:
        """Whether a new fit is no part of a known source, nor could be while that improves."""
        relative = self._relative(fit, _RELATED)
        waits = relative is not None and relative.open
        return not (waits or self._is_leftover(fit) or self._relative(fit, _SAME))

    def _take_up(self, candidate: Trigger, alone: bool = False) -> Candidate:
        rival = None if alone else self._relative(candidate, _RELATED)
        self.taken_up.append(
            Candidate(len(self.taken_up), candidate.track, candidate.score**0.5, rival=rival)
        )
        return self.taken_up[-1]

    def _begin(self, quarry: Candidate, active: list[Candidate]) -> float:
        """When a quarry's own part of the data begins, if the data are split at each merger."""
        if self._settings.separation != "split":
            return -np.inf
        ends = [q.track.end for q in (*active, *self.found) if q.track.end < quarry.track.end - DAY]
        return max(ends, default=-np.inf) if quarry.source is None else -np.inf

    def _round(self, active: list[Candidate]) -> None:
        scene, settings, runner = self._scene, self._settings, self._runner
        foci = runner.each(lambda q: q.focus(scene, settings, self._begin(q, active)), active)
        tasks: list[Task] = []
        members = []
        for quarry, shared in zip(active, map(runner.share, foci), strict=True):
            count = max(1, round(_COLONIES[quarry.rounds > 0] * settings.effort))
            members.append(range(len(tasks), len(tasks) + count))
            for i in range(count):
                # The first colony goes on from the known modes; the others know nothing of them.
                known = quarry.modes[: 3 * (i == 0)]
                seed = [self._seed, quarry.number, quarry.rounds, i]
                arguments = shared, self._tactics[i % 2], known, seed
                tasks.append(Task("colony", self._colony, arguments, portable=True))

        def digest(quarry: Candidate, focus: SourceLikelihood, *own: Record) -> Record:
            return quarry.digest(scene, settings, focus, list(own), self._least(quarry))

        for quarry, focus, own in zip(active, foci, members, strict=True):
            tasks.append(Task("digest", digest, (quarry, focus), needs=own))
        records = runner.run(tasks)
        colonies, digests = [[records[i] for i in own] for own in members], records[-len(active) :]
        for i in np.argsort([-digest["quality"] for digest in digests], kind="stable"):
            self._judge(active[i], digests[i])
            active[i].enter(colonies[i], digests[i])
        scene.forget_offers()
        for quarry in self.found:
            quarry.leftover = scene.excess(quarry.track.end, merger_span(quarry.track))
            quarry.persist(settings)
        if self._glitches:
            scene.gate(self._glitches)
            runner.say(f"Left out {len(self._glitches)} glitch{'es' * (len(self._glitches) > 1)}")
            self._glitches = []

    def _least(self, quarry: Candidate) -> float:
        """The significance that a quarry needs in this round."""
        return _PROMISE[min(quarry.rounds, len(_PROMISE) - 1)] * self._settings.threshold

    def _judge(self, quarry: Candidate, digest: Record) -> None:
        """Subtract a quarry's new solution if that is better, and drop it if it is no source."""
        scene, is_new = self._scene, quarry.source is None
        if not digest["parameters"].size or (quarry.rival and quarry.rival not in self.found):
            return
        source = Source.from_array(digest["parameters"])
        gain = scene.gain(quarry.restored, source) if source != quarry.source else 0.0
        quarry.calm = 0 if digest["new_mode"] or gain > NEWS else quarry.calm + 1
        quarry.witnesses = int(digest["witnesses"]) + (gain < CLOSE) * quarry.witnesses
        if quarry.rival:
            if gain < CLOSE:
                return
            self._drop(quarry.rival)
            quarry.rival = None
        if gain > 0:
            track, snr = track_of(scene.whitener, source), scene.snr(source)
            if is_new and (self.full or not self._stands_alone(Trigger(track, snr**2))):
                return
            scene.exchange(quarry.source, source)
            quarry.source, quarry.track, quarry.snr = source, track, snr
            if is_new:
                self.found.append(quarry)
        if quarry.source is None:
            return
        quarry.handicap = float(digest["handicap"])
        if quarry.significance(scene) < self._least(quarry):
            self._drop(quarry)
        elif gain > 0 and (moment := self._glitch_behind(quarry, source)) is not None:
            self._drop(quarry)
            self._glitches.append(moment)
        elif gain > NEWS:
            self._runner.say(
                f"{'Fitted' if is_new else 'Improved'} a source of SNR {quarry.snr:.1f} "
                f"that merges on day {source.coalescence_time / DAY:.2f}"
                + ("" if is_new else f": ln L up by {gain:.1f}")
            )

    def _glitch_behind(self, quarry: Candidate, source: Source) -> float | None:
        """The moment of the glitch that a subtracted source merely fits, if it does."""
        scene, w, signal = self._scene, self._scene.whitener, self._scene.signal(source)
        end, span = min(quarry.track.end, w.end), merger_span(quarry.track)
        moment = loudest_moment(w, scene.residual + signal, end - span, end + span)
        level = scene.noise_level(quarry.track)
        return moment if lacks_inspiral(w, scene.residual, signal, moment, level) else None

    def _drop(self, quarry: Candidate) -> None:
        self._scene.exchange(quarry.source, None)
        self.found.remove(quarry)
