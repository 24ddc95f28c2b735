"""The default preset: colonies whose children climb by Gauss-Newton steps, and a joint fit."""

from typing import Any

import numpy as np

from spinmbh.fitting.correction import ANY_ERROR
from spinmbh.fitting.error_sizes import shared_sizes
from spinmbh.model.constants import DAY
from spinmbh.model.source import onset_of, size_of
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Task
from spinmbh.search import select
from spinmbh.search.fit import convergence, error_size
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.method import FinalModes, Limits, Method
from spinmbh.search.fit.mode_list import final_mode, listed_modes, other_peaks
from spinmbh.search.fit.records import recorded, signal_in, source_in, sources_in
from spinmbh.search.fit.sources import Sources
from spinmbh.search.fit.swap import swapped
from spinmbh.search.fit.work import FollowUp
from spinmbh.search.glitches.removal import GlitchRemover
from spinmbh.search.scans.trigger import LOUD

#: Colonies on a source at unit effort, in its first round and in each later one. A first round,
#: which most triggers of noise fail, has one plain and one precessing colony; a loud trigger
#: gets one of each brood. A later round needs three from random starts, so that two can confirm
#: the best.
_FIRST_COLONIES, _LATER_COLONIES = 2, 4
#: A fit that leaves a residual rests after so many idle rounds, if a larger error is still to come.
_BEFORE_ANY_ERROR = 2
#: The joint fit's sweeps over the sources. Mergers hours apart pull at each other, and need many.
_MOST_SWEEPS = 20
#: Sources that end within this time of each other may pull at each other. Further apart, their loud
#: parts share neither times nor frequencies.
_NEAR = 2 * DAY
#: A source keeps the size of its error, unless that would change by this share, which is one step
#: among the sizes that are tried. They scatter by a factor of two among one family's sources.
_SAME_SIZE = 0.25
#: A fainter source may be noise, and could hardly show an extension.
_WORTH_A_LOOK = 12.0


