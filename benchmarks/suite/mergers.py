"""Today's kind of data for the benchmarks: precessing mergers in second-generation TDI."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

import spinmbh
from spinmbh.model.constants import DAY

from .workloads import BATCH, least_seconds

WAVEFORM, CADENCE = "IMRPhenomTPHM", 5.0
INSTRUMENT = replace(spinmbh.Instrument.preset("scird"), generation=2)
#: Those of the challenges' sources. They are fixed, so that timings stay comparable.
RANGES = spinmbh.Prior((5e4, 3e7), (1, 20), (0, 0.99), total_mass=(1e5, 3e7))


def simulated(sources, days, seed=1, instrument=INSTRUMENT):
    return spinmbh.simulate(
        sources, instrument=instrument, n=int(days * DAY / CADENCE), dt=CADENCE, rng=seed
    )


@cache
def likelihood_of_noise(days):
    return spinmbh.Likelihood(simulated([], days), waveform=WAVEFORM, noise="fixed")


def drawn(count, days, seed=1, snrs=(15, 3600), masses=RANGES.total_mass):
    """Sources over `RANGES`, even in the logarithms of mass, mass ratio and SNR."""
    rng, prior = np.random.default_rng(seed), RANGES
    rows = prior.draw(rng, count, (0.08 * days * DAY, 0.98 * days * DAY))
    low, high = np.log([masses, prior.mass_ratio, snrs]).T
    # One from each of so many equal ranges, so that few sources give a steady median.
    shares = (rng.permuted(np.tile(np.arange(count), (3, 1)), axis=1).T + 0.5) / count
    total, ratio, wanted = np.exp(low + shares * (high - low)).T
    rows[:, 0], rows[:, 1] = total * ratio / (1 + ratio), total / (1 + ratio)
    rows[:, 3] *= likelihood_of_noise(days).snr(rows) / wanted
    return [spinmbh.Source.from_array(row, WAVEFORM) for row in rows]


def likelihood_seconds(count=15, days=731):
    """Each source's seconds for a template: near it in batches, so with an error, and exact."""
    likelihood, seconds = likelihood_of_noise(days), []
    scatter = 1 + 1e-7 * np.random.default_rng(0).normal(size=(BATCH, 15))
    for source in drawn(count, days):
        near = partial(likelihood.near(source).log_likelihood, source.to_array() * scatter)
        with_error = partial(likelihood.near(source, waveform_error=1.0).log_likelihood, *near.args)
        exact = partial(likelihood.log_likelihood, source)
        batches = [least_seconds(each, 3) / BATCH for each in (near, with_error)]
        seconds.append([*batches, least_seconds(exact, 3)])
    return np.transpose(seconds)
