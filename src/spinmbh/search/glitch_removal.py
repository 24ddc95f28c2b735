"""Takes glitches out of the residual. A kick is fitted and subtracted; any other becomes a gap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.fitting.kick import BLOCK, KickLikelihood, exact_peak, is_near_gap, peak_beside_gap
from spinmbh.model.constants import DAY
from spinmbh.model.kick import Kick
from spinmbh.parallel.runner import Runner
from spinmbh.search.triggers.glitches import HALF_WIDTH, best_glitch

#: The squared SNR of the faintest glitch. A year of noise reaches about 40.
FAINTEST = 64.0
#: The general model of a glitch takes about this much more from noise than a kick does.
_MORE_FREEDOM = 10.0
#: A glitch is a kick if that explains this share of what the general model does.
_KICK_SHARE = 0.9
#: Near a gap, the exact model is tried if the one without gaps explains this share.
_WORTH_EXACT = 0.5
#: What this many gates within so many seconds have not removed is no glitch.
_MOST_GATES, _GATES_REACH = 8, 6e4
#: A glitch is alone if, within this time of it, it leaves less than this share of its own squared
#: SNR, beyond so many standard deviations of the noise's.
_ALONE_REACH, _ALONE_SHARE, _ALONE_ERRORS = 3600.0, 0.1, 3.0
#: A source or a glitch pulls at the fit of a kick within this time.
_NEAR = DAY
#: Kicks within this many seconds of each other are fitted in turn, up to this many times.
_PAIRED, _MOST_SWEEPS = 7200.0, 4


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


def remove(residual: Residual, runner: Runner, glitches: Sequence[Glitch]) -> list[float]:
    """Subtract or gate some glitches, and return the moments of those that were."""
    earlier, moments, gates = residual.kicks, list[float](), []
    for _, moment, kick in sorted(glitches, key=lambda glitch: -glitch.score):
        if any(abs(moment - other) < HALF_WIDTH for other in moments):
            continue  # two triggers of one glitch
        moments.append(moment)
        # Where one kick was not enough, the glitch is of another kind.
        failed = [other for other in earlier if abs(other.time - moment) < HALF_WIDTH / 2]
        if kick is not None and not failed and _exchanged(residual, None, kick) > FAINTEST / 4:
            continue
        for other in failed:
            residual.exchange(other, None)
            earlier.remove(other)
        gates.append((moment - HALF_WIDTH, moment + HALF_WIDTH))
    if gates:
        residual.gate(gates)
    # Of two kicks close together, the first was fitted with the other still in the data.
    paired = [t for t in moments if any(abs(kick.time - t) < _PAIRED for kick in earlier)]
    for _ in range(_MOST_SWEEPS if paired else 0):
        if refit(residual, runner, paired) < 1:
            break
    for verb, count in ("Subtracted", len(moments) - len(gates)), ("Left out", len(gates)):
        if count:
            runner.say(f"{verb} {count} glitch{'es' * (count > 1)}")
    return moments


def _exchanged(residual: Residual, old: Kick | None, new: Kick) -> float:
    """Put a kick, at its best size, in the place of another if that gains ln L; return the gain."""
    signal, data = residual.signal(new), residual.with_restored(old)
    if not (norm := signal.norm()) > 0:
        return 0.0
    snr = data.dot(signal) / norm
    new, signal = (
        replace(new, velocity=new.velocity * snr / norm, snr=abs(snr)),
        signal * (snr / norm),
    )
    if (gain := residual.gain(old, signal)) <= 0 or snr**2 < FAINTEST / 2:
        return 0.0
    residual.exchange(old, new, signal)
    return gain


def refit(residual: Residual, runner: Runner, times: Sequence[float] | None = None) -> float:
    """Fit again the kicks near some times, or all of them, and return the gain in ln L.

    One that a source's better fit has explained away is put back.
    """
    kicks = [
        kick
        for kick in residual.kicks
        if times is None or any(abs(kick.time - time) < _NEAR for time in times)
    ]

    def fitted(kick: Kick) -> Kick:
        if is_near_gap(residual.whitener, kick):
            return exact_peak(residual.whitener, residual.with_restored(kick), kick)
        return KickLikelihood(residual.whitener, residual.series, kick.time, kick).peak(kick)

    total = 0.0
    for old, new in zip(kicks, runner.each(fitted, kicks), strict=True):
        if min(new.snr, residual.matched_snr(old)) < np.sqrt(FAINTEST / 2):
            residual.exchange(old, None)
        else:
            total += _exchanged(residual, old, new)
    return total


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
