"""The sources of a search, fitted again to other data of the same times, and in a given noise.

That is the step which a global fit repeats. Its other blocks own the noise and the glitches, so
neither is measured here, and nothing is scanned for.
"""

from spinmbh.data.residual import Residual
from spinmbh.errors import InputError
from spinmbh.search.loop import Search
from spinmbh.search.scans.scanner import Scanner
from spinmbh.search.scans.trigger import Trigger
from spinmbh.search.update import known_sources


class Refit(Search):
    """It goes straight to the last fit, of the sources of its job's `previous` search."""

    def _begin_with_noise(self) -> None:
        settings, runner = self.settings, self._runner
        self.residual = Residual(
            self._job.data, settings.band, (), self.family.is_wide, runner.each
        )
        self._scanner = Scanner(self.residual, self.family, settings, runner)

    def _first_triggers(self) -> list[Trigger]:
        assert self._job.previous is not None
        residual, rounds = self.residual, self.rounds
        known = known_sources(residual, self._job.previous)
        signals = self._runner.each(residual.signal, [d.best.source for d in known.values()])
        adopted = list(map(rounds.adopt, known.values(), signals))
        for candidate, earlier in zip(adopted, known.values(), strict=True):
            candidate.inherit(earlier, residual, is_carried=False)
        if known and residual.log_l_of(*(d.best.source for d in known.values())) < 0:
            raise InputError(
                f"{self._job.data.name}: the search's sources are not in these data; "
                "add their signals back to a residual"
            )
        return []

    def measure_noise(self) -> list[str]:
        return []

    def _find_faint_sources(self) -> None:
        self.residual.carry_lines()
