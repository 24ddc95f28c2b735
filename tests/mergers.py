"""Sources with a merger, and short data of today's LISA, that the tests share."""

from dataclasses import replace
from functools import cache

import numpy as np

import spinmbh
from spinmbh import Instrument, Source
from spinmbh.data.preparation import prepare
from spinmbh.data.whitened import Piece
from spinmbh.families.base import family_named
from spinmbh.model.channels import XYZ_FROM_AE
from spinmbh.model.constants import DAY
from spinmbh.model.orbit import TabulatedOrbit

MODELS = ("IMRPhenomT", "IMRPhenomTHM", "IMRPhenomTP", "IMRPhenomTPHM")
#: Four days of data.
DT = 5.0
N = int(4 * DAY / DT)

PRECESSING = Source(
    1.5e6, 4e5, 3.1 * DAY, 3e10, 0.6, 3.9, 0.8, 0.4, 0.9, 3.8, 2.1, 5.8, 2.0, 2.5, 1.5,
    waveform="IMRPhenomTPHM",
)  # fmt: skip
#: It rings down across the null of second-generation TDI at 30 mHz.
LIGHT = replace(PRECESSING, mass1=3.5e5, mass2=1.5e5, reference_frequency=None)
#: LISA hears its higher harmonics best.
HEAVY = replace(PRECESSING, mass1=1.6e7, mass2=2e6, reference_frequency=None)
#: It merges after the data.
LATE = replace(PRECESSING, coalescence_time=6 * DAY)
EXAMPLES = {"precessing": PRECESSING, "light": LIGHT, "heavy": HEAVY, "late": LATE}

EQUAL_ARMS = Instrument.preset("scird")


def _breathing(orbit):
    """An orbit whose arms differ, and change, by a percent, as a real one's do."""
    days = DAY * np.arange(-30, 60)
    positions = np.stack([orbit.position(i, days) for i in range(3)], axis=1)
    centre = positions.mean(axis=1, keepdims=True)
    stretch = 0.015 * np.sin(days[:, None] / (30 * DAY) + [0.3, 2.0, 4.4])
    return TabulatedOrbit(days, positions + stretch[..., None] * (positions - centre))


UNEQUAL_ARMS = replace(EQUAL_ARMS, orbit=_breathing(EQUAL_ARMS.orbit), generation=2)


def population(n, seed=0, waveform="IMRPhenomTPHM"):
    """Sources over the default prior, even in the logarithms of mass and mass ratio."""
    rng = np.random.default_rng(seed)
    rows = family_named(waveform).prior.draw(rng, n, (2.5 * DAY, 3.5 * DAY))
    total, ratio = np.exp(rng.uniform(np.log([1e5, 1]), np.log([3e7, 20]), (n, 2))).T
    rows[:, 0], rows[:, 1] = total * ratio / (1 + ratio), total / (1 + ratio)
    rows[:, 3], rows[:, 14] = 1e10, rng.uniform(0, 2 * np.pi, n)
    return [Source.from_array(row, waveform) for row in rows]


def simulated(sources, instrument=UNEQUAL_ARMS, **options):
    return spinmbh.simulate(
        sources, instrument=instrument, **{"n": N, "dt": DT, "rng": 3} | options
    )


@cache
def whitener(instrument=UNEQUAL_ARMS, n=N):
    """The inner product of `simulated` data."""
    return prepare(simulated([], instrument, n=n), family_named("IMRPhenomT").band, wide=True)[0]


def at_snr(source, snr, instrument=UNEQUAL_ARMS, n=N):
    own = whitener(instrument, n).whole_signal(source).norm()
    return replace(source, distance=source.distance * own / snr)


def kick_of(kick, snr):
    """The same kick, with an SNR in `simulated` data."""
    return replace(kick, velocity=kick.velocity * snr / whitener().whole_signal(kick).norm())


def with_kicks(data, kicks):
    pieces = [Piece(*kick.series(data.instrument, data.t0, data.dt)) for kick in kicks]
    xyz = XYZ_FROM_AE @ Piece(0, np.zeros((2, len(data)))).plus(pieces).samples
    return replace(
        data, channels={k: data.channels[k] + x for k, x in zip("XYZ", xyz, strict=True)}
    )


def with_gaps(data, intervals, value=np.nan):
    missing = np.any([(data.times >= a) & (data.times < b) for a, b in intervals], axis=0)
    return replace(
        data, channels={k: np.where(missing, value, v) for k, v in data.channels.items()}
    )
