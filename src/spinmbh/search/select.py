"""The one test of what is a source: the gain in penalised ln L from adding or swapping it.

The penalties are what its correction costs, and Occam's for its parameters. The waveform's error
takes up what a fit's model lacks, so a misfit gains nothing as a second source or as a glitch. Where
power is left all the same, as by a binary outside the prior, it counts as noise.
"""

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.model.constants import DAY
from spinmbh.model.source import Source, penalty_of
from spinmbh.search.consistency import is_consistent
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.scans.trigger import Trigger
from spinmbh.search.settings import Settings

#: Tracks are related within the first share of their frequency, and the same within the second. The
#: first is as far as a sideband or a rough trigger strays, and the second as far as two good fits
#: do.
RELATED, SAME = 0.12, 0.015
#: Power that is left about a merger is spread over about this many numbers: two for each cycle of
#: each harmonic, in two channels.
_FREEDOM = 200.0
#: A source's error is heard from this many seconds before its merger, to so many of its spans after.
_BEFORE, _AFTER = 15 * DAY, 1.0
#: In ln L: a refit that gains less has only followed the noise.
_ROOM = 10.0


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


def may_be_added(residual: Residual, found: list[Candidate], fit: Trigger) -> bool:
    """Whether a new fit may be a further source, and not only a better fit of a known one.

    No two binaries share a track, and none can be told on that of one which every error has failed.
    """
    failed = [c for c in found if c.is_ill_fitted and not c.is_restrained]
    relatives = (relative_of(residual, *pair) for pair in ((found, fit, SAME), (failed, fit, RELATED)))
    return not any(relatives)


def better_explained_by(
    residual: Residual, settings: Settings, found: list[Candidate], time: float,
    signal: Whitened | None, gained: float,
) -> Candidate | None:  # fmt: skip
    """Return a source whose waveform's error, at any size, makes a new signal needless.

    That merges or strikes at `time`, and has `gained` some penalised ln L with the other sources
    held. A glitch that would be left out has no signal.
    """
    for known in found:
        if not (known.is_restrained and -_AFTER * known.track.merger_span < known.track.end - time < _BEFORE):
            continue
        work = known.follow_up(residual, settings)
        heterodyne = work.heterodyne
        plain = heterodyne.whole(work.excerpt.series, work.best)
        reference, own = heterodyne.reference(plain, work.best), heterodyne.template(plain, work.best)

        def room(summary: Floats) -> float:
            """What the known source would gain, if it were fitted anew."""
            held = own @ (summary - own / 2) - penalty_of(work.best)
            return reference.best_log_l(summary) - held

        after = 0.0 if signal is None else room(plain.summary - heterodyne.whole(signal, None).summary)
        if room(plain.summary) - after > max(gained, _ROOM):
            return known
    return None
