"""The F- and A-statistics, the time of coalescence, the frequency cut and the Fisher matrix."""

from dataclasses import replace

import numpy as np
import pytest
from binaries import ABRUPT, EXAMPLES, LATE, TAPERED, data_of, likelihood_of, population
from numpy.testing import assert_allclose

from spinmbh import InputError, Source
from spinmbh.data.preparation import prepare
from spinmbh.families.mldc.constants import SOLAR_MASS
from spinmbh.likelihood.fisher import covariance, errors
from spinmbh.model.constants import DAY


@pytest.mark.parametrize("name", EXAMPLES)
def test_distance_and_phase_are_recovered(name):
    source = EXAMPLES[name]
    like = likelihood_of(source, noise=False)
    wrong = replace(source, distance=7 * source.distance, coalescence_phase=2.0)
    found = like.maximize(wrong)
    assert found.distance == pytest.approx(source.distance, rel=0.01)
    assert found.coalescence_phase == pytest.approx(source.coalescence_phase, abs=0.01)
    assert like.f_statistic(wrong) == pytest.approx(like.log_likelihood(found), rel=1e-3)
    assert np.sqrt(2 * like.f_statistic(source)) == pytest.approx(like.snr(source), rel=0.01)


def test_f_statistic_of_an_abrupt_end_does_not_depend_on_the_phase_given():
    like, rows = likelihood_of(ABRUPT), np.tile(ABRUPT.to_array(), (8, 1))
    rows[:, 14] += np.arange(8) * np.pi / 16
    assert np.ptp(like.snr(rows)) > 0.02 * like.snr(ABRUPT)
    assert_allclose(like.f_statistic(rows), like.f_statistic(ABRUPT), rtol=1e-6)


def test_f_statistic_is_the_top_of_a_grid_in_distance_and_phase():
    like = likelihood_of(TAPERED)
    grid = np.tile(TAPERED.to_array(), (21, 60, 1))
    grid[..., 3] *= np.linspace(0.9, 1.1, 21)[:, None]
    grid[..., 14] += np.linspace(-np.pi / 2, np.pi / 2, 60, endpoint=False)
    best = like.log_likelihood(grid.reshape(-1, 15)).max()
    assert best <= like.f_statistic(TAPERED) <= best * 1.001


def test_in_noise_twice_the_f_statistic_has_two_degrees_of_freedom():
    values = 2 * likelihood_of(()).f_statistic(population(1000, days=(1, 11)))
    # The foreground is at its yearly low in these days, so the noise is below its mean.
    assert 1.0 < values.mean() < 2.0
    assert values.std() == pytest.approx(values.mean(), rel=0.15)


@pytest.mark.parametrize(
    ("source", "shift"), [(TAPERED, 4321.0), (TAPERED, -2 * DAY), (ABRUPT, 900.0), (LATE, -3000.0)]
)
def test_correlation_finds_the_time_of_coalescence(source, shift):
    like = likelihood_of(source, noise=False)
    wrong = replace(source, coalescence_time=source.coalescence_time + shift, coalescence_phase=0)
    found = like.maximize(wrong, within=1.5 * abs(shift))
    assert found.coalescence_time == pytest.approx(source.coalescence_time, abs=5)
    assert like.log_likelihood(found) > 0.999 * like.log_likelihood(source)


def test_correlation_stays_within_its_range():
    wrong = replace(TAPERED, coalescence_time=TAPERED.coalescence_time + 500)
    found = likelihood_of(TAPERED).maximize(wrong, within=100)
    assert abs(found.coalescence_time - wrong.coalescence_time) <= 100


@pytest.mark.parametrize("cut", [2e-4, 6e-4])
def test_a_cut_keeps_the_power_below_it(cut):
    whitener, series = prepare(data_of(TAPERED, noise=False))
    power = 2 * np.abs(whitener.spectrum(series)) ** 2 / whitener.n_fft
    found = 2 * likelihood_of(TAPERED, noise=False).f_statistic(TAPERED, cut=cut)
    assert found == pytest.approx(power[:, whitener.frequencies < cut].sum(), rel=0.01)


def test_the_cut_rises_until_enough_snr_is_left():
    like = likelihood_of(TAPERED)
    first = like.cut_frequency(TAPERED)
    assert first == pytest.approx(10**-1.5 / (np.pi * 3.7e6 * SOLAR_MASS))
    wanted = 1.2 * np.sqrt(2 * like.f_statistic(TAPERED, cut=first))
    raised = like.cut_frequency(TAPERED, min_snr=wanted)
    assert like.f_statistic(TAPERED, cut=raised / 1.2) < wanted**2 / 2
    assert like.f_statistic(TAPERED, cut=raised) >= wanted**2 / 2
    assert like.cut_frequency(TAPERED, min_snr=1e5) == pytest.approx(6e-3)


def test_a_cut_below_the_band_is_refused():
    with pytest.raises(InputError, match="cut"):
        likelihood_of(TAPERED).f_statistic(TAPERED, cut=1e-5)


def test_a_statistic_is_the_geometric_mean():
    like, rows = likelihood_of(TAPERED), np.vstack([TAPERED.to_array(), population(5)])
    expected = np.sqrt(like.f_statistic(rows) * like.f_statistic(rows, cut=6e-4))
    assert_allclose(like.a_statistic(rows, cut=6e-4), expected)
    assert like.a_statistic(TAPERED, cut=6e-4) == expected[0] == expected.max()


@pytest.mark.parametrize("source", [TAPERED, LATE])
def test_fisher_matrix_matches_differences_of_the_full_response(source):
    whitener, centre = prepare(data_of(source))[0], source.to_array()
    steps = np.array([1, 1, 0.1, 1e3, *np.full(11, 1e-5)])
    derivatives = np.array(
        [
            whitener(whitener.response(Source.from_array(centre + step))).ravel()
            - whitener(whitener.response(Source.from_array(centre - step))).ravel()
            for step in np.diag(steps)
        ]
    ) / (2 * steps[:, None])
    expected, found = derivatives @ derivatives.T, likelihood_of(source).fisher(source)
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert_allclose(found / scale, expected / scale, atol=0.03)
    assert_allclose(errors(found, centre), errors(expected, centre), rtol=0.1)


def test_covariance_inverts_what_the_data_measure():
    source = replace(TAPERED, distance=1e7)
    fisher = likelihood_of(TAPERED).fisher(source)
    assert_allclose((covariance(fisher, source.to_array()) @ fisher).diagonal(), 1, atol=0.01)


def test_a_singular_fisher_matrix_gives_the_priors_width():
    source = replace(TAPERED, spin2=0)
    sigma = errors(likelihood_of(TAPERED).fisher(source), source.to_array())
    assert np.isfinite(sigma).all()
    assert_allclose(sigma[10:12], 1, rtol=1e-3)  # the direction of a spin that is not there
