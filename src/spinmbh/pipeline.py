"""The blind search, as its users call it."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

from spinmbh._types import Seed
from spinmbh.data.tdi import TDIData, as_searched
from spinmbh.errors import check_kind
from spinmbh.paper.steps import PaperMethod
from spinmbh.parallel.journal import Journal
from spinmbh.parallel.runner import Runner, seed_from
from spinmbh.search.choice import search_with_best_waveform
from spinmbh.search.fit.gauss_newton import GaussNewtonMethod
from spinmbh.search.loop import Job
from spinmbh.search.result import SearchResult
from spinmbh.search.settings import Settings


def search(
    data: TDIData,
    *,
    settings: Settings | None = None,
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
    settings, seed = Settings() if settings is None else settings, seed_from(rng)
    check_kind(settings, Settings, "settings must be a Settings")
    method = PaperMethod if settings.preset == "paper" else GaussNewtonMethod
    job = "search", as_searched(data), settings, seed
    with Runner.open(workers, journal, progress, job) as runner:
        result = search_with_best_waveform(Job(data, settings, method, runner, seed))
    return replace(result, warnings=data.assumptions + result.warnings)
