"""The 2008 inspiral as the search sees it."""

from collections.abc import Sequence
from typing import Any

from spinmbh._types import Floats
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.preparation import DEFAULT_BAND, Preparation
from spinmbh.data.residual import Residual
from spinmbh.data.swing import Swing
from spinmbh.data.tdi import TDIData
from spinmbh.data.tone import Tone
from spinmbh.data.whitening import Whitener
from spinmbh.families.base import Family
from spinmbh.families.mldc.bank import InspiralBank
from spinmbh.families.mldc.heterodyne import InspiralHeterodyne, nodes_of, track_of
from spinmbh.families.mldc.model import InspiralModel
from spinmbh.families.mldc.wide_band import WideBandLikelihood
from spinmbh.fitting.first_chains import OneSource
from spinmbh.fitting.heterodyne import Heterodyne, StagedLikelihood
from spinmbh.fitting.tactics import Tactics
from spinmbh.model.chirp import Chirp
from spinmbh.model.instrument import PRESETS, Instrument
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source

#: The 2008 challenge's instrument is told by its arms, to this share of their length. Today's arms
#: are half as long.
_SAME_ARMS = 0.1


class InspiralFamily(InspiralModel, Family):
    """Its defaults are the challenge's."""

    band, prior, bank, is_wide = DEFAULT_BAND, Prior(), InspiralBank(), False
    # The threshold lies just above the most significant false sources that noise has given.
    threshold = 9.25
    # An abrupt end gives the sky many stripes, some of which hold only a percent.
    walkers = 512
    presets = ("default", "paper")

    def suits(self, instrument: Instrument) -> bool:
        return abs(instrument.arm_length / PRESETS["mldc"].arm_length - 1) < _SAME_ARMS

    def may_hide_source(self, residual: Residual) -> bool:
        """To a model that lacks them, a merger and its ringdown look like a glitch."""
        return bool(residual.gates or residual.kicks)

    def cause_of_misfit(self, instrument: Instrument) -> str:
        return "have a merger and ringdown, which the inspiral waveform lacks"

    def track_of(self, whitener: Whitener, source: Source) -> Chirp:
        return track_of(whitener, source)

    def tactics(self, has_merger: bool) -> Tactics:
        """A trigger may be a sideband, which only a correlation leaves.

        Before its merger a binary may precess so strongly that one colony in ten reaches its narrow
        peak, while the others agree on a sideband. That needs more patience, and larger colonies.
        """
        if has_merger:
            return Tactics(correlation=True, children=192, climbers=12, finishers=4)
        return Tactics(correlation=True, patience=3)

    def about_track(self, whitener: Whitener, prior: Prior, track: Chirp, snr: float) -> Heterodyne:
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

    def one_source(self, excerpt: Excerpt, prior: Prior, source: Source, snr: float) -> OneSource:
        """Chains roam far, where the search's nodes would triple a faint source's error in ln L."""
        heterodyne = InspiralHeterodyne.about(excerpt.whitener, prior, source, snr, coarsest=1.0)
        return OneSource(excerpt, heterodyne, snr, self.fast_error * snr**2)

    def nodes_about(self, whitener: Whitener, source: Source) -> Any:
        return nodes_of(whitener, source)

    def whole_likelihood(
        self,
        data: TDIData,
        band: Sequence[float],
        workers: int,
        swing: Swing | None,
        tones: Sequence[Tone],
    ) -> tuple[WideBandLikelihood, list[str]]:
        """Its kernel knows a window and steady noise, and no inpainting."""
        prepared = Preparation(data, band, inpaint=False, tones=tones)
        return WideBandLikelihood(prepared.whitener, prepared.series, workers), prepared.warnings


INSPIRAL = InspiralFamily()
