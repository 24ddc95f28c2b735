"""Finds glitches in the residual, and changes nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.data.stretch import BLOCK
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.fitting.kick import KickLikelihood, is_near_gap, peak_beside_gap
from spinmbh.model.kick import Kick
from spinmbh.model.track import AnyTrack
from spinmbh.parallel.runner import Runner
from spinmbh.search.glitches.shapes import HALF_WIDTH, best_glitch

#: The squared SNR of the faintest glitch. A year of noise reaches about 40.
FAINTEST = 64.0
#: The general model of a glitch takes about this much more from noise than a kick does.
_MORE_FREEDOM = 10.0
#: A glitch is a kick if that explains this share of what the general model does. A kick that leaves
#: more is better gated than subtracted.
_KICK_SHARE = 0.9
#: Near a gap, the exact model is tried if the one without gaps explains this share. A gap on one
#: side hides at most about half of a kick.
_WORTH_EXACT = 0.5
#: What this many gates within so many seconds have not removed is no glitch. They have then taken a
#: third of that time from the data.
_MOST_GATES, _GATES_REACH = 8, 6e4
#: A glitch is alone if, within this time of it, it leaves less than this share of its own squared
#: SNR, beyond so many standard deviations of the noise's. A merger has a quarter or more in its
#: inspiral.
_ALONE_REACH, _ALONE_SHARE, _ALONE_ERRORS = 3600.0, 0.1, 3.0
#: A glitch is sought within this many seconds of a merger at least. A slow kick reaches that far.
_BESIDE = 1e4
#: Within so many M of the peak, it waits until the merger's fit has come to rest. That is the last
#: cycle and the ringdown.
_PEAK = 25.0
#: The merger's fit takes up a part of it, so it may leave this share of its own squared SNR.
_ABSORBED = 0.6


class Glitch(NamedTuple):
    """A glitch's squared SNR in the main band, its moment, and its fit if it is a kick."""

    score: float
    moment: float
    kick: Kick | None = None


def glitch_near(
    whitener: Whitener, series: Whitened, time: float, reach: float, to_beat: float
) -> Glitch | None:
    """Return the best glitch within some seconds of a time, if its score is above another."""
    general, moment = best_glitch(whitener, series, time, reach)
    if general <= (to_beat := max(to_beat, FAINTEST)):
        return None
    likelihood = KickLikelihood(whitener, series, moment)
    kick = likelihood.peak(likelihood.loudest(time - reach - HALF_WIDTH, time + reach))
    if kick.snr**2 > _WORTH_EXACT * general and is_near_gap(whitener, kick):
        kick = peak_beside_gap(whitener, series, kick, moment)
        general = max(general, kick.snr**2)
    score, general = min(kick.snr**2, general), general - _MORE_FREEDOM
    glitch = Glitch(max(score, general), kick.time, kick)
    if score < _KICK_SHARE * general:
        glitch = Glitch(general, moment)
    return glitch if glitch.score > to_beat else None


def left_beside(whitener: Whitener, series: Whitened, glitch: Glitch) -> float:
    """Return the squared SNR about a glitch that it does not explain, and noise could not."""
    w, (begin, end) = whitener, glitch.kick.span if glitch.kick else (glitch.moment, glitch.moment)
    reach = _ALONE_REACH + (end - begin) / 2
    part = w.samples_between(begin - reach, end + _ALONE_REACH)
    samples = w.main_band(series, part.start, part.stop)
    noise = samples.size * min(2 * w.dt * np.ptp(w.band), 1)
    left = float(np.vdot(samples, samples)) - glitch.score
    return left - noise - _ALONE_ERRORS * float(np.sqrt(2 * noise))


def is_alone(whitener: Whitener, series: Whitened, glitch: Glitch) -> bool:
    """Whether a glitch explains nearly all the power about it."""
    return left_beside(whitener, series, glitch) < _ALONE_SHARE * glitch.score


def may_remove(residual: Residual, moment: float) -> bool:
    """Whether one more glitch near a moment is believable."""
    return sum(abs(start - moment) < _GATES_REACH for start, _ in residual.gates) < _MOST_GATES


def kick_beside(
    residual: Residual, track: AnyTrack, is_improving: bool, removed: Sequence[float]
) -> Glitch | None:
    """Return a kick that a subtracted merger leaves close by, if there plainly is one.

    `removed` are the moments of the glitches so far.
    """
    w, series = residual.whitener, residual.series
    if track.end > w.end + track.merger_span:
        return None

    def may_be_misfit(begin: float, end: float) -> bool:
        """A wrong mode leaves something like a kick at the peak."""
        return is_improving and begin - _PEAK * track.mass < track.end < end + _PEAK * track.mass

    # The general model goes first, since a kick's fit is slow beside a gap.
    time, reach = min(track.end, w.end), max(track.merger_span, _BESIDE)
    score, moment = best_glitch(w, series, time, reach)
    if score < FAINTEST or may_be_misfit(moment, moment):
        return None
    glitch = glitch_near(w, series, time, reach, 0.0)
    if glitch is None or glitch.kick is None:
        return None
    begin, end = glitch.kick.span
    is_known = any(abs(glitch.moment - other) < HALF_WIDTH for other in removed)
    if is_known or may_be_misfit(begin, (begin + end) / 2):
        return None
    return glitch if left_beside(w, series, glitch) < _ABSORBED * glitch.score else None


def faint_kicks(
    residual: Residual, runner: Runner, avoided: Sequence[tuple[float, float]]
) -> list[Glitch]:
    """Return the kicks that set off no trigger, but for those so many seconds about some times."""
    w, series = residual.whitener, residual.series
    edges = np.linspace(w.t0, w.end, int((w.end - w.t0) / (0.8 * BLOCK)) + 2)

    def best_after(index: int) -> Kick:
        likelihood = KickLikelihood(w, series, float(edges[index : index + 2].mean()))
        kick = likelihood.loudest(*edges[index : index + 2])
        return (
            kick
            if kick.snr**2 < 0.8 * FAINTEST
            else KickLikelihood(w, series, kick.time).peak(kick)
        )

    kicks = runner.each(best_after, range(edges.size - 1))
    glitches = [Glitch(kick.snr**2, kick.time, kick) for kick in kicks if kick.snr**2 > FAINTEST]
    return [
        glitch
        for glitch in glitches
        if all(abs(glitch.moment - time) > reach for time, reach in avoided)
        and is_alone(w, series, glitch)
    ]
