"""The scan with a family's bank, in two passes.

A coarse bank, at a tenth of the cost, gets 70 to 100% of what the fine one does. So it goes over
every span of time, and each range of masses of the fine bank only where the coarse one rang.
"""

from functools import cache, partial

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.families.base import Family
from spinmbh.likelihood.bank import Template
from spinmbh.model.prior import Prior
from spinmbh.model.track import AnyTrack
from spinmbh.parallel.runner import Runner
from spinmbh.search.scans.bank_scan import Blocks, groups_of, scan_parts
from spinmbh.search.scans.trigger import Trigger, from_rows

#: The fine bank scores at most so much above the coarse one on noise, and this share more of what
#: that has beyond a score which noise often reaches.
_BY_NOISE, _BY_SIGNAL, _OFTEN = 9.0, 0.7, 32.0
#: A range of masses is left out where another scores so much higher that it has this share or less.
#: A span gives one trigger at a time, and is scanned again after that.
_OUTSHONE = 0.7
#: Each bank has so many ranges of mass. More would be too small to be worth a task.
_PARTS = 16


class Sieve:
    """The two banks, each in the same ranges of chirp mass."""

    def __init__(self, whitener: Whitener, family: Family, prior: Prior, runner: Runner) -> None:
        self._runner, self._bank, self._is_portable = runner, family.bank, family.is_portable
        bank = family.bank

        def tracks_of(is_coarse: bool) -> list[AnyTrack]:
            tracks = bank.tracks(whitener, prior, is_coarse)
            return sorted(tracks, key=lambda track: track.chirp_mass)

        coarse, fine = runner.each(tracks_of, (True, False))
        groups = np.array_split(np.arange(len(coarse)), min(_PARTS, len(coarse)))
        parts = [[coarse[i] for i in rows] for rows in groups]
        templates = runner.each(lambda tracks: bank.templates(whitener, tracks, True), parts)
        templates = [part for part in templates if part]
        self._coarse = runner.share(templates)
        edges = [part[0].track.chirp_mass for part in templates[1:]]
        places = np.searchsorted(edges, [track.chirp_mass for track in fine])
        self._fine, self._is_empty = fine, not templates

        @cache
        def fine_part(part: int) -> list[Template]:
            own = [track for track, place in zip(fine, places, strict=True) if place == part]
            return bank.templates(whitener, own, False) or templates[part]

        self._fine_part = fine_part

    def templates_like(
        self, whitener: Whitener, track: AnyTrack, factor: float, most: int
    ) -> list[Template]:
        """Return up to `most` fine templates whose masses are within a factor of a track's."""
        like = [own for own in self._fine if 1 / factor < own.mass / track.mass < factor]
        return self._bank.templates(whitener, like[:: -(-len(like) // most) or 1], False)

    def _scored(self, rows: Floats) -> list[Trigger]:
        return [
            Trigger(track, score - self._bank.trials(track.mass))
            for track, score in from_rows(rows, self._bank.track)
        ]

    def sift(
        self, whitener: Whitener, whitened: Whitened, spans: Floats, least: Floats | float
    ) -> tuple[list[Trigger], Floats]:
        """Return each span's best trigger, and the most that it could score.

        Only where that is above `least` is the fine bank tried.
        """
        runner, length, limits = self._runner, self._bank.length, np.zeros(len(spans))
        if self._is_empty:
            return [], limits
        groups = [spans[rows] for rows in groups_of(len(spans))]
        blocks = runner.each(partial(Blocks.of, whitener, length, whitened), groups)
        tasks = [(whitener, length, group, self._coarse) for group in blocks]
        records = runner.records("mergers", scan_parts, tasks, self._is_portable)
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
            (whitener, length, Blocks.joined([each_span[i] for i in own]), [bank])
            for own, bank in zip(chosen, banks, strict=True)
        ]
        records = runner.records("mergers", scan_parts, tasks, self._is_portable)
        for part, own, record in zip(parts, chosen, records, strict=True):
            for span, trigger in zip(own.tolist(), self._scored(record["rows"][0]), strict=True):
                best[span] = max(best[span], trigger, key=lambda each: each.score)
                limits[part, span] = best[span].score
        return best, limits.max(axis=0)
