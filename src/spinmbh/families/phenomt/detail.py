"""How closely the two IMRPhenomT likelihoods follow a signal.

The rough one guides a colony's climbs, and is good to a few percent of the squared SNR. The fine
one is `Likelihood.near`, and is good to about a percent of the fall in ln L from its reference.
"""

import numpy as np

from spinmbh.families.phenomt.merger_segments import LAST_SHARE
from spinmbh.families.phenomt.reduction import Detail
from spinmbh.families.phenomt.state import Model
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.model.response import RINGDOWN_END

#: In units of the mass: the merger segment's fade, and how much ringdown it holds. They fill 128
#: samples and 512.
_ROUGH_FADE, _ROUGH_RINGDOWN = (215.0, 85.0), 62.0
_FINE_FADE, _FINE_RINGDOWN = (900.0, 250.0), 130.0
#: A remnant that spins fast rings for longer. That decays from the first time after the peak, and
#: is followed down to this SNR, but no further than the full response follows it.
_RINGS_FROM, _UNHEARD_RINGING = 15.0, 3.0
#: Seconds for which the whitening rings at LISA's best frequencies.
_WHITENING_RINGS = 240.0
#: Precession shifts a tone off its carrier, most of all near the merger. Below this mass in seconds
#: those cycles are the loudest, so the fine segment grows by up to this factor.
_LIGHT, _MOST_LONGER = 4.5, 2.2
#: In M·f: the rough tones reach the first of these, or the second if that is below so many Hz. LISA
#: then hears the (4,4) and (5,5) harmonics' ringdown much better than the dominant one's.
_USUAL_TOP, _HIGH_TOP, _BEST_FREQUENCIES = 0.16, 0.35, 1.8e-2
#: A heavy binary rings down far below LISA's best frequencies, so its faint tail counts too, up to
#: the band's top. The tail is left out of a binary lighter than this many seconds, and of one whose
#: SNR times its mass in seconds is below the second number.
_HEAVY, _FAINT_TAIL = 17.0, 1000.0
#: The nodes' spacing in s, over η, and the limits of that spacing. Precession turns by one to
#: three radians in a unit of s.
_COARSE_STEP, _STEP_LIMITS = 2.0, (0.25, 0.45)
#: Near the merger they are this share of the time left apart. The second share holds templates
#: whose chirp mass is a third off the reference's.
_GROWTH, _CAUTIOUS_GROWTH = 0.14, 0.06
#: The squared SNR that the fine likelihood may leave out of each harmonic's early inspiral. Noise
#: times what is left out enters ln L, and the estimate of a harmonic's size is rough.
_NEGLIGIBLE = 3e-5
#: An eccentric orbit's sidebands may lose this much in all, since they are many.
_FAINT_SIDEBANDS = 2.0
#: The rough one may leave out the first of these, or the second as a share of the whole. All
#: sidebands together may lose the third number times that.
_UNHEARD, _UNHEARD_SHARE, _OF_SIDEBANDS = 2.0, 3e-4, 4


def _step(track: PhenomTrack) -> float:
    return float(np.clip(_COARSE_STEP * track.eta, *_STEP_LIMITS))


def rough_detail(
    model: Model, track: PhenomTrack, snr: float, reach: float, in_doubt: bool
) -> Detail:
    """Return the detail of the stages. `in_doubt` allows for a wrong chirp mass."""
    top = _HIGH_TOP / track.mass
    if len(model.harmonics) == 1 or top > _BEST_FREQUENCIES:
        top = _USUAL_TOP / track.mass
    growth = _CAUTIOUS_GROWTH if in_doubt else _GROWTH
    negligible = max(_UNHEARD / max(snr, 10) ** 2, _UNHEARD_SHARE)
    faint = _OF_SIDEBANDS * negligible
    return Detail(_ROUGH_FADE, _ROUGH_RINGDOWN, top, _step(track), growth, reach, negligible, faint)


def fine_detail(track: PhenomTrack, snr: float) -> Detail:
    """Return the detail of the whole signal's likelihood."""
    longer = float(np.clip(_LIGHT / track.mass, 1, _MOST_LONGER))
    has_tail = track.mass > _HEAVY and snr * track.mass > _FAINT_TAIL
    audible = _RINGS_FROM + track.damping_time * np.log(snr / _UNHEARD_RINGING)
    ringdown = float(np.clip(audible / (1 - LAST_SHARE), _FINE_RINGDOWN, RINGDOWN_END))
    return Detail(
        fade=(longer * _FINE_FADE[0], longer * _FINE_FADE[1]),
        ringdown=max(ringdown, _WHITENING_RINGS / track.mass),
        top=np.inf if has_tail else _HIGH_TOP / track.mass,
        step=_step(track) * min((300 / snr) ** 0.15, 1),
        growth=_GROWTH,
        reach=np.inf,
        negligible=_NEGLIGIBLE / max(snr, 10) ** 2,
        faint=_FAINT_SIDEBANDS / max(snr, 10) ** 2,
    )
