"""Rounds of colonies on every unsettled source at once, and the choice of what is a source."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.families.base import Family, family_named
from spinmbh.fitting.correction import ANY_ERROR, CREDIBLE, CREDIBLE_ERROR, NO_ERROR
from spinmbh.model.constants import DAY
from spinmbh.model.source import size_of
from spinmbh.model.track import at_merger
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Runner
from spinmbh.search import select
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.close_pairs import ClosePairs
from spinmbh.search.fit.convergence import CLOSE, TOLERANCE
from spinmbh.search.fit.extensions import Extensions
from spinmbh.search.fit.failures import blaming, described
from spinmbh.search.fit.method import Limits, Method
from spinmbh.search.fit.misfits import Misfits
from spinmbh.search.fit.records import signal_in, source_in
from spinmbh.search.fit.sources import Sources
from spinmbh.search.glitches.finding import Glitch, kick_beside
from spinmbh.search.glitches.or_merger import glitch_behind, ringing_behind
from spinmbh.search.glitches.removal import GlitchRemover
from spinmbh.search.result import Detection
from spinmbh.search.scans.scanner import Proposal, Scanner
from spinmbh.search.scans.trigger import Trigger
from spinmbh.search.settings import AUTO, Settings

#: A fit goes on after each round if it has these shares of the threshold. What later rounds can
#: still add shrinks with each, and so does the allowance.
_PROMISE = (0.85, 0.91, 0.94, 0.97, 1.0)
#: A fit that fails the χ² test may hold a part of a source, while a round adds this share to its ln
#: L. One that only crosses something has nothing more to gain.
_GROWING = 0.2


class Rounds:
    """Takes up triggers, and keeps those that prove to be sources subtracted from the residual.

    `asked` is the waveform that the user has named, or "auto".

    Attributes
    ----------
    method
        The preset's way to fit them.
    sources, glitches
        What is taken out of the residual.
    misfits
        Tells what the sources' waveforms lack from further signals.
    taken_up, vetoed
        Every candidate ever followed up, and those whose fits only crossed something louder.
    """

    def __init__(
        self, residual: Residual, family: Family, scanner: Scanner, settings: Settings,
        runner: Runner, method: Method, glitch_times: Sequence[float] = (), asked: str = "",
    ) -> None:  # fmt: skip
        self._residual, self._family, self._scanner = residual, family, scanner
        self._settings, self._runner, self.method = settings, runner, method
        has_error = settings.waveform_error == AUTO and family.has_error
        self._allowance = CREDIBLE_ERROR if has_error else NO_ERROR
        self.sources = sources = Sources(residual)
        self.misfits = Misfits(sources, method, scanner, settings)
        self._pairs = ClosePairs(sources, family, method, scanner, settings, self._candidate)
        self._extensions = None
        if family.extension and asked in (AUTO, family.extension.name):
            self._extensions = Extensions(sources, method, are_required=asked != AUTO)
        self.glitches = GlitchRemover(residual, runner, glitch_times)
        self.taken_up: list[Candidate] = []
        self.vetoed: list[Candidate] = []
        self._fresh: list[Candidate] = []
        self._fitted_glitches: list[Glitch] = []
        #: Where a line of progress goes.
        self.say: Callable[[str], object] = runner.say
        #: The least significance with which a source would be listed, if that is known.
        self.listed_from: Callable[[Candidate], float] = lambda candidate: 0.0

    @property
    def found(self) -> list[Candidate]:
        """The sources so far."""
        return self.sources.found

    @property
    def full(self) -> bool:
        """Whether the catalogue has as many sources as the settings allow."""
        return len(self.found) >= self._settings.max_sources

    @property
    def known(self) -> list[Trigger]:
        """The tracks and squared SNRs of the sources, and of the candidates that have failed."""
        failed = [c for c in self.taken_up if c.failure and c not in self.found]
        return [c.trigger for c in self.found + failed]

    @property
    def moving(self) -> list[Trigger]:
        """The same of candidates that have had no round, or are inexact and still improving."""
        moving = [candidate for candidate in self.found if candidate.is_moving]
        return [candidate.trigger for candidate in self._fresh + moving]

    @property
    def at_rest(self) -> list[Trigger]:
        """The same of sources that get no more rounds, or leave a residual and have stopped."""
        return [c.trigger for c in self.found if not (c.is_moving if c.leaves_residual else c.open)]

    def proposed(self, scan: Callable[[], Proposal]) -> list[Trigger]:
        """Return a scan's triggers, none if the catalogue is full, and remove its glitches."""
        while not self.full:
            triggers, glitches = scan()
            self._remove_glitches(glitches)
            if triggers or not glitches:
                return triggers
        return []

    def _remove_glitches(self, glitches: list[Glitch]) -> None:
        """Take those out of the residual that no source's misfit explains."""
        glitches = [glitch for glitch in glitches if not self.misfits.explain_glitch(glitch)]
        self.glitches.remove(glitches)
        for glitch in glitches:
            self._reopen_near(glitch.moment)

    def take_up(self, triggers: list[Trigger]) -> None:
        """Make candidates of triggers, for the next round."""
        told = [t for t in triggers if not select.is_lost_in_failure(self._residual, self.found, t)]
        told = [t for t in told if not select.is_lost_beside(self.found, t)]
        for trigger in self.method.chosen(told):
            relative = select.relative_of(self._residual, self.found, trigger, select.RELATED)
            by_trigger = 0.0 if relative else self._scanner.significance_of(trigger)
            self._fresh.append(self._candidate(trigger, relative, by_trigger))

    def adopt(self, earlier: Detection, signal: Whitened) -> Candidate:
        """Subtract an earlier search's source as it stands, with any error that it may need."""
        source = earlier.best.source
        candidate = self._candidate_like(earlier, family_named(source.waveform))
        if size_of(source) > CREDIBLE and not candidate.family.proxy:
            candidate.allow(ANY_ERROR)
        self.sources.subtract(candidate, source, signal)
        return candidate

    def take_up_again(self, earlier: Detection) -> None:
        """Fit an earlier search's source afresh in the next round, unless it has been found."""
        own = family_named(earlier.best.source.waveform)
        candidate = self._candidate_like(earlier, own if own.base else self._family)
        if not select.relative_of(self._residual, self.found, candidate.trigger, select.RELATED):
            candidate.add_guesses([candidate.track])
            self._fresh.append(candidate)

    def _candidate_like(self, earlier: Detection, family: Family) -> Candidate:
        w, source = self._residual.whitener, earlier.best.source
        own = family_named(source.waveform)
        candidate = Candidate(
            family, self.method, len(self.taken_up), own.track_of(w, source), earlier.best.snr,
            allowance=NO_ERROR if family.proxy else self._allowance,
        )  # fmt: skip
        nodes, rows = own.nodes_about(w, source), [m.source.as_stated() for m in earlier.modes]
        candidate.start_from(nodes.exported(nodes.smooth_states_of(np.array(rows))[0]))
        self.taken_up.append(candidate)
        return candidate

    def advance(self) -> bool:
        """Run one round. Return False if no candidate needed one."""
        if not (active := self._fresh + [c for c in self.found if c.open]):
            return False
        self._round(active)
        self._pairs.tell_apart()
        # What is no better fit of its duplicate may yet be a source of its own.
        again = [c.trigger for c in self._fresh if c.duplicate and not c.failure]
        again = [t for t in again if select.may_be_added(self._residual, self.found, t)]
        self._fresh = [self._candidate(trigger) for trigger in again]
        return True

    def first_looks(self, triggers: list[Trigger]) -> list[float]:
        """Return each trigger's squared significance after one round, and subtract nothing."""
        candidates = [self._candidate(trigger) for trigger in triggers]
        results = self.method.round(
            {c: Limits(-np.inf, np.inf) for c in candidates if not c.failure}
        )
        return [
            0.0 if c.failure else float(results[c][-1]["squared_significance"]) for c in candidates
        ]

    def keep_only(self, is_kept: Callable[[Candidate], bool]) -> None:
        """Drop the other sources."""
        for candidate in [c for c in self.found if not is_kept(c)]:
            self.sources.drop(candidate)

    def reopen_all(self) -> None:
        """Go on with every source, since the noise's estimate has changed."""
        for candidate in self.found:
            assert candidate.source is not None
            candidate.reopen(self._residual.signal(candidate.source).norm())

    def learn_from(self, other: Rounds) -> None:
        """Let each source try the best mode that another waveform of its family has for it."""
        for own, theirs in product(self.found, other.found):
            if at_merger(own.track, theirs.track.end):
                own.suggest(theirs)

    def _candidate(
        self, trigger: Trigger, duplicate: Candidate | None = None, by_trigger: float = 0.0
    ) -> Candidate:
        candidate = Candidate(
            self._family, self.method, len(self.taken_up), trigger.track, trigger.score**0.5,
            duplicate=duplicate, by_trigger=by_trigger, allowance=self._allowance,
        )  # fmt: skip
        with blaming(candidate):
            candidate.add_guesses(self._family.readings_of(self._residual.whitener, trigger.track))
            candidate.add_guesses(self._scanner.guesses_for(trigger))
        self.taken_up.append(candidate)
        return candidate

    def _cuts(self, active: list[Candidate]) -> list[float]:
        """The times at which a first fit's data may begin: each merger, if they are split there."""
        if self._settings.separation != "split" or all(c.source for c in active):
            return []
        bursts = self._residual.bursts()
        return [burst.time for burst in bursts] + [c.track.end for c in (*active, *self.found)]

    def _begin(self, candidate: Candidate, cuts: list[float]) -> float:
        """When its own data begin. The last part alone says too little of a pre-merger source."""
        if candidate.source is not None or candidate.track.end > self._residual.whitener.end:
            return -np.inf
        return max((cut for cut in cuts if cut < candidate.track.end - DAY), default=-np.inf)

    def _round(self, active: list[Candidate]) -> None:
        sound, cuts = [c for c in active if not c.failure], self._cuts(active)
        limits = {c: Limits(self._begin(c, cuts), self._least(c)) for c in sound}
        results = self.method.round(limits)
        for candidate in sorted(results, key=lambda c: -results[c][-1]["log_l"]):
            *colonies, merged = results[candidate]
            progress = None
            rival = candidate.duplicate if candidate.duplicate in self.found else None
            with blaming(candidate):
                progress = self._judge(candidate, merged)
                candidate.enter(colonies, merged)
            if rival and rival.source and rival not in self.found and candidate not in self.found:
                self.sources.subtract(rival, rival.source, None)  # its better fit was no source
            if progress:
                self.say(progress)
        fitted = [candidate for candidate in active if candidate in self.found]
        if self._extensions:
            self._tell_of_swaps(self._extensions.try_on(fitted))
        self._attend_to_glitches(fitted)
        self._pairs.refit(active)
        self.measure_residuals()

    def review_extensions(self) -> bool:
        """Test again which sources need further parameters. Return whether any has changed."""
        swapped = self._extensions.review() if self._extensions else []
        self._tell_of_swaps(swapped)
        return bool(swapped)

    def _tell_of_swaps(self, swapped: list[Candidate]) -> None:
        for candidate in swapped:
            candidate.note_residual(self._residual)
            self.say(f"Fitted {_described(candidate)} with {candidate.family.name}")

    def measure_residuals(self) -> None:
        """Note what each source leaves about its merger."""
        for candidate in self.found:
            candidate.note_residual(self._residual)

    def _attend_to_glitches(self, fitted: list[Candidate]) -> None:
        """Fit again the kicks near some sources, and remove any glitch that has come to light."""
        residual, glitches = self._residual, self.glitches

        def beside(candidate: Candidate) -> Glitch | Exception | None:
            try:
                is_improving = not candidate.idle_rounds
                return kick_beside(residual, candidate.track, is_improving, glitches.times)
            except Exception as error:
                return error

        glitches.refit([candidate.track.end for candidate in fitted])
        for candidate, outcome in zip(fitted, self._runner.each(beside, fitted), strict=True):
            if isinstance(outcome, Exception):
                candidate.fail(described(outcome))
            elif outcome is not None:
                self._fitted_glitches.append(outcome)
        self._remove_glitches(self._fitted_glitches)
        self._fitted_glitches = []

    def _least(self, candidate: Candidate) -> float:
        """The significance that a candidate needs in this round."""
        threshold = self._settings.threshold
        if candidate.rounds and candidate.source:
            threshold = max(threshold, self.listed_from(candidate))
        return _PROMISE[min(candidate.rounds, len(_PROMISE) - 1)] * threshold

    def _judge(self, candidate: Candidate, merged: Record) -> str | None:
        """Subtract a candidate's new solution if that is better, and drop it if it is no source.

        The result is a line of progress, if it has made any.
        """
        residual, is_new = self._residual, candidate.source is None
        replaced = candidate.duplicate or (None if is_new else candidate)
        if not merged["parameters"].size or (replaced and replaced not in self.found):
            return None  # the fit has failed, or a better one has taken that place in this round
        source = source_in(merged, candidate.family.name)
        signal = signal_in(merged, residual, source)
        gain = select.gain(residual, candidate.restored, source, signal)
        candidate.note_gain(gain, merged)
        if candidate.duplicate:
            if gain < CLOSE:
                return None
            self.sources.drop(candidate.duplicate)
            candidate.forget_duplicate()
        if gain > 0 and is_new:
            fit = Trigger(self._family.track_of(residual.whitener, source), signal.norm() ** 2)
            if self.full or not select.may_be_added(residual, self.found, fit):
                return None
            occam = (candidate.occam_penalty + self._least(candidate) ** 2) / 2
            if self.misfits.explain_fit(fit.track, signal, gain - occam):
                return None
            self._reopen_near(fit.track.end, fit.track.merger_span)
        if gain > 0:
            self.sources.subtract(candidate, source, signal)
        if candidate.source is None or self._drop_if_false(candidate, gain) or gain <= TOLERANCE:
            return None
        what = _described(candidate)
        return f"Fitted {what}" if is_new else f"Improved {what}: ln L up by {gain:.1f}"

    def _drop_if_false(self, candidate: Candidate, gain: float) -> bool:
        """Drop a subtracted fit that is noise, a glitch, or a part of something louder."""
        assert candidate.source is not None
        residual, scanner = self._residual, self._scanner
        is_growing = gain >= _GROWING * candidate.snr**2 / 2
        is_due = self.method.may_be_glitch(candidate, gain)
        if candidate.significance(residual) < self._least(candidate):
            pass
        elif is_due and (glitch := glitch_behind(residual, candidate.track, candidate.source)):
            outlasts = select.outlasts(residual, candidate.source, glitch)
            # A gate would hide whatever a wrong mode leaves, and cannot be taken back.
            if glitch.kick or not outlasts:
                self._fitted_glitches.append(glitch)
            if outlasts:
                return False
        elif ringing := self._ringing_behind(candidate):
            self._fitted_glitches += ringing
        elif not is_growing and not select.stands_out(residual, candidate, self._least(candidate)):
            self.vetoed.append(candidate)
            scanner.avoid(candidate.trigger)
        else:
            return False
        self.sources.drop(candidate)
        return True

    def _ringing_behind(self, candidate: Candidate) -> list[Glitch]:
        """It is sought once, in the second round, since a true merger's first fit may be poor."""
        assert candidate.source is not None
        if candidate.rounds != 1:
            return []
        return ringing_behind(self._residual, candidate.track, candidate.source)

    def _reopen_near(self, time: float, span: float = 0.0) -> None:
        """A source that was fitted with a merger or a glitch beside it may be on a wrong mode."""
        for other in self.found:
            if abs(other.track.end - time) < max(span + other.track.merger_span, DAY / 2):
                other.reopen()


def _described(candidate: Candidate) -> str:
    assert candidate.source is not None
    day = candidate.source.coalescence_time / DAY
    return f"a source of SNR {candidate.snr:.1f} that merges on day {day:.2f}"
