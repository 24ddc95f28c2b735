"""The search with one waveform: propose, follow up, subtract, and again until nothing is left."""

from __future__ import annotations

from spinmbh.data.residual import Residual
from spinmbh.data.tdi import TDIData
from spinmbh.fitting.family import Family
from spinmbh.parallel.runner import Runner
from spinmbh.search import catalogue, diagnosis
from spinmbh.search.result import SearchResult
from spinmbh.search.rounds import Rounds
from spinmbh.search.settings import Settings
from spinmbh.search.triggers.inspirals import InspiralProposer
from spinmbh.search.triggers.mergers import MergerProposer
from spinmbh.search.triggers.proposals import Proposer

#: A search with a merger begins with this many of the loudest triggers, which decide its waveform.
_FIRST_TRIGGERS = 3


class Stages:
    """A search that has taken up its loudest triggers, and can be advanced round by round.

    Parameters
    ----------
    like
        One that has only just begun, with the same band. Its whitened data and triggers are taken
        over, since they are what this one would find.
    """

    def __init__(
        self, data: TDIData, family: Family, settings: Settings, runner: Runner, seed: int,
        like: Stages | None = None,
    ) -> None:  # fmt: skip
        self.family, self.settings = family, settings.following(family)
        self._runner, self._seed, self._model = runner, seed, data.known_instrument()
        self.residual: Residual
        self._proposer: Proposer
        if like is None:
            self.residual = Residual(data, self.settings.band, (), family.rings_down, runner.each)
            diagnosis.settle_noise(self.residual, self.settings, runner, self._model)
            kind = MergerProposer if family.rings_down else InspiralProposer
            self._proposer = kind(self.residual, self.settings, runner)
            self._first = self._proposer.loud([], _FIRST_TRIGGERS)
        else:
            self.residual = like.residual.fork()
            self._proposer, self._first = like._proposer.fork(self.residual), like._first
        self.rounds = Rounds(self.residual, family, self._proposer, self.settings, runner, seed)
        self.rounds.take_up(self._first)

    def finish(self) -> SearchResult:
        """Find the other sources, and fit all together."""
        residual, settings, runner = self.residual, self.settings, self._runner
        if self._first:
            self._follow_loud()
        # The noise is measured again, now that no loud source can bias it.
        warnings = diagnosis.settle_noise(residual, settings, runner, self._model)
        self._follow_faint()
        detections = catalogue.detections(residual, settings, runner, self.rounds.found)
        outside = [d for d in detections if not catalogue.is_wanted(d, settings)]
        detections = [d for d in detections if d not in outside]
        warnings += [diagnosis.left_out(detection) for detection in outside]
        spectrum, bursts = residual.spectrum(), self._proposer.bursts()
        warnings += diagnosis.of_residual(
            residual, self.family, settings, spectrum, bursts, detections
        )
        return SearchResult(
            detections=tuple(detections),
            settings=settings,
            seed=self._seed,
            instrument=residual.whitener.instrument,
            glitches=tuple(sorted(residual.gates)),
            warnings=tuple(warnings),
            templates=sum(candidate.templates for candidate in self.rounds.taken_up),
        )

    def _follow_loud(self) -> None:
        """Mergers are taken up as they come to light, so that few rounds wait on one source."""
        rounds = self.rounds
        if not self.family.rings_down:
            rounds.follow_up([])
        while True:
            triggers = [] if rounds.full else self._proposer.loud(rounds.known, None, rounds.moving)
            if self.family.rings_down:
                rounds.take_up(triggers)
                goes_on = rounds.advance()
            else:
                rounds.follow_up(triggers)  # even with none, since a glitch may have been left out
                goes_on = False
            if not (triggers or goes_on):
                break

    def _follow_faint(self) -> None:
        """Each source hides fainter ones, so a scan is repeated for as long as it finds any."""
        rounds, proposer = self.rounds, self._proposer
        while not rounds.full:
            while not rounds.full and rounds.follow_up(proposer.late(rounds.known)):
                pass
            found = False
            while not rounds.full and (triggers := proposer.faint(rounds.known)):
                found |= rounds.follow_up(triggers)
                if not self.family.rings_down:  # the survey looks next at what they uncover
                    break
            if rounds.full or not found:
                break
            self._follow_loud()
