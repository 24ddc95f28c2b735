"""The noise that is measured from data: steep, quiet, and changing through time."""

from dataclasses import replace

import numpy as np
import pytest
from mergers import EXAMPLES, UNEQUAL_ARMS, at_snr, simulated

import spinmbh
from spinmbh import Instrument, Settings
from spinmbh.data.residual import Residual
from spinmbh.data.swing import Swing
from spinmbh.data.time_frequency import TimeFrequencyMap
from spinmbh.families.base import family_named
from spinmbh.model import galaxy
from spinmbh.model.constants import DAY
from spinmbh.model.noise import TabulatedNoise
from spinmbh.parallel.runner import Runner
from spinmbh.search.noise import measure_again, measure_noise

BAND = (1e-5, 6e-3)
TODAY = replace(Instrument.preset("scird"), generation=2)
GALAXY = ((0.3, 0.5), (1.7, 1.2), (0.3, -0.2))
SWING = Swing((0.0, 4 * DAY), (1.0, 1.6), GALAXY, (1e-4, 2e-3, 2e-2), (0, 0.9, 0))


def settled(data):
    residual = Residual(data, BAND)
    with Runner.open(1) as runner:
        return residual, measure_noise(residual, Settings(), runner, data.instrument)


@pytest.mark.parametrize(("days", "knee"), [(20, 1e-4), (20, 8e-4), (4, 2e-4)])
def test_steep_noise_is_followed_and_leaks_at_no_edge(days, knee):
    f = np.geomspace(5e-6, 1e-2, 500)
    steep = replace(TODAY, noise=TabulatedNoise(f, TODAY.psd(f) * (1 + (knee / f) ** 4)))
    data = spinmbh.simulate([], instrument=steep, n=days * 1440, dt=60.0, rng=days)
    lost = (np.abs(data.times - 2 * DAY) < 12600) | (np.abs(data.times - 3 * DAY) < 100)
    channels = {name: np.where(lost, np.nan, series) for name, series in data.channels.items()}
    residual, warnings = settled(replace(data, channels=channels, instrument=TODAY))
    f = np.geomspace(1 / (0.02 * days * DAY), 5e-3, 12)
    assert np.abs(np.log(residual.whitener.instrument.psd(f) / steep.psd(f))).max() < np.log(2)
    assert "estimated" in warnings[0]
    assert TimeFrequencyMap.of(residual.whitener, residual.main_band, 2e-5).bursts() == []
    assert np.abs(residual.main_band).max() < 5


def test_data_without_the_galaxy_are_not_weighed_as_if_they_had_it():
    bare = Instrument().without_galaxy()
    data = spinmbh.simulate([], instrument=bare, n=30 * 1440, dt=60.0, rng=1)
    assert Instrument().psd(1e-3) > 5 * bare.psd(1e-3)
    assert settled(data)[1] == []
    residual, _ = settled(replace(data, instrument=Instrument()))
    assert residual.whitener.instrument.psd(1e-3) == pytest.approx(bare.psd(1e-3), rel=0.2)


