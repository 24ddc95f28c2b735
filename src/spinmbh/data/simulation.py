"""Simulated X, Y and Z: signals by the full response, instrument noise and the Galaxy."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from spinmbh._types import Floats, Seed
from spinmbh.data.tdi import TDIData
from spinmbh.errors import InputError, check_kind
from spinmbh.model import fft
from spinmbh.model.channels import XYZ_FROM_AE
from spinmbh.model.constants import DAY
from spinmbh.model.galaxy import swing
from spinmbh.model.instrument import Instrument
from spinmbh.model.noise import TabulatedNoise
from spinmbh.model.source import MAX_TIME, Source
from spinmbh.model.waveform import full_response

#: Noise is drawn for this many times the length asked for, so that its two ends do not join.
_SURPLUS = 1.125


def simulate(
    sources: Source | Iterable[Source],
    *,
    instrument: Instrument | str = "mldc",
    n: int = 2**22,
    dt: float = 15.0,
    t0: float = 0.0,
    noise: bool = True,
    rng: Seed = None,
) -> TDIData:
    """Simulate X, Y and Z by the full response. The defaults are the challenge's.

    Parameters
    ----------
    sources
        One binary or any number; none gives noise alone.
    instrument
        An `Instrument`, or the name of a preset.
    n, dt, t0
        The number of samples, the cadence and the first sample's time, in seconds. At cadences
        above 15 s the signals are low-passed, flat to 0.39/dt.
    noise
        Whether to add instrument noise, and a Galactic foreground that swings over the year.
    rng
        A seed or a `numpy.random.Generator` for the noise.

    Examples
    --------
    >>> import spinmbh
    >>> spinmbh.simulate([], n=1440, dt=60.0, rng=1).duration
    86400.0
    """
    if isinstance(instrument, str):
        instrument = Instrument.preset(instrument)
    check_kind(instrument, Instrument, "instrument must be an Instrument or a preset's name")
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed from 0 up or a Generator, not {rng!r:.40}") from None
    if not isinstance(n, int | np.integer) or n < 1:
        raise InputError(f"the number of samples must be a whole number from 1 up, not {n!r}")
    if not (isinstance(dt, Real) and isinstance(t0, Real)):
        raise InputError(f"dt and t0 must be numbers of seconds, not {dt!r:.20} and {t0!r:.20}")
    if not (dt > 0 and abs(t0) + n * dt <= MAX_TIME):
        raise InputError(f"the cadence must be positive, and every time within {MAX_TIME:g} s")
    sources, n = _as_sources(sources), int(n)
    xyz = _noise(instrument, t0, dt, n, generator) if noise else np.zeros((3, n))
    for source in sources:
        xyz += full_response(source, instrument, t0, dt, n)
    return TDIData(dict(zip("XYZ", xyz, strict=True)), dt, t0, instrument, "simulation")


def _as_sources(given: Any) -> list[Source]:
    is_one = isinstance(given, Mapping | str) or not isinstance(given, Iterable)
    sources = [
        Source.from_mldc(each) if isinstance(each, Mapping) else each
        for each in ([given] if is_one else given)
    ]
    for source in sources:
        check_kind(source, Source, "each source must be a Source or its to_mldc entry")
    return sources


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
        step = DAY / instrument.orbit.turns_a_year
        knots = t0 + step * np.arange(n * dt // step + 2)
        roots, t = np.linalg.cholesky(swing(instrument.orbit, knots)), t0 + dt * np.arange(n)
        for column in range(2):
            steady = draw(confusion)
            for row in range(column, 2):
                ae[row] += np.interp(t, knots, roots[:, row, column]) * steady
    xyz = XYZ_FROM_AE @ ae
    xyz += draw(psd_t * gain)
    return xyz
