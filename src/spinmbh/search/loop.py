"""The search with one waveform: propose, follow up, subtract, and again until nothing is left."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.data.tdi import TDIData
from spinmbh.families.named.family import NamedFamily
from spinmbh.fitting.families import finder_of
from spinmbh.fitting.family import Family
from spinmbh.parallel.runner import Runner
from spinmbh.search import background, catalogue, diagnosis, noise
from spinmbh.search.early_warning import with_time_left
from spinmbh.search.fit import failures, named_model
from spinmbh.search.fit.rounds import Rounds
from spinmbh.search.glitches.finding import faint_kicks
from spinmbh.search.presets import METHODS
from spinmbh.search.result import LEAST_RATE, Detection, SearchResult
from spinmbh.search.scans.inspirals import InspiralProposer
from spinmbh.search.scans.mergers import MergerProposer
from spinmbh.search.scans.proposals import Proposer
from spinmbh.search.scans.trigger import Trigger
from spinmbh.search.settings import AUTO, Settings

#: A search with a merger begins with this many of the loudest triggers, which decide its waveform.
#: In second-generation data the first waveform tried is seldom wrong, so it begins with them all.
_FIRST_TRIGGERS = 3
#: The loud sources and the noise are fitted in turn, at most so many times more. Each turn removes
#: most of the bias that is left.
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
            self._begin_with_noise()
        else:
            self.residual, self._about_noise = like.residual.fork(), like._about_noise
            self._proposer, self._first = like._proposer.fork(self.residual), like._first
            self._noise_waits = like._noise_waits
        method = METHODS[settings.preset](self.residual, self.settings, runner, seed)
        removed = like.rounds.glitches.times if like else ()
        self.rounds: Rounds = Rounds(
            self.residual, family, self._proposer, self.settings, runner, method, removed
        )
        if like is None and not self._noise_waits:
            is_in_doubt = settings.waveform == AUTO and self._model.generation != 2
            most = _FIRST_TRIGGERS if is_in_doubt else None
            self._first = self.rounds.proposed(lambda: self._proposer.loud([], most))
        self.rounds.take_up(self._first)

    def _begin_with_noise(self) -> None:
        """Measure the noise, unless a source would pass for it; that is then the first trigger."""
        residual, settings, runner = self.residual, self.settings, self._runner
        kind = MergerProposer if self.family.rings_down else InspiralProposer
        if noise.may_mistake_signal(residual):
            self._proposer = kind(residual, settings, runner)
            self._first = self._proposer.loudest()
            self._noise_waits = any(noise.explains_excess(residual, t) for t in self._first)
        if not self._noise_waits:
            self._about_noise = noise.settle_noise(residual, settings, runner, self._model)
            self._proposer = kind(residual, settings, runner)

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
        self._find_loud_sources()
        about_noise = self._settle_noise_again()
        warnings = self.residual.warnings + about_noise
        self._find_faint_sources()
        detections = self._final_fit()
        outside = [d for d in detections if not catalogue.is_wanted(d, self.settings)]
        detections = [d for d in detections if d not in outside]
        residual, settings = self.residual, self.settings
        detections = with_time_left(residual, settings, self._runner, self._seed, detections)
        warnings += map(diagnosis.left_out, outside)
        return SearchResult(
            detections=tuple(detections),
            settings=settings,
            seed=self._seed,
            instrument=residual.whitener.instrument,
            glitches=tuple(sorted([*residual.gates, *(kick.span for kick in residual.kicks)])),
            warnings=tuple(warnings + self._warnings_about(detections)),
            templates=sum(candidate.templates for candidate in self.rounds.taken_up),
            kicks=tuple(residual.kicks),
            swing=residual.whitener.swing,
        )

    def _find_loud_sources(self) -> None:
        """Subtract all that would bias the noise's estimate."""
        residual, rounds = self.residual, self.rounds
        if self._noise_waits or not self.family.rings_down:
            rounds.follow_up([])
        if self._noise_waits:
            self._about_noise = noise.settle_noise(
                residual, self.settings, self._runner, self._model
            )
            rounds.reopen_changed()
        if self._first and self.family.rings_down:
            self._follow_loud_mergers()
        elif self._first:
            self._follow_loud_inspirals()
        if self._about_noise:  # a slow, loud inspiral may have passed for noise
            rounds.follow_up(self._proposer.loud_late(rounds.known))
        # What the stand-in leaves of a loud source would pass for faint ones.
        self._fit_named_model()

    def _find_faint_sources(self) -> None:
        """Subtract the other sources, and then the faint kicks if the data have any glitch."""
        residual, rounds = self.residual, self.rounds
        noise.carry_lines(residual)
        if self.family.rings_down:
            self._follow_faint_mergers()
        else:
            self._follow_faint_inspirals()
        if isinstance(self._reported, NamedFamily):  # its fits are too slow to spend on noise
            rounds.keep_only(lambda c: self._rate(c.significance(residual)) is not None)
            self._fit_named_model()
        if rounds.glitches.times:
            mergers = [(c.track.end, c.track.merger_span) for c in rounds.found]
            rounds.remove_glitches(faint_kicks(residual, self._runner, mergers))
        noise.carry_lines(residual)

    def _final_fit(self) -> list[Detection]:
        """The sources with their modes and false-alarm rates, less those that noise often gives."""
        rounds, sources = self.rounds, self.rounds.sources
        if count := len(sources.found):
            together = "s together" if count > 1 else ""
            self._runner.say(f"Fitting {count} source{together} on the full response")
        rounds.method.fit_jointly(sources, rounds.glitches)
        modes = rounds.method.final_modes(sources.found)
        detections = catalogue.detections(sources, self.settings, modes)
        rates = {c: self._rate(detection.significance) for c, detection in detections.items()}
        rounds.keep_only(lambda candidate: rates[candidate] is not None)
        return [
            replace(detections[candidate], false_alarm_rate=rate)
            for candidate, rate in rates.items()
            if rate is not None
        ]

    def _warnings_about(self, detections: list[Detection]) -> list[str]:
        """Those about fits that have failed or been vetoed, and about what the sources leave."""
        residual, rounds = self.residual, self.rounds
        failed = [candidate for candidate in rounds.taken_up if candidate.failure]
        warnings = [failures.warning_about(c, c in rounds.found) for c in failed]
        warnings += diagnosis.of_vetoed([c.trigger for c in rounds.vetoed], detections)
        return warnings + diagnosis.of_residual(
            residual, self._reported, self.settings, self._proposer.bursts(), detections,
            [candidate.source for candidate in failed],
        )  # fmt: skip

    def _settle_noise_again(self) -> list[str]:
        """Measure the noise now that the loud sources are gone, and return the warnings about it.

        In short data, a source that has passed for noise was fitted too loosely to be gone at once.
        """
        residual, rounds, warnings = self.residual, self.rounds, self._about_noise
        if not (rounds.found or self.rounds.glitches.times):
            return warnings
        for refits_left in range(_MOST_REFITS, -1, -1):
            was_off = bool(warnings)
            warnings = noise.settle_again(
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
        named_model.take_over(
            named.name, rounds.sources, self.settings, self._runner, self._seed, new
        )
        rounds.measure_residuals()
        for candidate in new:
            self._proposer.look_again(candidate.track.end)
        if rounds.follow_up(doubtful):
            self._fit_named_model()

    @cached_property
    def _background(self) -> background.Background:
        ill_fitted = (c.track for c in self.rounds.found if c.leaves_residual)
        blanked = [(t.end - t.merger_span, t.end + t.merger_span) for t in ill_fitted]
        return background.measured(
            self.residual, self.family, self._proposer, self.settings, self._runner, self._seed,
            blanked,
        )  # fmt: skip

    def _rate(self, significance: float) -> float | None:
        """The false-alarm rate at a significance, or None if that is too common in noise."""
        is_in_doubt = significance < background.BEYOND_DOUBT
        in_noise = self._background if is_in_doubt else background.Background((), 1.0)
        rate = in_noise.rate(significance)
        return rate if rate <= max(self.settings.false_alarm_rate or np.inf, LEAST_RATE) else None

    def _follow_loud_inspirals(self) -> None:
        rounds = self.rounds
        while True:
            triggers = rounds.proposed(lambda: self._proposer.loud(rounds.known))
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
            if rounds.full or not rounds.follow_up(
                rounds.proposed(lambda: proposer.faint(rounds.known))
            ):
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
            triggers = rounds.proposed(
                lambda: self._proposer.loud(rounds.known, None, rounds.moving)
            )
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
                triggers += rounds.proposed(
                    partial(proposer.faint, rounds.known, rounds.moving + held)
                )
            rounds.take_up(triggers)
            if not (rounds.advance() or triggers):
                break
