"""A finished search's view of its data, for those who come after it."""

from dataclasses import replace

from spinmbh.data.residual import Residual
from spinmbh.data.tdi import TDIData
from spinmbh.families.base import family_named
from spinmbh.search.result import SearchResult
from spinmbh.search.settings import Settings


def without_glitches(
    data: TDIData, result: SearchResult, settings: Settings, steady: bool = False
) -> Residual:
    """Return the data whitened as a search did, with its glitches taken out and its sources in.

    `settings` must name a waveform. With `steady`, only the noise's mean spectrum is used.
    """
    searched, swing = replace(data, instrument=result.instrument), None if steady else result.swing
    wide = family_named(settings.waveform).is_wide
    residual = Residual(searched, settings.band, result.gates, wide, swing=swing)
    residual.subtract(result.kicks)
    return residual
