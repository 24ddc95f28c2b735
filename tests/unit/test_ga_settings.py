"""Schedules, annealing, selection and the checks on a strategy."""

import math

import numpy as np
import pytest

from spinmbh.errors import InputError
from spinmbh.ga import Between, Cooling, Cycle, Evolving, Spread, Stages, Strategy, Thermostat
from spinmbh.ga.schedules import value_at
from spinmbh.ga.selection import breeding_weights, roulette


def temperature(annealing, best, generation=0):
    """Read the temperature back from the weight of an organism one unit below the best."""
    return -1 / math.log(breeding_weights([best, best - 1], annealing, generation)[1])


def test_cooling_is_geometric_and_may_hold_first():
    assert [Cooling(100, 1, 10).at(n) for n in (0, 5, 10, 99)] == pytest.approx([100, 10, 1, 1])
    held = Cooling(0.2, 0.002, 10, hold=50)
    assert [held.at(n) for n in (0, 50, 55, 60)] == pytest.approx([0.2, 0.2, 0.02, 0.002])


def test_schedules_nest():
    schedule = Stages({4: Cycle(("a", 2), ("b", 1)), 0: "first", 9: "last"})
    expected = ["first"] * 4 + ["a", "b", "a", "a", "b", "last", "last"]
    assert [value_at(schedule, n) for n in range(11)] == expected


def test_codes_alternate_by_default():
    assert [value_at(Strategy().code, n) for n in range(4)] == ["gray", "binary"] * 2


def test_roulette_draws_in_proportion_to_quality():
    weights = breeding_weights([1, 0, 3, -math.inf, 6], None, 0)
    shares = np.bincount(roulette(weights, 50_000, np.random.default_rng(1))) / 50_000
    np.testing.assert_allclose(shares, [0.1, 0, 0.3, 0, 0.6], atol=0.01)
    assert shares[1] == shares[3] == 0


def test_plain_roulette_counts_negative_scores_from_the_worst():
    assert breeding_weights([-5, -3, -1], None, 0) == [0, 0.5, 1]


def test_annealing_by_cooling():
    assert temperature(Cooling(100, 1, 10), 7.0, generation=5) == pytest.approx(10)


def test_the_thermostat_heats_only_above_its_threshold():
    assert temperature(Thermostat(20), best=10**2 / 2) == pytest.approx(1)
    assert temperature(Thermostat(20), best=-3.0) == pytest.approx(1)
    assert temperature(Thermostat(20), best=100**2 / 2) == pytest.approx(25)
    assert temperature(Thermostat(20, power=1), best=100**2 / 2) == pytest.approx(5)


def test_hot_and_cold_phases_alternate_while_the_threshold_falls():
    phases = Cycle((Thermostat(Cooling(10, 5, 20)), 10), (Thermostat(50), 10))
    assert [temperature(phases, 100**2 / 2, n) for n in (0, 10, 20)] == pytest.approx([100, 4, 400])


def test_spread_ignores_the_scale_and_zero_of_the_scores():
    scores = np.array([0.0, 1, 2, 4, 8])
    weights = breeding_weights(scores.tolist(), Spread(0.5), 0)
    assert weights == pytest.approx(np.exp((scores - 8) / 3))
    assert breeding_weights((1e9 * scores - 5).tolist(), Spread(0.5), 0) == pytest.approx(weights)


@pytest.mark.parametrize("annealing", [None, 0, 1e-300, 1e300, Spread(), Thermostat(5)])
@pytest.mark.parametrize(
    "scores", [[-math.inf] * 2, [0, 0], [-math.inf, -1], [1, math.inf], [-1e308, 1e308]]
)
def test_extreme_scores_leave_a_usable_wheel(annealing, scores):
    weights = breeding_weights(scores, annealing, 0)
    assert 0 <= weights[0] <= weights[1] == 1


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Strategy(organisms=0), "organisms"),
        (lambda: Strategy(generations=1.5), "generations"),
        (lambda: Strategy(clones_within=-1), "clones_within"),
        (lambda: Strategy(bits=[20, 33]), "bits"),
        (lambda: Strategy(code="grey"), "code"),
        (lambda: Strategy(temperature=-1), "temperature"),
        (lambda: Strategy(operators="BX-MA"), "unknown operators 'BX-MA'"),
        (lambda: Strategy(operators=Stages({0: "BR-MA", 900: "BR-MNA"})), "BR-MNA"),
        (lambda: Strategy(mutation_rate=[0.1, Cooling(2, 0.1, 5)]), "mutation_rate"),
        (lambda: Strategy(local_reach=0), "local_reach"),
        (lambda: Strategy(fixed_bits=Cooling(1, 8, 10)), "fixed_bits"),
        (lambda: Cooling(1, 0, 5), "positive"),
        (lambda: Stages({3: 1}), "generation 0"),
        (lambda: Cycle((1, 0)), "positive duration"),
        (lambda: Thermostat(0), "threshold"),
        (lambda: Evolving(0.5, 0.1), "low ≤ high"),
        (lambda: Between(5, 2), "low ≤ high"),
    ],
)
def test_bad_settings_are_refused_by_name(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
