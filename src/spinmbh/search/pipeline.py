"""The blind search: propose, hunt, subtract, and again until nothing is left."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor

from spinmbh._types import Seed
from spinmbh.data.residual import Residual
from spinmbh.data.tdi import TDIData
from spinmbh.errors import InputError
from spinmbh.parallel.journal import Journal
from spinmbh.parallel.runner import Runner, seed_from
from spinmbh.search import catalogue, diagnosis
from spinmbh.search.result import SearchResult
from spinmbh.search.rounds import Rounds
from spinmbh.search.settings import Settings
from spinmbh.search.triggers.proposals import Proposer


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
        The prior, band, threshold and effort. The defaults suit the challenge.
    rng
        A seed or a `numpy.random.Generator`. On one machine a seed always gives the same result.
    workers
        A number of cores, or a `concurrent.futures.Executor` for the colonies of the genetic
        algorithm. The result does not depend on it.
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
        residual = Residual(data, settings.band)
        diagnosis.settle_noise(residual, settings, runner, data.known_instrument())
        proposer, rounds = (
            Proposer(residual, settings, runner),
            Rounds(residual, settings, runner, seed),
        )
        _hunt_loud(proposer, rounds)
        # The noise is measured again, now that no loud source can bias it.
        warnings = diagnosis.settle_noise(residual, settings, runner, data.known_instrument())
        _hunt_faint(proposer, rounds)
        detections = catalogue.detections(residual, settings, runner, rounds.found)
        outside = [d for d in detections if not catalogue.is_wanted(d, settings)]
        detections = [d for d in detections if d not in outside]
        warnings += [diagnosis.left_out(detection) for detection in outside]
        spectrum, bursts = runner.both(residual.spectrum, proposer.bursts)
        warnings += diagnosis.of_residual(residual, settings, spectrum, bursts, detections)
        return SearchResult(
            detections=tuple(detections),
            settings=settings,
            seed=seed,
            instrument=residual.whitener.instrument,
            glitches=tuple(sorted(residual.gates)),
            warnings=tuple(warnings),
            templates=sum(candidate.templates for candidate in rounds.taken_up),
        )


def _hunt_loud(proposer: Proposer, rounds: Rounds) -> None:
    while True:
        triggers = [] if rounds.full else proposer.loud(rounds.known)
        rounds.hunt(triggers)  # even with none, since a glitch may have been left out
        if not triggers:
            break


def _hunt_faint(proposer: Proposer, rounds: Rounds) -> None:
    """Each source hides fainter ones, so a scan is repeated for as long as it finds any."""
    while not rounds.full:
        while not rounds.full and rounds.hunt(proposer.late(rounds.known)):
            pass
        if rounds.full or not rounds.hunt(proposer.faint(rounds.known)):
            break
        _hunt_loud(proposer, rounds)
