"""The scan for pre-merger sources, which merge after the data end."""

from functools import partial
from itertools import compress, product

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.likelihood import chirp_scan
from spinmbh.likelihood.bank import Bank
from spinmbh.likelihood.chirp_scan import ZONE_PARTS
from spinmbh.model.chirp import Chirp
from spinmbh.model.prior import Prior
from spinmbh.parallel.runner import Runner
from spinmbh.search.scans.trigger import Trigger, from_rows, loudest_first

#: A round takes up this many triggers at most, and this many on any one ridge. A ridge's chirps are
#: mostly one source's sidebands, and each costs a first round.
MOST_A_ROUND, _MOST_A_RIDGE = 8, 2
#: Updates scan a zone again within this share of its shortest lead. A source's SNR grows by less
#: than that share meanwhile.
_STALE = 0.1


class PreMergerScan:
    """It scans one in `every` part of each zone, until that has no chirp above the `cut`."""

    def __init__(
        self, bank: Bank, prior: Prior, runner: Runner, cut: float, every: int = 1
    ) -> None:
        self._bank, self._prior, self._runner = bank, prior, runner
        self.cut, self._every = cut, every
        #: The parts that may yet hold a source, under one inner product.
        self._parts: list[tuple[tuple[float, float], int]] = []
        self._whitener: Whitener | None = None
        self._since = -np.inf

    def skip_seen(self, since: float) -> None:
        """Leave out the parts that searches up to some time have scanned recently enough."""
        self._since = since

    def _is_due(self, leads: tuple[float, float], part: int, now: float) -> bool:
        """A zone's parts take turns, so that each update has about the same work."""
        before, after = np.array([self._since, now]) / (_STALE * leads[0]) + part / ZONE_PARTS
        return bool(np.floor(after) > np.floor(before))

    def triggers(self, residual: Residual, known: list[Trigger], least: float) -> list[Trigger]:
        """Return the best chirps above a score, of which few share a ridge.

        Earlier triggers come again, since a louder source may have spoiled their first fits.
        """
        w, found = residual.whitener, list[Trigger]()
        for trigger in loudest_first(self._chirps(residual, known)):
            if trigger.score < least or len(found) == MOST_A_ROUND:
                break
            on_ridge = sum(w.shared_power(trigger.track, other.track, 0.1) > 0.5 for other in found)
            if on_ridge < _MOST_A_RIDGE:
                found.append(trigger)
        return [Trigger(self._bank.track_like(w, chirp), score) for chirp, score in found]

    def _chirps(self, residual: Residual, known: list[Trigger]) -> list[Trigger]:
        """The best chirp for each group of masses, in the parts that have not come up empty."""
        w, prior, runner = residual.whitener, self._prior, self._runner
        if w is not self._whitener:
            self._whitener, parts = w, range(0, ZONE_PARTS, self._every)
            every = product(chirp_scan.lead_ranges(w, prior), parts)
            self._parts = [part for part in every if self._is_due(*part, w.end)]
        if not self._parts:
            return []
        # The known mergers' last hours hold only their misfits.
        masked = Whitened(residual.main_band.copy())
        for track, _ in known:
            last_hours = track.end - track.merger_span, track.end + track.merger_span
            masked.base[:, w.samples_between(*last_hours)] = 0
        series = w.for_smooth_templates(masked, 0, 0, w.n) if w.weighting.ringing else masked.base
        ranges = list(dict.fromkeys(leads for leads, _ in self._parts))
        zone_of = partial(chirp_scan.make_zone, w, series, prior)
        zones = dict(zip(ranges, runner.each(zone_of, ranges), strict=True))
        tasks = [(zones[leads], part) for leads, part in self._parts]
        scans = [
            [
                Trigger(chirp, score - self._bank.trials(chirp.mass))
                for chirp, score in from_rows(scan["rows"], Chirp)
            ]
            for scan in runner.records("pre-mergers", chirp_scan.scan, tasks, portable=True)
        ]
        is_live = (any(trigger.score > self.cut for trigger in scan) for scan in scans)
        self._parts = list(compress(self._parts, is_live))
        return [trigger for scan in scans for trigger in scan]
