"""Whether a source needs its family's extension: further parameters, such as an eccentricity.

The one test decides: a source is swapped for its extension if that gains enough penalised ln L. See
swap.py for the fits.
"""

from collections import Counter

import numpy as np

from spinmbh.fitting.correction import Allowance
from spinmbh.model.source import Source
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.method import Method
from spinmbh.search.fit.records import signal_in, source_in
from spinmbh.search.fit.sources import Sources
from spinmbh.search.select import DECISIVE

#: While its rounds go on, a source may lose so many swaps with each allowance for its error. An ill
#: fit shows signs of anything.
_MOST_LOST = 2


class Extensions:
    """Swaps sources for their extensions, and back. If those `are_required`, all end as one."""

    def __init__(self, sources: Sources, method: Method, are_required: bool) -> None:
        self._sources, self._method, self._are_required = sources, method, are_required
        self._tried: dict[Candidate, Source | None] = {}
        self._lost = Counter[tuple[Candidate, Allowance]]()

    def try_on(self, fitted: list[Candidate]) -> list[Candidate]:
        """Try the extension on some sources' new solutions. Return those that are swapped."""
        due = [c for c in fitted if c.family.extension and self._tried.get(c) != c.source]
        leads = {
            c: DECISIVE for c in due if self._lost[c, c.allowance] < _MOST_LOST and not c.failure
        }
        return self._swap(leads, is_last=False)

    def review(self) -> list[Candidate]:
        """Test every settled source, extended or not. Return those that are swapped."""
        fitted = [c for c in self._sources.found if not (c.carried or c.failure)]
        plain = [candidate for candidate in fitted if candidate.family.extension]
        extended = [candidate for candidate in fitted if candidate.family.base]
        if self._are_required:
            return self._swap(dict.fromkeys(plain, -np.inf), is_last=True)
        leads = dict.fromkeys(plain, DECISIVE) | dict.fromkeys(extended, -DECISIVE)
        return self._swap(leads, is_last=True)

    def _swap(self, leads: dict[Candidate, float], is_last: bool) -> list[Candidate]:
        self._tried |= {candidate: candidate.source for candidate in leads}
        residual, swapped = self._sources.residual, []
        for candidate, record in self._method.swaps(leads, is_last).items():
            if "parameters" not in record:
                self._lost[candidate, candidate.allowance] += "gain" in record
                continue
            other = candidate.family.extension or candidate.family.base
            assert other is not None
            source = source_in(record, other.name)
            candidate.change_family(other, record["modes"])
            self._sources.subtract(candidate, source, signal_in(record, residual, source))
            swapped.append(candidate)
        return swapped
