"""The data and the timings that several benchmarks share."""

from functools import cache
from timeit import repeat

import numpy as np

import spinmbh
from spinmbh.model.constants import DAY
from spinmbh.model.waveform import full_response

from .mldc_sources import draw_challenge

SAMPLES, CADENCE, BATCH = 2**20, 60.0, 256


@cache
def challenge(seed=1):
    """Two years by the challenge's recipe, and their sources."""
    sources = draw_challenge(seed)
    return spinmbh.simulate(sources, n=SAMPLES, dt=CADENCE, rng=seed), sources


def population(n=BATCH):
    """Rows from the whole of the challenge's prior."""
    return spinmbh.Prior().draw(np.random.default_rng(0), n, (60 * DAY, 840 * DAY))


def least_seconds(function, repeats=10):
    """The shortest of several calls, after one that builds whatever is kept."""
    function()
    return min(repeat(function, number=1, repeat=repeats))


def batch_seconds(likelihood):
    """Seconds a template, in batches."""
    rows = population()
    return least_seconds(lambda: likelihood.log_likelihood(rows), 20) / BATCH


def single_seconds(likelihood):
    """Seconds for a call with one source, averaged over the prior."""
    sources = [spinmbh.Source.from_array(row) for row in population(32)]
    return np.mean([least_seconds(lambda s=s: likelihood.log_likelihood(s)) for s in sources])


def full_template():
    """X, Y and Z of a source that fills two years, by the full response."""
    source = spinmbh.Source(
        2.6e6, 1.1e6, 720 * DAY, 2e10, 0.4, 2, 0.7, 0.5, 1.4, 4, 1.3, 4, 1, 5, 1
    )
    return full_response(source, spinmbh.Instrument(), 0.0, CADENCE, SAMPLES)
