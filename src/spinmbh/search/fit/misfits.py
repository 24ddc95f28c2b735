"""Puts the one test to each signal that may only be what a known source's waveform lacks.

A source's error must at first be credible, so that it hides no neighbour. It is allowed any size
once it has beaten a neighbour in the test, or once none has turned up.
"""

from spinmbh.data.whitened import Whitened
from spinmbh.fitting.correction import ANY_ERROR
from spinmbh.model.constants import DAY
from spinmbh.model.track import AnyTrack, at_merger
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.method import Method
from spinmbh.search.fit.sources import Sources
from spinmbh.search.glitches.finding import FAINTEST, Glitch
from spinmbh.search.scans.scanner import Scanner
from spinmbh.search.scans.trigger import Trigger
from spinmbh.search.select import error_explains, is_lost_beside, is_lost_in_failure
from spinmbh.search.settings import Settings

#: Two sources that merge within this time of each other may share the loud part of a track.
_OVERLAPPING = 15 * DAY


class Misfits:
    """Tells the sources' misfits from further sources and from glitches."""

    def __init__(
        self, sources: Sources, method: Method, scanner: Scanner, settings: Settings
    ) -> None:
        self._sources, self._method = sources, method
        self._scanner, self._settings = scanner, settings

    def explain_glitch(self, glitch: Glitch) -> bool:
        """Return whether a glitch is a misfit."""
        beside = [c for c in self._sources.found if at_merger(c.track, glitch.moment)]
        signal = self._sources.residual.signal(glitch.kick) if beside and glitch.kick else None
        restrained = [known for known in beside if known.is_restrained]
        if known := self._explaining(restrained, signal, (glitch.score - FAINTEST) / 2):
            self._allow_any_error([known])
            return True
        if failed := [known for known in beside if known.has_failed and self._may_err(known)]:
            self._scanner.avoid(Trigger(failed[0].track, glitch.score))
        return bool(failed)

    def explain_fit(self, track: AnyTrack, signal: Whitened, gain: float) -> bool:
        """Return whether a new fit, which would gain some penalised ln L, is a misfit."""
        known = self._explaining(self._near(track), signal, gain)
        if known and known.is_restrained:
            self._allow_any_error([known])
        return known is not None

    def drop_needless(self) -> bool:
        """Drop the sources that a louder one's error now explains. Return whether any were."""
        sources, count = self._sources, len(self._sources.found)
        for fit in sorted((c for c in sources.found if not c.carried), key=lambda c: c.snr):
            assert fit.source is not None
            gain = (fit.significance(sources.residual) ** 2 - self._settings.threshold**2) / 2
            louder = [known for known in self._near(fit.track) if known.snr > fit.snr]
            others = [known for known in sources.found if known is not fit]
            if is_lost_in_failure(sources.residual, others, fit.trigger, fit.is_ill_fitted):
                sources.drop(fit)
            elif is_lost_beside(others, fit.trigger, is_final=True):
                for neighbour in louder:
                    neighbour.reopen()
                sources.drop(fit)
            elif known := self._explaining(louder, sources.residual.signal(fit.source), gain, True):
                sources.drop(fit)
                self._allow_any_error([known])
        return len(sources.found) < count

    def accept_the_rest(self) -> bool:
        """Allow any error to the sources that still leave a residual. Return whether any do."""
        if left := [c for c in self._sources.found if c.is_restrained and c.leaves_residual]:
            self._allow_any_error(left)
        return bool(left)

    def _may_err(self, known: Candidate) -> bool:
        """A slow model is corrected only at the very end."""
        return bool(known.allowance.size or known.family.proxy)

    def _near(self, track: AnyTrack) -> list[Candidate]:
        return [c for c in self._sources.found if abs(c.track.end - track.end) < _OVERLAPPING]

    def _explaining(
        self, near: list[Candidate], signal: Whitened | None, gain: float,
        is_subtracted: bool = False,
    ) -> Candidate | None:  # fmt: skip
        for known in (candidate for candidate in near if candidate.allowance.size):
            work = known.follow_up(self._sources.residual, self._settings)
            if error_explains(work, signal, gain, is_subtracted):
                return known
        return None

    def _allow_any_error(self, candidates: list[Candidate]) -> None:
        for candidate in candidates:
            candidate.allow(ANY_ERROR)
        self._method.refit(self._sources, candidates)
        for candidate in candidates:
            candidate.note_residual(self._sources.residual)
