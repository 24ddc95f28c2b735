"""Simulated data, ready for a likelihood or a search."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from spinmbh._types import Seed
from spinmbh.data import simulation
from spinmbh.data.tdi import TDIData
from spinmbh.errors import InputError, check_kind
from spinmbh.model.instrument import Instrument
from spinmbh.model.source import Source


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
    xyz = simulation.simulate(
        _as_sources(sources), instrument=instrument, n=n, dt=dt, t0=t0, noise=noise, rng=generator
    )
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
