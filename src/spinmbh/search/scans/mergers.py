"""The scan for mergers: a family's bank over all times, and plain chirps into each gap."""

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Piece, Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.families.base import Family
from spinmbh.model.constants import DAY
from spinmbh.model.prior import Prior
from spinmbh.model.track import AnyTrack
from spinmbh.parallel.runner import Runner
from spinmbh.search.glitches.shapes import HALF_WIDTH
from spinmbh.search.scans import bank_scan, gap_scan
from spinmbh.search.scans.pairs import Pair, best_pair
from spinmbh.search.scans.sieve import Sieve
from spinmbh.search.scans.trigger import CLOSEST, LOUD, Trigger

#: A merger gathers nearly all its SNR within this time, so only that long can it set off triggers.
INSPIRAL = 60 * DAY
#: The scan reaches so far beyond the data's end, where most of a template is still in the data.
AHEAD = DAY / 4
#: The least score of a binary that merges inside a gap. No background is measured there, so it lies
#: well above the 38 that noise reaches.
_PLAIN_IN_GAP = 50.0
#: In a track's `merger_span`: what a trigger that was tried keeps out of later scans, about its
#: end. If it comes back, this many times more of the inspiral is kept out. The first holds the last
#: two cycles and the ringdown; one repeat then blanks hours.
_TRIED, _LONGER = (-1 / 4, 1 / 8), 100.0
#: No trigger comes back with this many times its mass. What is left of a signal is its earlier
#: inspiral, which is not that much lower in frequency.
_FAR_HEAVIER = 3.0
#: Mergers are confused only if they share frequencies, so a pair is looked for within this factor
#: of a fit's mass. So many templates hold all of that range for a binary that merges in the band.
_PAIR_MASSES, _PAIR_TEMPLATES = 6.0, 300
#: In a track's `merger_span`: the harmonics and sidebands of one source peak within this time.
_TOGETHER = 1 / 20


