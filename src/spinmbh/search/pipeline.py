"""The blind search, as its users call it."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor

from spinmbh._types import Seed
from spinmbh.data.tdi import TDIData
from spinmbh.errors import InputError
from spinmbh.parallel.journal import Journal
from spinmbh.parallel.runner import Runner, seed_from
from spinmbh.search.choice import search_with_best_waveform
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
        data, settings and seed, it lets the search go on where it stopped.
    progress
        Called with a line of text at each step. The lines also go to the logger "spinmbh".

    Examples
    --------
    >>> result = spinmbh.search(spinmbh.read("short.xml"), rng=1, workers=2)  # doctest: +SKIP
    >>> result.sources[0].chirp_mass                                          # doctest: +SKIP
    """
    if not isinstance(data, TDIData):
        raise InputError(f"search needs the TDIData that read returns, not {type(data).__name__}")
    settings, seed = Settings() if settings is None else settings, seed_from(rng)
    if not isinstance(settings, Settings):
        raise InputError(f"settings must be a Settings, not {type(settings).__name__}")
    with Runner.open(workers, journal, progress) as runner:
        return search_with_best_waveform(data, settings, runner, seed)
