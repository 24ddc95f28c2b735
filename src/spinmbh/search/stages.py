"""The search with one waveform: propose, follow up, subtract, and again until nothing is left."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.data.tdi import TDIData
from spinmbh.fitting.families import finder_of
from spinmbh.fitting.family import Family
from spinmbh.fitting.named import NamedFamily
from spinmbh.parallel.runner import Runner
from spinmbh.search import background, catalogue, diagnosis, failures, last_fit
from spinmbh.search.early_warning import with_time_left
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
#: The loud sources and the noise are fitted in turn, at most so many times more.
_MOST_REFITS = 3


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
        self.settings, self._reported = settings.following(family), family
        self.family = family = finder_of(family)
        self._runner, self._seed, self._model = runner, seed, data.known_instrument()
        self.residual: Residual
        self._proposer: Proposer
        self._first: list[Trigger] = []
        self._about_noise: list[str] = []
        #: Whether the first source is fitted before the noise is measured.
        self._noise_waits = False
        if like is None:
            self.residual = Residual(data, self.settings.band, (), family.rings_down, runner.each)
            self._begin(is_in_doubt=settings.waveform == AUTO and self._model.generation != 2)
        else:
            self.residual, self._about_noise = like.residual.fork(), like._about_noise
            self._proposer, self._first = like._proposer.fork(self.residual), like._first
            self._noise_waits = like._noise_waits
        self.rounds = Rounds(self.residual, family, self._proposer, self.settings, runner, seed)
        self.rounds.take_up(self._first)

    def _begin(self, is_in_doubt: bool) -> None:
        """Measure the noise, unless a source would pass for it, and find the first triggers."""
        residual, settings, runner = self.residual, self.settings, self._runner
        kind = MergerProposer if self.family.rings_down else InspiralProposer
        if diagnosis.may_mistake_signal(residual):
            self._proposer = kind(residual, settings, runner)
            self._first = self._proposer.loudest()
            self._noise_waits = any(diagnosis.explains_excess(residual, t) for t in self._first)
        if not self._noise_waits:
            self._about_noise = diagnosis.settle_noise(residual, settings, runner, self._model)
            self._proposer = kind(residual, settings, runner)
            self._first = self._proposer.loud([], _FIRST_TRIGGERS if is_in_doubt else None)

    @property
    def may_hide_merger(self) -> bool:
        """Whether a waveform without mergers has removed a glitch, which may have been one."""
        return bool(self.residual.gates or self.residual.kicks) and not self.family.rings_down

    @property
    def is_quiet(self) -> bool:
        """Whether nothing loud is there."""
        return not (self.rounds.found or self.may_hide_merger)

    def try_chirp(self, chirp: Trigger) -> None:
        """Run a round on the track of a 2008 inspiral."""
        self.rounds.take_up([Trigger(self._proposer.as_own(chirp.track), chirp.score)])
        self.rounds.advance()

    def finish(self) -> SearchResult:
        """Find the other sources, and fit all together."""
        residual, settings, runner = self.residual, self.settings, self._runner
        if self._noise_waits or not self.family.rings_down:
            self.rounds.follow_up([])
        if self._noise_waits:
            self._about_noise = diagnosis.settle_noise(residual, settings, runner, self._model)
            self.rounds.reopen_changed()
        if self._first and self.family.rings_down:
            self._follow_loud_mergers()
        elif self._first:
            self._follow_loud_inspirals()
        if self._about_noise:  # a slow, loud inspiral may have passed for noise
            self.rounds.follow_up(self._proposer.loud_late(self.rounds.known))
        # What the stand-in leaves of a loud source would pass for faint ones.
        self._fit_named_model()
        about_noise = self._settle_noise_again()
        warnings = residual.warnings + about_noise
        residual.carry_lines()
        if self.family.rings_down:
            self._follow_faint_mergers()
        else:
            self._follow_faint_inspirals()
        if isinstance(self._reported, NamedFamily):  # its fits are too slow to spend on noise
            self.rounds.keep_only(lambda c: self._rate(c.significance(residual)) is not None)
            self._fit_named_model()
        if self._proposer.glitch_times:
            mergers = [(c.track.end, c.track.merger_span) for c in self.rounds.found]
            self._proposer.remove(faint_kicks(residual, runner, mergers))
        residual.carry_lines()
        found = self.rounds.found
        if found:
            together = "s together" if len(found) > 1 else ""
            runner.say(f"Fitting {len(found)} source{together} on the full response")
        modes = self.rounds.method.final_modes(found)
        detections = self._rated(catalogue.detections(residual, settings, found, modes))
        outside = [d for d in detections if not catalogue.is_wanted(d, settings)]
        detections = [d for d in detections if d not in outside]
        detections = with_time_left(residual, settings, runner, self._seed, detections)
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
            residual, self._reported, settings, spectrum, bursts, detections, failed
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

    def _settle_noise_again(self) -> list[str]:
        """Measure the noise now that the loud sources are gone, and return the warnings about it.

        In short data, a source that has passed for noise was fitted too loosely to be gone at once.
        """
        residual, rounds, warnings = self.residual, self.rounds, self._about_noise
        if not (rounds.found or self._proposer.glitch_times):
            return warnings
        for refits_left in range(_MOST_REFITS, -1, -1):
            was_off = bool(warnings)
            warnings = diagnosis.settle_again(
                residual, self.settings, self._runner, self._model, warnings
            )
            if not (was_off and refits_left and rounds.reopen_changed()):
                break
            rounds.follow_up([])
        return warnings

    def _fit_named_model(self) -> None:
        """Let a named model take over the sources that it has not yet."""
        named, rounds = self._reported, self.rounds
        if not isinstance(named, NamedFamily):
            return
        rounds.follow_up([])
        doubtful = rounds.set_aside_faint_neighbours()
        new = [c for c in rounds.found if c.family is not named and not c.failure]
        if not new:
            return
        self._runner.say(f"Fitting {named.name} to {len(new)} source{'s' * (len(new) > 1)}")
        last_fit.take_over(named.name, self.residual, self.settings, self._runner, self._seed, new)
        rounds.measure_residuals()
        for candidate in new:
            self._proposer.look_again(candidate.track.end)
        if rounds.follow_up(doubtful):
            self._fit_named_model()

    @cached_property
    def _background(self) -> background.Background:
        ill_fitted = (c.track for c in self.rounds.found if c.residual_power > 0)
        blanked = [(t.end - t.merger_span, t.end + t.merger_span) for t in ill_fitted]
        return background.measured(
            self.residual, self.family, self._proposer, self.settings, self._runner, self._seed,
            blanked,
        )  # fmt: skip

    def _rate(self, significance: float) -> float | None:
        """The false-alarm rate at a significance, or None if that is too common in noise."""
        is_in_doubt = significance < background.BEYOND_DOUBT
        noise = self._background if is_in_doubt else background.Background((), 1.0)
        rate = noise.rate(significance)
        return rate if rate <= max(self.settings.false_alarm_rate or np.inf, LEAST_RATE) else None

    def _rated(self, detections: list[Detection]) -> list[Detection]:
        """The sources with their false-alarm rates, less those that are too common in noise."""
        rates = [self._rate(detection.significance) for detection in detections]
        for detection, rate in zip(detections, rates, strict=True):
            if rate is None:
                self.residual.exchange(detection.best.source, None)
        pairs = zip(detections, rates, strict=True)
        return [replace(d, false_alarm_rate=rate) for d, rate in pairs if rate is not None]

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
        if not rounds.full:
            rounds.follow_up(proposer.loud_at_end(rounds.known))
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
