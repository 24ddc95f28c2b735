"""Whether a trigger or a fit is a glitch.

A merger can be as brief as a glitch, so the two models are fitted side by side.
"""

import numpy as np

from spinmbh.data.residual import Residual, excess
from spinmbh.data.stretch import Stretch
from spinmbh.data.whitened import Whitened
from spinmbh.fitting.wavelets import WaveletLikelihood
from spinmbh.model.source import Source, penalty_of
from spinmbh.model.track import AnyTrack
from spinmbh.search.glitches.finding import Glitch, glitch_near, is_alone, may_remove
from spinmbh.search.glitches.shapes import HALF_WIDTH
from spinmbh.search.scans.trigger import LOUD, Trigger

#: A trigger is not even fitted if a glitch leaves nothing beside it, and explains this many times
#: its squared SNR. That allows for a fit that gets twice what its trigger did. For a loud one it is
#: plain that nothing is left, and the second factor is enough.
_PLAIN_GLITCH, _LIKELY_GLITCH = 2.0, 1.05
#: A merger has ten parameters more than a glitch. Akaike's rule takes this off its squared SNR.
_MORE_FREEDOM = 2.0 * 10
#: A glitch that rings is three wavelets at most. More could also describe a heavy merger that no
#: model fits. They must beat the merger by these squared SNRs: the first by a margin, since both
#: models are free to follow the noise, and each further one by what it can take from that.
_WAVELET_LEADS = (10.0, 40.0, 70.0)
#: They are fitted only if the best of a grid has this share of the merger's squared SNR.
_WORTH_WAVELETS = 0.8


def plain_glitch(residual: Residual, series: Whitened, trigger: Trigger) -> Glitch | None:
    """Return a glitch that explains a trigger far better than a merger's fit could."""
    factor = _LIKELY_GLITCH if trigger.score > LOUD else _PLAIN_GLITCH
    glitch = _glitch_at(residual, series, trigger.track, factor * trigger.score)
    return glitch if glitch and is_alone(residual.whitener, series, glitch) else None


def glitch_behind(residual: Residual, track: AnyTrack, source: Source) -> Glitch | None:
    """Return the glitch that a subtracted source merely fits, if it does."""
    left, own = map(residual.whitener.without_upper, (residual.series, residual.signal(source)))
    explained = 2 * left.dot(own) + own.dot(own) - 2 * penalty_of(source) - _MORE_FREEDOM
    return _glitch_at(residual, residual.with_restored(source), track, explained)


def ringing_behind(residual: Residual, track: AnyTrack, source: Source) -> list[Glitch]:
    """Return the gates for a glitch that rings, if a subtracted source merely fits one.

    A heavy merger rings too. So the wavelets must beat its fit, and leave nothing but noise.
    """
    w, series = residual.whitener, residual.with_restored(source)
    if track.end > w.end + track.merger_span:
        return []
    stretch = Stretch.about(w, min(track.end, w.end))
    data, left = stretch.spectrum(series), stretch.spectrum(residual.series)
    explained = np.vdot(data, data).real - np.vdot(left, left).real - 2 * penalty_of(source)
    likelihood = WaveletLikelihood(stretch, data, max(track.merger_span, HALF_WIDTH))
    if likelihood.loudest(data, least := _WORTH_WAVELETS * explained)[0] <= max(least, 0):
        return []
    for lead, (score, (begin, end)) in zip(_WAVELET_LEADS, likelihood.fits(), strict=False):
        middle, reach = (begin + end) / 2, max((end - begin) / 2, track.merger_span)
        if score > explained + lead and score > excess(w, series, middle, reach):
            gates = np.arange(np.ceil((end - begin) / (2 * HALF_WIDTH)))
            moments = middle + 2 * HALF_WIDTH * (gates - gates.mean())
            return [Glitch(score, moment) for moment in moments if may_remove(residual, moment)]
    return []


def _glitch_at(
    residual: Residual, series: Whitened, track: AnyTrack, to_beat: float
) -> Glitch | None:
    """The best glitch at a track's end, if it explains more than some squared SNR."""
    w = residual.whitener
    if track.end > w.end + track.merger_span:
        return None
    reach = max(track.merger_span / 2, HALF_WIDTH)
    glitch = glitch_near(w, series, min(track.end, w.end), reach, to_beat)
    return glitch if glitch and may_remove(residual, glitch.moment) else None
