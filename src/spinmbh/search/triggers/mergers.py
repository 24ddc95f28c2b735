"""Triggers for binaries with a merger and a ringdown: a bank over all times, loudest first."""

from __future__ import annotations

from functools import cache, partial

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Piece, Whitened
from spinmbh.model.constants import DAY, SOLAR_MASS
from spinmbh.model.source import Source
from spinmbh.parallel.runner import Runner
from spinmbh.search.settings import Settings
from spinmbh.search.triggers import glitches, merger_bank
from spinmbh.search.triggers.merger_scan import BANK_PARTS, best_in_spans
from spinmbh.search.triggers.proposals import Proposer
from spinmbh.search.triggers.trigger import Trigger
from spinmbh.waveforms.mldc.track import Track
from spinmbh.waveforms.phenomt.track import PhenomTrack
from spinmbh.waveforms.track import AnyTrack

#: The bank's score is worth following up above this share of the squared threshold. A template
#: without precession or harmonics gets 60% or more of a merger's squared SNR.
_MERGER_SHARE = 0.6
#: A span that scores below this share of that is not scanned again.
_EMPTY = 0.85
#: A trigger is loud from this squared SNR up.
_LOUD = 200.0
#: A trigger waits for any louder one within the first time, and for one that is this many times
#: louder up to the second time later, whose inspiral it may be.
_APART, _FAR_LOUDER, _INSPIRAL = 2 * DAY, 10.0, 60 * DAY
#: A trigger this close to the data's end may be the inspiral of a binary that merges after it.
_NEAR_END = 4 * DAY
#: In solar masses: a typical binary that is heard before its merger.
_USUAL_MASS = 2e6
#: A trigger is not even fitted if a glitch explains this many times its squared SNR.
_PLAIN_GLITCH = 2.0
#: In units of the mass: what a trigger that was tried keeps out of later scans, about its peak.
#: If it comes back, this many times more of the inspiral is kept out.
_TRIED, _LONGER = (-100.0, 50.0), 100.0


