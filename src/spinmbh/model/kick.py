"""A glitch that is a kick to one test mass.

The acceleration rises and decays as the difference of two exponentials. It changes the mass's
velocity by Δv, whose spectrum is

    Δv exp(−iωt₀) / [iω (1 + iωτ₁)(1 + iωτ₂)].

The mass takes part in two links: the one that ends at it, and one light time later the one back.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.errors import InputError
from spinmbh.model import fft
from spinmbh.model.channels import AE_FROM_XYZ
from spinmbh.model.constants import LIGHT_SPEED
from spinmbh.model.filters import PASSBAND, smooth_step
from spinmbh.model.instrument import Instrument
from spinmbh.model.light_paths import link_weights

#: Test mass ij is on spacecraft i, and faces spacecraft j.
TEST_MASSES = (12, 21, 23, 32, 31, 13)
#: The range of τ₁ + τ₂ in seconds. Faster kicks all look alike, and slower ones lie below the band.
DECAYS = (2.0, 2e4)
#: In decay times: a kick's acceleration has fallen to a percent after the first, and its TDI series
#: is followed for the second.
_LASTS, _FOLLOWED = 7.0, 25.0
#: The low-pass filter of a kick's series rings for this many samples.
_RINGING = 200


@dataclass(frozen=True)
class Kick:
    """One glitch, as the search fitted and subtracted it.

    Attributes
    ----------
    time, rise, decay
        When it begins, and τ₁ and τ₂, in seconds.
    test_mass
        12 is the one on spacecraft 1 that faces spacecraft 2, and so on.
    velocity
        Δv along its arm, in m/s. It is positive if it raises the frequency that is received.
    snr
        In the noise of its own time.
    """

    time: float
    rise: float
    decay: float
    test_mass: int
    velocity: float
    snr: float = 0.0

    def __post_init__(self) -> None:
        is_finite = np.isfinite([self.time, self.velocity, self.snr]).all()
        is_brief = 0 <= self.rise <= self.decay <= 2 * DECAYS[1]
        if not (is_finite and is_brief and self.test_mass in TEST_MASSES):
            raise InputError(f"no glitch has the values of {self!r:.160}")

    @property
    def span(self) -> tuple[float, float]:
        """A start and an end that hold nearly all of it, with TDI's delays."""
        return self.time - 60.0, self.time + _LASTS * self.decay + 120.0

    def series(
        self, instrument: Instrument, t0: float, dt: float, mix: Floats = AE_FROM_XYZ
    ) -> tuple[int, Floats]:
        """Return the index of a first sample at the times t0 + k·dt, and the series from there."""
        first = int((self.time - t0) / dt) - _RINGING
        n = fft.fast_length(_FOLLOWED * self.decay / dt + 3 * _RINGING)
        f = np.maximum(np.arange(n // 2 + 1) / (n * dt), 1e-9)
        spectrum = patterns(instrument, self.time, f, mix)[TEST_MASSES.index(self.test_mass)]
        spectrum *= shape(f, self.time - t0 - first * dt, self.rise, self.decay)
        spectrum *= self.velocity / dt * smooth_step((0.5 - f * dt) / (0.5 - PASSBAND))
        return first, fft.irfft(spectrum, n)


def patterns(
    instrument: Instrument, time: float, f: Floats, mix: Floats = AE_FROM_XYZ
) -> Complexes:
    """Return the spectra of a sudden kick of 1 m/s to each mass, shape (6, channels, n)."""
    corners = np.array([instrument.orbit.position(i, np.array([time]))[0] for i in range(3)])
    arms = np.linalg.norm(corners - np.roll(corners, -1, axis=0), axis=1)
    delays = np.exp(-2j * np.pi * f[:, None] * arms)
    links = link_weights(instrument.generation, delays, mix)
    masses = links + delays[:, None, :, None] * links[..., ::-1]
    return masses.reshape(f.size, -1, 6).T / (2j * np.pi * f * LIGHT_SPEED)


def shape(f: Floats, time: float, rise: Floats | float, decay: Floats | float) -> Complexes:
    """Return a kick's spectrum over that of a sudden one at time zero."""
    s = 2j * np.pi * f
    return np.exp(-s * time) / ((1 + s * rise) * (1 + s * decay))
