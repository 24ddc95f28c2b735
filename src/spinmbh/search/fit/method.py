"""What a preset decides: how a round fits its candidates, when they have converged, their modes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple

from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Runner, Task
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.failures import blaming, failure_in, guarded
from spinmbh.search.fit.sources import Sources
from spinmbh.search.glitches.removal import GlitchRemover
from spinmbh.search.result import Mode
from spinmbh.search.scans.trigger import Trigger
from spinmbh.search.settings import Settings

#: A source's modes, best first, and the best one's whitened signal unless that is subtracted now.
FinalModes = tuple[tuple[Mode, ...], Whitened | None]


class Limits(NamedTuple):
    """When a candidate's own data begin, and the significance that it needs in this round."""

    begin: float
    least: float


class Method(ABC):
    """One preset's way to fit the candidates in a residual.

    Attributes
    ----------
    most_rounds
        A candidate that has not converged by then is reported as unsettled.
    has_cheap_fits
        Whether its fits are cheap enough to be tried on noise, and on pairs that may not be there.
    """

    most_rounds: int
    has_cheap_fits: bool

    def __init__(self, residual: Residual, settings: Settings, runner: Runner, seed: int) -> None:
        self._residual, self._settings, self._runner, self._seed = residual, settings, runner, seed

    def chosen(self, triggers: list[Trigger]) -> list[Trigger]:
        """Return the triggers, loudest first, that need a candidate each."""
        return triggers

    @abstractmethod
    def patience(self, candidate: Candidate) -> int:
        """Return how many rounds in a row must be idle before a candidate has converged."""

    def may_be_glitch(self, candidate: Candidate, gain: float) -> bool:
        """Return whether to test a fit against a glitch, after a round that gained so much ln L."""
        return gain > 0

    @abstractmethod
    def round(self, limits: dict[Candidate, Limits]) -> dict[Candidate, list[Record]]:
        """Return the records of each candidate's colonies and then of their merge, unless it fails.

        A colony's has its `progress`. The merge's has the `modes`, the best one's `parameters` and
        `log_l`, the `occam_penalty`, its own `templates`, whether there is a `new_mode`, and how
        many `confirmations` of the best there were.
        """

    def refit(self, sources: Sources, candidates: list[Candidate]) -> dict[Candidate, float]:
        """Move some sources to their nearest peaks, if it can, and return what each has gained."""
        return {}

    def swaps(self, leads: dict[Candidate, float], is_last: bool) -> dict[Candidate, Record]:
        """Return the record of `swap.swapped` for some sources, each with its lead, if it can."""
        return {}

    def fit_jointly(self, sources: Sources, glitches: GlitchRemover) -> None:  # noqa: B027
        """Move all sources and kicks to the peak of the likelihood of their sum, if it can."""

    def share_error_sizes(self, sources: Sources) -> None:  # noqa: B027
        """Fit each source at the size of the waveform's error that all of them suggest for it."""

    @abstractmethod
    def final_modes(self, found: list[Candidate]) -> dict[Candidate, FinalModes]:
        """Return each source's modes on the full response, unless the work on that fails."""

    def _results(
        self, candidates: Iterable[Candidate], add: Callable[[list[Task], Candidate], list[int]]
    ) -> dict[Candidate, list[Record]]:
        """Run all candidates' tasks as one step, and leave out those that fail.

        `add` appends a candidate's tasks, and returns the places of those whose results are wanted.
        """
        tasks: list[Task] = []
        places = {}
        for candidate in candidates:
            with blaming(candidate):
                places[candidate] = add(tasks, candidate)
        records = self._runner.run([guarded(task) for task in tasks])
        results = {}
        for candidate, own in places.items():
            if failure := failure_in(*(records[i] for i in own)):
                candidate.fail(failure)
            else:
                results[candidate] = [records[i] for i in own]
        return results