def test_crowded_lines_leave_the_whitened_noise_flat_and_give_no_warning():
    f, table = np.arange(2e-3, 9e-3, 1e-6), np.geomspace(5e-6, 0.05, 2000)
    rng, crowding = np.random.default_rng(5), np.exp(-(((f - 5.3e-3) / 1.2e-3) ** 2))
    heights = (60 * rng.exponential(size=f.size // 20) ** 2).repeat(20) * crowding
    true = replace(TODAY, noise=TabulatedNoise(table, TODAY.psd(table), [f, 1 + heights]))
    data = spinmbh.simulate([], instrument=true, n=90 * 4320, dt=20.0, rng=5)
    residual = Residual(replace(data, instrument=TODAY), (2e-5, 2e-2), wide=True)
    for _ in range(2):
        residual.use_noise(residual.spectrum().corrected(residual.whitener), None)
    edges, power = np.arange(3e-3, 8e-3, 4e-4), 0
    for band, piece in zip(residual.whitener.bands, residual.series.pieces, strict=True):
        own = np.mean(np.abs(np.fft.rfft(piece.samples)) ** 2, axis=0) / band.n
        power += np.histogram(np.fft.rfftfreq(band.n, band.dt), edges, weights=own)[0]
    assert power / (4e-4 * data.duration) == pytest.approx(1, abs=0.1)
    assert residual.spectrum().disagreement(residual.whitener) is None


def monthly_covariances(residual, low, high):
    w = residual.whitener
    z = np.fft.rfft(residual.main_band[:, : w.n // 12 * 12].reshape(2, 12, -1))
    f = np.fft.rfftfreq(w.n // 12, w.dt)
    z = z[..., (f > low) & (f < high)]
    return np.einsum("amf,bmf->mab", z, z.conj()).real / (z.shape[-1] * (w.n // 12))


def test_the_galaxys_swing_is_measured_and_weighed_out():
    data = spinmbh.simulate([], n=360 * 1440, dt=60.0, rng=2)
    assert np.abs(monthly_covariances(Residual(data, BAND), 4e-4, 1.5e-3) - np.eye(2)).max() > 0.5
    residual, warnings = settled(data)
    assert warnings == []
    for low, high in (4e-4, 1.5e-3), (2e-3, 3e-3), (4e-3, 5e-3):
        assert np.abs(monthly_covariances(residual, low, high) - np.eye(2)).max() < 0.12
    swing = residual.whitener.swing
    true = galaxy.swing(data.instrument.orbit, np.array(swing.times))[:, [0, 1, 0], [0, 1, 1]]
    assert np.std(true.T - swing.galaxy) < 0.07


def test_a_swing_that_loud_sources_have_feigned_is_dropped_once_they_are_gone():
    lines = [[2.99e-3, 3e-3, 3.01e-3], [1, 30, 1]]
    f, bare = np.geomspace(5e-6, 0.05, 500), TODAY.without_galaxy()
    true = replace(bare, noise=TabulatedNoise(f, bare.psd(f), lines))
    residual = Residual(spinmbh.simulate([], instrument=true, n=70 * 1440, dt=60.0, rng=1), BAND)
    residual.use_noise(true, SWING)
    with Runner.open(1) as runner:
        assert measure_again(residual, Settings(), runner, bare, ["so far"]) == ["so far"]
    assert residual.whitener.swing is None


def test_the_swing_of_slow_data_is_no_change_in_all_the_noise():
    residual, _ = settled(spinmbh.simulate([], n=360 * 360, dt=240.0, rng=2))
    assert set(residual.whitener.swing.level) == {1}
    assert np.abs(monthly_covariances(residual, 3e-5, 1e-4) - np.eye(2)).max() < 0.3


def test_a_louder_month_is_weighed_down():
    data = spinmbh.simulate([], instrument=TODAY.without_galaxy(), n=120 * 1440, dt=60.0, rng=3)
    louder = 1 + np.clip(15 - np.abs(data.times / DAY - 65), 0, 1)
    residual, _ = settled(replace(data, channels={k: v * louder for k, v in data.channels.items()}))
    variances = monthly_covariances(residual, 3e-4, 5e-3).diagonal(axis1=1, axis2=2)
    np.testing.assert_allclose(variances, 1, atol=0.2)


def test_three_filters_give_the_inverse_root_of_the_covariance():
    t, f = np.linspace(0, 4 * DAY, 7), np.geomspace(2e-4, 1e-2, 7)
    level, aa, ee, ae = (np.interp(t, SWING.times, row) for row in (SWING.level, *SWING.galaxy))
    share = np.interp(np.log(f), np.log(SWING.frequencies), SWING.share)[:, None, None]
    covariance = (1 - share) * np.eye(2) + share * np.array([[aa, ae], [ae, ee]]).T
    weights = SWING.weights(t, f) * np.sqrt(level)[:, None, None]
    assert np.abs(weights @ covariance @ weights - np.eye(2)).max() < 0.045


@pytest.mark.parametrize("name", [*EXAMPLES, "2008"])
def test_fast_templates_are_weighed_as_the_exact_signal_is(name):
    source = at_snr(EXAMPLES.get(name) or replace(EXAMPLES["precessing"], waveform="mldc"), 300)
    family = family_named(source.waveform)
    data = simulated(source, UNEQUAL_ARMS, noise=False)
    residual = Residual(data, family.band, wide=family.is_wide, swing=SWING)
    signal = residual.signal(source)
    assert (residual.series - signal).norm() < 0.1
    assert abs(signal.norm() / residual.whitener.steady.whole_signal(source).norm() - 1) > 0.03

    def errors(residual):
        heterodyne = family.about_source(residual.whitener, family.prior, source, 300.0)
        fast = heterodyne.whole(residual.series, None)
        template, snr = fast.templates(*heterodyne.states_of(source))[0], residual.series.norm()
        return (
            np.array([np.linalg.norm(template) - snr, np.linalg.norm(fast.summary - template)])
            / snr
        )

    steady = Residual(data, family.band, wide=family.is_wide)
    np.testing.assert_allclose(errors(residual), errors(steady), atol=0.015)
