"""A cheap look for eccentricity in what a circular fit leaves.

The first upper sidebands are linear in e exp(il), and follow the fit's own phase but for the
periastron's advance. So one matched filter on the inspiral's tones gives both. An eccentric signal
has biased the fit, and leaves its phase early on. The filter therefore tries every time to begin,
and several rates of advance.

Over many cycles, an eccentricity with inaudible sidebands can still change the phase. The circular
fit takes most of that up, so only an eccentric fit can tell.
"""

from dataclasses import replace

import numpy as np

from spinmbh.data.excerpt import Excerpt
from spinmbh.data.whitening import Whitener
from spinmbh.families.base import FirstGuess
from spinmbh.families.eccentric.coordinates import EccentricCoordinates
from spinmbh.families.eccentric.heterodyne import EccentricReduction
from spinmbh.families.eccentric.sidebands import SIDEBANDS
from spinmbh.families.eccentric.state import ECCENTRICITY, EccentricModel
from spinmbh.families.eccentric.track import EccentricTrack
from spinmbh.families.phenomt.detail import rough_detail
from spinmbh.fitting.heterodyne import Heterodyne
from spinmbh.model.prior import MOST_ECCENTRIC

#: The eccentricity of the filter, which is far too small to change the orbit's phase.
_PROBE = 1e-7
#: A sideband is followed from where it would hold this share of the squared SNR, at e = 0.005.
_FAINT = 1e-8
#: The advance is tried at so many rates, which differ by this share at most. They are close enough
#: that neighbours differ by the last number of radians, RMS.
_RATES, _MOST_OFF, _APART = 41, 0.15, 0.5
#: Noise gives this squared SNR once in 8,000 trials, and the filter makes some tens that differ.
_EVIDENT = 18.0
#: The filter's eccentricity can be off by half, and a fit's phase then by a cycle. So one that is
#: seen is tried at these multiples.
_MULTIPLES = np.array([1.0, 0.65, 1.5])
#: In radians, RMS: twice what the phases of two circular models differ by.
_NOTABLE_PHASE = 0.3


def first_guess(excerpt: Excerpt, fitted: Heterodyne, snr: float) -> FirstGuess:
    """Return `Family.extended`."""
    assert excerpt.restored is not None
    (circular,), amplitudes = fitted.states_of(excerpt.restored)
    model, row = EccentricModel.like(fitted.nodes.model), np.append(circular, [_PROBE, 0.0])
    track = EccentricTrack.through(row, model.epoch, model.origin)
    detail = rough_detail(model, track, snr, np.inf, False)._replace(negligible=1.0, faint=_FAINT)
    reduction = EccentricReduction(excerpt.whitener, model, track, detail)
    nodes = reduction.likelihood

    # The upper sidebands' tones, the latest first.
    tones = np.flatnonzero(SIDEBANDS[nodes.tone_carriers, 1] == 1)[::-1]
    data, template = (
        summary.view(complex).reshape(-1, 2)[tones]
        for summary in (reduction(excerpt.series), nodes.templates(row[None], amplitudes)[0])
    )
    matches, powers = np.vecdot(template, data), np.vecdot(template, template).real
    if not powers.any():
        return FirstGuess([nodes.source_at(row, amplitudes[0])], is_seen=False, may_hide=False)
    t = nodes.times[nodes.tone_nodes[tones]]
    advance = np.subtract(*track.motion(t)[0])
    spread = float(np.cov(advance, aweights=powers, ddof=0)) ** 0.5 + 1e-9
    offsets = np.linspace(-1, 1, _RATES) * min(_MOST_OFF, _APART * (_RATES // 2) / spread)
    sums = np.cumsum(matches * np.exp(-1j * np.outer(offsets, advance)), axis=1)
    held = np.cumsum(powers) + 1e-300
    scores = np.abs(sums) ** 2 / held
    rate, last = np.unravel_index(scores.argmax(), scores.shape)

    middle = int(np.searchsorted(held, held[last] / 2))
    turn = np.angle(sums[rate, last]) + offsets[rate] * advance[middle]
    e, is_seen = _PROBE * abs(sums[rate, last]) / held[last], bool(scores.max() > _EVIDENT)
    unheard = min(_PROBE * np.sqrt(_EVIDENT / held[-1]), MOST_ECCENTRIC / 2)
    dephasing = _dephasing(excerpt.whitener, track, unheard)
    if not is_seen:  # the dephasing goes as e², and the guess has a radian of it at most
        e = min(e, unheard / np.sqrt(max(dephasing, 1)))
    rows = np.tile(row, (_MULTIPLES.size if is_seen else 1, 1))
    rows[:, ECCENTRICITY] = np.minimum(e * _MULTIPLES[: len(rows)], MOST_ECCENTRIC / 2)
    track = replace(track, anomaly=track.anomaly + turn)
    rows = EccentricCoordinates.like(fitted.coordinates, track, t[middle]).on_track(rows)
    sources = [nodes.source_at(each, amplitudes[0]) for each in rows]
    return FirstGuess(sources, is_seen, dephasing > _NOTABLE_PHASE)


def _dephasing(whitener: Whitener, track: EccentricTrack, eccentricity: float) -> float:
    """The RMS phase that an eccentricity adds, less what the mass, time and phase can take up."""
    t, power = whitener.power_along(track)
    (phase, rate, _), weights = track.chirp(t), np.sqrt(power)
    added = weights * (replace(track, eccentricity=eccentricity).phase(t) - phase)
    free = np.column_stack([weights, weights * rate * track.mass, weights * phase])
    return float(np.linalg.norm(added - free @ np.linalg.lstsq(free, added)[0]))
