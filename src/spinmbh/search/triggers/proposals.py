"""Where to look next: the survey's bursts first, and then the chirps that the scans find."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from itertools import compress

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.model.constants import DAY
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Runner
from spinmbh.search.settings import Settings
from spinmbh.search.triggers import glitches, late_scan, merger_scan
from spinmbh.search.triggers.survey import BURST, Burst, TimeFrequencyMap
from spinmbh.search.triggers.trigger import (
    Trigger,
    as_rows,
    at_merger,
    covers,
    from_rows,
    merger_span,
    shared_power,
)
from spinmbh.waveforms.mldc.track import Track

#: A scan's score is worth a hunt above these shares of the squared threshold. A simple chirp
#: gets about 70% of a merger's squared SNR, and 30 to 70% of a long, precessing inspiral's.
_MERGER_SHARE, _LATE_SHARE = 0.69, 0.34
#: A round takes up this many late candidates at most, and this many on any one ridge.
_LATE_A_ROUND, _LATE_A_RIDGE = 8, 2
#: Seconds from a burst within which its merger may end.
_BURST_SPAN = (-2e4, 6e4)
#: A burst may belong to a track within this share of its frequency.
_BURST_WIDTH = 0.6
#: Chirps whose masses differ by more than this, in the logarithm, need a hunt each.
_SWAYED = 0.4
#: A merger explains a burst with this share of its squared SNR. The rest are slow inspirals.
_EXPLAINED = 0.8
#: What this many gates nearby have not removed is no glitch.
_MOST_GATES = 8
#: The bank is scanned in this many tasks, on as many spans at once as the processor's cache holds.
_BANK_PARTS, _SPANS_AT_ONCE = 16, 10
#: A burst that this share of a source's squared SNR could explain is left to the deep scan.
_LEFTOVER = 0.02


class Proposer:
    """Proposes candidates, and gates the glitches that it meets."""

    def __init__(self, residual: Residual, settings: Settings, runner: Runner) -> None:
        self._residual, self._settings, self._runner = residual, settings, runner
        w = residual.whitener
        first, last = settings.prior.times(w.t0, w.end)
        first, last = max(first - DAY, w.t0), min(last + DAY, w.end + DAY / 4)
        self._spans = merger_scan.spans_of(w, first, last) if first < last else np.zeros((0, 2))
        self._tried_bursts: list[float] = []
        self._tried: list[Track] = []
        tracks = merger_scan.bank_tracks(w, settings.prior)
        self._bank = cache(lambda part: merger_scan.make_templates(w, tracks[part::_BANK_PARTS]))

    def bursts(self, known: Sequence[Trigger] = ()) -> list[Burst]:
        """Return the loud pixels of the residual, away from the known mergers."""
        residual = self._residual
        return TimeFrequencyMap.of(residual.whitener, self._masked(known)).bursts(residual.swing)

    def _best_in(self, whitened: Floats, spans: Floats) -> list[Trigger]:
        """The bank's best chirp in each span."""
        w, swing = self._residual.whitener, self._residual.swing
        groups = np.array_split(spans, -(-len(spans) // _SPANS_AT_ONCE))
        blocks = self._runner.each(partial(merger_scan.Blocks.of, w, whitened), groups)

        def scan(part: int) -> Record:
            found = (merger_scan.scan(w, group, swing, self._bank(part)) for group in blocks)
            return {"rows": as_rows([trigger for group in found for trigger in group])}

        parts = self._runner.records("mergers", scan, [(i,) for i in range(_BANK_PARTS)])
        rows = np.array([part["rows"] for part in parts])
        return from_rows(rows[rows[..., -1].argmax(axis=0), np.arange(len(spans))])

    def loud(self, known: list[Trigger]) -> list[Trigger]:
        """Return the mergers behind the survey's new bursts. `known` are the sources so far."""
        residual = self._residual
        while bursts := [burst for burst in self.bursts(known) if self._is_new(burst, known)]:
            w, spans = residual.whitener, np.add.outer([b.time for b in bursts], _BURST_SPAN)
            masked = self._masked(known)
            chirps = self._best_in(masked, spans)
            moments = [glitches.loudest_moment(w, masked, *span) for span in spans]
            blanked = self._blank(masked, [(t, glitches.HALF_WIDTH) for t in moments])
            found: list[Trigger] = []
            gates = []
            for burst, chirp, moment, rest in zip(
                bursts, chirps, moments, self._best_in(blanked, spans), strict=True
            ):
                if any(covers(c.track, burst.time, burst.frequency, _BURST_WIDTH) for c in found):
                    continue  # it may be the inspiral of a louder one
                brief = residual.excess(moment, glitches.HALF_WIDTH)
                gated = sum(abs(start - moment) < _BURST_SPAN[1] for start, _ in residual.gates)
                if (
                    rest.score < glitches.NO_INSPIRAL * max(chirp.score, brief)
                    and gated < _MOST_GATES
                ):
                    gates.append(moment)
                    continue
                self._tried_bursts.append(burst.time)
                if max(chirp.score, brief) > _EXPLAINED * burst.snr_squared:
                    # Where the loudest moment sways the choice of chirp, both are tried.
                    swayed = abs(np.log(chirp.track.mass / rest.track.mass)) > _SWAYED
                    found += [chirp, rest] if swayed and rest.score > BURST else [chirp]
            if gates:
                residual.gate(gates)
                self._runner.say(f"Left out {len(gates)} glitch{'es' * (len(gates) > 1)}")
            if found:
                return found
        return []

    def _is_new(self, burst: Burst, known: list[Trigger]) -> bool:
        if any(abs(burst.time - t) < -_BURST_SPAN[0] for t in self._tried_bursts):
            return False
        return not any(
            at_merger(track, burst.time)
            or (
                burst.snr_squared < _LEFTOVER * score
                and covers(track, burst.time, burst.frequency, _BURST_WIDTH)
            )
            for track, score in known
        )

    def _blank(self, blanked: Floats, stretches: list[tuple[float, float]]) -> Floats:
        """Set a series to zero for so many seconds to each side of some times, and return it."""
        for time, reach in stretches:
            blanked[
                :, glitches.samples_between(self._residual.whitener, time - reach, time + reach)
            ] = 0
        return blanked

    def _masked(self, known: Sequence[Trigger]) -> Floats:
        """The residual without the known mergers' last hours, where only their leftovers lie."""
        return self._blank(
            self._residual.series.copy(), [(track.end, merger_span(track)) for track, _ in known]
        )

    def late(self, known: list[Trigger]) -> list[Trigger]:
        """Return the best chirps that merge after the data end."""
        w, prior, masked = self._residual.whitener, self._settings.prior, self._masked(known)
        zone_of = partial(late_scan.make_zone, w, masked, self._residual.swing, prior)
        zones = self._runner.each(zone_of, late_scan.lead_ranges(w, prior))
        scans = self._runner.records("late", late_scan.scan, [(z,) for z in zones], portable=True)
        ranked = sorted(
            (c for scan in scans for c in from_rows(scan["rows"])), key=lambda c: -c.score
        )
        found: list[Trigger] = []
        for trigger in ranked:
            least = max(
                _LATE_SHARE * self._settings.threshold**2, found[0].score / 30 if found else 0
            )
            if trigger.score < least or len(found) == _LATE_A_ROUND:
                break
            track = trigger.track
            if (
                sum(shared_power(w, track, other.track, 0.1) > 0.5 for other in found)
                >= _LATE_A_RIDGE
            ):
                continue
            found.append(trigger)
        return found

    def faint(self, known: list[Trigger]) -> list[Trigger]:
        """Return untried mergers, from the spans of time that have not yet come up empty."""
        if not len(self._spans):
            return []
        least = _MERGER_SHARE * self._settings.threshold**2
        chirps = self._best_in(self._masked(known), self._spans)
        new = [
            c.score > least and not any(at_merger(t, c.track.end) for t in self._tried)
            for c in chirps
        ]
        self._spans = self._spans[new]
        found = list(compress(chirps, new))
        self._tried += [trigger.track for trigger in found]
        return found
