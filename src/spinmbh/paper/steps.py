"""The multi-run search of Petiteau et al., sections V and VI B: steps of independent runs.

The first step has only standard runs. Each later one also gives a mode run to each of the best
modes, and then pools the results. Once the modes stay the same, two last steps follow each mode on
its own full response.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinmbh._types import Floats, Integers
from spinmbh.data.residual import Residual
from spinmbh.model.source import Source
from spinmbh.paper import pool
from spinmbh.paper.part import Part, is_pre_merger
from spinmbh.paper.scheme import Scheme
from spinmbh.paper.standard_run import standard_run
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Runner, Task
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.method import FinalModes, Limits, Method
from spinmbh.search.fit.mode_list import listed_modes
from spinmbh.search.scans.trigger import Trigger
from spinmbh.search.settings import Settings

#: This effort is the paper's whole budget: so many generations in a run, and mode runs in a step.
PAPER_EFFORT, _PAPER_GENERATIONS, _PAPER_MODES = 100.0, 2500, 50
#: A standard run costs as much as five mode runs. A step has one for every so many of those.
_MODES_A_STANDARD_RUN = 4
#: The first fits may match only a signal's abrupt end, which looks like a glitch. A fit is not
#: taken for one until it has settled, or has had this many steps: about the paper's fewest.
_ROUGH_STEPS = 8
#: As in the paper.
_FULL_RESPONSE_STEPS = 2


@dataclass(frozen=True)
class Budget:
    """The runs of one step."""

    scheme: Scheme
    mode_runs: int
    standard_runs: int

    @classmethod
    def at(cls, effort: float) -> Budget:
        """Return that of an effort. A small one keeps many runs, since each finds one mode."""
        share = effort / PAPER_EFFORT
        modes = max(round(_PAPER_MODES * share**0.2), 1)
        generations = max(round(_PAPER_GENERATIONS * share**0.5), 20)
        return cls(Scheme(generations), modes, -(-modes // _MODES_A_STANDARD_RUN))


@dataclass
class _Search:
    """One source's part of the data, best solution, modes, and their stages in `pool`."""

    part: Any
    best: Source | None = None
    modes: Floats | None = None
    stages: Integers | None = None


