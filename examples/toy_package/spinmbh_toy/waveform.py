"""A toy waveform: Newton's chirp, which fades out as the orbit shrinks to 6 M."""

from typing import Any

import numpy as np

import spinmbh

#: In seconds, with G = c = 1.
SOLAR_MASS, PARSEC = 4.925491e-6, 1.029271e8


def chirp(
    frequencies: np.ndarray, *, mass1: float, mass2: float, distance: float, inclination: float,
    phase: float, **unused: Any,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """Return the spectra of h₊ and h×, for a coalescence at t = 0."""
    mass, eta = SOLAR_MASS * (mass1 + mass2), mass1 * mass2 / (mass1 + mass2) ** 2
    speed = (np.pi * mass * frequencies) ** (1 / 3)
    size = np.sqrt(5 * np.pi * eta / 24) * mass**2 / (distance * PARSEC) * speed**-3.5
    fade = (1 - np.tanh(40 * (speed - 6**-0.5))) / 2
    h = size * fade * np.exp(1j * (2 * phase + np.pi / 4 - 3 / (128 * eta * speed**5)))
    cosine = np.cos(inclination)
    return h * (1 + cosine**2) / 2, -1j * cosine * h


TOY = spinmbh.Waveform("ToyChirp", chirp, precessing=False, higher_harmonics=False)
