"""A finished search's view of its data, for those who come after it."""

from dataclasses import replace

from spinmbh._types import Mapper
from spinmbh.data.residual import Residual
from spinmbh.data.tdi import TDIData, between
from spinmbh.errors import InputError
from spinmbh.families.base import family_named
from spinmbh.model.kick import Kick
from spinmbh.model.source import Source
from spinmbh.search.result import SearchResult
from spinmbh.search.settings import Settings

#: What is left of a subtracted signal may match it by this many of the noise's standard deviations,
#: and by this share of its SNR, since a part of the data has a best fit of its own.
_BY_NOISE, _BY_PART = 5.0, 0.005


def searched_part(data: TDIData, result: SearchResult) -> TDIData:
    """Return the samples that lie within a search's span."""
    return between(data, *result.span) if result.span else data


def without_glitches(
    data: TDIData, result: SearchResult, settings: Settings, steady: bool = False,
    each: Mapper = map,
) -> Residual:  # fmt: skip
    """Return the data whitened as a search did, with its glitches taken out and its sources in.

    `settings` must name a waveform. With `steady`, only the noise's mean spectrum is used.
    """
    searched, swing = replace(data, instrument=result.instrument), None if steady else result.swing
    wide = family_named(settings.waveform).is_wide
    residual = Residual(
        searched, settings.band, result.gates, wide, each, swing=swing, tones=result.tones
    )
    residual.subtract(result.kicks)
    return residual


def without_sources(data: TDIData, result: SearchResult) -> Residual:
    """Return the same less all the search's sources, or refuse data that do not hold them."""
    sources = [*result.sources, *result.unlisted]
    residual = without_glitches(data, result, result.settings.for_sources(sources))
    residual.subtract(sources)
    names = result.names + ["a source outside the prior's times"] * len(result.unlisted)
    for name, source in zip(names, sources, strict=True):
        check_holds(data, residual, name, source)
    if sources and not any(residual.signal(source).norm() > 1 for source in sources):
        raise InputError(f"{data.name}: no source of the search is in the times of these data")
    return residual


def check_holds(data: TDIData, residual: Residual, name: str, subtracted: Source) -> None:
    """Refuse data that lack a source of a search."""
    if not holds(residual, subtracted):
        raise InputError(
            f"{data.name}: {name} of the search is not in these data; give the searched data, "
            "on the same clock and with nothing subtracted"
        )


def holds(residual: Residual, subtracted: Source | Kick) -> bool:
    """Whether the data have a subtracted signal at its own size, as far as they can tell."""
    snr = residual.signal(subtracted).norm()
    return abs(residual.matched_snr(subtracted) - snr) < _BY_NOISE + _BY_PART * snr
