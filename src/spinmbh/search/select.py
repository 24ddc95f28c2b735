"""Whether a trigger is a source of its own, or a part of one that has been found."""

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.model.track import at_merger
from spinmbh.search.consistency import is_consistent
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.scans.trigger import Trigger

#: Tracks are related within the first share of their frequency, and the same within the second. The
#: first is as far as a sideband or a rough trigger strays, and the second as far as two good fits
#: do.
RELATED, SAME = 0.12, 0.015
#: A fit of the opposite phase leaves this multiple of its own power. A trigger's own times begin
#: once it has gathered this share of its squared SNR.
_WORST_MISFIT, _EARLIEST = 4.0, 0.05
#: A fit that leaves this many times what it explains is a part of something else. A trigger's plain
#: template alone gets more than half of a real source.
_MOSTLY_LEFT = 4.0


def relative_of(
    residual: Residual, found: list[Candidate], trigger: Trigger, tolerance: float
) -> Candidate | None:
    """Return the loudest source that a trigger shares most of its power with."""
    w = residual.whitener
    relatives = [c for c in found if w.shared_power(trigger.track, c.track, tolerance) > 0.5]
    return max(relatives, key=lambda c: c.snr, default=None)


def is_residual_power(residual: Residual, found: list[Candidate], trigger: Trigger) -> bool:
    """Whether it lies on a much louder source's track, or where one is ill fitted."""
    if not found:
        return False
    misfit = found[0].family.misfit
    much_louder = [c for c in found if c.snr > misfit.snr_ratio * trigger.score**0.5]
    louder = relative_of(residual, much_louder, trigger, RELATED)
    if louder is not None and _could_leave(residual, louder, trigger):
        return True
    return any(
        abs(trigger.track.end - c.track.end) < misfit.reach
        and misfit.share * c.residual_power > trigger.score
        for c in found
        if c.snr**2 > trigger.score and c.rounds > 1
    )


def is_vetoed(residual: Residual, found: list[Candidate], fit: Candidate) -> bool:
    """Whether a subtracted fit only crosses something louder, which no source accounts for."""
    assert fit.source is not None
    track, others = fit.track, (c for c in found if c is not fit)
    is_alone = not any(
        at_merger(track, c.track.end) or at_merger(c.track, track.end) for c in others
    )
    if is_alone and residual.excess(track.end, track.merger_span) > _MOSTLY_LEFT * fit.snr**2:
        return True
    return not is_consistent(residual, fit.source)


def _could_leave(residual: Residual, louder: Candidate, trigger: Trigger) -> bool:
    """Whether a source is loud enough, at a trigger's own times, for its misfit to be that.

    A light binary's faint, early inspiral may cross the frequencies of a heavy merger.
    """
    assert louder.source is not None
    w, signal = residual.whitener, residual.signal(louder.source)
    t, share = w.power_along(trigger.track)
    begin, power = float(np.interp(_EARLIEST, np.cumsum(share), t)), 0.0
    for index, band in enumerate(w.bands):
        part = band.samples_between(begin, t[-1])
        power += float(np.sum(signal.samples(index, part.start, part.stop) ** 2))
    return trigger.score < _WORST_MISFIT * power
