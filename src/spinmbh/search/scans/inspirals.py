"""Triggers for the 2008 inspiral: the survey's bursts first, and then the bank over all times."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import compress

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.families.mldc import bank
from spinmbh.families.mldc.track import Track
from spinmbh.model.constants import DAY
from spinmbh.model.source import Source
from spinmbh.model.track import at_merger
from spinmbh.parallel.runner import Runner
from spinmbh.search.glitches import shapes
from spinmbh.search.glitches.finding import Glitch, glitch_near, is_alone, may_remove
from spinmbh.search.scans.bank_scan import BANK_PARTS, best_in_spans
from spinmbh.search.scans.proposals import Proposal, Proposer, Usual
from spinmbh.search.scans.survey import BURST, Burst
from spinmbh.search.scans.trigger import Trigger
from spinmbh.search.settings import Settings

#: Seconds from a burst within which its merger may end. A binary is loudest shortly before its end,
#: so the span reaches further ahead.
_BURST_SPAN = (-2e4, 6e4)
#: A slow kick begins up to this many seconds from its loudest moment. That is the slowest decay
#: that is tried.
_KICK_REACH = 5e3
#: A burst may belong to a track within this share of its frequency. A wavelet reaches half its
#: frequency to each side.
_BURST_WIDTH = 0.6
#: Chirps whose masses differ by more than this, in the logarithm, are followed up apart. One
#: heterodyne could not hold both.
_SWAYED = 0.4
#: A merger explains a burst with this share of its squared SNR. The rest are slow inspirals.
_EXPLAINED = 0.8
#: A burst that this share of a source's squared SNR could explain is left to the deep scan. A fit
#: on a wrong mode leaves about that much.
_MISFIT = 0.02
#: A chirp that explains less than this share of the power about its burst may only cross another,
#: which is sought in this many spans of the scan from there on.
_FAR_BETTER, _SPANS_AHEAD = 0.2, 2


class InspiralProposer(Proposer):
    """Proposes the ends of 2008 inspirals."""

    _length = bank.LENGTH
    #: A simple chirp gets about 70% of a merger's squared SNR, and 30 to 70% of a long, precessing
    #: inspiral's.
    _usual_merger = Usual(42.0, 0.69, gain=-9.0, spread=8.0, later=2.0)
    _usual_late = Usual(29.0, 0.34, gain=19.0, spread=7.0, later=5.0)

    def __init__(self, residual: Residual, settings: Settings, runner: Runner) -> None:
        super().__init__(residual, settings, runner)
        self._tried_bursts: list[float] = []
        self._tried: list[Track] = []
        w = residual.whitener
        tracks = bank.bank_tracks(w, settings.prior)
        self._bank = cache(lambda part: bank.make_templates(w, tracks[part::BANK_PARTS]))

    def _best_in(self, whitened: Whitened, spans: Floats) -> list[Trigger]:
        w = self._residual.whitener
        return best_in_spans(self._runner, w, self._length, self._bank, Track, whitened, spans)

    def _best_of(self, spans: Floats) -> list[Trigger]:
        return self._best_in(self._residual.series, spans)

    def loud(
        self, known: list[Trigger], most: int | None = None, moving: Sequence[Trigger] = ()
    ) -> Proposal:
        residual = self._residual
        while bursts := [burst for burst in self.bursts(known) if self._is_new(burst, known)]:
            w, spans = residual.whitener, np.add.outer([b.time for b in bursts], _BURST_SPAN)
            masked = self._masked(known)
            if not (chirps := self._best_in(masked, spans)):
                break
            moments = [shapes.loudest_moment(w, masked.base, *span) for span in spans]
            blanked = self._blank(masked.base, [(t, shapes.HALF_WIDTH) for t in moments])
            found: list[Trigger] = []
            seen = []
            kicks = self._runner.each(self._lone_kick, moments)
            for burst, chirp, moment, kick, rest in zip(
                bursts, chirps, moments, kicks, self._best_in(blanked, spans), strict=True
            ):
                if any(c.track.covers(burst.time, burst.frequency, _BURST_WIDTH) for c in found):
                    continue  # it may be the inspiral of a louder one
                if kick is not None and kick.score > chirp.score:
                    seen.append(kick)
                    continue
                loudness = max(chirp.score, residual.excess(moment, shapes.HALF_WIDTH))
                if rest.score < shapes.NO_INSPIRAL * loudness and may_remove(residual, moment):
                    seen.append(self._glitch_at(residual.series, moment))
                    continue
                self._tried_bursts.append(burst.time)
                if slow := self._slow_chirp(burst, chirp, known):
                    found.append(slow)
                elif loudness > _EXPLAINED * burst.snr_squared:
                    # Where the loudest moment sways the choice of chirp, both are tried.
                    swayed = abs(np.log(chirp.track.mass / rest.track.mass)) > _SWAYED
                    found += [chirp, rest] if swayed and rest.score > BURST else [chirp]
            if found or seen:
                return Proposal(found, seen)
        return Proposal([], [])

    def _slow_chirp(self, burst: Burst, chirp: Trigger, known: list[Trigger]) -> Trigger | None:
        """A far better chirp than one that ends at a burst, which passes it on its way.

        A light binary is loudest days before it leaves the band.
        """
        spans = self._all_spans[self._all_spans[:, 1] > burst.time][:_SPANS_AHEAD]
        if not len(spans) or chirp.score > _FAR_BETTER * self._residual.excess(burst.time, DAY):
            return None
        passing = (
            other
            for other in self._best_in(self._masked(known), spans)
            if other.track.covers(burst.time, burst.frequency, _BURST_WIDTH)
            and _FAR_BETTER * other.score > chirp.score
        )
        return max(passing, key=lambda other: other.score, default=None)

    def _lone_kick(self, moment: float) -> Glitch | None:
        """The kick that explains nearly all the power about a moment, if one does."""
        w, series = self._residual.whitener, self._residual.series
        glitch = glitch_near(w, series, moment, _KICK_REACH, 0.0)
        return glitch if glitch and glitch.kick and is_alone(w, series, glitch) else None

    def _is_new(self, burst: Burst, known: list[Trigger]) -> bool:
        if any(abs(burst.time - t) < -_BURST_SPAN[0] for t in self._tried_bursts):
            return False
        for track, score in known:
            on_track = track.covers(burst.time, burst.frequency, _BURST_WIDTH)
            if at_merger(track, burst.time) or (on_track and burst.snr_squared < _MISFIT * score):
                return False
        return True

    def faint(self, known: list[Trigger], moving: Sequence[Trigger] = ()) -> Proposal:
        if not len(self._spans) or not (chirps := self._best_in(self._masked(known), self._spans)):
            return Proposal([], [])
        least = self.least_merger
        new = [
            c.score > least
            and not self._is_avoided(c)
            and not any(at_merger(t, c.track.end) for t in self._tried)
            for c in chirps
        ]
        self._spans = self._spans[new]
        found = list(compress(chirps, new))
        self._tried += [trigger.track for trigger in found]
        return Proposal(found, [])

    def glitch_behind(self, track: Track, source: Source) -> Glitch | None:
        residual, w = self._residual, self._residual.whitener
        left, signal = residual.series.base, residual.signal(source).base.astype(float)
        end, span = min(track.end, w.end), track.merger_span
        moment = shapes.loudest_moment(w, left + signal, end - span, end + span)
        data = residual.with_restored(source)
        if shapes.lacks_inspiral(w, left, signal, moment):
            return self._glitch_at(data, moment)
        glitch = glitch_near(
            w, data, moment, _KICK_REACH, float(np.vdot(2 * left + signal, signal))
        )
        return glitch if glitch and may_remove(residual, glitch.moment) else None

    def _glitch_at(self, series: Whitened, moment: float) -> Glitch:
        """The kick at a moment, or else a glitch of another kind."""
        glitch = glitch_near(self._residual.whitener, series, moment, shapes.HALF_WIDTH, 0.0)
        return glitch if glitch and glitch.kick else Glitch(0.0, moment)
