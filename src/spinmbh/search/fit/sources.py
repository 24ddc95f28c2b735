"""The sources so far."""

from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.model.source import Source
from spinmbh.search.fit.candidate import Candidate


class Sources:
    """The one owner of the sources that are subtracted from the residual.

    Attributes
    ----------
    found
        The candidates whose best solutions those are, in the order of their finding.
    """

    def __init__(self, residual: Residual) -> None:
        self.residual, self.found = residual, list[Candidate]()

    def subtract(self, candidate: Candidate, source: Source, signal: Whitened | None) -> None:
        """Subtract a candidate's new solution in the place of its last, if it has one."""
        residual, w = self.residual, self.residual.whitener
        residual.exchange(candidate.source if candidate in self.found else None, source, signal)
        track = candidate.family.track_of(w, source)
        candidate.take_solution(source, track, residual.signal(source).norm(), track.end > w.end)
        if candidate not in self.found:
            self.found.append(candidate)

    def drop(self, candidate: Candidate) -> None:
        """Put a source's signal back."""
        self.residual.exchange(candidate.source, None)
        self.found.remove(candidate)
