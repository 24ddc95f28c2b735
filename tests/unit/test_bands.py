"""Whitened series in three bands: against one plain filter, and on their way to other processes."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from mergers import DT, EXAMPLES, PRECESSING, UNEQUAL_ARMS, N, at_snr, simulated, whitener

from spinmbh.data import preparation
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.model.constants import DAY
from spinmbh.model.noise import TabulatedNoise
from spinmbh.parallel.processes import Helpers

FAMILY = family_named("IMRPhenomTPHM")


def with_lines(instrument):
    f, grid = np.geomspace(1e-6, 0.1, 3000), np.arange(3e-4, 1e-2, 2e-5)
    factors = np.where(np.arange(grid.size) % 37 == 5, 100.0, 1.0)
    return replace(instrument, noise=TabulatedNoise(f, instrument.psd(f), [grid, factors]))


@pytest.mark.parametrize("name", [*EXAMPLES, "2008"])
def test_a_signal_in_parts_is_the_whitened_data_even_with_lines_and_a_gap(name, monkeypatch):
    monkeypatch.setattr(preparation, "trend_of", lambda series, window, dt: 0 * series)
    source = EXAMPLES.get(name) or replace(PRECESSING, waveform="mldc", reference_frequency=None)
    source = replace(source, coalescence_time=source.coalescence_time + 8 * DAY)
    data = simulated(source, n=3 * N, noise=False)
    for series in data.channels.values():
        series[int(10.9 * DAY / DT) :][:100] = np.nan
    residual = Residual(replace(data, instrument=with_lines(UNEQUAL_ARMS)), FAMILY.band, wide=True)
    signal = residual.signal(source)
    assert [band.dt for band in residual.whitener.bands] == [360, 60, 5]
    assert (residual.series - signal).norm() < (2e-3 if name == "2008" else 5e-5) * signal.norm()


def test_the_lower_bands_join_to_the_main_one():
    w = whitener(n=3 * N)
    source = replace(EXAMPLES["heavy"], mass1=4e6, coalescence_time=7 * DAY)
    signal, expected = w.whole_signal(source), w.signal(source)
    assert min(np.linalg.norm(piece.samples) for piece in signal.pieces[:2]) > 0.05 * signal.norm()
    assert np.linalg.norm(w.main_band(signal) - expected) < 1e-3 * np.linalg.norm(expected)
    part = w.main_band(signal, 9001, 11000)
    assert np.linalg.norm(part - expected[:, 9001:11000]) < 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_excerpt_gives_the_whole_residuals_likelihood(name):
    source = replace(EXAMPLES[name], coalescence_time=EXAMPLES[name].coalescence_time + 16 * DAY)
    source = at_snr(source, 1000, n=5 * N)
    residual = Residual(simulated(source, n=5 * N), FAMILY.band, wide=True)
    expected = residual.series.log_likelihood(residual.signal(source))
    residual.exchange(None, source)
    excerpt = residual.excerpt(FAMILY.track_of(residual.whitener, source), source)
    assert excerpt.data().log_likelihood(excerpt.signal(source)) == pytest.approx(
        expected, abs=0.05
    )
    assert excerpt.series.upper[-1].samples.size < residual.series.upper[-1].samples.size / 2


def test_another_process_rebuilds_a_whitener_once_and_it_comes_back_as_itself():
    w, helpers = whitener(), Helpers(1)
    try:
        assert helpers.reserve()(id, w) == helpers.reserve()(id, w)
        assert helpers.reserve()(list, [w])[0] is w
    finally:
        helpers.close()
    assert len(pickle.dumps(w)) < w.window.nbytes
