"""Triggers for binaries with a merger and a ringdown: a bank over all times, loudest first."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Piece, Whitened
from spinmbh.model.constants import DAY, SOLAR_MASS
from spinmbh.model.source import Source
from spinmbh.parallel.runner import Runner
from spinmbh.search.settings import Settings
from spinmbh.search.triggers import glitches, merger_bank
from spinmbh.search.triggers.merger_sieve import MergerSieve
from spinmbh.search.triggers.proposals import Proposer
from spinmbh.search.triggers.trigger import Trigger
from spinmbh.waveforms.mldc.track import Track
from spinmbh.waveforms.phenomt.track import PhenomTrack
from spinmbh.waveforms.track import AnyTrack

#: The bank's score is worth following up above this share of the squared threshold. A template
#: without precession or harmonics gets 60% or more of a merger's squared SNR.
_MERGER_SHARE = 0.6
#: A trigger is loud from this squared SNR up.
_LOUD = 200.0
#: A trigger waits for any louder one within the first time, and for one that is this many times
#: louder up to the second time later, whose inspiral it may be.
_APART, _FAR_LOUDER, _INSPIRAL = 2 * DAY, 10.0, 60 * DAY
#: A loud merger at the start of a block of the scan leaves an echo at its end, this much later.
_ECHO = 4.5 * DAY
#: A trigger this close to the data's end may be the inspiral of a binary that merges after it.
_NEAR_END = 4 * DAY
#: In solar masses: a typical binary that is heard before its merger.
_USUAL_MASS = 2e6
#: A trigger is not even fitted if a glitch explains this many times its squared SNR.
_PLAIN_GLITCH = 2.0
#: A merger has ten parameters more than a glitch. Akaike's rule takes this off its squared SNR.
_MORE_FREEDOM = 20.0
#: In units of the mass: what a trigger that was tried keeps out of later scans, about its peak.
#: If it comes back, this many times more of the inspiral is kept out.
_TRIED, _LONGER = (-100.0, 50.0), 100.0
#: A scan that finds nothing but such triggers is repeated this many times at most.
_MOST_REPEATS = 2


class MergerProposer(Proposer):
    """Proposes IMRPhenomT mergers. A span gives one at a time, and is scanned again after that."""

    _length = merger_bank.LENGTH
    #: The wide prior gives noise more chances than the 2008 one does.
    _late_share = 0.42

    def __init__(self, residual: Residual, settings: Settings, runner: Runner) -> None:
        super().__init__(residual, settings, runner)
        self._sieve = MergerSieve(residual.whitener, settings.prior, runner, _trials)
        #: The most that each span could score when it was last scanned.
        self._scores = np.full(len(self._spans), np.inf)
        self._tried: list[PhenomTrack] = []
        self._blanked: list[tuple[float, float]] = []
        self._late_tried = False
        #: Each place where a glitch has been sought, and the best one's squared SNR and moment.
        self._glitches: list[tuple[float, float, float]] = []

    def _trials(self, track: AnyTrack) -> float:
        return _trials(track)

    def _as_own(self, chirp: Track) -> PhenomTrack:
        return merger_bank.matching(self._residual.whitener, chirp, chirp.arrival, chirp.eta)

    def _untried(self) -> Whitened:
        """The residual with zeros where triggers were tried, so that a span gives its next one."""
        series, w = self._residual.series, self._residual.whitener
        blanked = Whitened(series.base.copy(), series.upper)
        for times in self._blanked:
            blanked.base[:, w.bands[0].samples_between(*times)] = 0
            for index, band in enumerate(w.bands[1:], 1):
                part = band.samples_between(*times)
                left = blanked.samples(index, part.start, part.stop, np.float32)
                blanked = Whitened(blanked.base, (*blanked.upper, Piece(part.start, -left, index)))
        return blanked

    def _set_aside(self, trigger: Trigger) -> bool:
        """Keep a trigger out of later scans, and return whether it is new.

        A light binary's trigger outlives the loss of its merger. So each time that one comes back,
        much more of its inspiral is blanked.
        """
        track = trigger.track
        before, after = track.mass * np.array(_TRIED)
        repeats = sum(before < other.end - track.end < -before for other in self._tried)
        self._tried.append(track)
        longest = min(before, -merger_bank.LENGTH)  # no template reaches further back
        self._blanked.append(
            (track.end + max(before * _LONGER**repeats, longest), track.end + after)
        )
        return not repeats

    def _scan(self, series: Whitened, least: float) -> list[Trigger]:
        """The triggers above a score, loudest first."""
        if not (live := np.flatnonzero(self._scores > least)).size:
            return []
        w, swing, spans = self._residual.whitener, self._residual.swing, self._spans[live]
        triggers, self._scores[live] = self._sieve.sift(w, swing, series, spans, least)
        return sorted(triggers, key=lambda trigger: -trigger.score)

    def _propose(
        self, least: float, most: int | None, known: list[Trigger], moving: Sequence[Trigger]
    ) -> list[Trigger]:
        repeats = 0
        while True:
            triggers = self._scan(series := self._untried(), least)
            louder = [*triggers, *moving]
            if not (triggers := [t for t in triggers if not any(_waits(t, u) for u in louder)]):
                return []
            if least >= _LOUD and (late := self._late_instead(triggers, known)):
                return late
            triggers = [trigger for trigger in triggers[:most] if self._set_aside(trigger)]
            if (repeats := repeats + (not triggers)) > _MOST_REPEATS:
                return []
            tracks = [trigger.track for trigger in triggers]
            fits = self._runner.each(partial(self._best_glitch, series), tracks)
            self._glitches += fits
            moments = [
                self._if_glitch(fit, _PLAIN_GLITCH * trigger.score)
                for fit, trigger in zip(fits, triggers, strict=True)
            ]
            self.gate([moment for moment in moments if moment is not None])
            if found := [t for t, moment in zip(triggers, moments, strict=True) if moment is None]:
                return found

    def loud(
        self, known: list[Trigger], most: int | None = None, moving: Sequence[Trigger] = ()
    ) -> list[Trigger]:
        return self._propose(max(_LOUD, self._settings.threshold**2), most, known, moving)

    def faint(self, known: list[Trigger], moving: Sequence[Trigger] = ()) -> list[Trigger]:
        return self._propose(_MERGER_SHARE * self._settings.threshold**2, None, known, moving)

    def _late_instead(self, triggers: list[Trigger], known: list[Trigger]) -> list[Trigger]:
        """The late scan's triggers, once, if they explain a loud one at the data's end better."""
        end = self._residual.whitener.end
        last = max((t.score for t in triggers if t.track.end > end - _NEAR_END), default=0.0)
        if not last or self._late_tried:
            return []
        late = self.late(known)
        self._late_tried = bool(late) and late[0].score > max(t.score for t in triggers)
        if not self._late_tried:
            self._late_proposed = []
        return late if self._late_tried else []

    def gate(self, moments: list[float]) -> None:
        super().gate(moments)
        if moments:
            self._glitches = []

    def glitch_behind(self, track: PhenomTrack, source: Source) -> float | None:
        residual, signal = self._residual, self._residual.signal(source)
        left, own = map(residual.whitener.without_upper, (residual.series, signal))
        explained = 2 * left.dot(own) + own.dot(own) - _MORE_FREEDOM
        # A glitch that was too weak for the trigger is too weak for a fit that explains more.
        near = (fit for fit in self._glitches if abs(fit[0] - track.end) < track.merger_span / 4)
        if any(score < explained for _, score, _ in near):
            return None
        return self._if_glitch(self._best_glitch(residual.with_restored(source), track), explained)

    def _best_glitch(self, series: Whitened, track: PhenomTrack) -> tuple[float, float, float]:
        """A track's end, and the squared SNR and the moment of the best glitch there."""
        w = self._residual.whitener
        if track.end > w.end + track.merger_span:
            return track.end, 0.0, track.end
        time, reach = min(track.end, w.end), track.merger_span / 2
        return track.end, *glitches.best_glitch(w, series, time, reach)

    def _if_glitch(self, fit: tuple[float, float, float], to_beat: float) -> float | None:
        """A fitted glitch's moment, if it explains more than some squared SNR."""
        _, score, moment = fit
        is_glitch = score > max(to_beat, self._settings.threshold**2) and self.may_gate(moment)
        return moment if is_glitch else None


def _trials(track: AnyTrack) -> float:
    """The number of templates grows as M^(−5/4), and noise's best as twice its logarithm."""
    return 2.5 * max(float(np.log(_USUAL_MASS * SOLAR_MASS / track.mass)), 0.0)


def _waits(trigger: Trigger, other: Trigger) -> bool:
    """Whether a trigger may only be a part of another, and so waits until that is subtracted."""
    ahead = other.track.end - trigger.track.end
    if abs(ahead) < _APART:
        return other.score > trigger.score
    if -_ECHO < ahead < 0:
        return other.score > _FAR_LOUDER**2 * trigger.score
    return 0 < ahead < _INSPIRAL and other.score > _FAR_LOUDER * trigger.score
