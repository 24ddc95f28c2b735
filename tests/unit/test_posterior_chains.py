"""The chains and their estimates, on densities whose integrals are known."""

import numpy as np
import pytest
from scipy import stats

from spinmbh.families.mldc.family import INSPIRAL
from spinmbh.families.mldc.prior_coordinates import DIMENSIONS, PSI, TURN
from spinmbh.mcmc import estimates
from spinmbh.mcmc.chains import walk
from spinmbh.mcmc.mixture import Mixture
from spinmbh.mcmc.schedule import Schedule
from spinmbh.mcmc.start import Start, first_walkers

FIRST = np.eye(DIMENSIONS)[0]


class RidgeAndPeak:
    """A bent ridge along the first axis with an integral of 3e¹⁰, and a peak far off with e¹⁰."""

    WIDTHS = np.array([1.0, 0.1, *[0.3] * (DIMENSIONS - 2)])
    PRECISIONS = WIDTHS**-2 * (np.arange(DIMENSIONS) != PSI)
    LOG_VOLUME = np.log(2 * np.pi) + np.log(np.sqrt(2 * np.pi) * np.delete(WIDTHS, PSI)).sum()

    def mirrored(self, points, rng):
        return -points

    def __call__(self, points, inverse_temperature=1.0):
        straight, peak = points.copy(), points - 12 * FIRST
        straight[:, 1] -= 0.3 * points[:, 0] ** 2
        terms = [
            np.log(weight) - x**2 @ self.PRECISIONS / 2 for x, weight in ((straight, 3), (peak, 1))
        ]
        values = inverse_temperature * (np.logaddexp(*terms) + 10 - self.LOG_VOLUME)
        return np.where(np.abs(points[:, PSI]) < np.pi, values, -np.inf)


def mixture_at(means, width):
    scales = np.tile(width**2 * np.eye(DIMENSIONS), (len(means), 1, 1))
    return Mixture(np.full(len(means), 1 / len(means)), np.array(means), scales, TURN)


@pytest.fixture(scope="module")
def schedule():
    """Begun on the peak and at two places on the ridge, as a search might report them."""
    means = [-FIRST + 0.3 * np.roll(FIRST, 1), FIRST + 0.3 * np.roll(FIRST, 1), 12 * FIRST]
    mixture, density = mixture_at(means, 0.1), RidgeAndPeak()
    schedule = Schedule(
        Start(density, mixture, mixture.draw(np.random.default_rng(0), INSPIRAL.walkers), 0.5), 1000
    )
    while not schedule.finished:
        schedule.advance(walk(density, *schedule.next, [1, schedule.blocks]))
    return schedule


def test_a_ridge_is_one_mode_and_the_evidences_are_right(schedule):
    found = schedule.estimates
    assert not schedule.faults()
    assert found.log_evidence == pytest.approx(10 + np.log(4), abs=0.05)
    assert found.mode_log_evidences == pytest.approx(10 + np.log([3, 1]), abs=0.06)
    assert np.all((found.mode_errors > 0.002) & (found.mode_errors < 0.05))
    assert np.array_equal(found.labels == 1, found.chain[..., 0] > 6)


def test_the_samples_follow_the_density(schedule):
    points = schedule.estimates.chain[-1][schedule.estimates.labels[-1] == 0]
    assert len(points) / INSPIRAL.walkers == pytest.approx(0.75, abs=0.06)
    for values in points[:, 0], (points[:, 1] - 0.3 * points[:, 0] ** 2) / 0.1, points[:, 9] / 0.3:
        assert stats.kstest(values, "norm").pvalue > 1e-3


def test_chains_that_stand_still_are_reported(monkeypatch):
    monkeypatch.setattr(Mixture, "fitted", lambda same, *_: same)
    mixture = mixture_at([0 * FIRST], 1.0)
    walkers = mixture.draw(np.random.default_rng(0), INSPIRAL.walkers)
    schedule = Schedule(Start(RidgeAndPeak(), mixture, walkers, 1.0), 10)
    while not schedule.finished:
        mixture, _, block = schedule.next
        chain = np.tile(walkers, (block.snapshots, 1, 1))
        record = {"log_weights": np.zeros(block.draws), "components": np.zeros(block.draws, int)}
        schedule.advance({"chain": chain, "log_density": -(chain**2).sum(axis=2) / 2, **record})
    assert "the budget ran out at 0 effective samples of 10" in schedule.faults()[0]


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.9])
def test_effective_size_of_an_autoregression(correlation):
    rng, values = np.random.default_rng(1), np.zeros((200, 2000, 1))
    values[0] = rng.standard_normal((2000, 1))
    for i in range(1, 200):
        values[i] = correlation * values[i - 1] + rng.normal(
            0, (1 - correlation**2) ** 0.5, (2000, 1)
        )
    expected = values.size * (1 - correlation) / (1 + correlation)
    assert estimates.effective_size(values) == pytest.approx(expected, rel=0.12)


def test_one_walker_on_a_far_mode_does_not_rule_the_effective_size():
    values = np.random.default_rng(1).standard_normal((18, 256, 1))
    values[:, 0] += 100
    assert estimates.effective_size(values) > values.size / 2
    values[:, :50] += 100
    assert estimates.effective_size(values) < 2 * values.shape[1]


def test_the_mixtures_density_is_that_of_its_draws():
    mixture, rng = mixture_at([0 * FIRST, FIRST], 0.4), np.random.default_rng(2)
    points = mixture.draw(rng, 5)
    plain = [
        stats.multivariate_t(mean, 0.16, df=7).pdf(TURN.copies(points)) for mean in mixture.means
    ]
    assert mixture.view(TURN.copies(points)).log_density == pytest.approx(
        np.log(np.mean(plain, axis=(0, 1))), abs=1e-5
    )
    points = mixture.draw(rng, 20_000)
    ratio = (
        stats.norm.logpdf(points, FIRST / 2, 0.4).sum(1) - mixture.view(points[None]).log_density
    )
    assert np.exp(ratio).mean() == pytest.approx(1, abs=0.03)


def test_a_peak_in_a_corner_of_the_prior_starts_with_its_share_of_the_walkers():
    def density(points):
        in_corner = (points[:, 0] > 12) & (points[:, 1:7] > 0).all(axis=1)
        return np.where(in_corner | (np.abs(points[:, 0]) < 6), 0.0, -np.inf)

    mixture = mixture_at([0 * FIRST, 12 * FIRST, -12 * FIRST], 0.1)
    walkers = first_walkers(density, mixture, INSPIRAL.walkers, np.random.default_rng(0))
    assert np.isfinite(density(walkers)).all()
    assert np.sum(walkers[:, 0] > 6) == INSPIRAL.walkers // 2
