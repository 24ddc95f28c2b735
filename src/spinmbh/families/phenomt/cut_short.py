"""Binaries whose last cycles are cut off by the data's end, or by a gap.

The mergers' bank takes such an inspiral for the merger of a binary several times heavier, since it
charges each template for the power that the data do not hold. Here a chirp h is normalised by what
the window W leaves of it, at each time of arrival:

    ρ² = 2 |Σ d W h*|² / Σ W² |h|²,

summed over the two channels of the whitened data d.
"""

from dataclasses import replace

import numpy as np
from scipy.signal import fftconvolve

from spinmbh._types import Floats
from spinmbh.data.conditioning import FADE
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.model.prior import Prior

#: In units of a trigger's mass: it may be such an inspiral if it peaks within this time of an edge.
#: The bank puts a merger on the last cycles that it sees, and these are a few of them.
_NEAR = 200.0
#: The masses tried span these multiples of the trigger's, and neighbours differ by the last factor.
#: The bank takes the last frequency for a merger's, and so overestimates the mass.
_LIGHTEST, _HEAVIEST, _MASS_STEP = 0.1, 1.5, 1.05
#: In units of the mass: a chirp's length before its peak and after it, and the latest that it may
#: peak after the edge. The pre-merger scan has the later ones.
_INSPIRAL, _RINGDOWN, _LONGEST_LEAD = 1500.0, 60.0, 1000.0
#: Over so few cycles, a change of mass ratio or spin is nearly a change of mass and time.
_ASYMMETRY = 0.5
#: A chirp is worth a fit with this share of the trigger's score. It lacks the higher harmonics.
_GOOD = 0.25
#: A chirp of which the window leaves less than this share is only rounding error.
_LEAST_HELD = 1e-9


def guesses(
    whitener: Whitener, series: Whitened, prior: Prior, track: PhenomTrack, score: float
) -> list[PhenomTrack]:
    """Return the best chirp that an edge soon after a trigger cuts short, if one is good."""
    w, reach = whitener, _NEAR * track.mass + FADE
    edges = [start for start, _ in w.gaps_between(track.end, track.end + reach)] + [w.end]
    if not track.end - FADE < edges[0] < track.end + reach:
        return []
    lightest, heaviest = np.multiply(prior.total_masses(), SOLAR_MASS)
    lightest = max(_LIGHTEST * track.mass, lightest / 2)
    heaviest = min(_HEAVIEST * track.mass, 2 * heaviest)
    masses = np.exp(np.arange(np.log(lightest), np.log(heaviest), np.log(_MASS_STEP)))
    part = w.samples_between(edges[0] - FADE - _INSPIRAL * heaviest, edges[0] + reach)
    end = min(part.stop, w.n)
    window, begin = w.window[part.start : end], w.t0 + part.start * w.dt
    data = w.main_band(series, part.start, end) * window
    chirps = (_best_arrival(w, data, window, begin, edges[0], mass) for mass in masses.tolist())
    best, best_score = max(chirps, key=lambda pair: pair[1], default=(track, 0.0))
    return [best] if best_score > _GOOD * score else []


def _best_arrival(
    whitener: Whitener, data: Floats, window: Floats, begin: float, edge: float, mass: float
) -> tuple[PhenomTrack, float]:
    """The best chirp of one mass that peaks about an edge, and its score, from `begin` on."""
    w, track = whitener, PhenomTrack(mass, _ASYMMETRY, 0.0, 0.0, 0.0)
    t = np.arange(_RINGDOWN * mass, -_INSPIRAL * mass, -w.dt)  # backwards, for a convolution
    phase, rate, amplitude = track.chirp(t)
    size = amplitude * w.gain(rate / (2 * np.pi))
    first = max(int((edge - FADE - begin) / w.dt) - t.size, 0)
    products = fftconvolve(data[:, first:], [size * np.exp(-1j * phase)], axes=1)
    held = fftconvolve(window[first:] ** 2, size**2)
    arrivals = begin + w.dt * (first + np.arange(held.size)) - t[0]
    is_near = (edge - FADE < arrivals) & (arrivals < edge + _LONGEST_LEAD * mass)
    held[~is_near | (held <= _LEAST_HELD * held.max())] = np.inf
    scores = 2 * np.sum(np.abs(products) ** 2, axis=0) / held
    best = int(scores.argmax())
    return replace(track, arrival=float(arrivals[best])), float(scores[best])