class PaperMethod(Method):
    """A round is one step, but a candidate's first round is its first two."""

    #: The paper took from 7 to 14 steps, with far longer runs. Six mergers can have this many in
    #: half an hour.
    most_rounds, has_cheap_fits = 30, False

    def __init__(self, residual: Residual, settings: Settings, runner: Runner, seed: int) -> None:
        super().__init__(residual, settings, runner, seed)
        self._budget = Budget.at(settings.effort)
        self._searches: dict[Candidate, _Search] = {}

    def chosen(self, triggers: list[Trigger]) -> list[Trigger]:
        """A trigger only names a part of the data, and all pre-merger sources share one."""
        late = [t for t in triggers if is_pre_merger(self._residual.whitener, t.track.end)]
        return [trigger for trigger in triggers if trigger not in late[1:]]

    def patience(self, candidate: Candidate) -> int:
        """A step is idle if the best modes have stayed the same.

        One standard run in five or so leads to the best mode, and far fewer if the signal precesses
        strongly. A residual at the merger shows that the best is still to be found. A pre-merger
        source has few modes, and its steps cost the most.
        """
        if candidate.is_pre_merger:
            return 3
        return 14 if candidate.leaves_residual else 8

    def may_be_glitch(self, candidate: Candidate, gain: float) -> bool:
        return candidate.settled or candidate.rounds >= _ROUGH_STEPS

    def round(self, limits: dict[Candidate, Limits]) -> dict[Candidate, list[Record]]:
        def add_first(tasks: list[Task], candidate: Candidate) -> list[int]:
            end, begin = candidate.track.end, limits[candidate].begin
            part = Part.about(self._residual, self._settings, end, begin, candidate.restored)
            self._searches[candidate] = _Search(self._runner.share(part))
            return self._add_standard_runs(tasks, candidate, 2 * self._budget.standard_runs, 0)

        new = [candidate for candidate in limits if candidate not in self._searches]
        first = self._results(new, add_first) if new else {}
        for candidate, runs in first.items():
            search = self._searches[candidate]
            search.best, search.modes, search.stages = pool.first_modes(runs)

        sound = [candidate for candidate in limits if not candidate.failure]
        results = self._results(sound, lambda tasks, c: self._add_step(tasks, c, limits[c]))
        for candidate, records in results.items():
            search, merged = self._searches[candidate], records[-1]
            search.modes, search.stages = merged["modes"], merged["stages"]
        return {c: first.get(c, []) + records for c, records in results.items()}

    def _add_standard_runs(
        self, tasks: list[Task], candidate: Candidate, count: int, step: int
    ) -> list[int]:
        fixed = self._searches[candidate].part, self._settings.prior, self._budget.scheme
        for index in range(count):
            seed = [self._seed, candidate.number, step, 0, index]
            tasks.append(Task("standard", standard_run, (*fixed, seed), portable=True))
        return list(range(len(tasks) - count, len(tasks)))

    def _add_step(self, tasks: list[Task], candidate: Candidate, limits: Limits) -> list[int]:
        search, budget, step = self._searches[candidate], self._budget, candidate.rounds + 1
        assert search.modes is not None and search.stages is not None
        work = candidate.follow_up(self._residual, self._settings)
        work = replace(work, source=candidate.source or search.best, loose=True)
        runs = self._add_standard_runs(tasks, candidate, budget.standard_runs, step)
        stage = len(tasks)
        tasks.append(Task("stage", pool.staged_about_best, (work,), kept=False))
        followed = pool.to_follow(search.stages, budget.mode_runs)
        for index in followed.tolist():
            seed = [self._seed, candidate.number, step, 1, index]
            arguments = search.modes[index], search.stages[index], budget.scheme, seed
            runs.append(len(tasks))
            tasks.append(Task("mode", pool.follow, arguments, portable=True, needs=[stage]))
        others = np.delete(search.modes, followed, axis=0), np.delete(search.stages, followed)
        pooled = work, limits.least, 2 * budget.mode_runs, *others
        tasks.append(Task("merge", pool.merged, pooled, needs=[stage, *runs]))
        return [*runs, len(tasks) - 1]

    def final_modes(self, found: list[Candidate]) -> dict[Candidate, FinalModes]:
        works, starts = {}, {}

        def add_choice(tasks: list[Task], candidate: Candidate) -> list[int]:
            works[candidate] = candidate.follow_up(self._residual, self._settings)
            tasks.append(Task("last", pool.last_modes, (works[candidate], self._budget.mode_runs)))
            return [len(tasks) - 1]

        for candidate, (record,) in self._results(found, add_choice).items():
            starts[candidate] = list(record["parameters"])
        scheme = replace(self._budget.scheme, environments=False)

        def add_step(tasks: list[Task], candidate: Candidate) -> list[int]:
            runs = []
            for index, parameters in enumerate(starts[candidate]):
                work = replace(works[candidate], source=Source.from_array(parameters))
                seed = [self._seed, candidate.number, step, 2, index]
                tasks.append(Task("stage", pool.about_own_response, (work,), kept=False))
                runs.append(len(tasks))
                tasks.append(Task("mode", pool.settle, (scheme, seed), True, [len(tasks) - 1]))
            return runs

        # Only a merger reaches the frequencies at which the full response matters.
        for step in range(_FULL_RESPONSE_STEPS):  # noqa: B007
            merging = [c for c in starts if not c.is_pre_merger]
            for candidate, runs in self._results(merging, add_step).items():
                starts[candidate] = [run["parameters"] for run in runs]
                candidate.count(runs)

        def add_list(tasks: list[Task], candidate: Candidate) -> list[int]:
            work, first = works[candidate], len(tasks)
            tasks += [Task("mode", pool.scored, (work, row)) for row in starts[candidate]]
            own = range(first, len(tasks))
            tasks.append(Task("mode", listed_modes, (work,), needs=own, kept=False))
            return [len(tasks) - 1]

        results: dict[Candidate, Any] = self._results(starts, add_list)
        return {candidate: modes for candidate, (modes,) in results.items()}
