"""The scan for IMRPhenomT mergers, in two passes.

A coarse bank, at a tenth of the cost, gets 70 to 100% of what the fine one does. So it goes over
every span of time, and each range of masses of the fine bank only where the coarse one rang.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.families.phenomt.bank import COARSE, FINE, LENGTH, bank_tracks, make_templates
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.model.prior import Prior
from spinmbh.parallel.runner import Runner
from spinmbh.search.scans.bank_scan import BANK_PARTS, Blocks, Template, groups_of, scan_parts
from spinmbh.search.scans.trigger import Trigger, from_rows

#: The fine bank scores at most so much above the coarse one on noise, and this share more of what
#: that has beyond a score which noise often reaches.
_BY_NOISE, _BY_SIGNAL, _OFTEN = 9.0, 0.7, 32.0
#: A range of masses is left out where another scores so much higher that it has this share or less.
#: A span gives one trigger at a time, and is scanned again after that.
_OUTSHONE = 0.7


class MergerSieve:
    """The two banks, each in the same ranges of chirp mass.

    `trials` gives what is taken off a track's score for the number of templates like it.
    """

    def __init__(
        self, whitener: Whitener, prior: Prior, runner: Runner,
        trials: Callable[[PhenomTrack], float],
    ) -> None:  # fmt: skip
        self._runner, self._trials = runner, trials
        coarse, fine = runner.each(partial(bank_tracks, whitener, prior), (COARSE, FINE))
        groups = np.array_split(np.arange(len(coarse)), min(BANK_PARTS, len(coarse)))
        parts = [[coarse[i] for i in rows] for rows in groups]
        templates = runner.each(lambda tracks: make_templates(whitener, tracks, COARSE), parts)
        templates = [part for part in templates if part]
        self._coarse = runner.share(templates)
        edges = [part[0].track.chirp_mass for part in templates[1:]]
        places = np.searchsorted(edges, [track.chirp_mass for track in fine])
        self._is_empty = not templates

        @cache
        def fine_part(part: int) -> list[Template]:
            own = [track for track, place in zip(fine, places, strict=True) if place == part]
            return make_templates(whitener, own, FINE) or templates[part]

        self._fine_part = fine_part

    def _scored(self, rows: Floats) -> list[Trigger]:
        return [
            Trigger(track, score - self._trials(track))
            for track, score in from_rows(rows, PhenomTrack)
        ]

    def sift(
        self, whitener: Whitener, whitened: Whitened, spans: Floats, least: float
    ) -> tuple[list[Trigger], Floats]:
        """Return each span's best trigger, and the most that it could score.

        Only where that is above `least` is the fine bank tried.
        """
        runner, limits = self._runner, np.zeros(len(spans))
        if self._is_empty:
            return [], limits
        groups = [spans[rows] for rows in groups_of(len(spans))]
        blocks = runner.each(partial(Blocks.of, whitener, LENGTH, whitened), groups)
        tasks = [(whitener, LENGTH, group, self._coarse) for group in blocks]
        records = runner.records("mergers", scan_parts, tasks, portable=True)
        rows = np.concatenate([record["rows"] for record in records], axis=1)
        coarse, scored = rows[..., -1], [self._scored(part) for part in rows]
        limits = np.array([[trigger.score for trigger in part] for part in scored])
        best = [scored[part][span] for span, part in enumerate(limits.argmax(axis=0))]
        limits += _BY_NOISE + _BY_SIGNAL * np.maximum(coarse - _OFTEN, 0)
        passed = (limits > least) & (coarse > _OUTSHONE * coarse.max(axis=0))

        parts = np.flatnonzero(passed.any(axis=1)).tolist()
        each_span = [
            group.chosen(slice(i, i + 1)) for group in blocks for i in range(len(group.spans))
        ]
        banks = runner.each(self._fine_part, parts)
        chosen = [np.flatnonzero(passed[part]) for part in parts]
        tasks = [
            (whitener, LENGTH, Blocks.joined([each_span[i] for i in own]), [bank])
            for own, bank in zip(chosen, banks, strict=True)
        ]
        records = runner.records("mergers", scan_parts, tasks, portable=True)
        for part, own, record in zip(parts, chosen, records, strict=True):
            for span, trigger in zip(own.tolist(), self._scored(record["rows"][0]), strict=True):
                best[span] = max(best[span], trigger, key=lambda each: each.score)
                limits[part, span] = best[span].score
        return best, limits.max(axis=0)
