"""The one test of what is a source: the gain in penalised ln L from adding or swapping it.

The penalties are what its correction costs, and Occam's for its parameters. The waveform's error
takes up what a fit's model lacks, so a misfit gains nothing as a second source or as a glitch.
Where power is left all the same, as by a binary outside the prior, it counts as noise.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.model.source import Source, penalty_of
from spinmbh.search.consistency import is_consistent
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.work import FollowUp
from spinmbh.search.glitches.finding import Glitch
from spinmbh.search.glitches.shapes import HALF_WIDTH
from spinmbh.search.scans.trigger import CLOSEST, LOUD, Trigger

#: Tracks are related within the first share of their frequency, and the same within the second. The
#: first is as far as a sideband or a rough trigger strays, and the second as far as two good fits
#: do.
RELATED, SAME = 0.12, 0.015
#: Power that is left about a merger is spread over about this many numbers: two for each cycle of
#: each harmonic, in two channels.
_FREEDOM = 200.0
#: A signal is compared with a source's error if the first share of its power lies on that one's
#: track. With the second it may be a part of a source that every error has failed.
_OVERLAP, _MOSTLY = 0.1, 0.5
#: A signal's harmonics and sidebands lie between these multiples of its track's frequency.
_HARMONICS = (0.3, 3.5)
#: A fit of the opposite phase leaves this multiple of its own power. Another's times begin once it
#: has gathered this share of its squared SNR.
_OPPOSITE_PHASE, _EARLIEST = 4.0, 0.05
#: In ln L: a refit that gains less has only followed the noise.
_BY_NOISE = 10.0
#: The expected waveform is given up for one that is better by this much ln L. All of a fit's 15
#: parameters take less than that from noise.
DECISIVE = 8.0


def gain(residual: Residual, old: Source | None, new: Source, signal: Whitened) -> float:
    """Return what the penalised ln L would gain if a source took a subtracted one's place."""
    if new == old:
        return 0.0
    return residual.gain(old, signal) - penalty_of(new) + penalty_of(old)


def stands_out(residual: Residual, fit: Candidate, least: float) -> bool:
    """Whether a subtracted fit has some significance against what is left where it merges."""
    assert fit.source is not None
    variance = 1 + residual.excess(fit.track.end, fit.track.merger_span) / _FREEDOM
    return fit.significance(residual) ** 2 > variance * least**2 and is_consistent(
        residual, fit.source
    )


def relative_of(
    residual: Residual, found: list[Candidate], trigger: Trigger, tolerance: float
) -> Candidate | None:
    """Return the loudest source that a trigger shares most of its power with."""
    w = residual.whitener
    relatives = [c for c in found if w.shared_power(trigger.track, c.track, tolerance) > 0.5]
    return max(relatives, key=lambda c: c.snr, default=None)


def is_lost_in_failure(
    residual: Residual, found: list[Candidate], fit: Trigger, is_ill_fitted: bool = False
) -> bool:
    """Whether a fit or a trigger may be a part of a louder source that every error has failed.

    Nothing is then known of that one's signal, but for its rough track and its power at each time.
    Even that power may be far out, so it vouches only for a fit that is good in itself.
    But a merger right beside it may be the very cause, and is tried; see `is_lost_beside`.
    """
    w = residual.whitener
    t, share = w.power_along(fit.track)
    begin = float(np.interp(_EARLIEST, np.cumsum(share), t))
    for known in (c for c in found if c.has_failed and c.snr**2 > fit.score):
        assert known.source is not None
        if abs(fit.track.end - known.track.end) < CLOSEST:
            continue
        ratio = fit.track.frequency(t) / known.track.frequency(t)
        is_on_track = (_HARMONICS[0] < ratio) & (ratio < _HARMONICS[1]) & (t < known.track.end)
        signal, power = residual.signal(known.source), 0.0
        for index, band in enumerate(w.bands):
            part = band.samples_between(begin, t[-1])
            power += float(np.sum(signal.samples(index, part.start, part.stop) ** 2))
        if share @ is_on_track > _MOSTLY and (is_ill_fitted or fit.score < _OPPOSITE_PHASE * power):
            return True
    return False


def is_lost_beside(found: list[Candidate], fit: Trigger, is_final: bool = False) -> bool:
    """Whether a fit or a trigger may be only the misfit of a louder source that merges beside it.

    An inexact source's misfit is loudest there. So a neighbour must be loud, and in the end it must
    have made that source fit well.
    """
    beside = [
        c for c in found if abs(c.track.end - fit.track.end) < CLOSEST and c.snr**2 > fit.score
    ]
    return any(c.is_inexact if fit.score < LOUD else is_final and c.is_ill_fitted for c in beside)


def may_be_added(residual: Residual, found: list[Candidate], fit: Trigger) -> bool:
    """Whether a new fit may be a further source, and not only a better fit of a known one."""
    is_lost = is_lost_in_failure(residual, found, fit) or is_lost_beside(found, fit)
    return not (is_lost or relative_of(residual, found, fit, SAME))


def outlasts(residual: Residual, source: Source, glitch: Glitch) -> bool:
    """Whether a subtracted source keeps most of its gain once a glitch is removed as well."""
    signal, w = residual.signal(source), residual.whitener
    if glitch.kick:
        shared = 2 * signal.dot(residual.signal(glitch.kick))
    else:
        gate = w.samples_between(glitch.moment - HALF_WIDTH, glitch.moment + HALF_WIDTH)
        shared = float(np.sum(w.main_band(signal, gate.start, gate.stop) ** 2))
    return shared < signal.dot(signal) / 2


def gain_by_error(known: FollowUp) -> float:
    """Return what a source's penalised ln L would gain if its error could have any size."""
    plain = known.heterodyne.whole(known.excerpt.series, known.best)
    return max(_refit_in(known, plain)(plain.summary), 0.0)


def _refit_in(known: FollowUp, plain: Any) -> Callable[[Floats], float]:
    """What a source gains by a refit with an error of any size, in a likelihood's summary data."""
    heterodyne, source = known.heterodyne, known.best
    reference, own = heterodyne.reference(plain, source), heterodyne.template(plain, source)

    def by_refit(summary: Floats) -> float:
        held = float(own @ (summary - own / 2)) - penalty_of(source)
        return reference.best_log_l(summary) - held

    return by_refit


def error_explains(
    known: FollowUp, signal: Whitened | None, gained: float, is_subtracted: bool = False
) -> bool:
    """Whether a source's error, at any size, makes another signal needless.

    That has `gained` some penalised ln L with the source held. A glitch that would be left out has
    no signal.
    """
    if signal is None:
        return gain_by_error(known) > max(gained, _BY_NOISE)
    shared = known.heterodyne.whole(signal, None).summary
    if shared @ shared < _OVERLAP * signal.dot(signal):
        return False
    plain = known.heterodyne.whole(known.excerpt.series, known.best)
    by_refit, with_signal = _refit_in(known, plain), plain.summary + is_subtracted * shared
    lost = by_refit(with_signal) - by_refit(with_signal - shared)
    return lost > max(gained, _BY_NOISE)
