"""Simulated X, Y and Z: signals by the full response, instrument noise and the Galaxy."""

from collections.abc import Iterable
from numbers import Real

import numpy as np

from spinmbh._types import Floats, Seed
from spinmbh.errors import InputError
from spinmbh.model import fft
from spinmbh.model.channels import XYZ_FROM_AE
from spinmbh.model.constants import DAY
from spinmbh.model.galaxy import swing
from spinmbh.model.instrument import PRESETS, Instrument
from spinmbh.model.noise import TabulatedNoise
from spinmbh.model.source import MAX_TIME, Source
from spinmbh.model.waveform import full_response

#: Noise is drawn for this many times the length asked for, so that its two ends do not join.
_SURPLUS = 1.125


def simulate(
    sources: Source | Iterable[Source],
    *,
    instrument: Instrument = PRESETS["mldc"],
    n: int = 2**22,
    dt: float = 15.0,
    t0: float = 0.0,
    noise: bool = True,
    rng: Seed = None,
) -> Floats:
    """Return X, Y and Z in fractional frequency at the times t0 + k·dt, shape (3, n)."""
    if not isinstance(n, int | np.integer) or n < 1:
        raise InputError(f"the number of samples must be a whole number from 1 up, not {n!r}")
    if not (isinstance(dt, Real) and isinstance(t0, Real)):
        raise InputError(f"dt and t0 must be numbers of seconds, not {dt!r:.20} and {t0!r:.20}")
    if not (dt > 0 and abs(t0) + n * dt <= MAX_TIME):
        raise InputError(f"the cadence must be positive, and every time within {MAX_TIME:g} s")
    n = int(n)
    xyz = _noise(instrument, t0, dt, n, np.random.default_rng(rng)) if noise else np.zeros((3, n))
    for source in [sources] if isinstance(sources, Source) else sources:
        xyz += full_response(source, instrument, t0, dt, n)
    return xyz


def _noise(
    instrument: Instrument, t0: float, dt: float, n: int, rng: np.random.Generator
) -> Floats:
    """Gaussian noise, drawn in A, E and T = (X + Y + Z)/3, where the instrument's is independent.

    A noise table gives A and E alone and does not tell the Galaxy apart, so with one there is no
    noise in T and no swing.
    """
    size = fft.fast_length(_SURPLUS * n)
    f = np.arange(1, size // 2 + 1) / (size * dt)

    def draw(psd: Floats) -> Floats:
        spectrum = rng.standard_normal(size + 2).view(complex)
        spectrum[0] = 0
        spectrum[1:] *= np.sqrt(psd * (size / (4 * dt)))
        return fft.irfft(spectrum, size)[:n]

    if isinstance(instrument.noise, TabulatedNoise):
        return XYZ_FROM_AE @ [draw(instrument.psd(f)) for _ in "AE"]
    psd_a, psd_t = instrument.noise.instrumental(f, instrument.arm_length)
    gain, confusion = instrument.generation_gain(f), instrument.confusion(f)
    ae = np.array([draw(psd_a * gain) for _ in "AE"])
    if confusion.any():
        days = t0 + DAY * np.arange(n * dt // DAY + 2)
        roots, t = np.linalg.cholesky(swing(instrument.orbit, days)), t0 + dt * np.arange(n)
        for column in range(2):
            steady = draw(confusion)
            for row in range(column, 2):
                ae[row] += np.interp(t, days, roots[:, row, column]) * steady
    xyz = XYZ_FROM_AE @ ae
    xyz += draw(psd_t * gain)
    return xyz
