"""Where a source's signal begins, if the data lack its early inspiral.

A simulated signal is often made from some frequency on, and so begins inside the data. The model's
earlier inspiral would then bias the fit, and to subtract it would put a signal into the residual.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from spinmbh.data.residual import Residual
from spinmbh.model.correction import risen
from spinmbh.model.source import Source
from spinmbh.model.track import AnyTrack
from spinmbh.search import select
from spinmbh.search.fit.convergence import TOLERANCE
from spinmbh.search.fit.method import Method
from spinmbh.search.fit.sources import Sources

#: So many beginnings are tried, from the data's start to this many merger spans before the end.
_BEGINNINGS, _LATEST = 200, 25.0
#: The signal may rise over these shares of its length.
_RISES = np.geomspace(0.02, 0.5, 10)
#: A fit of the whole inspiral has bent its correction to hide what is absent. So the onset and the
#: other parameters are fitted in turn, so many times at most.
_MOST_TURNS = 4


def fit_onsets(sources: Sources, method: Method) -> bool:
    """Fit an onset to each source that needs one, and reopen those. Return whether any does."""
    due, changed = [c for c in sources.found if not (c.carried or c.failure)], False
    for _ in range(_MOST_TURNS):
        cuts = {c: with_onset(sources.residual, c.source, c.track) for c in due if c.source}
        if not (due := [candidate for candidate, cut in cuts.items() if cut != candidate.source]):
            break
        for candidate in due:
            sources.subtract(candidate, cuts[candidate], None)
            candidate.reopen()
        method.refit(sources, due)
        changed = True
    return changed


def with_onset(residual: Residual, source: Source, track: AnyTrack) -> Source:
    """Return a subtracted, corrected source with its best onset, if one gains decisively."""
    w, own = residual.whitener, source.correction
    earliest, latest = track.end - w.t0, max(_LATEST * track.merger_span, track.end - w.end)
    if not own or own.carrier or earliest <= latest:
        return source
    leads = np.geomspace(earliest, latest, _BEGINNINGS + 1)
    edges = ((earliest - leads) / w.dt).astype(int)
    whole = replace(source, correction=replace(own, onset=()))
    signal, left = (
        w.main_band(series, 0, min(int(edges[-1]), w.n))
        for series in (residual.signal(whole), residual.series)
    )
    bins = np.searchsorted(edges[1:-1], np.arange(signal.shape[1]), "right")
    matches, powers = (np.bincount(bins, (signal * x).sum(0), _BEGINNINGS) for x in (left, signal))

    onsets = [(begin, begin * (1 - rise)) for begin in leads.tolist() for rise in _RISES.tolist()]
    middles = np.sqrt(leads[:-1] * leads[1:])
    added = np.array([risen(middles, onset) for onset in onsets]) - risen(middles, own.onset)
    gains = added @ matches - added**2 @ powers / 2
    least = TOLERANCE if own.onset else select.DECISIVE
    if gains.max() < least:
        return source
    # Noise can favour a sharp rise far off, so take the one nearest to the posterior's mean.
    best = ((added - softmax(gains) @ added) ** 2 @ powers).argmin()
    cut = replace(source, correction=replace(own, onset=onsets[best]))
    return cut if select.gain(residual, source, cut, residual.signal(cut)) > least else source
