"""The search with one waveform: scan, fit, subtract and decide, until nothing changes.

Begin reading at `Search.finish`. It runs `_loop` for the loud sources, and again for the faint.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.data.tdi import TDIData
from spinmbh.families.base import Family
from spinmbh.parallel.runner import Runner
from spinmbh.search import background, catalogue, continuity, diagnosis, noise
from spinmbh.search.early_warning import with_estimates
from spinmbh.search.fit import failures, slow_model
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.method import Method
from spinmbh.search.fit.onset import fit_onsets
from spinmbh.search.fit.rounds import Rounds
from spinmbh.search.glitches.finding import faint_kicks
from spinmbh.search.result import LEAST_RATE, Detection, Handover, SearchResult
from spinmbh.search.scans.mergers import AHEAD
from spinmbh.search.scans.scanner import Scanner
from spinmbh.search.scans.trigger import Trigger
from spinmbh.search.settings import AUTO, Settings

#: A search begins with this many of the loudest triggers, which decide its waveform.
#: In second-generation data the first waveform tried is seldom wrong, so it begins with them all.
_FIRST_TRIGGERS = 3


class Job(NamedTuple):
    """What the searches with all waveforms share.

    The `method` is the preset's way to fit. The sources of a `previous` search keep their names.
    """

    data: TDIData
    settings: Settings
    method: type[Method]
    runner: Runner
    seed: int
    previous: SearchResult | None = None


class Search:
    """A search that has taken up its loudest triggers, and can be advanced round by round.

    Parameters
    ----------
    like
        One that has only just begun, with the same band. Its whitened data and triggers are taken
        over, since they are what this one would find.
    """

    def __init__(self, job: Job, family: Family, like: Search | None = None) -> None:
        self._job, self._runner, self._instrument = job, job.runner, job.data.known_instrument()
        # The catalogue is in the family that was asked for. Its base or its proxy may search.
        self.settings, self._reported = job.settings.following(family), family
        self.family = family = family.base or family.finder
        self.residual: Residual
        self._scanner: Scanner
        self._first: list[Trigger] = []
        self._about_noise: list[str] = []
        #: Whether the first source is fitted before the noise is measured.
        self._noise_waits = False
        #: The pre-merger sources at the last scan for those; None before the first.
        self._scanned_beside: list[Candidate] | None = None
        self._slow_has_tried: list[Candidate] = []
        self._background: background.Background | None = None
        if like is None:
            self._begin_with_noise()
        else:
            self.residual, self._about_noise = like.residual.fork(), like._about_noise
            self._scanner, self._first = like._scanner.fork(self.residual), like._first
            self._noise_waits = like._noise_waits
        method = job.method(self.residual, self.settings, job.runner, job.seed)
        # A proxy is known not to be the very model.
        of_fits = self.settings
        if self._reported.proxy:
            of_fits = replace(of_fits, waveform_error="auto")
        removed = like.rounds.glitches.times if like else self._known_glitches()
        self.rounds: Rounds = Rounds(
            self.residual,
            family,
            self._scanner,
            of_fits,
            job.runner,
            method,
            removed,
            job.settings.waveform,
        )
        if like is None and not self._noise_waits:
            self._first = self._first_triggers()
        # A search that only races against another needs no more than the loudest to do that.
        raced = _FIRST_TRIGGERS if like else len(self._first)
        self.rounds.take_up(self._first[:raced])
        self._after_race = self._first[raced:]

    def _known_glitches(self) -> list[float]:
        return []

    def _first_triggers(self) -> list[Trigger]:
        is_in_doubt = self._job.settings.waveform == AUTO and self._instrument.generation != 2
        most = _FIRST_TRIGGERS if is_in_doubt else None
        return self.rounds.proposed(lambda: self._scanner.loud([], most=most))

    def _begin_with_noise(self) -> None:
        """Measure the noise, unless a source would pass for it; that is then the first trigger."""
        settings, runner = self.settings, self._runner
        residual = Residual(self._job.data, settings.band, (), self.family.is_wide, runner.each)
        self.residual = residual
        noise.remove_tones(residual, runner, is_first=True)
        if noise.may_mistake_signal(residual):
            self._scanner = Scanner(residual, self.family, settings, runner)
            self._first = self._scanner.loudest()
            self._noise_waits = any(noise.explains_excess(residual, t) for t in self._first)
        if not self._noise_waits:
            self._about_noise = noise.measure_with_tones(
                residual, settings, runner, self._instrument
            )
            self._scanner = Scanner(residual, self.family, settings, runner)

    @property
    def is_quiet(self) -> bool:
        """Whether nothing loud is there, for this family or for another."""
        has_signal = self.rounds.found or self.family.may_hide_source(self.residual)
        return not (has_signal or self.residual.bursts())

    def first_round(self) -> None:
        """Fit the first triggers. If they prove to be glitches, look for what those have hidden."""
        rounds, glitches = self.rounds, -1
        while not rounds.found and glitches < len(rounds.glitches.times):
            if glitches >= 0:
                rounds.take_up(
                    rounds.proposed(lambda: self._scanner.loud([], most=_FIRST_TRIGGERS))
                )
            glitches = len(rounds.glitches.times)
            rounds.advance()

    def finish(self) -> SearchResult:
        """Find the other sources, and fit all together."""
        self._about_noise, warnings = self.measure_noise(), self.residual.warnings
        self._find_faint_sources()
        warnings = warnings + self._about_noise
        detections = self._final_fit()
        outside = [d for d in detections if not catalogue.is_wanted(d, self.settings)]
        detections = [d for d in detections if d not in outside]
        residual, settings, data = self.residual, self.settings, self._job.data
        span, withdrawn = (data.t0, data.t0 + data.duration), list[Detection]()
        detections = with_estimates(
            residual, settings, self._runner, self._job.seed, span[1], detections
        )
        previous_end = None
        if (previous := self._job.previous) and previous.span:
            previous_end = previous.span[1]
            detections, withdrawn = continuity.renamed(residual.whitener, previous, detections)
            warnings += continuity.withdrawals(previous, withdrawn)
        warnings += map(diagnosis.left_out, outside)
        tails = self._background.tails if self._background else None
        return SearchResult(
            detections=tuple(detections),
            settings=settings,
            seed=self._job.seed,
            instrument=residual.whitener.instrument,
            glitches=tuple(sorted([*residual.gates, *(kick.span for kick in residual.kicks)])),
            warnings=tuple(warnings + self._warnings_about(detections)),
            templates=sum(candidate.templates for candidate in self.rounds.taken_up),
            kicks=tuple(residual.kicks),
            swing=residual.whitener.swing,
            unlisted=tuple(detection.best.source for detection in outside),
            tones=residual.tones,
            span=span,
            withdrawn=tuple(withdrawn),
            handover=Handover(
                continuity.landmarks_of(data), tails, tuple(self._about_noise), previous_end
            ),
        )

    def _loop(self, scan: Callable[[], list[Trigger]] = list, to_the_end: bool = True) -> None:
        """Scan, fit, subtract and decide, until no trigger is new and no fit needs another round.

        New triggers join the rounds as they come to light, so few rounds wait on one source and
        many workers stay busy. Unless it goes `to_the_end`, fits that have come to rest are left to
        settle in the next stage's rounds.
        """
        rounds = self.rounds
        while True:
            triggers = scan()
            rounds.take_up(triggers)
            has_fitted = (to_the_end or rounds.moving) and rounds.advance()
            if not (triggers or has_fitted or rounds.misfits.accept_the_rest()):
                return

    def _loud_triggers(self) -> list[Trigger]:
        rounds, scanner = self.rounds, self._scanner
        if (proxy := self._reported.proxy) and proxy.may_mislead:
            # What the proxy leaves would pass for glitches and sources. The slow model goes first.
            ill = [c for c in rounds.found if c.is_ill_fitted and c not in self._slow_has_tried]
            if any(candidate.is_moving for candidate in ill):
                return []
            self._slow_has_tried += ill
            self._fit_slow_model(ill, if_better=True)
        scanner.mergers.uncover(rounds.at_rest)
        return rounds.proposed(lambda: scanner.loud(rounds.known, rounds.moving))

    def _faint_triggers(self) -> list[Trigger]:
        rounds, scanner, triggers = self.rounds, self._scanner, list[Trigger]()
        if rounds.full:
            return []
        # Each pre-merger source hides fainter ones, so their scan is repeated once it has settled.
        found = [candidate for candidate in rounds.found if candidate.is_pre_merger]
        if found != self._scanned_beside and not any(candidate.open for candidate in found):
            self._scanned_beside, triggers = found, scanner.pre_mergers(rounds.known)
        # The mergers' bank rings at a plain pre-merger source's inspiral, and waits for its fit.
        held = [Trigger(t.track, np.inf) for t in triggers if t.score > self.settings.threshold**2]
        scanner.mergers.uncover(rounds.at_rest)
        return triggers + rounds.proposed(lambda: scanner.faint(rounds.known, rounds.moving + held))

    def _find_loud_sources(self) -> None:
        """Subtract all that would bias the noise's estimate."""
        self.rounds.take_up(self._after_race)
        if self._noise_waits:
            self._loop()
            self._measure_noise_and_refit()
        if self._first:
            self._loop(self._loud_triggers, to_the_end=False)

    def _measure_noise_and_refit(self) -> None:
        self._about_noise = noise.measure_noise(
            self.residual, self.settings, self._runner, self._instrument
        )
        self.rounds.reopen_all()

    def _find_faint_sources(self) -> None:
        """Subtract the other sources, and then the faint kicks if the data have any glitch."""
        residual, rounds = self.residual, self.rounds
        residual.carry_lines()
        # The noise is now known, so no rounds need be spent on what it often gives.
        rounds.listed_from = self._listed_from
        self._loop(self._faint_triggers)
        if any(c.is_pre_merger for c in rounds.found) and noise.has_held_signal(residual):
            self._measure_noise_and_refit()
            self._background = None
            self._loop(self._faint_triggers)
        if rounds.review_extensions():
            self._loop(self._faint_triggers)
        if fit_onsets(rounds.sources, rounds.method):
            self._loop(self._faint_triggers)
        if rounds.misfits.drop_needless():
            self._loop()
        if self._reported.proxy:  # the slow model's fits are too dear to spend on noise
            rounds.keep_only(lambda c: self._rate(c, c.significance(residual)) is not None)
            self._fit_slow_model([c for c in rounds.found if c.family is self.family])
        if rounds.glitches.times:
            mergers = [(c.track.end, c.track.merger_span) for c in rounds.found]
            rounds.glitches.remove(faint_kicks(residual, self._runner, mergers))
        residual.carry_lines()

    def _final_fit(self) -> list[Detection]:
        """The sources with their modes and false-alarm rates, less those that noise often gives."""
        rounds, sources = self.rounds, self.rounds.sources
        if count := sum(not candidate.carried for candidate in sources.found):
            together = "s together" if count > 1 else ""
            self._runner.say(f"Fitting {count} source{together} on the full response")
        for candidate in sources.found:
            candidate.close()
        rounds.method.fit_jointly(sources, rounds.glitches)
        if self.settings.waveform_error == AUTO and self.family.has_error:
            rounds.method.share_error_sizes(sources)
        modes = rounds.method.final_modes([c for c in sources.found if not c.carried])
        detections = catalogue.detections(sources, self.settings, modes)
        rates = {
            c: detection.false_alarm_rate or self._rate(c, detection.significance)
            for c, detection in detections.items()
        }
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
            residual, self._reported, self.settings, residual.bursts(), detections,
            [candidate.source for candidate in failed],
        )  # fmt: skip

    def measure_noise(self) -> list[str]:
        """Subtract the loud sources, measure the noise without them, and return its warnings."""
        self._find_loud_sources()
        if not (self.rounds.found or self.rounds.glitches.times):
            return self._about_noise
        return noise.measure_again(
            self.residual, self.settings, self._runner, self._instrument, self._about_noise
        )

    def _fit_slow_model(self, found: list[Candidate], if_better: bool = False) -> None:
        """Let a model with a proxy take over some sources."""
        slow, rounds = self._reported, self.rounds
        if not (new := [candidate for candidate in found if not candidate.failure]):
            return
        self._runner.say(f"Fitting {slow.name} to {len(new)} source{'s' * (len(new) > 1)}")
        slow_model.take_over(
            slow.name, rounds.sources, self.settings, self._runner, self._job.seed, new, if_better
        )
        rounds.measure_residuals()

    def _measured_background(self) -> background.Background:
        if self._background is None:
            ill_fitted = (c.track for c in self.rounds.found if c.is_ill_fitted)
            reach = self.family.bank.length  # a misfit is loud wherever the source's template is
            blanked = [(t.end - t.merger_span - reach, t.end + t.merger_span) for t in ill_fitted]
            self._background = background.measured(
                self.residual, self.family, self._scanner, self.settings, self._runner,
                self._job.seed, self._job.method, blanked,
            )  # fmt: skip
        return self._background

    @property
    def _highest_rate(self) -> float:
        return max(self.settings.false_alarm_rate or np.inf, LEAST_RATE)

    def _is_beyond_merger_scan(self, candidate: Candidate) -> bool:
        """A source has the background of the scan that would find it."""
        return bool(candidate.track.end > self.residual.whitener.end + AHEAD)

    def _listed_from(self, candidate: Candidate) -> float:
        if candidate.snr >= background.BEYOND_DOUBT:
            return 0.0
        is_beyond = self._is_beyond_merger_scan(candidate)
        return self._measured_background().significance_at(self._highest_rate, is_beyond)

    def _rate(self, candidate: Candidate, significance: float) -> float | None:
        """A source's false-alarm rate at a significance, or None if noise gives that too often."""
        if significance >= background.BEYOND_DOUBT:
            return LEAST_RATE
        rate = self._measured_background().rate(
            significance, self._is_beyond_merger_scan(candidate)
        )
        return rate if rate <= self._highest_rate else None
