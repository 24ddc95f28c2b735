"""One source while it is being followed up."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import compress
from typing import Any, Protocol

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.families.base import Family
from spinmbh.fitting.correction import CREDIBLE, CREDIBLE_ERROR, NO_ERROR, Allowance
from spinmbh.model.source import Source, penalty_of, size_of
from spinmbh.parallel.journal import Record
from spinmbh.search.fit.convergence import equal_within, is_idle
from spinmbh.search.fit.work import FollowUp
from spinmbh.search.result import Detection
from spinmbh.search.scans.trigger import Trigger
from spinmbh.search.settings import Settings

#: Another reading of the trigger is tried again while its best fit has this share of the best ln L.
#: A first fit on the right track often reaches only a sideband, which has most of the power.
_STILL_LIKELY = 0.75
#: Triggers wait for a fit for so many rounds at most. An ill fit finds small gains for ever.
_ROUNDS_TO_REST = 4


class Convergence(Protocol):
    """A preset's rule for when a candidate needs no more rounds; see `Method`."""

    most_rounds: int

    def patience(self, candidate: Candidate) -> int: ...


@dataclass(eq=False)
class Candidate:
    """What is known of a source so far. Only its own methods change it.

    Attributes
    ----------
    number
        Counts the candidates taken up, and so picks their random numbers.
    track, snr
        Of the best solution, or of the trigger before there is one.
    source
        The best solution, which the residual has subtracted.
    duplicate
        A source found before, of which this candidate may be a better fit.
    guesses
        The tracks that its trigger may stand for, less those that have been ruled out or fitted.
    modes
        Exported states at the distinct peaks, best first; None before the first round.
    occam_penalty
        See `modes.occam_penalty`.
    by_trigger
        The squared significance that its trigger's score gives it, whatever the penalty; or zero.
    allowance
        For its waveform's error. At first that must be credible, or the correction would swallow
        any glitch or second source beside it.
    residual_power
        The squared SNR that the best solution leaves about its merger.
    is_pre_merger
        Whether the best solution merges after the data end.
    rounds, reopened, idle_rounds
        The rounds of colonies so far, those before its budget began, and how many of the latest
        were idle.
    closed_as_settled
        None, unless the rounds are over; then whether they, or a fit in their place, converged.
    confirmations
        How many colonies have come close to the best solution on their own.
    failure
        The error that has ended the work on it, if one has.
    carried
        An earlier search's account of it, for as long as nothing has called that into question.
    error_evidences
        See `Detection`.
    """

    family: Family
    convergence: Convergence
    number: int
    track: Any
    snr: float
    source: Source | None = None
    duplicate: Candidate | None = None
    guesses: list[Any] = field(default_factory=list)
    modes: Floats | None = None
    occam_penalty: float = 0.0
    by_trigger: float = 0.0
    allowance: Allowance = NO_ERROR
    residual_power: float = 0.0
    is_pre_merger: bool = False
    rounds: int = 0
    reopened: int = 0
    closed_as_settled: bool | None = None
    idle_rounds: int = 0
    confirmations: int = 0
    failure: str = ""
    carried: Detection | None = None
    error_evidences: tuple[float, ...] = ()
    templates: int = 0
    progress: list[tuple[int, float]] = field(default_factory=list)

    @property
    def trigger(self) -> Trigger:
        """Its track and squared SNR."""
        return Trigger(self.track, self.snr**2)

    @property
    def restored(self) -> Source | None:
        """The source that its fits take the place of."""
        return self.duplicate.source if self.duplicate else self.source

    @property
    def leaves_residual(self) -> bool:
        """Whether the best solution leaves more about its merger than noise could."""
        return self.residual_power > 0

    @property
    def is_inexact(self) -> bool:
        """Whether the best solution leaves a residual, or needs a correction not to."""
        return self.leaves_residual or size_of(self.source) > 0

    @property
    def is_ill_fitted(self) -> bool:
        """Whether it leaves a residual, or needs a correction beyond those that are trusted."""
        return self.leaves_residual or size_of(self.source) > CREDIBLE

    @property
    def has_failed(self) -> bool:
        """Whether it is ill fitted with the largest error that it can be allowed."""
        return self.is_ill_fitted and not self.is_restrained

    @property
    def settled(self) -> bool:
        """Whether it has converged: enough rounds in a row have been idle; see convergence.py."""
        if self.failure:
            return False
        if self.closed_as_settled is not None:
            return self.closed_as_settled
        return self.idle_rounds >= self.convergence.patience(self)

    @property
    def open(self) -> bool:
        """Whether it gets another round."""
        if self.settled or self.failure or self.closed_as_settled is not None:
            return False
        return self.rounds - self.reopened < self.convergence.most_rounds

    @property
    def is_moving(self) -> bool:
        """Whether it is inexact and still improving, so that triggers near it may be its own."""
        is_early = self.rounds - self.reopened < _ROUNDS_TO_REST
        return self.open and self.is_inexact and is_early and not self.idle_rounds

    def reopen(self, snr: float | None = None) -> None:
        """Go on with a new budget, since the data have changed, and with them perhaps its SNR."""
        self.idle_rounds, self.confirmations = 0, 0
        self.reopened, self.closed_as_settled, self.carried = self.rounds, None, None
        self.snr = snr or self.snr

    @property
    def is_restrained(self) -> bool:
        """Whether it could be allowed a larger error."""
        return self.allowance == CREDIBLE_ERROR

    def close(self) -> None:
        """End the rounds, settled or not as it now is."""
        self.closed_as_settled = self.settled

    def allow(self, allowance: Allowance) -> None:
        """Go on with a new budget, and another allowance for its waveform's error."""
        self.allowance = allowance
        self.reopen()

    def add_guesses(self, tracks: list[Any]) -> None:
        """Add tracks that its trigger may stand for."""
        self.guesses += tracks

    def fail(self, error: str) -> None:
        """End the work on it."""
        self.failure = error

    def take_solution(self, source: Source, track: Any, snr: float, is_pre_merger: bool) -> None:
        """Make a source its best solution; `Sources` calls this as it subtracts that."""
        self.source, self.track, self.snr, self.is_pre_merger = source, track, snr, is_pre_merger
        if self.carried and source != self.carried.best.source:
            self.carried = None

    def start_from(self, modes: Floats) -> None:
        """Let the next round go on from an earlier search's modes."""
        self.modes = modes

    def inherit(self, earlier: Detection, residual: Residual, is_carried: bool) -> None:
        """End the rounds as an earlier search did. Its best solution must be subtracted."""
        self.closed_as_settled, self.progress = earlier.settled, list(earlier.progress)
        self.templates = earlier.progress[-1][0] if earlier.progress else 0
        self.carried, self.error_evidences = (
            earlier if is_carried else None,
            earlier.error_evidences,
        )
        self.occam_penalty = self.significance(residual) ** 2 - earlier.significance**2

    def note_error_evidences(self, gains: Floats) -> None:
        """Keep the gain in ln evidence for each size of its waveform's error."""
        self.error_evidences = tuple(gains.tolist())

    def forget_duplicate(self) -> None:
        """Note that its duplicate, which it fits better, has been dropped."""
        self.duplicate = None

    def note_gain(self, gain: float, merged: Record) -> None:
        """Count a round as idle or not, by its gain in ln L and the record of its merge."""
        was_idle = is_idle(gain, bool(merged["new_mode"]), self.source)
        self.idle_rounds = self.idle_rounds + 1 if was_idle else 0
        if gain >= equal_within(self.source):
            self.confirmations = 0
        self.confirmations += int(merged["confirmations"])
        self.occam_penalty = float(merged["occam_penalty"])

    def note_residual(self, residual: Residual) -> None:
        """Measure what the best solution leaves."""
        self.residual_power = residual.excess(self.track.end, self.track.merger_span)

    def pass_to(self, family: Family, fit: Record) -> None:
        """End the rounds, since a slow model's fit has taken their place."""
        self.family, self.modes, self.allowance = family, fit["modes"], NO_ERROR
        self.templates += int(fit["templates"])
        self.closed_as_settled = bool(fit["is_settled"])
        self.idle_rounds = self.convergence.most_rounds if self.closed_as_settled else 0

    def change_family(self, family: Family, modes: Floats) -> None:
        """Go on with a new budget, from some modes of another family."""
        self.family, self.modes, self.guesses = family, modes, []
        self.reopen()

    def prefer_lower_mode(self, shortfall: float) -> None:
        """Keep its significance, although its best solution lies some ln L below its highest."""
        self.occam_penalty -= 2 * shortfall

    def suggest(self, other: Candidate) -> None:
        """Start the next round from another candidate's best mode as well."""
        is_alike = type(self.family) is type(other.family)
        if is_alike and self.modes is not None and other.modes is not None:
            self.modes = np.insert(self.modes, 1, other.modes[0], axis=0)

    def significance(self, residual: Residual) -> float:
        """Return the matched SNR, less the Occam penalty and what any correction costs."""
        if self.source is None:
            return 0.0
        snr = max(residual.matched_snr(self.source), 0)
        return max(snr**2 - self.occam_penalty - 2 * penalty_of(self.source), 0) ** 0.5

    def follow_up(self, residual: Residual, settings: Settings) -> FollowUp:
        """Return all that a round's work on it needs, which holds until the residual changes."""
        excerpt = residual.excerpt(self.track, self.restored)
        return FollowUp(
            self.family.name,
            settings,
            excerpt,
            self.snr,
            self.source,
            self.modes,
            self.leaves_residual,
            self.by_trigger,
            self.allowance,
        )

    def count(self, colonies: list[Record]) -> None:
        """Add some colonies' templates and ln L to its progress."""
        for colony in colonies:
            for templates, log_l in colony["progress"].tolist():
                best = max(log_l, self.progress[-1][1]) if self.progress else log_l
                self.progress.append((self.templates + int(templates), best))
            self.templates = self.progress[-1][0]

    def enter(self, colonies: list[Record], merged: Record) -> None:
        """Take over a round's modes, and count its costs."""
        self.count(colonies)
        self.templates += int(merged["templates"])
        self.modes, self.rounds = merged["modes"], self.rounds + 1
        if not self.modes.size or "by_group" not in merged:  # no guess has been ruled out
            return
        # In the first round each group of colonies is one guess. The likely ones get one more.
        best = merged["by_group"]
        is_likely = (best > _STILL_LIKELY * best.max()) & (np.arange(best.size) != merged["leader"])
        self.guesses = list(compress(self.guesses, is_likely)) if self.rounds == 1 else []
