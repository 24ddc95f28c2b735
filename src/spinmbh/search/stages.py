"""The search with one waveform: propose, follow up, subtract, and again until nothing is left."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.data.tdi import TDIData
from spinmbh.fitting.family import Family
from spinmbh.parallel.runner import Runner
from spinmbh.search import background, catalogue, diagnosis, failures
from spinmbh.search.glitch_removal import faint_kicks
from spinmbh.search.result import LEAST_RATE, Detection, SearchResult
from spinmbh.search.rounds import Rounds
from spinmbh.search.settings import AUTO, Settings
from spinmbh.search.triggers.inspirals import InspiralProposer
from spinmbh.search.triggers.mergers import MergerProposer
from spinmbh.search.triggers.proposals import Proposer
from spinmbh.search.triggers.trigger import Trigger

#: A search with a merger begins with this many of the loudest triggers, which decide its waveform.
#: In second-generation data the first waveform tried is seldom wrong, so it begins with them all.
_FIRST_TRIGGERS = 3


class Stages:
    """A search that has taken up its loudest triggers, and can be advanced round by round.

    Parameters
    ----------
    like
        One that has only just begun, with the same band. Its whitened data and triggers are taken
        over, since they are what this one would find.
    """

    def __init__(
        self, data: TDIData, family: Family, settings: Settings, runner: Runner, seed: int,
        like: Stages | None = None,
    ) -> None:  # fmt: skip
        self.family, self.settings = family, settings.following(family)
        self._runner, self._seed, self._model = runner, seed, data.known_instrument()
        self.residual: Residual
        self._proposer: Proposer
        if like is None:
            self.residual = Residual(data, self.settings.band, (), family.rings_down, runner.each)
            self._about_noise = diagnosis.settle_noise(
                self.residual, self.settings, runner, self._model
            )
            kind = MergerProposer if family.rings_down else InspiralProposer
            self._proposer = kind(self.residual, self.settings, runner)
            is_in_doubt = settings.waveform == AUTO and self._model.generation != 2
            self._first = self._proposer.loud([], _FIRST_TRIGGERS if is_in_doubt else None)
        else:
            self.residual, self._about_noise = like.residual.fork(), like._about_noise
            self._proposer, self._first = like._proposer.fork(self.residual), like._first
        self.rounds = Rounds(self.residual, family, self._proposer, self.settings, runner, seed)
        self.rounds.take_up(self._first)

    @property
    def may_hide_merger(self) -> bool:
        """Whether a waveform without mergers has removed a glitch, which may have been one."""
        return bool(self.residual.gates or self.residual.kicks) and not self.family.rings_down

    @property
    def is_quiet(self) -> bool:
        """Whether nothing loud is there."""
        return not (self.rounds.found or self.may_hide_merger)

    def finish(self) -> SearchResult:
        """Find the other sources, and fit all together."""
        residual, settings, runner = self.residual, self.settings, self._runner
        if not self.family.rings_down:
            self.rounds.follow_up([])
        if self._first and self.family.rings_down:
            self._follow_loud_mergers()
        elif self._first:
            self._follow_loud_inspirals()
        if self._about_noise:  # a slow, loud inspiral may have passed for noise
            self.rounds.follow_up(self._proposer.loud_late(self.rounds.known))
        # The noise is measured again, now that no loud source can bias it.
        warnings = self._about_noise
        if self.rounds.found or self._proposer.glitch_times:
            warnings = diagnosis.settle_again(residual, settings, runner, self._model, warnings)
        warnings = residual.warnings + warnings
        residual.carry_lines()
        if self.family.rings_down:
            self._follow_faint_mergers()
        else:
            self._follow_faint_inspirals()
        if self._proposer.glitch_times:
            mergers = [(c.track.end, c.track.merger_span) for c in self.rounds.found]
            self._proposer.remove(faint_kicks(residual, runner, mergers))
        residual.carry_lines()
        detections = self._rated(
            catalogue.detections(residual, settings, runner, self.rounds.found)
        )
        outside = [d for d in detections if not catalogue.is_wanted(d, settings)]
        detections = [d for d in detections if d not in outside]
        warnings += [diagnosis.left_out(detection) for detection in outside]
        warnings += [
            failures.warning_about(candidate, candidate in self.rounds.found)
            for candidate in self.rounds.taken_up
            if candidate.failure
        ]
        warnings += diagnosis.of_vetoed([c.trigger for c in self.rounds.vetoed], detections)
        spectrum, bursts = residual.spectrum(), self._proposer.bursts()
        failed = [candidate.source for candidate in self.rounds.found if candidate.failure]
        warnings += diagnosis.of_residual(
            residual, self.family, settings, spectrum, bursts, detections, failed
        )
        return SearchResult(
            detections=tuple(detections),
            settings=settings,
            seed=self._seed,
            instrument=residual.whitener.instrument,
            glitches=tuple(sorted([*residual.gates, *(kick.span for kick in residual.kicks)])),
            warnings=tuple(warnings),
            templates=sum(candidate.templates for candidate in self.rounds.taken_up),
            kicks=tuple(residual.kicks),
            swing=residual.whitener.swing,
        )

    def _rated(self, detections: list[Detection]) -> list[Detection]:
        """The sources with their false-alarm rates, less those that are too common in noise."""
        residual, settings = self.residual, self.settings
        noise = background.Background((), 1.0)
        if any(detection.significance < background.BEYOND_DOUBT for detection in detections):
            ill_fitted = (c.track for c in self.rounds.found if c.residual_power > 0)
            blanked = [(t.end - t.merger_span, t.end + t.merger_span) for t in ill_fitted]
            noise = background.measured(
                residual, self.family, self._proposer, settings, self._runner, self._seed, blanked
            )
        rated = []
        for detection in detections:
            rate = noise.rate(detection.significance)
            if rate <= max(settings.false_alarm_rate or np.inf, LEAST_RATE):
                rated.append(replace(detection, false_alarm_rate=rate))
            else:
                residual.exchange(detection.best.source, None)
        return rated

    def _follow_loud_inspirals(self) -> None:
        rounds = self.rounds
        while True:
            triggers = [] if rounds.full else self._proposer.loud(rounds.known)
            rounds.follow_up(triggers)  # even with none, since a glitch may have been left out
            if not triggers:
                break

    def _follow_faint_inspirals(self) -> None:
        """Each source hides fainter ones, so a scan is repeated for as long as it finds any."""
        rounds, proposer = self.rounds, self._proposer
        while not rounds.full:
            while not rounds.full and rounds.follow_up(proposer.late(rounds.known)):
                pass
            if rounds.full or not rounds.follow_up(proposer.faint(rounds.known)):
                break
            self._follow_loud_inspirals()

    def _follow_loud_mergers(self) -> None:
        """Run rounds until no loud merger is left in the residual.

        New triggers join the rounds as they come to light, and unsettled sources go on in the faint
        ones' rounds. So few rounds wait on one source, and many workers stay busy.
        """
        rounds = self.rounds
        while True:
            self._proposer.uncover(rounds.resting)
            triggers = [] if rounds.full else self._proposer.loud(rounds.known, None, rounds.moving)
            rounds.take_up(triggers)
            if rounds.moving:
                rounds.advance()
            elif not triggers:
                break

    def _follow_faint_mergers(self) -> None:
        """Run rounds until every source has settled, and neither scan has more to propose."""
        rounds, proposer, end = self.rounds, self._proposer, self.residual.whitener.end
        late_at_last_scan = None
        while True:
            late, triggers = [c for c in rounds.found if c.track.end > end], []
            if not rounds.full:
                # Each late source hides fainter ones, so the scan is repeated once it has settled.
                if late != late_at_last_scan and not any(c.open for c in late):
                    late_at_last_scan, triggers = late, proposer.late(rounds.known)
                # The mergers' bank rings at a plain late source's inspiral, and waits for its fit.
                plain = [t for t in triggers if t.score > self.settings.threshold**2]
                held = [Trigger(trigger.track, np.inf) for trigger in plain]
                proposer.uncover(rounds.resting)
                triggers += proposer.faint(rounds.known, rounds.moving + held)
            rounds.take_up(triggers)
            if not (rounds.advance() or triggers):
                break
