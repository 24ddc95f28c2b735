"""Rounds of colonies on every unsettled source at once, and the choice of what is a source."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.fitting.family import Family
from spinmbh.model.constants import DAY
from spinmbh.model.source import Source
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Runner, Task
from spinmbh.search.candidate import Candidate
from spinmbh.search.colony import run_colony
from spinmbh.search.follow_up import CLOSE, TOLERANCE, signal_in
from spinmbh.search.glitch_removal import Glitch, refit
from spinmbh.search.settings import Settings
from spinmbh.search.triggers.proposals import CLOSEST, Proposer
from spinmbh.search.triggers.trigger import Trigger
from spinmbh.waveforms.track import at_merger

#: Colonies on a source at unit effort, in its first round and in each later one.
_COLONIES = (2, 4)
#: A fit goes on after each round if it has these shares of the threshold.
_PROMISE = (0.85, 0.91, 0.94, 0.97, 1.0)
#: Noise seldom gives a trigger so far above the scan's cut, so that gets up to this many tries.
_RARE, _TRIES = 3.0, 3
#: A fit on the track of a source this many times louder in SNR is that source's residual power:
#: for the 2008 inspiral, and for a model that rings down. The first misses a fifth of a real
#: merger's SNR, and the second a few percent.
_MUCH_LOUDER = {False: 5.0, True: 15.0}
#: A fit of the opposite phase leaves this multiple of its own power. A trigger's own times begin
#: once it has gathered this share of its squared SNR.
_WORST_MISFIT, _EARLIEST = 4.0, 0.05
#: An ill-fitted merger may leave something behind within this time of it, with this share of its
#: residual power. Where a model rings down, a larger share is a neighbour that merges hours apart.
_NEAR, _MISFIT_SHARE = {False: 15 * DAY, True: DAY}, {False: 1.0, True: 0.15}
#: A fit that leaves this share of its squared SNR, and cannot improve, may have a loud neighbour.
_NEIGHBOUR = 0.004
#: Tracks are related within the first share of their frequency, and the same within the second.
_RELATED, _SAME = 0.12, 0.015


class Rounds:
    """Takes up triggers, and keeps those that prove to be sources subtracted from the residual.

    Attributes
    ----------
    found, taken_up
        The sources, and every candidate ever followed up.
    """

    def __init__(
        self, residual: Residual, family: Family, proposer: Proposer, settings: Settings,
        runner: Runner, seed: int,
    ) -> None:  # fmt: skip
        self._residual, self._family, self._proposer = residual, family, proposer
        self._settings, self._runner, self._seed = settings, runner, seed
        self.found: list[Candidate] = []
        self.taken_up: list[Candidate] = []
        self._fresh: list[Candidate] = []
        self._waiting: list[Trigger] = []
        self._glitches: list[Glitch] = []
        self._glitches_seen = 0
        #: Where a line of progress goes.
        self.say: Callable[[str], object] = runner.say

    @property
    def full(self) -> bool:
        """Whether the catalogue has as many sources as the settings allow."""
        return len(self.found) >= self._settings.max_sources

    @property
    def known(self) -> list[Trigger]:
        """The sources' tracks and squared SNRs."""
        return [candidate.trigger for candidate in self.found]

    @property
    def moving(self) -> list[Trigger]:
        """The same of candidates that have had no round, or are ill fitted and still improving."""
        moving = [candidate for candidate in self.found if candidate.is_moving]
        return [candidate.trigger for candidate in self._fresh + moving]

    @property
    def resting(self) -> list[Trigger]:
        """The same of sources that have settled, or have stopped short of much of the power."""
        return [
            c.trigger
            for c in self.found
            if not c.open or (c.idle_rounds and c.residual_power > _NEIGHBOUR * c.snr**2)
        ]

    def take_up(self, triggers: list[Trigger]) -> None:
        """Make candidates of triggers, for the next round."""
        for trigger in triggers:
            if self._is_residual_power(trigger):
                continue
            self._fresh.append(self._candidate(trigger, self._relative(trigger, _RELATED)))
            if self._fresh[-1].duplicate is None:
                self._fresh[-1].vouched = self._proposer.vouches_for(trigger)

    def advance(self) -> bool:
        """Run one round. Return False if every source had settled already."""
        if not (active := self._fresh + self._unsettled()):
            return False
        self._round(active)
        # What is no better fit of its duplicate may yet be a source of its own.
        again = [c.trigger for c in self._fresh if c.duplicate] + self._waiting
        retried = [c for c in self._fresh if self._deserves_more(c)]
        self._fresh, self._waiting = [self._candidate(trigger, None) for trigger in again], []
        self._fresh += retried
        return True

    def _deserves_more(self, candidate: Candidate) -> bool:
        """Whether a first fit has failed on a trigger that noise seldom gives."""
        has_failed = candidate.modes is not None and not candidate.modes.size
        is_rare = candidate.snr**2 > self._proposer.least_merger + _RARE
        return has_failed and is_rare and candidate.rounds < _TRIES and not candidate.duplicate

    def follow_up(self, triggers: list[Trigger]) -> bool:
        """Run rounds until every source has settled. Return whether any trigger was kept."""
        before = list(self.found)
        self.take_up(triggers)
        while self.advance():
            pass
        return any(candidate not in before for candidate in self.found)

    def first_looks(self, triggers: list[Trigger]) -> list[float]:
        """Return each trigger's squared significance after one round, and subtract nothing."""
        tasks: list[Task] = []
        candidates = [self._candidate(trigger, None) for trigger in triggers]
        places = [self._add_tasks(tasks, c, -np.inf, np.inf)[-1] for c in candidates]
        records = self._runner.run(tasks)
        return [float(records[place]["squared_significance"]) for place in places]

    def learn_from(self, other: Rounds) -> None:
        """Let each source try the best mode that another waveform of its family has for it."""
        for own, theirs in product(self.found, other.found):
            if at_merger(own.track, theirs.track.end):
                own.suggest(theirs)

    def _unsettled(self) -> list[Candidate]:
        """The sources that need more rounds, among them those that a glitch may have misled."""
        moments = self._proposer.glitch_times[self._glitches_seen :]
        self._glitches_seen += len(moments)
        for candidate in self.found:
            end = min(candidate.track.end, self._residual.whitener.end)
            if any(-DAY < end - moment < _NEAR[self._family.rings_down] for moment in moments):
                candidate.reopen()
        return [candidate for candidate in self.found if candidate.open]

    def _relative(
        self, trigger: Trigger, tolerance: float, least_snr: float = 0.0
    ) -> Candidate | None:
        """The loudest source that a trigger shares most of its power with."""
        w = self._residual.whitener
        relatives = [
            c for c in self.found
            if c.snr > least_snr and w.shared_power(trigger.track, c.track, tolerance) > 0.5
        ]  # fmt: skip
        return max(relatives, key=lambda c: c.snr, default=None)

    def _is_residual_power(self, trigger: Trigger) -> bool:
        """Whether it lies on a much louder source's track, or near a merger that is ill fitted."""
        rings_down = self._family.rings_down
        louder = self._relative(trigger, _RELATED, _MUCH_LOUDER[rings_down] * trigger.score**0.5)
        if louder is not None and (not rings_down or self._could_leave(louder, trigger)):
            return True
        return any(
            abs(trigger.track.end - c.track.end) < _NEAR[rings_down]
            and _MISFIT_SHARE[rings_down] * c.residual_power > trigger.score
            for c in self.found
            if c.snr**2 > trigger.score and c.rounds > 1
        )

    def _could_leave(self, louder: Candidate, trigger: Trigger) -> bool:
        """Whether a source is loud enough, at a trigger's own times, for its misfit to be that.

        A light binary's faint, early inspiral may cross the frequencies of a heavy merger.
        """
        assert louder.source is not None
        w, signal = self._residual.whitener, self._residual.signal(louder.source)
        t, share = w.power_along(trigger.track)
        begin, power = float(np.interp(_EARLIEST, np.cumsum(share), t)), 0.0
        for index, band in enumerate(w.bands):
            part = band.samples_between(begin, t[-1])
            power += float(np.sum(signal.samples(index, part.start, part.stop) ** 2))
        return trigger.score < _WORST_MISFIT * power

    def _stands_alone(self, fit: Trigger) -> bool:
        """Whether a new fit is no part of a known source, nor could be while that improves.

        A merger that has to wait is taken up again, since the scan will not propose it twice.
        """
        if self._is_residual_power(fit) or self._relative(fit, _SAME):
            return False
        is_merger = self._family.rings_down and fit.track.end < self._residual.whitener.end
        if is_merger and any(abs(c.track.end - fit.track.end) < CLOSEST for c in self.found):
            return False
        if (relative := self._relative(fit, _RELATED)) is None:
            return True
        if not self._family.rings_down:
            return not relative.open
        if relative.is_moving:
            self._waiting.append(fit)
        return not relative.is_moving

    def _candidate(self, trigger: Trigger, duplicate: Candidate | None) -> Candidate:
        number, snr = len(self.taken_up), trigger.score**0.5
        guesses = self._family.readings_of(self._residual.whitener, trigger.track)
        self.taken_up.append(
            Candidate(self._family, number, trigger.track, snr, None, duplicate, guesses)
        )
        return self.taken_up[-1]

    def _begin(self, candidate: Candidate, active: list[Candidate]) -> float:
        """When a candidate's own part of the data begins, if the data are split at each merger."""
        if self._settings.separation != "split" or candidate.source is not None:
            return -np.inf
        if candidate.track.end > self._residual.whitener.end:
            return -np.inf  # the last part alone says too little of so slow a chirp
        ends = [c.track.end for c in (*active, *self.found)]
        return max((end for end in ends if end < candidate.track.end - DAY), default=-np.inf)

    def _add_tasks(
        self, tasks: list[Task], candidate: Candidate, begin: float, least: float
    ) -> list[int]:
        """Add a candidate's tasks, and return the places of its colonies and of their merge."""
        settings, work = self._settings, candidate.follow_up(self._residual, self._settings)
        portable, is_first = work.excerpt.is_small, candidate.source is None
        count = max(1, round(_COLONIES[candidate.rounds > 0] * settings.effort))
        # After the first round, most colonies go to the best solution and few to the other guesses.
        groups = [] if is_first else [(None, count)]
        groups += [(guess, count if is_first else -(-count // 4)) for guess in candidate.guesses]
        stages: list[int] = []
        colonies: list[int] = []
        members: list[int] = []
        for group, (guess, count) in enumerate(groups):
            stages.append(len(tasks))
            tasks.append(Task("stage", work.staged, (guess, begin), portable, kept=False))
            for index in range(count):
                # The first colony goes on from the known modes; the others know nothing of them.
                known = candidate.modes if guess is None and index == 0 else None
                seed = [self._seed, candidate.number, candidate.rounds, len(colonies)]
                arguments = (work.waveform, settings.preset, index, known, seed)
                colonies.append(len(tasks))
                members.append(group)
                tasks.append(Task("colony", run_colony, arguments, True, needs=stages[-1:]))
        needs = stages + colonies
        tasks.append(Task("merge", work.merged, (least, members), portable, needs))
        return [*colonies, len(tasks) - 1]

    def _round(self, active: list[Candidate]) -> None:
        residual, settings = self._residual, self._settings
        tasks: list[Task] = []
        places = [self._add_tasks(tasks, c, self._begin(c, active), self._least(c)) for c in active]
        records = self._runner.run(tasks)
        merged = [records[own[-1]] for own in places]
        for i in np.argsort([-each["quality"] for each in merged], kind="stable"):
            self._judge(active[i], merged[i])
            active[i].enter([records[k] for k in places[i][:-1]], merged[i])
        self._attend_to_glitches([candidate for candidate in active if candidate in self.found])
        for candidate in self.found:
            track = candidate.track
            candidate.residual_power = residual.excess(track.end, track.merger_span)
            candidate.persist(settings)

    def _attend_to_glitches(self, fitted: list[Candidate]) -> None:
        """Fit again the kicks near some sources, and remove any glitch that has come to light."""
        refit(self._residual, self._runner, [candidate.track.end for candidate in fitted])
        beside = self._runner.each(
            lambda c: self._proposer.glitch_beside(c.track, c.snr, not c.idle_rounds), fitted
        )
        self._proposer.remove(self._glitches + [glitch for glitch in beside if glitch])
        self._glitches = []

    def _least(self, candidate: Candidate) -> float:
        """The significance that a candidate needs in this round."""
        return _PROMISE[min(candidate.rounds, len(_PROMISE) - 1)] * self._settings.threshold

    def _judge(self, candidate: Candidate, merged: Record) -> None:
        """Subtract a candidate's new solution if that is better, and drop it if it is no source."""
        residual, is_new = self._residual, candidate.source is None
        duplicate = candidate.duplicate
        replaced = duplicate or (None if is_new else candidate)
        if not merged["parameters"].size or (replaced and replaced not in self.found):
            return  # the fit has failed, or a better one has taken that place in this round
        source = Source.from_array(merged["parameters"], self._family.name)
        signal = signal_in(merged, residual, source)
        gain = residual.gain(candidate.restored, signal) if source != candidate.source else 0.0
        is_idle = gain <= TOLERANCE and not merged["new_mode"]
        candidate.idle_rounds = candidate.idle_rounds + 1 if is_idle else 0
        if gain >= CLOSE:
            candidate.confirmations = 0
        candidate.confirmations += int(merged["confirmations"])
        if duplicate:
            if gain < CLOSE:
                return
            self._drop(duplicate)
            candidate.duplicate = None
        if gain > 0:
            track, snr = self._family.track_of(residual.whitener, source), signal.norm()
            if is_new and (self.full or not self._stands_alone(Trigger(track, snr**2))):
                return
            residual.exchange(candidate.source, source, signal)
            candidate.source, candidate.track, candidate.snr = source, track, snr
            if is_new:
                self._reopen_neighbours(candidate)
                self.found.append(candidate)
        if candidate.source is None:
            return
        candidate.occam_penalty = float(merged["occam_penalty"])
        if candidate.significance(residual) < self._least(candidate):
            self._drop(candidate)
        elif gain > 0 and (glitch := self._proposer.glitch_behind(candidate.track, source)):
            self._drop(candidate)
            self._glitches.append(glitch)
        elif gain > TOLERANCE:
            day = source.coalescence_time / DAY
            self.say(
                f"{'Fitted' if is_new else 'Improved'} a source of SNR {candidate.snr:.1f} "
                f"that merges on day {day:.2f}" + ("" if is_new else f": ln L up by {gain:.1f}")
            )

    def _reopen_neighbours(self, new: Candidate) -> None:
        """A source that was fitted with a close merger still in the data may be on a wrong mode."""
        if not self._family.rings_down:
            return
        for other in self.found:
            reach = new.track.merger_span + other.track.merger_span
            if abs(other.track.end - new.track.end) < max(reach, DAY / 2):
                other.reopen()

    def _drop(self, candidate: Candidate) -> None:
        self._residual.exchange(candidate.source, None)
        self.found.remove(candidate)