class MergerScan:
    """A span of time gives one trigger at a time, and is scanned again until it comes up empty.

    Attributes
    ----------
    spans
        The first and the last time of each that lies within the prior's times.
    """

    def __init__(self, whitener: Whitener, family: Family, prior: Prior, runner: Runner) -> None:
        self._bank, self._prior, self._runner = family.bank, prior, runner
        w, length = whitener, family.bank.length
        first, last = prior.times(w.t0, w.end)
        ends = np.clip([first - DAY, last + DAY, last + INSPIRAL], w.t0, w.end + AHEAD)
        self.spans = bank_scan.spans_of(w, length, *ends[:2])
        # A loud merger after the prior's times is fitted too, or its inspiral passes for others.
        later = bank_scan.spans_of(w, length, *ends[1:])
        self._all_spans = np.vstack([self.spans, later])
        self._floors = np.repeat([0.0, LOUD], [len(self.spans), len(later)])
        self._sieve = Sieve(whitener, family, prior, runner)
        self._gap_zones = gap_scan.zones_of(whitener, prior)
        #: The most that each span and each gap's zone could score when it was last scanned.
        self._scores = np.full(len(self._all_spans), np.inf)
        self._gap_scores = np.full(len(self._gap_zones), np.inf)
        self._scanned_noise = whitener.instrument
        self._uncovered: list[float] = []
        self._tried: list[AnyTrack] = []
        self._blanked: list[tuple[float, float]] = []

    def skip_before(self, time: float) -> None:
        """Leave out the mergers before a time, which an earlier search has looked for."""
        self._floors[self._all_spans[:, 1] < time] = np.inf
        start, _, longest = self._gap_zones.T
        self._gap_scores[start + longest < time] = 0

    def best_in(self, residual: Residual, spans: Floats, least: float) -> list[Trigger]:
        """Return the best merger in each of some spans; below `least`, by the coarse bank."""
        if not len(spans):
            return []
        return self._sieve.sift(residual.whitener, residual.series, spans, least)[0]

    def triggers(self, residual: Residual, untried: Whitened, least: float) -> list[Trigger]:
        """Return those above a score, in the part of the residual that is `untried`."""
        w = residual.whitener
        if w.instrument is not self._scanned_noise:
            self._scanned_noise, self._scores[:] = w.instrument, np.inf
        triggers = self._in_gaps(residual, max(least, _PLAIN_IN_GAP))
        cuts = np.maximum(least, self._floors)
        if (live := np.flatnonzero(self._scores > cuts)).size:
            spans, cuts = self._all_spans[live], cuts[live]
            seen, self._scores[live] = self._sieve.sift(w, untried, spans, cuts)
            triggers += [t for t, cut in zip(seen, cuts, strict=False) if t.score > cut]
        return triggers

    def _in_gaps(self, residual: Residual, least: float) -> list[Trigger]:
        live, w = np.flatnonzero(self._gap_scores > least), residual.whitener
        chirps = gap_scan.best_chirps(residual, self._prior, self._runner, self._gap_zones[live])
        self._gap_scores[live] = [score for _, score in chirps]
        return [Trigger(self._bank.track_like(w, c), score) for c, score in chirps if score > least]

    def ending_at(self, residual: Residual, moment: float) -> list[Trigger]:
        """Return the best chirp that ends near a glitch's moment, as if that were left out."""
        series = self.untried(residual, (moment - HALF_WIDTH, moment + HALF_WIDTH))
        span = moment + np.array([[-DAY / 4, DAY / 4]])
        return self._sieve.sift(residual.whitener, series, span, 0.0)[0]

    def pair_about(self, whitener: Whitener, series: Whitened, track: AnyTrack) -> Pair | None:
        """Return the best two chirps about a merger, if they are loud and peak apart."""
        templates = self._sieve.templates_like(whitener, track, _PAIR_MASSES, _PAIR_TEMPLATES)
        if not templates:
            return None
        # A template ends after its peak.
        span = track.end - CLOSEST, track.end + CLOSEST + track.merger_span / 2
        pair = best_pair(whitener, self._bank.length, series, span, templates)
        (one, _), (other, weaker) = pair.triggers
        is_apart = abs(one.end - other.end) > _TOGETHER * max(one.merger_span, other.merger_span)
        return pair if is_apart and weaker > LOUD else None

    def untried(self, residual: Residual, *further: tuple[float, float]) -> Whitened:
        """Return the residual with zeros where triggers were tried, so a span gives its next."""
        series, w = residual.series, residual.whitener
        blanked = Whitened(series.base.copy(), series.upper)
        for times in (*self._blanked, *further):
            blanked.base[:, w.bands[0].samples_between(*times)] = 0
            for index, band in enumerate(w.bands[1:], 1):
                part = band.samples_between(*times)
                left = blanked.samples(index, part.start, part.stop, np.float32)
                blanked = Whitened(blanked.base, (*blanked.upper, Piece(part.start, -left, index)))
        return blanked

    def set_aside(self, trigger: Trigger) -> bool:
        """Keep a trigger out of later scans, and return whether it is new.

        A light binary's trigger outlives the loss of its merger. So each time that one comes back,
        much more of its inspiral is blanked.
        """
        track = trigger.track
        before, after = track.merger_span * np.array(_TRIED)
        repeats = sum(_comes_back(track, other) for other in self._tried)
        self._tried.append(track)
        start, shortest, longest = self._gap_zones.T
        self._gap_scores[(start + shortest < track.end) & (track.end < start + longest)] = 0
        earliest = min(before, -DAY)  # that holds most of a merger's squared SNR
        self._blanked.append(
            (track.end + max(before * _LONGER**repeats, earliest), track.end + after)
        )
        return not repeats

    def uncover(self, sources: list[Trigger]) -> None:
        """Look once more beneath these sources, whose fits have come to rest.

        Their triggers have blanked minutes or hours, in which another binary may merge.
        """
        for track, _ in sources:
            if any(abs(track.end - end) < CLOSEST for end in self._uncovered):
                continue
            self._uncovered.append(track.end)
            self._blanked = [(a, b) for a, b in self._blanked if not a < track.end < b]
            self._tried = [t for t in self._tried if abs(t.end - track.end) > CLOSEST]
            apart = np.abs(self._all_spans - track.end).min(axis=1)
            self._scores[apart < 2 * self._bank.length] = np.inf


def _comes_back(track: AnyTrack, tried: AnyTrack) -> bool:
    """Whether a trigger is one that was tried, and no heavy binary that merges beside that."""
    apart = abs(track.end - tried.end)
    is_neighbour = track.mass > _FAR_HEAVIER * tried.mass and apart > CLOSEST
    return apart < -_TRIED[0] * track.merger_span and not is_neighbour
