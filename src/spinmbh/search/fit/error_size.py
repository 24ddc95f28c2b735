"""Each source's last fit, at the size of the waveform's error that all sources suggest for it.

A slow model's templates have no distortions of their own. Its proxy stands in: fitted to the slow
signal, and then to the residual plus that fit.
"""

from dataclasses import replace

import numpy as np

from spinmbh.data.excerpt import Excerpt
from spinmbh.fitting.correction import ANY_ERROR, Allowance
from spinmbh.parallel.journal import Record
from spinmbh.search.fit.records import recorded, source_in
from spinmbh.search.fit.work import FollowUp

#: The proxy searches the modes again under the error, in one round of this many colonies.
_COLONIES = 4


def _by_proxy(work: FollowUp) -> FollowUp:
    if not (proxy := work.family.proxy):
        return work
    w, signal = work.excerpt.whitener, work.excerpt.signal(work.best)
    fit = proxy.fit_to(w, work.settings.prior, work.best, signal)
    excerpt = Excerpt(w, work.excerpt.series, fit.source, fit.signal)
    return replace(work, waveform=proxy.family.name, excerpt=excerpt, source=fit.source)


def evidences(work: FollowUp) -> Record:
    """Return the "gains" in ln evidence for each size."""
    fast = _by_proxy(work)
    plain = fast.heterodyne.whole(fast.excerpt.series, fast.best)
    return {"gains": fast.heterodyne.reference(plain, fast.best).log_gains}


def fitted_at(work: FollowUp, size: float, seed: list[int]) -> Record:
    """Return a source's solution at a size."""
    fast = replace(_by_proxy(work), allowance=Allowance(size))
    solution = fast.refined(fast.best)
    if not (proxy := work.family.proxy):
        return recorded(solution.source, solution.signal)

    w, source, signal = work.excerpt.whitener, solution.source, solution.signal
    excerpt = Excerpt(w, fast.excerpt.data() - signal, source, signal)
    again = replace(fast, excerpt=excerpt, source=source, allowance=ANY_ERROR)
    staged = again.staged(None, -np.inf)
    colonies = [again.colony()(i, None, [*seed, i], staged) for i in range(_COLONIES)]
    best = source_in(again.merged(0.0, [0] * _COLONIES, staged, *colonies), fast.waveform)
    best = max(fast.refined(best), solution, key=lambda each: each.log_l).source
    return recorded(
        proxy.corrected(work.excerpt, work.heterodyne, fast.heterodyne, fast.best, best)
    )
