"""The 2008 inspiral as the search sees it."""

from __future__ import annotations

from typing import Any

from spinmbh._types import Floats
from spinmbh.data.preparation import DEFAULT_BAND
from spinmbh.data.whitening import Whitener
from spinmbh.families.mldc import last_sample
from spinmbh.families.mldc.fisher import fisher_matrix, likelihood_for
from spinmbh.families.mldc.heterodyne import InspiralHeterodyne, track_of
from spinmbh.families.mldc.track import Track
from spinmbh.fitting.family import Family, Heterodyne, StagedLikelihood
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.model.prior import Prior
from spinmbh.model.source import MLDC, Source


class InspiralFamily(Family):
    """Its defaults are the challenge's."""

    name, rings_down, band, prior = MLDC, False, DEFAULT_BAND, Prior()
    # The threshold lies just above the most significant false sources that noise has given.
    threshold, fast_error = 9.25, 2e-5

    def track_of(self, whitener: Whitener, source: Source) -> Track:
        return track_of(whitener, source)

    def about_track(self, whitener: Whitener, prior: Prior, track: Track, snr: float) -> Heterodyne:
        return InspiralHeterodyne(whitener, prior, track, snr, None, loose=True)

    def about_state(
        self, whitener: Whitener, prior: Prior, staged: StagedLikelihood, row: Floats, snr: float
    ) -> Heterodyne:
        end = float(staged.stages[-1].natural_ends(row[None])[0])
        return InspiralHeterodyne.around(whitener, prior, row, snr, end, loose=True)

    def about_source(
        self, whitener: Whitener, prior: Prior, source: Source, snr: float, loose: bool = False
    ) -> Heterodyne:
        return InspiralHeterodyne.about(whitener, prior, source, snr, loose=loose)

    def fisher(self, whitener: Whitener, source: Source, nodes: Any = None) -> Floats:
        parameters = source.to_array()
        return fisher_matrix(nodes or likelihood_for(whitener, parameters), parameters)

    def released(self, likelihood: Any, states: Floats) -> Floats:
        return last_sample.freed(likelihood, states)

    def neighbours(self, climber: Climber, likelihood: Any, row: Floats, steps: int) -> Floats:
        return last_sample.other_ends(climber, likelihood, row, steps)

    def held(self, climber: Climber, likelihood: Any, row: Floats, steps: int) -> Floats:
        return last_sample.on_grid(climber, likelihood, row, steps)[0]

    def best_peak(
        self, climber: Climber, likelihood: Any, row: Floats, steps: int
    ) -> tuple[Floats, float]:
        return last_sample.on_best_ring(climber, likelihood, row, steps)