class MergerProposer(Proposer):
    """Proposes IMRPhenomT mergers. A span gives one at a time, and is scanned again after that."""

    _length = merger_bank.LENGTH
    #: The wide prior gives noise more chances than the 2008 one does.
    _late_share = 0.42

    def __init__(self, residual: Residual, settings: Settings, runner: Runner) -> None:
        super().__init__(residual, settings, runner)
        w = residual.whitener
        tracks = merger_bank.bank_tracks(w, settings.prior)
        self._bank = cache(lambda part: merger_bank.make_templates(w, tracks[part::BANK_PARTS]))
        #: The score of each span when it was last scanned.
        self._scores = np.full(len(self._spans), np.inf)
        self._tried: list[PhenomTrack] = []
        self._blanked: list[tuple[float, float]] = []
        self._late_tried = False

    def _trials(self, track: AnyTrack) -> float:
        """The number of templates grows as M^(−5/4), and noise's best as twice its logarithm."""
        return 2.5 * max(float(np.log(_USUAL_MASS * SOLAR_MASS / track.mass)), 0.0)

    def _as_own(self, chirp: Track) -> PhenomTrack:
        return merger_bank.matching(self._residual.whitener, chirp, chirp.arrival, chirp.eta)

    def _untried(self) -> Whitened:
        """The residual with zeros where triggers were tried, so that a span gives its next one."""
        series, w = self._residual.series, self._residual.whitener
        base, upper = series.base.copy(), list(series.upper)
        for times in self._blanked:
            base[:, w.samples_between(*times)] = 0
            if w.upper is not None:
                part = w.upper.samples_between(*times)
                left = Whitened(base, tuple(upper)).samples(1, part.start, part.stop)
                upper.append(Piece(part.start, -left))
        return Whitened(base, tuple(upper))

    def _set_aside(self, trigger: Trigger) -> bool:
        """Keep a trigger out of later scans, and return whether it is new.

        A light binary's trigger outlives the loss of its merger. So each time that one comes back,
        much more of its inspiral is blanked.
        """
        track = trigger.track
        before, after = track.mass * np.array(_TRIED)
        repeats = sum(before < other.end - track.end < -before for other in self._tried)
        self._tried.append(track)
        self._blanked.append((track.end + before * _LONGER**repeats, track.end + after))
        return not repeats

    def _scan(self, least: float) -> list[Trigger]:
        """The triggers above a score, loudest first."""
        if not (live := np.flatnonzero(self._scores > _EMPTY * least)).size:
            return []
        w, swing = self._residual.whitener, self._residual.swing
        series = self._untried()
        best = best_in_spans(
            self._runner, w, swing, self._length, self._bank, PhenomTrack, series, self._spans[live]
        )
        best = [Trigger(track, score - self._trials(track)) for track, score in best]
        self._scores[live] = [trigger.score for trigger in best] or 0
        return sorted((t for t in best if t.score > least), key=lambda trigger: -trigger.score)

    def _propose(self, least: float, most: int | None, known: list[Trigger]) -> list[Trigger]:
        while triggers := self._scan(least):
            triggers = [t for t in triggers if not any(_waits(t, other) for other in triggers)]
            if least >= _LOUD and (late := self._late_instead(triggers, known)):
                return late
            base = self._untried().base
            triggers = [trigger for trigger in triggers[:most] if self._set_aside(trigger)]
            moments = self._runner.each(partial(self._plain_glitch, base), triggers)
            self.gate([moment for moment in moments if moment is not None])
            if found := [t for t, moment in zip(triggers, moments, strict=True) if moment is None]:
                return found
        return []

    def loud(self, known: list[Trigger], most: int | None = None) -> list[Trigger]:
        return self._propose(max(_LOUD, self._settings.threshold**2), most, known)

    def faint(self, known: list[Trigger]) -> list[Trigger]:
        return self._propose(_MERGER_SHARE * self._settings.threshold**2, None, known)

    def _late_instead(self, triggers: list[Trigger], known: list[Trigger]) -> list[Trigger]:
        """The late scan's triggers, once, if they explain a loud one at the data's end better."""
        end = self._residual.whitener.end
        last = max((t.score for t in triggers if t.track.end > end - _NEAR_END), default=0.0)
        if not last or self._late_tried:
            return []
        late = self.late(known)
        self._late_tried = bool(late) and late[0].score > max(t.score for t in triggers)
        return late if self._late_tried else []

    def _plain_glitch(self, base: Floats, trigger: Trigger) -> float | None:
        return self._glitch(trigger.track, base, _PLAIN_GLITCH * trigger.score)

    def glitch_behind(self, track: PhenomTrack, source: Source) -> float | None:
        left, signal = self._residual.series.base, self._residual.signal(source).base
        explained = 2 * float(np.vdot(left, signal)) + float(np.vdot(signal, signal))
        return self._glitch(track, left + signal, explained)

    def _glitch(self, track: PhenomTrack, base: Floats, to_beat: float) -> float | None:
        """The moment of a glitch at a track's end, if it explains more than some squared SNR."""
        w = self._residual.whitener
        if track.end > w.end + track.merger_span:
            return None
        score, moment = glitches.best_glitch(w, base, min(track.end, w.end), track.merger_span / 2)
        is_glitch = score > max(to_beat, self._settings.threshold**2) and self.may_gate(moment)
        return moment if is_glitch else None


def _waits(trigger: Trigger, other: Trigger) -> bool:
    """Whether a trigger may only be a part of another, and so waits until that is subtracted."""
    ahead = other.track.end - trigger.track.end
    if abs(ahead) < _APART:
        return other.score > trigger.score
    return 0 < ahead < _INSPIRAL and other.score > _FAR_LOUDER * trigger.score
