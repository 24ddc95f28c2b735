"""TDI and the whitening at single frequencies, as the kernel takes them (`Tone` in phenomt.h).

They are the part of the envelope, in equation (2) of docs/likelihood.md, that no source changes.
"""

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitening import Whitener
from spinmbh.model.light_paths import link_weights
from spinmbh.model.orbit import Orbit


def spacecraft_at(orbit: Orbit, t: Floats) -> tuple[Floats, Floats]:
    """Return LISA's centre, shape (n, 3), and the spacecraft about it, shape (n, 3, 3)."""
    positions = np.stack([orbit.position(i, t) for i in range(3)], axis=1)
    centre = positions.mean(axis=1)
    return centre, positions - centre[:, None]


def tone_rows(
    whitener: Whitener, t: Floats, f: Floats, spacecraft: Floats, weights: Floats
) -> Floats:
    """Return the tones at times and frequencies, for the spacecraft of each.

    Second-generation TDI is the first's times a factor that has a null. The whitening divides by
    that factor but for a narrow dip, which goes on the data's side as the noise's lines do. So
    within the dip a tone passes over to the first generation, and stays smooth in frequency.
    """
    instrument, weighting = whitener.instrument, whitener.bands[-1].weighting
    arms = np.linalg.norm(spacecraft - np.roll(spacecraft, -1, axis=-2), axis=-1)
    delays = np.exp(-2j * np.pi * f[:, None] * arms)
    gain, dip = whitener.wide_gain(f) * weights, weighting.null_dip(f)
    whitened = link_weights(instrument.generation, delays).reshape(f.size, 12)
    whitened *= weighting.undoing_delays(gain, f)[:, None]
    if (near := dip < 1).any():
        round_trip = np.exp(-4j * np.pi * instrument.arm_length * f[near])
        factor = (gain * (1 - dip))[near] / (1 - round_trip) ** 2
        whitened[near] += link_weights(1.5, delays[near]).reshape(-1, 12) * factor[:, None]
    if whitener.swing is not None:
        whitened = (whitener.swing.weights(t, f) @ whitened.reshape(-1, 2, 6)).reshape(-1, 12)
    return np.ascontiguousarray(np.hstack([delays, whitened])).view(float)


def rough_about(whitener: Whitener, f: Floats, spread: Floats | float) -> Floats:
    """Return what the lines and the dip leave of tones that each stand for a range of frequencies.

    A tone's template is scaled by this and its data by the inverse. Their product is unchanged,
    and the template's square becomes that of the exact inner product.
    """
    w, ranges = whitener, (f - spread / 2, f + spread / 2)
    main, upper = (band.weighting.rough_between(*ranges) for band in (w, w.bands[-1]))
    return np.where(f < w.band[1], main, upper)
