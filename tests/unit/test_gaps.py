"""Gaps cost only what they hide, and do not ring."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from binaries import TAPERED, data_of
from mergers import EXAMPLES, PRECESSING, at_snr, simulated, whitener, with_gaps
from scipy.linalg import toeplitz

from spinmbh.data.bad_samples import bad_runs
from spinmbh.data.lines_in_gaps import carry_lines
from spinmbh.data.preparation import Preparation
from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Piece
from spinmbh.families.base import family_named
from spinmbh.model.constants import DAY
from spinmbh.model.noise import TabulatedNoise

BAND, HOUR, MERGER = family_named("IMRPhenomT").band, 3600.0, PRECESSING.coalescence_time
CLOSE = {
    "100 s, ten minutes before": [(MERGER - 700, MERGER - 600)],
    "7 hours, until 20 minutes before": [(MERGER - 7.33 * HOUR, MERGER - 0.33 * HOUR)],
}
EARLY = [(0.3 * DAY, 1.6 * DAY), (2 * DAY, 2 * DAY + 100), (2.03 * DAY, 2.03 * DAY + 100)]


@cache
def loud(name):
    source = at_snr(EXAMPLES[name], 3000)
    return source, simulated(source, noise=False)


@pytest.mark.parametrize("gap", CLOSE)
@pytest.mark.parametrize("name", ["precessing", "heavy"])
def test_a_gap_beside_a_loud_merger_costs_little_more_than_lay_in_it(name, gap):
    (source, data), ((begin, end),) = loud(name), CLOSE[gap]
    w, residual = whitener(), Residual(with_gaps(data, CLOSE[gap]), BAND, wide=True)
    whole, signal, hidden = w.whole_signal(source), residual.signal(source), 0.0
    for index, band in enumerate(w.bands):
        part = band.samples_between(begin, end)
        hidden += np.sum(whole.samples(index, part.start, part.stop) ** 2)
    assert signal.norm() == pytest.approx(np.sqrt(3000**2 - hidden), rel=0.02)
    assert (residual.series - signal).norm() < 0.5


@pytest.mark.parametrize("name", ["light", "late"])
def test_a_slow_inspiral_is_filled_in_as_the_data_are(name):
    source, data = loud(name)
    residual = Residual(with_gaps(data, EARLY), BAND, wide=True)
    assert (residual.series - residual.signal(source)).norm() < 1


def test_noise_does_not_ring_at_gaps():
    data = simulated([])
    whole = Residual(data, BAND, wide=True).series
    gapped = Residual(with_gaps(data, EARLY + CLOSE[max(CLOSE)]), BAND, wide=True).series
    for own, other in zip(gapped.pieces, whole.pieces, strict=True):
        assert np.abs(own.samples).max() < 1.15 * np.abs(other.samples).max()
        assert np.sum(own.samples**2) < 0.7 * np.sum(other.samples**2)


def test_the_galaxys_lines_are_carried_through_a_gap():
    data, f = simulated([], n=2**16, dt=15.0), np.arange(1e-3, 1.2e-2, 6e-6)
    factors = np.where(np.arange(f.size) % 23 < 3, 300.0, 1.0)
    table = np.geomspace(1e-5, 0.05, 2000)
    noise = TabulatedNoise(table, data.instrument.psd(table), [f, factors])
    data = simulated([], replace(data.instrument, noise=noise), n=2**16, dt=15.0)
    residual = Residual(with_gaps(data, [(5 * DAY, 5.3 * DAY)]), BAND, wide=True)

    def power_after(day):
        parts = (band.samples_between(day * DAY, (day + 0.1) * DAY) for band in bands)
        return sum(
            np.sum(p.samples[:, own] ** 2)
            for p, own in zip(residual.series.pieces, parts, strict=True)
        )

    bands, source = residual.whitener.bands, replace(PRECESSING, coalescence_time=5.35 * DAY)
    usual = np.mean([power_after(day) for day in np.arange(1, 3, 0.1)])
    assert power_after(5.3) > 2 * usual
    residual.carry_lines()
    assert power_after(5.3) == pytest.approx(usual, rel=0.15)
    assert power_after(5.1) < 0.15 * usual
    residual.gate([(9 * DAY, 9.01 * DAY)])  # whitens anew
    assert power_after(5.3) == pytest.approx(usual, rel=0.15)
    signal = residual.signal(source)
    carried = signal.copy()
    carry_lines(residual.whitener, carried)
    assert 0.95 * signal.norm() < carried.norm() <= signal.norm()


def test_the_fill_is_the_conditional_mean_of_the_noise():
    data = with_gaps(simulated([], n=2**13, dt=60.0), [(4 * DAY, 4 * DAY + 600)])
    prepared = Preparation(data)
    (fill,) = prepared.whitener.inpainting.fills(0, Piece(0, prepared.series))
    near = np.arange(fill.first - 300, fill.end + 300)
    f = np.maximum(np.fft.rfftfreq(2**14, data.dt), 1e-5)
    covariance = toeplitz(np.fft.irfft(data.instrument.psd(f))[: near.size])
    known = (near < fill.first) | (near >= fill.end)
    weights = np.linalg.solve(covariance[np.ix_(known, known)], covariance[np.ix_(known, ~known)])
    plain = Piece(fill.first, prepared.series[:, near[known]] @ weights)

    def power(fills):
        filled = Piece(0, prepared.series.copy()).plus(fills).samples
        return 2 * np.sum(np.abs(prepared.whitener.spectrum(filled)) ** 2) / prepared.whitener.n_fft

    ours, theirs, unfilled = power([fill]), power([plain]), power([])
    assert abs(ours - theirs) < 3
    assert unfilled > theirs + 100


@pytest.mark.parametrize("value", [0.0, 3e-21])
def test_zeros_or_a_constant_are_a_gap_with_a_warning(value):
    intervals = [(2 * DAY, 2.3 * DAY), (5 * DAY, 5 * DAY + 600)]
    expected = Preparation(with_gaps(data_of(TAPERED), intervals))
    found = Preparation(with_gaps(data_of(TAPERED), intervals, value))
    assert (found.whitener.gaps, expected.warnings) == (expected.whitener.gaps, [])
    assert np.array_equal(found.series, expected.series)
    assert "zero or constant in 2 places, from day 2.00" in found.warnings[0]


def test_the_zeros_after_a_merger_without_noise_are_no_gap():
    assert bad_runs(data_of(TAPERED, noise=False)) == ([], [])
    assert bad_runs(loud("light")[1]) == ([], [])


def test_crowded_gaps_are_faded_with_a_warning():
    crowd = [(3 * DAY + 1800 * k, 3 * DAY + 1800 * k + 60) for k in range(20)]
    prepared = Preparation(with_gaps(data_of(TAPERED), [*crowd, (6 * DAY, 6 * DAY + 60)]))
    assert prepared.whitener.gaps == ((8640, 8641),)
    assert "20 gaps are too close together" in prepared.warnings[0]
    assert prepared.whitener.fade[4320 + 300] == 0
