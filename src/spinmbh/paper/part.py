"""The part of the data in which standard runs seek one source (Petiteau et al., section VI A)."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from spinmbh.data.interned import Interned
from spinmbh.data.preparation import Preparation
from spinmbh.data.residual import Residual
from spinmbh.data.tdi import TDIData
from spinmbh.data.whitening import Whitener
from spinmbh.families.mldc.correlation import Correlator
from spinmbh.families.mldc.wide_band import WideBandLikelihood
from spinmbh.model.constants import DAY
from spinmbh.model.source import Source
from spinmbh.search.settings import Settings

#: A merger's part begins this long before it, and so holds about 95% of its squared SNR.
_BEFORE_MERGER = 20 * DAY
#: The time-frequency map places a merger to within this.
_MAP_ERROR = DAY / 4
#: The samples in a correlation. They hold a few hundred cycles of a merger, whose SNR lies in its
#: last ones, and over a thousand of a source that merges after the data.
_MERGER_SAMPLES, _LATE_SAMPLES = 1024, 4096


def is_pre_merger(whitener: Whitener, merger: float) -> bool:
    """Whether a trigger's merger is sure to lie after the data."""
    return merger > whitener.end + _MAP_ERROR


class Part(Interned):
    """Some of the residual, and the range of times in which its source merges at LISA."""

    def __init__(
        self, data: TDIData, band: tuple[float, float], times: tuple[float, float], merges: bool
    ) -> None:
        self._data, self._band, self.times, self.merges = data, band, times, merges

    def _arguments(self) -> tuple[Any, ...]:
        return self._data, self._band, self.times, self.merges

    @classmethod
    def about(
        cls, residual: Residual, settings: Settings, merger: float, begin: float,
        restored: Source | None,
    ) -> Part:  # fmt: skip
        """Return the part for a merger at some time, from `begin` on at the earliest.

        All sources that merge after the data share one part: all the data, and all later times.
        """
        w = residual.whitener
        if is_pre_merger(w, merger):
            first, last = settings.prior.times(w.t0, w.end)
            times = max(min(first, merger - DAY), w.end), max(last, merger + DAY)
            return cls(residual.unwhitened(w.t0 - w.dt, w.end, restored), w.band, times, False)
        end = min(merger + DAY, w.end)
        begin = max(min(max(begin, merger - _BEFORE_MERGER), end - 2 * DAY), w.t0 - w.dt)
        data = residual.unwhitened(begin, max(end, begin + 2 * DAY), restored)
        return cls(data, w.band, (merger - _MAP_ERROR, merger + _MAP_ERROR), True)

    @cached_property
    def likelihood(self) -> WideBandLikelihood:
        """That of the long-wavelength templates, anywhere in the prior."""
        prepared = Preparation(self._data, self._band, inpaint=False)
        return WideBandLikelihood(prepared.whitener, prepared.series)

    @cached_property
    def correlator(self) -> Correlator:
        """What finds those templates' times of coalescence."""
        size = _MERGER_SAMPLES if self.merges else _LATE_SAMPLES
        return Correlator(self.likelihood.whitener, self.likelihood.banded, size)
