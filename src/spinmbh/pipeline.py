"""The blind search, as its users call it."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

from spinmbh._types import Seed
from spinmbh.data.tdi import TDIData, as_searched
from spinmbh.errors import check_kind
from spinmbh.families.base import family_named
from spinmbh.paper.steps import PaperMethod
from spinmbh.parallel.journal import Journal
from spinmbh.parallel.runner import Runner, seed_from
from spinmbh.search.choice import search_after_previous, search_with_best_waveform
from spinmbh.search.continuity import check_grown
from spinmbh.search.fit.gauss_newton import GaussNewtonMethod
from spinmbh.search.loop import Job
from spinmbh.search.refit import Refit
from spinmbh.search.result import SearchResult
from spinmbh.search.settings import Settings
from spinmbh.search.update import settings_of


def search(
    data: TDIData,
    *,
    settings: Settings | None = None,
    previous: SearchResult | None = None,
    rng: Seed = None,
    workers: int | Executor = 1,
    journal: Journal | None = None,
    progress: Callable[[str], object] | None = None,
) -> SearchResult:
    """Find every massive black-hole binary in the data, each with its competing modes.

    Parameters
    ----------
    data
        What `spinmbh.read` or `spinmbh.simulate` returns.
    settings
        The waveform, prior, band, threshold and effort. By default the waveform is chosen from the
        data, and the prior and the band follow it.
    previous
        A search of the first part of these data, to go on from. Its sources keep their names, and
        its settings are the default. Other data are refused.
    rng
        A seed or a `numpy.random.Generator`. On one machine a seed always gives the same result.
    workers
        A number of cores, or a `concurrent.futures.Executor` for the scans and the fits. The
        result does not depend on it.
    journal
        A dict, or anything like one, that keeps each step's result. Given again with the same
        data, settings and seed, it lets the search go on where it stopped. Others begin afresh.
    progress
        Called with a line of text at each step. The lines also go to the logger "spinmbh".

    Examples
    --------
    >>> result = spinmbh.search(spinmbh.read("short.xml"), rng=1, workers=2)  # doctest: +SKIP
    >>> result.sources[0].chirp_mass                                          # doctest: +SKIP
    """
    check_kind(data, TDIData, "search needs the TDIData that read returns")
    check_kind(previous, SearchResult | None, "previous must be the result of a search")
    if previous is not None:
        check_grown(data, previous)
    if settings is None:
        settings = Settings() if previous is None else settings_of(previous)
    check_kind(settings, Settings, "settings must be a Settings")
    method = PaperMethod if settings.preset == "paper" else GaussNewtonMethod
    seed = seed_from(rng)
    inputs = "search", as_searched(data), settings, seed, previous
    with Runner.open(workers, journal, progress, inputs) as runner:
        job = Job(data, settings, method, runner, seed, previous)
        result = search_with_best_waveform(job) if previous is None else search_after_previous(job)
    return replace(result, warnings=data.assumptions + result.warnings)


def refine(
    data: TDIData, result: SearchResult, *, rng: Seed = None, workers: int | Executor = 1
) -> SearchResult:
    """Fit a search's sources again, in other data of the same times and in a given noise.

    This is a global fit's step for the massive binaries. It looks for no new source and no glitch.
    The sources keep their names, and one that is no longer significant is withdrawn.

    Parameters
    ----------
    data
        They must hold the sources. Their instrument's spectrum is taken as it is.
    result
        What `search` or an earlier `refine` returned.
    rng, workers
        As for `search`.

    Examples
    --------
    >>> residual = spinmbh.subtract(data, spinmbh.refine(data, result))  # doctest: +SKIP
    """
    check_kind(data, TDIData, "refine needs the TDIData that read returns")
    check_kind(result, SearchResult, "refine needs the result of a search")
    settings = result.settings.for_sources(result.sources)
    family = family_named(settings.waveform)
    result = replace(result, span=result.span or (data.t0, data.t0 + data.duration))
    with Runner.open(workers) as runner:
        job = Job(data, settings, GaussNewtonMethod, runner, seed_from(rng), result)
        return replace(Refit(job, family).finish(), waveform_reason=result.waveform_reason)
