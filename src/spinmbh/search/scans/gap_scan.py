"""Binaries that merge inside a gap.

The mergers' bank has only the last cycles, and so misses them. The scan of plain chirps does not,
if it takes the gap's start for the data's end.
"""

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.data.whitening import Whitener
from spinmbh.likelihood import chirp_scan
from spinmbh.model.chirp import Chirp
from spinmbh.model.constants import DAY
from spinmbh.model.prior import Prior
from spinmbh.parallel.runner import Runner
from spinmbh.search.scans.trigger import Trigger, from_rows

#: Seconds. The mergers' bank sees a binary that merges within the first time of the gap's start.
#: One zone of the scan spans at most this ratio of leads. So a gap of up to eight hours needs one
#: zone.
_SHORTEST_LEAD, _ZONE_RATIO = 1200.0, 25.0
#: Less than this much data before a gap holds no inspiral to speak of.
_LEAST_DATA = DAY / 4


def zones_of(whitener: Whitener, prior: Prior) -> Floats:
    """Return rows of a gap's start, and the least and the greatest lead to scan from there."""
    w, rows = whitener, []
    first, last = prior.times(w.t0, w.end)
    for start, end in w.gaps_between(first, last):
        if end - start > 1.5 * _SHORTEST_LEAD and start > w.t0 + _LEAST_DATA:
            count = int(np.log((end - start) / _SHORTEST_LEAD) / np.log(_ZONE_RATIO)) + 1
            leads = np.geomspace(_SHORTEST_LEAD, end - start, count + 1)
            rows += [(start, *leads[i : i + 2]) for i in range(count)]
    return np.reshape(rows, (-1, 3))


def best_chirps(residual: Residual, prior: Prior, runner: Runner, zones: Floats) -> list[Trigger]:
    """Return the best chirp for each of those rows; its score is zero if the zone has none."""
    if not len(zones):
        return []
    w, series = residual.whitener, residual.main_band

    def zone_of(row: Floats) -> chirp_scan.Zone:
        before = series[:, w.samples_between(w.t0 - w.dt, row[0])]
        return chirp_scan.make_zone(w, before, prior, (row[1], row[2]), DAY)

    tasks = [(zone, 0, 1) for zone in runner.each(zone_of, zones)]
    records = runner.records("gaps", chirp_scan.scan, tasks, portable=True)
    none = Trigger(None, 0.0)
    return [
        max(from_rows(record["rows"], Chirp), key=lambda trigger: trigger.score, default=none)
        for record in records
    ]
