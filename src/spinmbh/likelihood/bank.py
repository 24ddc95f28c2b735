"""A family's bank: the simple chirps that the scans correlate with the data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spinmbh._types import Complexes
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft
from spinmbh.model.chirp import Chirp
from spinmbh.model.prior import Prior

#: A template keeps the band that holds all but this share of its power. The long tail above it
#: would lengthen each correlation for 1% of the SNR.
_LOST = 0.02
#: A block of data is as long as this many templates, so little of its transform is overlap.
BLOCK_LENGTHS = 4


def block_sizes(whitener: Whitener, length: float) -> tuple[int, int]:
    """Return the main band's samples in a template of so many seconds, and in a block of data."""
    slowdown = whitener.layout.slowdown
    block = slowdown * fft.fast_length(BLOCK_LENGTHS * length / (slowdown * whitener.dt))
    return block // BLOCK_LENGTHS, block


@dataclass(frozen=True, eq=False)
class Template:
    """A chirp's conjugate spectrum from a first bin on, scaled so that |z|² is its squared SNR."""

    track: Any
    first: int
    spectrum: Complexes

    @classmethod
    def of(cls, track: Any, spectrum: Complexes, block: int) -> list[Template]:
        """Return the template of a whitened, conjugate spectrum from bin 1 on, unless empty."""
        power = np.abs(spectrum) ** 2
        if not power.sum() > 0:
            return []
        first, last = np.searchsorted(np.cumsum(power) / power.sum(), [_LOST / 4, 1 - _LOST])
        kept = slice(first, last + 1)
        scaled = (np.sqrt(2 / (block * power[kept].sum())) * spectrum[kept]).astype(np.complex64)
        return [cls(track, first + 1, scaled)]


class TriggerStatistics(NamedTuple):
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


class Bank(ABC):
    """A fine bank gives the triggers, and a far smaller, coarse one says where to run it.

    Attributes
    ----------
    length
        The seconds that a template lasts.
    track
        The class of the family's tracks.
    of_mergers, of_pre_mergers
        What the triggers of the bank's scan are like, and those of the scan beyond the data's end.
    """

    length: float
    track: type
    of_mergers: TriggerStatistics
    of_pre_mergers: TriggerStatistics

    @abstractmethod
    def tracks(self, whitener: Whitener, prior: Prior, is_coarse: bool) -> list[Any]:
        """Return tracks that cover the prior, each over by time zero."""

    @abstractmethod
    def templates(self, whitener: Whitener, tracks: list[Any], is_coarse: bool) -> list[Template]:
        """Return some of those tracks' templates."""

    @abstractmethod
    def track_like(self, whitener: Whitener, chirp: Chirp) -> Any:
        """Return the family's track that is most like a plain chirp in the data."""

    def trials(self, mass: float) -> float:
        """Return what noise adds to the best score at a mass in seconds, beyond a typical one's."""
        return 0.0

    def cut_short(
        self, whitener: Whitener, series: Whitened, prior: Prior, track: Any, score: float
    ) -> list[Any]:
        """Return other tracks that would give a trigger, since a gap or the end cuts them short."""
        return []
