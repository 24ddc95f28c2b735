"""Sources and short data sets that the tests of the physics share."""

from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np

from spinmbh import Likelihood, Prior, Source, simulate
from spinmbh._core import kernels
from spinmbh.model.constants import DAY

#: Eleven days of data.
N, DT = 2**14, 60.0

#: Its taper is complete when x reaches 1/6.
TAPERED = Source(2.6e6, 1.1e6, 9 * DAY, 2e10, 0.4, 2.2, 0.7, 0.5, 1.4, 4.6, 1.3, 4.0, 0.8, 5.1, 0.6)
#: Its larger spin is against L̂, so its frequency peaks early and it stops at full amplitude.
ABRUPT = replace(
    TAPERED, spin1=0.95, spin1_polar=2.5, spin1_azimuth=2.2, spin2_polar=1.0, spin2_azimuth=5.0
)
#: It merges after the data.
LATE = replace(TAPERED, coalescence_time=16 * DAY, distance=2e9)
EXAMPLES = {"tapered": TAPERED, "abrupt": ABRUPT, "late": LATE}


@cache
def data_of(source, noise=True):
    return simulate(source, n=N, dt=DT, noise=noise, rng=1)


@cache
def likelihood_of(source, noise=True):
    return Likelihood(data_of(source, noise), noise="fixed")


def population(n, seed=0, days=(1, 30)):
    """Rows from the challenge's prior, near enough to be loud."""
    prior = Prior(distance=(3e9, 1e10))
    return prior.draw(np.random.default_rng(seed), n, (days[0] * DAY, days[1] * DAY))


@contextmanager
def using(instruction_set):
    before = kernels.instruction_set()
    kernels.use_instruction_set(instruction_set)
    try:
        yield
    finally:
        kernels.use_instruction_set(before)


def relative_rms(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)
