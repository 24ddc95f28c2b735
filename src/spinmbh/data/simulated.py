"""Simulated data, ready for a likelihood or a search."""

from collections.abc import Iterable

from spinmbh._types import Seed
from spinmbh.data import simulation
from spinmbh.data.tdi import TDIData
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
    xyz = simulation.simulate(
        sources, instrument=instrument, n=n, dt=dt, t0=t0, noise=noise, rng=rng
    )
    return TDIData(dict(zip("XYZ", xyz, strict=True)), dt, t0, instrument, "simulation")
