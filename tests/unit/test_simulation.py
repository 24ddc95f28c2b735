from dataclasses import replace

import numpy as np
import plain
import pytest
from binaries import DT, LATE, TAPERED, N, likelihood_of
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import csd, welch
from suite import mldc_sources

import spinmbh
from spinmbh import InputError, Instrument
from spinmbh.model.constants import DAY, YEAR
from spinmbh.model.galaxy import swing
from spinmbh.model.noise import AnalyticNoise, TabulatedNoise
from spinmbh.model.waveform import full_response

MLDC = Instrument()
TABLE = Instrument(noise=TabulatedNoise([1e-5, 1e-3, 1e-2], [1e-39, 1e-42, 1e-41]))


def simulate(*arguments, **keywords):
    return np.array(list(spinmbh.simulate(*arguments, **keywords).channels.values()))


def by_octave(f, ratio):
    """Means from 0.2 mHz up."""
    return [
        ratio[..., (f >= low) & (f < 2 * low)].mean(axis=-1) for low in 2e-4 * 2 ** np.arange(5)
    ]


def test_data_are_the_sum_of_signals_and_seeded_noise():
    settings = {"n": 1009, "dt": DT, "t0": 8.5 * DAY}
    data = spinmbh.simulate([TAPERED, LATE], instrument="mldc", rng=3, **settings)
    assert (data.t0, data.dt, len(data), data.instrument) == (8.5 * DAY, DT, 1009, MLDC)
    signals = sum(full_response(source, MLDC, **settings) for source in (TAPERED, LATE))
    assert_array_equal(simulate([TAPERED, LATE], noise=False, **settings), signals)
    noise = simulate([], rng=3, **settings)
    assert_allclose([data.channels[name] for name in "XYZ"], signals + noise, atol=1e-33)
    assert not np.any(noise == simulate([], rng=4, **settings))


def test_instrument_noise_has_the_michelsons_spectra_and_correlation():
    instrument = Instrument(noise=AnalyticNoise(galaxy="none"))
    xyz = simulate([], instrument=instrument, n=2**18, dt=DT, rng=0)
    f, auto = welch(xyz, 1 / DT, nperseg=4096)
    mutual = csd(xyz, np.roll(xyz, 1, axis=0), 1 / DT, nperseg=4096)[1].real
    s_x, s_xy = plain.instrument_noise(f[1:])
    assert_allclose(by_octave(f[1:], auto[:, 1:] / s_x), 1, atol=0.06)
    assert_allclose(by_octave(f[1:], mutual[:, 1:] / s_xy), 1, atol=0.1)


@pytest.mark.parametrize("instrument", [MLDC, Instrument.preset("spritz"), TABLE])
def test_a_years_noise_follows_the_spectrum(instrument):
    xyz = simulate([], instrument=instrument, n=int(YEAR / 75), dt=75.0, rng=0)
    f, power = welch(plain.a_and_e(*xyz), 1 / 75, nperseg=4096)
    assert_allclose(by_octave(f[1:], power[:, 1:] / instrument.psd(f[1:])), 1, atol=0.05)


def test_swing_has_unit_mean_and_the_expected_depth():
    power = swing(MLDC.orbit, DAY * np.arange(365)).diagonal(axis1=1, axis2=2)
    assert_allclose(power.mean(axis=0), 1)
    assert power.min() == pytest.approx(0.2, abs=0.1)
    assert power.max() == pytest.approx(1.7, abs=0.1)


def monthly_foreground(ae, dt):
    """The power from 0.7 to 1.5 mHz beyond the instrument's, over the confusion spectrum."""
    months = ae[:, : 12 * int(YEAR / 12 / dt)].reshape(2, 12, -1)
    f, power = welch(months, 1 / dt, nperseg=512)
    band = (f > 7e-4) & (f < 1.5e-3)
    return 1 + ((power[..., band] - MLDC.psd(f[band])) / MLDC.confusion(f[band])).mean(axis=-1)


def monthly_swing(t0):
    daily = swing(MLDC.orbit, t0 + YEAR * (np.arange(360) + 0.5) / 360)
    return daily.diagonal(axis1=1, axis2=2).T.reshape(2, 12, 30).mean(axis=-1)


def test_simulated_foreground_swings():
    t0, dt = 50 * DAY, 200.0
    ae = plain.a_and_e(*simulate([], n=int(YEAR / dt), dt=dt, t0=t0, rng=0))
    assert_allclose(monthly_foreground(ae, dt), monthly_swing(t0), rtol=0.1)


def test_swing_is_in_step_with_the_training_datas(shared):
    data = spinmbh.read(shared / "data" / "training-a.h5")
    second_year = data.a_and_e(slice(len(data) - int(YEAR / data.dt), None))  # it has no merger
    expected = monthly_swing(data.duration - YEAR)
    # Their Galaxy is another model than ours, so only the timing and the depth can agree.
    for theirs, ours in zip(monthly_foreground(second_year, data.dt), expected, strict=True):
        assert np.corrcoef(theirs, ours)[0, 1] > 0.95
        assert ours.std() == pytest.approx(theirs.std(), rel=0.25)


@pytest.mark.parametrize(
    "settings", [{"n": 0}, {"n": 2.5}, {"dt": 0}, {"dt": np.nan}, {"t0": np.inf}]
)
def test_impossible_sampling_is_refused(settings):
    with pytest.raises(InputError, match=r"samples|cadence"):
        simulate([], **settings)


def test_a_source_is_scaled_to_an_snr_by_its_distance():
    source = mldc_sources.scaled_to_snr(TAPERED, 50, duration=N * DT)
    assert replace(source, distance=TAPERED.distance) == TAPERED
    assert likelihood_of(TAPERED).snr(source) == pytest.approx(50, rel=0.01)
    with pytest.raises(InputError, match="no signal"):
        mldc_sources.scaled_to_snr(TAPERED, 50, t0=20 * DAY)


def test_draws_follow_the_recipe(monkeypatch):
    # With an SNR of 1 at 1 Gpc, each distance shows the SNR that was asked for.
    monkeypatch.setattr(mldc_sources, "optimal_snr", lambda source, **_: 1e9 / source.distance)
    draws = [mldc_sources.draw_challenge(seed) for seed in range(40)]
    assert draws[0] == mldc_sources.draw_challenge(np.random.default_rng(0))
    assert {len(sources) for sources in draws} == {4, 5, 6}
    seen = set()
    for sources in draws:
        names = [
            name
            for source in sources
            for name, (first, last, snr) in mldc_sources.CLASSES.items()
            if first <= source.coalescence_time / DAY <= last
            and abs(1e9 / source.distance / snr - 1) <= 0.2
        ]
        assert names[0] == "MBH-1" and len(set(names)) == len(names) == len(sources)
        seen.update(names)
    assert seen == set(mldc_sources.CLASSES)