class GaussNewtonMethod(Method):
    """Each round runs a few colonies on every candidate, on heterodyned likelihoods."""

    most_rounds, has_cheap_fits = convergence.MOST_ROUNDS, True

    def patience(self, candidate: Candidate) -> int:
        tactics = candidate.family.tactics(has_merger=not candidate.is_pre_merger)
        rounds = convergence.patience(
            candidate.confirmations, candidate.source, candidate.leaves_residual
        )
        if candidate.leaves_residual and candidate.is_restrained:
            rounds = min(rounds, _BEFORE_ANY_ERROR)
        return max(rounds, tactics.patience)

    def round(self, limits: dict[Candidate, Limits]) -> dict[Candidate, list[Record]]:
        return self._results(limits, lambda tasks, c: self._add_round(tasks, c, limits[c]))

    def _add_round(self, tasks: list[Task], candidate: Candidate, limits: Limits) -> list[int]:
        """Add a candidate's tasks, and return the places of its colonies and of their merge."""
        work = candidate.follow_up(self._residual, self._settings)
        portable, is_first = work.is_portable, candidate.source is None
        later = _LATER_COLONIES * candidate.family.effort_for(candidate.track)
        at_unit_effort = later if candidate.rounds else _FIRST_COLONIES
        count = max(1, round(at_unit_effort * self._settings.effort))
        # After the first round, most colonies go to the best solution and few to the other guesses.
        groups = [] if is_first else [(None, count)]
        groups += [(guess, count if is_first else -(-count // 4)) for guess in candidate.guesses]
        if is_first and groups and candidate.snr**2 > LOUD:
            broods = len(candidate.family.tactics(has_merger=True).broods)
            groups[0] = groups[0][0], max(1, round(broods * self._settings.effort))
        stages: list[int] = []
        colonies: list[int] = []
        members: list[int] = []
        for group, (guess, count) in enumerate(groups):
            stages.append(len(tasks))
            tasks.append(Task("stage", work.staged, (guess, limits.begin), portable, kept=False))
            for index in range(count):
                # The first colony goes on from the known modes; the others know nothing of them.
                known = candidate.modes if group == index == 0 else None
                seed = [self._seed, candidate.number, candidate.rounds, len(colonies)]
                arguments = (index + candidate.rounds * count * bool(index), known, seed)
                colonies.append(len(tasks))
                members.append(group)
                is_portable = candidate.family.is_portable
                tasks.append(
                    Task(
                        "colony",
                        work.colony(guess is not None),
                        arguments,
                        is_portable,
                        stages[-1:],
                    )
                )
        needs = stages + colonies
        tasks.append(Task("merge", work.merged, (limits.least, members), portable, needs))
        return [*colonies, len(tasks) - 1]

    def refit(self, sources: Sources, candidates: list[Candidate]) -> dict[Candidate, float]:
        gains = {}
        for candidate, record in self._on_each("joint", _refit, candidates)[1].items():
            source = source_in(record, candidate.family.name)
            signal = signal_in(record, self._residual, source)
            if (gain := select.gain(self._residual, candidate.source, source, signal)) > 0:
                sources.subtract(candidate, source, signal)
                gains[candidate] = gain
        return gains

    def swaps(self, leads: dict[Candidate, float], is_last: bool) -> dict[Candidate, Record]:
        def add(tasks: list[Task], candidate: Candidate) -> list[int]:
            work = candidate.follow_up(self._residual, self._settings)
            seed = [self._seed, candidate.number, candidate.rounds]
            arguments = work, leads[candidate], is_last, seed
            tasks.append(Task("swap", swapped, arguments, work.is_portable))
            return [len(tasks) - 1]

        tried = [c for c, lead in leads.items() if c.snr > _WORTH_A_LOOK or lead < 0]
        return {candidate: record for candidate, (record,) in self._results(tried, add).items()}

    def share_error_sizes(self, sources: Sources) -> None:
        fitted = [candidate for candidate in sources.found if not candidate.carried]
        for candidate, record in self._on_each("error", error_size.evidences, fitted)[1].items():
            candidate.note_error_evidences(record["gains"])
        if not (gains := {c: c.error_evidences for c in sources.found if c.error_evidences}):
            return
        sizes = dict(zip(gains, shared_sizes(np.array(list(gains.values()))), strict=True))

        def add(tasks: list[Task], candidate: Candidate) -> list[int]:
            work = candidate.follow_up(self._residual, self._settings)
            arguments = work, sizes[candidate], [self._seed, candidate.number]
            tasks.append(Task("error", error_size.fitted_at, arguments, work.is_portable))
            return [len(tasks) - 1]

        # Only a correction can hold an onset.
        sizes |= {c: size_of(c.source) for c in sizes if onset_of(c.source) and not sizes[c]}
        changed = [
            c for c, size in sizes.items() if abs(size - size_of(c.source)) > _SAME_SIZE * size
        ]
        for candidate, (record,) in self._results(changed, add).items():
            source = source_in(record, candidate.family.name)
            sources.subtract(candidate, source, signal_in(record, self._residual, source))

    def final_modes(self, found: list[Candidate]) -> dict[Candidate, FinalModes]:
        works, peaks = self._on_each("peaks", other_peaks, found)
        portable = all(work.is_portable for work in works.values())

        def add(tasks: list[Task], candidate: Candidate) -> list[int]:
            work, record, first = works[candidate], peaks[candidate], len(tasks)
            best = float(record["scores"][0, 0])
            for source, scores in zip(
                sources_in(record, work.waveform), record["scores"], strict=True
            ):
                tasks.append(Task("mode", final_mode, (work, source, scores, best), portable))
            own = range(first, len(tasks))
            tasks.append(Task("mode", listed_modes, (work,), portable, needs=own, kept=False))
            return [len(tasks) - 1]

        results: dict[Candidate, Any] = self._results(peaks, add)
        return {candidate: modes for candidate, (modes,) in results.items()}

    def _on_each(
        self, name: str, function: Any, candidates: list[Candidate]
    ) -> tuple[dict[Candidate, FollowUp], dict[Candidate, Record]]:
        """Run one function on each candidate's follow-up, and leave out those on which it fails."""
        works = {}

        def add(tasks: list[Task], candidate: Candidate) -> list[int]:
            works[candidate] = work = candidate.follow_up(self._residual, self._settings)
            tasks.append(Task(name, function, (work,), work.is_portable))
            return [len(tasks) - 1]

        results = self._results(candidates, add)
        return works, {candidate: record for candidate, (record,) in results.items()}

    def fit_jointly(self, sources: Sources, glitches: GlitchRemover) -> None:
        """Maximise the likelihood of the sources' sum, by refitting each to what the others leave.

        The kicks take part too. Most sources hardly overlap, so all take their step at once. After
        the first sweep, only those near one that has moved go on. Those that an update has carried
        over take part only then.
        """
        found = sources.found
        active = [candidate for candidate in found if not candidate.carried]
        for sweep in range(_MOST_SWEEPS):
            gains = self.refit(sources, active)
            moved = [candidate.track.end for candidate in gains]
            by_kicks = glitches.refit(moved if sweep else None)
            if sum(gains.values()) + by_kicks < convergence.TOLERANCE:
                break
            active = [c for c in found if any(_pulls(other, c) for other in gains)]
            if by_kicks > convergence.TOLERANCE:
                active += [candidate for candidate in gains if candidate not in active]


def _pulls(moved: Candidate, other: Candidate) -> bool:
    return moved is not other and abs(moved.track.end - other.track.end) < _NEAR


def _refit(work: FollowUp) -> Record:
    """A source at its peak in what the others now leave."""
    is_plain = not size_of(work.source) and work.allowance != ANY_ERROR
    solution = (work.at_own_size if is_plain else work).refined(work.best)
    return recorded(solution.source, None if solution.source == work.source else solution.signal)
