"""Where to look next. Each family has its own way to find mergers, and all share the late scan."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any, Self

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.model.constants import DAY
from spinmbh.model.source import Source
from spinmbh.parallel.runner import Runner
from spinmbh.search.settings import Settings
from spinmbh.search.triggers import glitches, late_scan, merger_scan
from spinmbh.search.triggers.survey import Burst, TimeFrequencyMap
from spinmbh.search.triggers.trigger import Trigger, from_rows
from spinmbh.waveforms.mldc.track import Track
from spinmbh.waveforms.track import AnyTrack

#: A round takes up this many late triggers at most, and this many on any one ridge.
_LATE_A_ROUND, _LATE_A_RIDGE = 8, 2
#: A late trigger has been tried if one was within these shares of its mass and of its lead.
_SAME_MASS, _SAME_LEAD = 1e-3, 1e-3
#: What this many gates within so many seconds have not removed is no glitch.
_MOST_GATES, _GATES_REACH = 8, 6e4


class Proposer(ABC):
    """Proposes triggers, and gates the glitches that it meets. `known` are the sources so far."""

    #: The seconds that a template of the family's bank lasts.
    _length: float
    #: A late scan's score is worth following up above this share of the squared threshold. A simple
    #: chirp gets 30 to 70% of a long, precessing inspiral's squared SNR.
    _late_share = 0.34

    def __init__(self, residual: Residual, settings: Settings, runner: Runner) -> None:
        self._residual, self._settings, self._runner = residual, settings, runner
        w = residual.whitener
        first, last = settings.prior.times(w.t0, w.end)
        first, last = max(first - DAY, w.t0), min(last + DAY, w.end + DAY / 4)
        #: The spans of time in which a merger may yet be found.
        self._spans: Floats = np.zeros((0, 2))
        if first < last:
            self._spans = merger_scan.spans_of(w, self._length, first, last)
        #: The parts of the late scan that may yet hold a source, under one inner product.
        self._late_parts: list[tuple[tuple[float, float], int]] = []
        self._late_whitener: Whitener | None = None
        self._late_proposed: list[Track] = []

    @abstractmethod
    def loud(
        self, known: list[Trigger], most: int | None = None, moving: Sequence[Trigger] = ()
    ) -> list[Trigger]:
        """Return new mergers that are loud enough to bias the noise's estimate, loudest first.

        Those beyond the first `most` may be kept for the next call, and so may those near a source
        that is still `moving`.
        """

    @abstractmethod
    def faint(self, known: list[Trigger], moving: Sequence[Trigger] = ()) -> list[Trigger]:
        """Return untried mergers, from the spans of time that have not yet come up empty."""

    @abstractmethod
    def glitch_behind(self, track: Any, source: Source) -> float | None:
        """Return the moment of the glitch that a subtracted source merely fits, if it does."""

    def fork(self, residual: Residual) -> Self:
        """Return a proposer that goes on from here, on a fork of the residual."""
        other = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, list | np.ndarray):
                setattr(other, name, value.copy())
        other._residual = residual
        return other

    def _trials(self, track: AnyTrack) -> float:
        """What noise adds to a scan's best score near a track, beyond a usual one's."""
        return 0.0

    def _as_own(self, chirp: Track) -> Any:
        """The family's track that is most like one of the late scan's chirps."""
        return chirp

    def bursts(self, known: list[Trigger] | None = None) -> list[Burst]:
        """Return the loud pixels of the residual, away from the known mergers."""
        masked = self._masked(known or []).base
        return TimeFrequencyMap.of(self._residual.whitener, masked).bursts(self._residual.swing)

    def may_gate(self, moment: float) -> bool:
        """Whether one more glitch near a moment is believable."""
        near = sum(abs(start - moment) < _GATES_REACH for start, _ in self._residual.gates)
        return near < _MOST_GATES

    def gate(self, moments: list[float]) -> None:
        """Treat the time about each of these glitches as a gap."""
        if moments:
            self._residual.gate(
                [(t - glitches.HALF_WIDTH, t + glitches.HALF_WIDTH) for t in moments]
            )
            self._runner.say(f"Left out {len(moments)} glitch{'es' * (len(moments) > 1)}")

    def _blank(self, base: Floats, stretches: list[tuple[float, float]]) -> Whitened:
        """The main band, set to zero in place for so many seconds to each side of some times."""
        for time, reach in stretches:
            base[:, self._residual.whitener.samples_between(time - reach, time + reach)] = 0
        return Whitened(base)

    def _masked(self, known: list[Trigger]) -> Whitened:
        """The main band without the known mergers' last hours, where only their misfits lie."""
        mergers = [(track.end, track.merger_span) for track, _ in known]
        return self._blank(self._residual.main_band.copy(), mergers)

    def _late_chirps(self, known: list[Trigger]) -> list[Trigger]:
        """The best chirp for each group of masses, in the parts that have not come up empty."""
        w, prior, runner = self._residual.whitener, self._settings.prior, self._runner
        if w is not self._late_whitener:
            ranges, parts = late_scan.lead_ranges(w, prior), range(late_scan.ZONE_PARTS)
            self._late_whitener, self._late_proposed = w, []
            self._late_parts = [(leads, part) for leads in ranges for part in parts]
        if not self._late_parts:
            return []
        masked = self._masked(known)
        series = w.for_smooth_templates(masked, 0, 0, w.n) if w.weighting.ringing else masked.base
        ranges = list(dict.fromkeys(leads for leads, _ in self._late_parts))
        zone_of = partial(late_scan.make_zone, w, series, self._residual.swing, prior)
        zones = dict(zip(ranges, runner.each(zone_of, ranges), strict=True))
        tasks = [(zones[leads], part) for leads, part in self._late_parts]
        scans = [
            [
                Trigger(chirp, score - self._trials(chirp))
                for chirp, score in from_rows(scan["rows"], Track)
            ]
            for scan in runner.records("late", late_scan.scan, tasks, portable=True)
        ]
        least = self._late_share * self._settings.threshold**2
        is_live = (any(trigger.score > least for trigger in scan) for scan in scans)
        self._late_parts = list(compress(self._late_parts, is_live))
        return [trigger for scan in scans for trigger in scan]

    def _is_untried(self, chirp: Track) -> bool:
        lead = chirp.arrival - self._residual.whitener.end
        return not any(
            abs(tried.mass / chirp.mass - 1) < _SAME_MASS
            and abs(tried.arrival - chirp.arrival) < _SAME_LEAD * lead
            for tried in self._late_proposed
        )

    def late(self, known: list[Trigger]) -> list[Trigger]:
        """Return the best chirps that merge after the data end."""
        w, ranked = self._residual.whitener, self._late_chirps(known)
        found: list[Trigger] = []
        for trigger in sorted(ranked, key=lambda trigger: -trigger.score):
            least = max(
                self._late_share * self._settings.threshold**2, found[0].score / 30 if found else 0
            )
            if trigger.score < least or len(found) == _LATE_A_ROUND:
                break
            on_ridge = sum(w.shared_power(trigger.track, other.track, 0.1) > 0.5 for other in found)
            if on_ridge < _LATE_A_RIDGE:
                found.append(trigger)
        found = [trigger for trigger in found if self._is_untried(trigger.track)]
        self._late_proposed += [chirp for chirp, _ in found]
        return [Trigger(self._as_own(chirp), score) for chirp, score in found]
