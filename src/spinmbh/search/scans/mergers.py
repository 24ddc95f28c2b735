"""Triggers for binaries with a merger and a ringdown: a bank over all times, loudest first."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Piece, Whitened
from spinmbh.families.mldc.track import Track
from spinmbh.families.phenomt import bank, cut_short
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.model.constants import DAY, SOLAR_MASS
from spinmbh.model.source import Source
from spinmbh.model.track import AnyTrack
from spinmbh.parallel.runner import Runner
from spinmbh.search.glitches.finding import Glitch, glitch_near, is_alone, may_remove
from spinmbh.search.glitches.shapes import HALF_WIDTH
from spinmbh.search.scans import gap_scan
from spinmbh.search.scans.proposals import CLOSEST, LOUD, Proposal, Proposer, Usual
from spinmbh.search.scans.sieve import MergerSieve
from spinmbh.search.scans.trigger import Trigger, loudest_first
from spinmbh.search.settings import Settings

#: The background's sample needs the fine bank's scores for so far below the cut. That more than
#: doubles the triggers that it can count.
_BELOW_CUT = 2.0
#: The least score of a binary that merges inside a gap. No background is measured there, so it lies
#: well above the 38 that noise reaches.
_PLAIN_IN_GAP = 50.0
#: A trigger waits for any louder one that a template of each can reach.
_APART = 2 * bank.LENGTH
#: It also waits for one that is this many times louder up to so much later, whose inspiral it may
#: be. A merger gathers nearly all its SNR within that time, and under a tenth before its last days.
_FAR_LOUDER, _INSPIRAL = 10.0, 60 * DAY
#: A loud merger at the start of a block of the scan leaves an echo at its end. A block is four
#: templates long, and a little more for a fast FFT.
_ECHO = 4.5 * bank.LENGTH
#: A trigger this close to the data's end may be the inspiral of a binary that merges after it. That
#: is one block of the scan.
_NEAR_END = 4 * bank.LENGTH
#: In solar masses: a typical binary that is heard before its merger.
_USUAL_MASS = 2e6
#: A trigger is not even fitted if a glitch explains this many times its squared SNR. For a loud one
#: the second factor is enough, if the glitch leaves nothing beside it. The first allows for a fit
#: that gets twice what its trigger did.
_PLAIN_GLITCH, _LIKELY_GLITCH = 2.0, 1.05
#: A fit that leaves this share of its squared SNR is also held against two glitches together. A
#: merger's fit leaves less, even on a wrong mode.
_POOR = 0.05
#: A merger has ten parameters more than a glitch. Akaike's rule takes this off its squared SNR.
_MORE_FREEDOM = 2.0 * 10
#: In units of the mass: what a trigger that was tried keeps out of later scans, about its peak. If
#: it comes back, this many times more of the inspiral is kept out. The first holds the last two
#: cycles and the ringdown; one repeat then blanks most of a template.
_TRIED, _LONGER = (-100.0, 50.0), 100.0
#: No trigger comes back with this many times its mass. What is left of a signal is its earlier
#: inspiral, which is not that much lower in frequency.
_FAR_HEAVIER = 3.0
#: A scan that finds nothing but such triggers is repeated this many times at most. By then each has
#: had its whole template blanked.
_MOST_REPEATS = 2


class MergerProposer(Proposer):
    """Proposes IMRPhenomT mergers. A span gives one at a time, and is scanned again after that."""

    _length = bank.LENGTH
    #: A template without precession or harmonics gets about 60% of a merger's squared SNR.
    _usual_merger = Usual(38.0, 0.5, gain=-17.0, spread=9.0, later=2.0, bonus=5.0)
    _usual_late = Usual(36.0, 0.42, gain=-7.0, spread=6.0, later=4.0)

    def __init__(self, residual: Residual, settings: Settings, runner: Runner) -> None:
        super().__init__(residual, settings, runner)
        self._sieve = MergerSieve(residual.whitener, settings.prior, runner, _trials)
        #: The most that each span could score when it was last scanned.
        self._scores = np.full(len(self._spans), np.inf)
        self._scanned_noise = residual.whitener.instrument
        self._gap_zones = gap_scan.zones_of(residual, settings.prior)
        self._gap_scores = np.full(len(self._gap_zones), np.inf)
        self._uncovered: list[float] = []
        self._tried: list[PhenomTrack] = []
        self._blanked: list[tuple[float, float]] = []
        self._late_tried = False
        #: The triggers that a glitch has been tried for.
        self._compared: list[PhenomTrack] = []

    def _trials(self, track: AnyTrack) -> float:
        return _trials(track)

    def as_own(self, chirp: Track) -> PhenomTrack:
        return bank.matching(self._residual.whitener, chirp, chirp.arrival, chirp.eta)

    def guesses_for(self, trigger: Trigger) -> list[PhenomTrack]:
        """The background has no chirps that are cut short, so only a loud trigger may be one."""
        if trigger.score < LOUD:
            return []
        w, series = self._residual.whitener, self._residual.series
        return cut_short.guesses(w, series, self._settings.prior, trigger)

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
        repeats = sum(_comes_back(track, other) for other in self._tried)
        self._tried.append(track)
        start, shortest, longest = self._gap_zones.T
        self._gap_scores[(start + shortest < track.end) & (track.end < start + longest)] = 0
        earliest = min(before, -bank.LENGTH)  # no template reaches further back
        self._blanked.append(
            (track.end + max(before * _LONGER**repeats, earliest), track.end + after)
        )
        return not repeats

    def uncover(self, sources: list[Trigger]) -> None:
        """A heavy merger's trigger has blanked hours, in which another binary may merge."""
        for track, _ in sources:
            if any(abs(track.end - end) < CLOSEST for end in self._uncovered):
                continue
            self._uncovered.append(track.end)
            own = [(begin, end) for begin, end in self._blanked if begin < track.end < end]
            if any(max(track.end - begin, end - track.end) > CLOSEST for begin, end in own):
                self._blanked = [times for times in self._blanked if times not in own]
                self._blanked.append((track.end - CLOSEST, track.end + CLOSEST))
                self._tried = [t for t in self._tried if abs(t.end - track.end) > CLOSEST]
                self._rescan_about(track.end)

    def look_again(self, time: float) -> None:
        super().look_again(time)
        self._tried = [track for track in self._tried if abs(track.end - time) > DAY]
        self._blanked = [times for times in self._blanked if abs(times[1] - time) > DAY]
        self._blanked.append((time - CLOSEST, time + CLOSEST))
        self._rescan_about(time)

    def _rescan_about(self, time: float) -> None:
        self._scores[np.abs(self._spans - time).min(axis=1) < _APART] = np.inf

    def _scan(self, series: Whitened, least: float) -> list[Trigger]:
        """The triggers above a score, loudest first."""
        if (noise := self._residual.whitener.instrument) is not self._scanned_noise:
            self._scanned_noise, self._scores[:] = noise, np.inf
        triggers = self._hidden_mergers(least)
        if (live := np.flatnonzero(self._scores > least)).size:
            w, spans = self._residual.whitener, self._spans[live]
            seen, self._scores[live] = self._sieve.sift(w, series, spans, least)
            triggers += seen
        return loudest_first(t for t in triggers if t.score > least and not self._is_avoided(t))

    def _hidden_mergers(self, least: float) -> list[Trigger]:
        """The triggers inside gaps, which the background has not sampled and so must be plain."""
        live = np.flatnonzero(self._gap_scores > (least := max(least, _PLAIN_IN_GAP)))
        prior, zones = self._settings.prior, self._gap_zones[live]
        chirps = gap_scan.best_chirps(self._residual, prior, self._runner, zones)
        self._gap_scores[live] = [score for _, score in chirps]
        return [Trigger(self.as_own(chirp), score) for chirp, score in chirps if score > least]

    def _best_of(self, spans: Floats) -> list[Trigger]:
        w, series = self._residual.whitener, self._residual.series
        return self._sieve.sift(w, series, spans, self.least_merger - _BELOW_CUT)[0]

    def _propose(
        self, least: float, most: int | None, known: list[Trigger], moving: Sequence[Trigger]
    ) -> Proposal:
        for _ in range(_MOST_REPEATS + 1):
            triggers = self._scan(series := self._untried(), least)
            louder = [*triggers, *moving]
            ready = [t for t in triggers if not any(_waits(t, other) for other in louder)]
            if glitches := self._plain_glitches(series, triggers, ready):
                return Proposal([], glitches)
            if not ready:
                break
            if least >= LOUD and (late := self._late_instead(ready, known)):
                return Proposal(late, [])
            if found := [trigger for trigger in ready[:most] if self._set_aside(trigger)]:
                return Proposal(found, [])
        return Proposal([], [])

    def _plain_glitches(
        self, series: Whitened, triggers: list[Trigger], ready: list[Trigger]
    ) -> list[Glitch]:
        """The glitches that explain their triggers far better than a merger's fit could."""
        w = self._residual.whitener

        def plain(trigger: Trigger) -> Glitch | None:
            glitch = self._glitch_at(series, trigger.track, _LIKELY_GLITCH * trigger.score)
            if glitch is None:
                return None
            # A signal that the data's end cuts off is also far louder than its trigger.
            is_cut_off = glitch.moment >= w.end - trigger.track.merger_span
            # Beside a louder signal, a trigger and its glitch may both be only a fringe of that.
            if trigger in ready and not is_cut_off and glitch.score > _PLAIN_GLITCH * trigger.score:
                return glitch
            return glitch if trigger.score > LOUD and is_alone(w, series, glitch) else None

        new = [t for t in triggers if t in ready or t.track not in self._compared]
        self._compared += [trigger.track for trigger in new]
        return [glitch for glitch in self._runner.each(plain, new) if glitch is not None]

    def loud(
        self, known: list[Trigger], most: int | None = None, moving: Sequence[Trigger] = ()
    ) -> Proposal:
        return self._propose(max(LOUD, self._settings.threshold**2), most, known, moving)

    def faint(self, known: list[Trigger], moving: Sequence[Trigger] = ()) -> Proposal:
        return self._propose(self.least_merger, None, known, moving)

    def _late_instead(self, triggers: list[Trigger], known: list[Trigger]) -> list[Trigger]:
        """The late scan's triggers, once, if they explain a loud one at the data's end better."""
        end = self._residual.whitener.end
        last = max((t.score for t in triggers if t.track.end > end - _NEAR_END), default=0.0)
        if not last or self._late_tried:
            return []
        late = self.loud_late(known)
        self._late_tried = bool(late) and late[0].score > max(t.score for t in triggers)
        return late if self._late_tried else []

    def look_behind(self, glitches: list[Glitch]) -> None:
        for _, moment, _ in glitches:
            self._tried = [t for t in self._tried if abs(t.end - moment) > t.merger_span]
            self._blanked = [(a, b) for a, b in self._blanked if not 2 * a - b < moment < 2 * b - a]
            self._rescan_about(moment)

    def glitch_behind(self, track: PhenomTrack, source: Source) -> Glitch | None:
        residual, signal = self._residual, self._residual.signal(source)
        left, own = map(residual.whitener.without_upper, (residual.series, signal))
        explained = 2 * left.dot(own) + own.dot(own) - _MORE_FREEDOM
        series = residual.with_restored(source)
        glitch = self._glitch_at(series, track, explained)
        if glitch is None and residual.excess(track.end, track.merger_span) > _POOR * explained:
            return self._first_of_two(series, track, explained)
        return glitch

    def _first_of_two(self, series: Whitened, track: PhenomTrack, to_beat: float) -> Glitch | None:
        """A kick that explains more than some squared SNR together with a second, and all of it."""
        first = self._glitch_at(series, track, to_beat / 2)
        if first is None or first.kick is None:
            return None
        rest = series - self._residual.signal(first.kick)
        second = self._glitch_at(rest, track, to_beat - first.score, 2 * HALF_WIDTH)
        return first if second and is_alone(self._residual.whitener, rest, second) else None

    def _glitch_at(
        self, series: Whitened, track: PhenomTrack, to_beat: float, least_reach: float = HALF_WIDTH
    ) -> Glitch | None:
        """The best glitch at a track's end, if it explains more than some squared SNR."""
        w = self._residual.whitener
        if track.end > w.end + track.merger_span:
            return None
        reach = max(track.merger_span / 2, least_reach)
        glitch = glitch_near(w, series, min(track.end, w.end), reach, to_beat)
        return glitch if glitch and may_remove(self._residual, glitch.moment) else None


def _trials(track: AnyTrack) -> float:
    """The number of templates grows as M^(−5/4), and noise's best as twice its logarithm."""
    return 2.5 * max(float(np.log(_USUAL_MASS * SOLAR_MASS / track.mass)), 0.0)


def _comes_back(track: PhenomTrack, tried: PhenomTrack) -> bool:
    """Whether a trigger is one that was tried, and no heavy binary that merges beside that."""
    apart = abs(track.end - tried.end)
    is_neighbour = track.mass > _FAR_HEAVIER * tried.mass and apart > CLOSEST
    return apart < -_TRIED[0] * track.mass and not is_neighbour


def _waits(trigger: Trigger, other: Trigger) -> bool:
    """Whether a trigger may only be a part of another, and so waits until that is subtracted."""
    ahead = other.track.end - trigger.track.end
    if abs(ahead) < _APART:
        return other.score > trigger.score
    if -_ECHO < ahead < 0:
        return other.score > _FAR_LOUDER**2 * trigger.score
    return 0 < ahead < _INSPIRAL and other.score > _FAR_LOUDER * trigger.score
