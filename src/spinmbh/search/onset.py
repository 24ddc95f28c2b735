"""Where a source's signal begins, if the data lack its early inspiral.

A simulated signal is often made from some frequency on, and so begins inside the data. To subtract
the model's earlier inspiral would then put a signal into the residual.
"""

from dataclasses import replace

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.model.correction import risen
from spinmbh.model.source import Source
from spinmbh.model.track import AnyTrack
from spinmbh.search import select

#: So many beginnings are tried, from the data's start to this many merger spans before the end.
_BEGINNINGS, _LATEST = 200, 25.0
#: The signal may rise over these shares of its length.
_RISES = np.array([0.02, 0.1, 0.2, 0.4])


def with_onset(residual: Residual, source: Source, track: AnyTrack) -> Source:
    """Return a subtracted, corrected source, with an onset if that gains penalised ln L."""
    w, own = residual.whitener, source.correction
    earliest, latest = track.end - w.t0, max(_LATEST * track.merger_span, track.end - w.end)
    if not own or own.carrier or own.onset or earliest <= latest:
        return source
    leads = np.geomspace(earliest, latest, _BEGINNINGS + 1)
    edges = ((earliest - leads) / w.dt).astype(int)
    signal, left = (
        w.main_band(series, 0, min(int(edges[-1]), w.n))
        for series in (residual.signal(source), residual.series)
    )
    bins = np.searchsorted(edges[1:-1], np.arange(signal.shape[1]), "right")
    matches, powers = (np.bincount(bins, (signal * x).sum(0), _BEGINNINGS) for x in (left, signal))

    onsets = [(begin, begin * (1 - rise)) for begin in leads.tolist() for rise in _RISES.tolist()]
    absent = 1 - np.array([risen(np.sqrt(leads[:-1] * leads[1:]), onset) for onset in onsets])
    gains = -absent @ matches - absent**2 @ powers / 2
    if gains.max() < select.DECISIVE:
        return source
    penalty = own.penalty + select.DECISIVE
    cut = replace(source, correction=replace(own, onset=onsets[gains.argmax()], penalty=penalty))
    return cut if select.gain(residual, source, cut, residual.signal(cut)) > 0 else source
