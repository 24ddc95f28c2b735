"""Where to look next. Each family has its own way to find mergers, and all share the late scan."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.families.mldc.track import Track
from spinmbh.model.constants import DAY
from spinmbh.model.source import Source
from spinmbh.model.track import AnyTrack, at_merger
from spinmbh.parallel.runner import Runner
from spinmbh.search.glitches.finding import Glitch
from spinmbh.search.scans import bank_scan, pre_merger_scan
from spinmbh.search.scans.survey import Burst, TimeFrequencyMap
from spinmbh.search.scans.trigger import Trigger, from_rows, loudest_first
from spinmbh.search.settings import Settings

#: Seconds. What merges closer than this to a source with a ringdown is taken for its residual. A
#: typical merger's last cycles, where a wrong mode leaves most, last that long.
CLOSEST = 1800.0
#: A round takes up this many late triggers at most, and this many on any one ridge. A ridge's
#: chirps are mostly one source's sidebands, and each costs a first round.
_LATE_A_ROUND, _LATE_A_RIDGE = 8, 2
#: A trigger is loud from this squared SNR up. That is five times what noise reaches, and such a
#: source begins to bias the noise's estimate.
LOUD = 200.0
#: A loud binary sets off many of the late scan's chirps, of which the best few lead to its peak.
_LOUD_LATE = 3
#: One waits while another scores this many times as much. The louder one's sidelobes can be that
#: strong.
_OUTSHONE = 30.0
#: The background is sampled in this many spans at most, and in one of so many late parts. That is
#: over a third of a year, and so a fraction of the scans' own cost.
_SAMPLED_SPANS, _SAMPLED_PARTS = 45, 2
#: What sets off one template sets off its neighbours: with up to this many times the score, and
#: for as long as an inspiral is loud.
_LIKE, _AVOIDED = 4.0, 3 * DAY
#: So many spans of the bank's scan hold the data's last days.
_LAST_SPANS = 2


class Usual(NamedTuple):
    """What one scan's triggers are like. `benchmarks/background.py` measures those of noise.

    Attributes
    ----------
    by_noise, share
        A trigger is followed up if it scores above the first, which noise reaches a few times a
        year, and above this share of the squared threshold, which the scan gets of a source.
    gain, spread, later
        In noise, a first fit's squared significance less the score has this median, and this
        standard deviation above it. Later rounds add the third.
    bonus
        A score plus this is a squared significance in its own right. That finds the sources whose
        precessing fit pays a large Occam penalty, although a plain template sees them well.
    """

    by_noise: float
    share: float
    gain: float
    spread: float
    later: float
    bonus: float | None = None

    def cut(self, threshold: float) -> float:
        """Return the least score that is followed up."""
        return max(self.by_noise, self.share * threshold**2)


class Sample(NamedTuple):
    """One scan's triggers in a `share` of some noise, loudest first.

    The search follows up those above the `cut`, but no more than `most`.
    """

    triggers: list[Trigger]
    share: float
    cut: float
    most: float
    usual: Usual


class Proposal(NamedTuple):
    """What a scan has found. It has more to find once the glitches are removed."""

    triggers: list[Trigger]
    glitches: list[Glitch]


class Proposer(ABC):
    """Scans the residual, and never changes it. `known` are the sources so far."""

    #: The seconds that a template of the family's bank lasts.
    _length: float
    _usual_merger: Usual
    _usual_late: Usual

    def __init__(self, residual: Residual, settings: Settings, runner: Runner) -> None:
        self._residual, self._settings, self._runner = residual, settings, runner
        w = residual.whitener
        first, last = settings.prior.times(w.t0, w.end)
        first, last = max(first - DAY, w.t0), min(last + DAY, w.end + DAY / 4)
        #: The spans of time in which a merger may yet be found.
        self._spans: Floats = np.zeros((0, 2))
        if first < last:
            self._spans = bank_scan.spans_of(w, self._length, first, last)
        self._all_spans = self._spans
        #: The scores above which triggers are followed up.
        self.least_merger = self._usual_merger.cut(settings.threshold)
        self.least_late = self._usual_late.cut(settings.threshold)
        #: The parts of the late scan that may yet hold a source, under one inner product.
        self._late_parts: list[tuple[tuple[float, float], int]] = []
        self._late_whitener: Whitener | None = None
        self._misfits: list[Trigger] = []
        self._vetoed: list[Trigger] = []

    @abstractmethod
    def loud(
        self, known: list[Trigger], most: int | None = None, moving: Sequence[Trigger] = ()
    ) -> Proposal:
        """Return new mergers that are loud enough to bias the noise's estimate, loudest first.

        Those beyond the first `most` may be kept for the next call, and so may those near a source
        that is still `moving`.
        """

    @abstractmethod
    def faint(self, known: list[Trigger], moving: Sequence[Trigger] = ()) -> Proposal:
        """Return untried mergers, from the spans of time that have not yet come up empty."""

    @abstractmethod
    def glitch_behind(self, track: Any, source: Source) -> Glitch | None:
        """Return the glitch that a subtracted source merely fits, if it does."""

    @abstractmethod
    def _best_of(self, spans: Floats) -> list[Trigger]:
        """The best merger in each span of time, however faint."""

    def loudest(self) -> list[Trigger]:
        """Return the loudest merger, or the loudest late chirps if they are louder still."""
        mergers = self._loudest_in(self._all_spans)
        scans = [triggers for triggers in (mergers, self.loud_late([])) if triggers]
        return max(scans, key=lambda triggers: triggers[0].score, default=[])

    def loud_at_end(self, known: list[Trigger]) -> list[Trigger]:
        """Return the bank's best new chirp in the data's last days, if it is loud.

        A light binary there makes no burst, and the late scan would take it for several others.
        """
        return [
            chirp
            for chirp in self._loudest_in(self._all_spans[-_LAST_SPANS:])
            if chirp.score > LOUD and not any(at_merger(t, chirp.track.end) for t, _ in known)
        ]

    def _loudest_in(self, spans: Floats) -> list[Trigger]:
        """Return the bank's one loudest chirp in those spans, or none."""
        return loudest_first(self._best_of(spans))[:1] if len(spans) else []

    def samples_of(self, noise: Residual) -> list[Sample]:
        """Return what the two scans find in a part of another residual, if they have any range."""
        other, step = self.fork(noise), -(-len(self._all_spans) // _SAMPLED_SPANS)
        samples = []
        if step:
            spans = self._all_spans[step // 2 :: step]
            mergers, share = loudest_first(other._best_of(spans)), len(spans) / len(self._all_spans)
            samples.append(Sample(mergers, share, self.least_merger, np.inf, self._usual_merger))
        other._restart_late(_SAMPLED_PARTS)
        late = [Trigger(self.as_own(t), score) for t, score in other._distinct_late([], -np.inf)]
        samples.append(
            Sample(late, 1 / _SAMPLED_PARTS, self.least_late, _LATE_A_ROUND, self._usual_late)
        )
        return [sample for sample in samples if sample.triggers]

    def significance_of(self, trigger: Trigger) -> float:
        """Return the squared significance that a trigger has by its score, if that is enough."""
        w = self._residual.whitener
        bonus, is_merger = self._usual_merger.bonus, trigger.track.end < w.end_for(trigger.track)
        if bonus is None or not is_merger or trigger.score + bonus < self._settings.threshold**2:
            return 0.0
        return trigger.score + bonus

    def guesses_for(self, trigger: Trigger) -> list[Any]:
        """Return the tracks of other binaries that the data show might have set off a trigger."""
        return []

    def uncover(self, sources: list[Trigger]) -> None:  # noqa: B027
        """Let the scans look close beside these sources, whose fits have come to rest."""

    def look_behind(self, glitches: list[Glitch]) -> None:  # noqa: B027
        """Let the scans look for what these glitches, now removed, may have hidden."""

    def look_again(self, time: float) -> None:
        """Forget what was tried near a merger, whose fit has changed altogether."""
        self._vetoed = [fit for fit in self._vetoed if abs(fit.track.end - time) > DAY]

    def avoid(self, vetoed: Trigger) -> None:
        """Propose no merger that is like a vetoed fit, and near it."""
        self._vetoed.append(Trigger(vetoed.track, _LIKE * vetoed.score))

    def avoid_misfits(self, misfits: list[Trigger]) -> None:
        """Propose nothing near sources that no fit can hold, below the squared SNR each leaves."""
        self._misfits = misfits

    def _is_avoided(self, trigger: Trigger) -> bool:
        return any(
            abs(trigger.track.end - track.end) < _AVOIDED and trigger.score < score
            for track, score in self._vetoed + self._misfits
        )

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

    def as_own(self, chirp: Track) -> Any:
        """Return the family's track that is most like a 2008 inspiral's."""
        return chirp

    def bursts(self, known: list[Trigger] | None = None) -> list[Burst]:
        """Return the loud pixels of the residual, away from the known mergers."""
        masked = self._masked(known or []).base
        return TimeFrequencyMap.of(self._residual.whitener, masked).bursts()

    def _blank(self, base: Floats, intervals: list[tuple[float, float]]) -> Whitened:
        """The main band, set to zero in place for so many seconds to each side of some times."""
        for time, reach in intervals:
            base[:, self._residual.whitener.samples_between(time - reach, time + reach)] = 0
        return Whitened(base)

    def _masked(self, known: list[Trigger]) -> Whitened:
        """The main band without the known mergers' last hours, where only their misfits lie."""
        mergers = [(track.end, track.merger_span) for track, _ in known]
        return self._blank(self._residual.main_band.copy(), mergers)

    def _restart_late(self, step: int = 1) -> None:
        """Open every so many of the late scan's parts again, for the present inner product."""
        w, parts = self._residual.whitener, range(0, pre_merger_scan.ZONE_PARTS, step)
        ranges = pre_merger_scan.lead_ranges(w, self._settings.prior)
        self._late_whitener = w
        self._late_parts = [(leads, part) for leads in ranges for part in parts]

    def _late_chirps(self, known: list[Trigger]) -> list[Trigger]:
        """The best chirp for each group of masses, in the parts that have not come up empty."""
        w, prior, runner = self._residual.whitener, self._settings.prior, self._runner
        if w is not self._late_whitener:
            self._restart_late()
        if not self._late_parts:
            return []
        masked = self._masked(known)
        series = w.for_smooth_templates(masked, 0, 0, w.n) if w.weighting.ringing else masked.base
        ranges = list(dict.fromkeys(leads for leads, _ in self._late_parts))
        zone_of = partial(pre_merger_scan.make_zone, w, series, prior)
        zones = dict(zip(ranges, runner.each(zone_of, ranges), strict=True))
        tasks = [(zones[leads], part) for leads, part in self._late_parts]
        scans = [
            [
                Trigger(chirp, score - self._trials(chirp))
                for chirp, score in from_rows(scan["rows"], Track)
            ]
            for scan in runner.records("late", pre_merger_scan.scan, tasks, portable=True)
        ]
        is_live = (any(trigger.score > self.least_late for trigger in scan) for scan in scans)
        self._late_parts = list(compress(self._late_parts, is_live))
        return [trigger for scan in scans for trigger in scan]

    def _distinct_late(self, known: list[Trigger], least: float) -> list[Trigger]:
        """The late scan's best chirps above a score, of which few share a ridge."""
        w, found = self._residual.whitener, list[Trigger]()
        for trigger in loudest_first(self._late_chirps(known)):
            is_outshone = bool(found) and trigger.score < found[0].score / _OUTSHONE
            if trigger.score < least or is_outshone or len(found) == _LATE_A_ROUND:
                break
            on_ridge = sum(w.shared_power(trigger.track, other.track, 0.1) > 0.5 for other in found)
            if on_ridge < _LATE_A_RIDGE:
                found.append(trigger)
        return found

    def late(self, known: list[Trigger]) -> list[Trigger]:
        """Return the best chirps that merge after the data end.

        Earlier triggers come again, since a louder source may have spoiled their first fits.
        """
        found = [t for t in self._distinct_late(known, self.least_late) if not self._is_avoided(t)]
        return [Trigger(self.as_own(chirp), score) for chirp, score in found]

    def loud_late(self, known: list[Trigger]) -> list[Trigger]:
        """Return the best few of those, if they are loud enough to bias the noise's estimate."""
        return [trigger for trigger in self.late(known)[:_LOUD_LATE] if trigger.score > LOUD]
