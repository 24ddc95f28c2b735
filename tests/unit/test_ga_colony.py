"""What each part of the genetic algorithm does to a colony."""

import pickle

import numpy as np
import pytest

from spinmbh.errors import InputError
from spinmbh.ga import Between, Cooling, Cycle, Evolving, Stages, Strategy
from spinmbh.ga.box import Box
from spinmbh.ga.colony import Colony
from spinmbh.ga.problem import Problem
from spinmbh.ga.reproduction import Reproduction

CUBE = [(0, 1)] * 3
STILL = {"mutation_rate": 0, "local_rate": 0}


def bowl(points):
    return -((points - 0.3) ** 2).sum(axis=1)


class Logged:
    """An objective that remembers its batches."""

    def __init__(self, objective=bowl):
        self.objective, self.batches = objective, []

    def __call__(self, points):
        self.batches.append(points.copy())
        return self.objective(points)

    @property
    def points(self):
        return np.concatenate(self.batches)


def evolve(problem=None, x0=None, callback=None, **settings):
    colony = Colony(problem or Problem(bowl, CUBE), Strategy(**settings))
    return colony.run(colony.start(1, x0), callback)


def offspring(parent, generation=1, count=1000, leader=None, rate_gene=0, **settings):
    """Children of identical parents, in a box whose cells are one unit wide."""
    reproduction = Reproduction(Box([(0, 256)] * len(parent)), Strategy(bits=8, **settings))
    parents = np.tile(np.array(parent, float), (2 * count, 1))
    leaders = np.array([leader or parent], float)
    rate_genes = np.full((count, 1), rate_gene, np.uint32)
    return reproduction.children(parents, rate_genes, leaders, generation, np.random.default_rng(1))


@pytest.mark.parametrize("operators", ["BCO1R-MNR8", "BCO1R-MA", "BR-MNA8", "BCO2F-MA", "BG-MNR2"])
def test_every_combination_beats_random_search(operators):
    rate = 0.05 if operators.endswith("MA") else 0.3
    state = evolve(operators=operators, mutation_rate=rate, generations=150)
    assert state.best_score > -1e-4  # as many random points have a 1% chance of that


def test_the_named_mutations_explore_from_far_to_near():
    def typical_step(operators, rate):
        strategy = Strategy(operators=operators, mutation_rate=rate, local_rate=0, code="binary")
        parents, rate_genes = np.full((2000, 1), 0.3), np.zeros((1000, 1), np.uint32)
        children = Reproduction(Box([(0, 1)]), strategy).children(
            parents, rate_genes, parents, 0, np.random.default_rng(1)
        )
        return np.median(np.abs(children - 0.3))

    assert typical_step("BCO1R-MNR8", 1) > 10 * typical_step("BR-MNA8", 1)


def test_alternating_codes_reach_different_neighbours():
    def neighbours(generation):
        children = offspring(
            [127.5], generation, operators="BR-MNR1", mutation_rate=1, local_rate=0
        )
        return set(children.ravel() - 0.5)

    assert neighbours(0) == {127 ^ (2**k - 1) for k in range(1, 9)}
    assert neighbours(1) == {127 ^ 2**k for k in range(8)}


def test_each_gene_has_its_own_operators_and_schedule():
    settings = {
        "code": "binary",
        "local_rate": 0,
        "operators": ["BR-MNR1", Stages({0: "BR-MNA2", 5: "BR-MNA8"}), "BR-MNR1"],
        "mutation_rate": [1, 1, Cooling(1, 0.1, 5)],
    }
    for generation, expected in (0, [1, 2, 1]), (5, [1, 8, 0.1]):
        flips = np.bitwise_count(offspring([0, 0, 0], generation, **settings).astype(int))
        np.testing.assert_allclose(flips.mean(axis=0), expected, atol=0.03)


def test_an_organism_mutates_at_the_rate_that_it_carries():
    settings = {"operators": "BR-MNR1", "mutation_rate": [Evolving(0.1, 0.9), 0.5], "local_rate": 0}
    for rate_gene, rate in (0, 0.1), (128, 0.3), (255, 0.9):
        changed = offspring([9, 9], rate_gene=rate_gene, **settings) != 9
        np.testing.assert_allclose(changed.mean(axis=0), [rate, 0.5], atol=0.05)


def test_selection_lowers_an_evolving_rate_on_a_peak():
    state = evolve(mutation_rate=Evolving(0.001, 0.5), organisms=200, generations=40)
    assert np.median(state.rate_genes) < 80  # it starts at 128


def test_local_mutation_takes_small_steps():
    children = offspring([127.5], mutation_rate=0, local_rate=0.5, local_reach=2)
    assert set(children.ravel()) == {125.5, 126.5, 127.5, 128.5, 129.5}


def test_bits_are_fixed_to_the_leader_and_released():
    fixed = [Stages({0: 0, 10: 3, 20: 0}), 0]

    def extent(generation):
        children = offspring(
            [5, 5], generation, 4000, [200, 200], fixed_bits=fixed, mutation_rate=0.5, local_rate=0
        )
        return np.percentile(children.astype(int), [0, 100], axis=0).T.tolist()

    assert extent(9) == extent(20) == [[0, 255], [0, 255]]
    assert extent(10) == [[192, 223], [0, 255]]


def test_the_number_of_fixed_bits_may_be_random():
    log = Logged()
    settings = {"mutation_rate": 0.5, "local_rate": 0, "organisms": 200, "generations": 30}
    evolve(Problem(log, [(0, 1)]), x0=[0.3], fixed_bits=Between(2, 4), **settings)
    assert {round(-np.log2(np.ptp(batch))) for batch in log.batches[1:]} == {2, 3, 4}


def test_elitism_keeps_the_best_alive():
    def falls(clones):
        best = []
        evolve(callback=lambda s: best.append(s.scores.max()), clones=clones, mutation_rate=0.3)
        return (np.diff(best) < 0).any()

    assert falls(clones=0)
    assert not falls(clones=1)


def test_a_cold_colony_gathers_and_a_hot_one_does_not():
    cold, hot = (evolve(temperature=t, generations=30).scores for t in (1e-4, 1e4))
    assert np.median(cold) > -0.01 > np.median(hot)


def test_several_clones_hold_several_modes():
    def three_peaks(points):
        return np.sin(3 * np.pi * points[:, 0]) ** 2 * np.where(points[:, 0] < 2 / 3, 1, 0.5)

    problem = Problem(three_peaks, [(0, 1)], widths=0.25)
    for level, peaks in (None, [1 / 6, 1 / 2, 5 / 6]), (0.2, [1 / 6, 1 / 2]):
        state = evolve(problem, clones=3, clones_within=level, mutation_rate=0.2, generations=50)
        np.testing.assert_allclose(np.sort(state.points[state.clones, 0]), peaks, atol=0.01)
        assert len(state.points) == 3 * 20 + len(peaks)


def test_a_custom_rule_separates_the_clones():
    problem = Problem(bowl, CUBE, distinct=lambda p, mode: (p[:, 0] > 0.5) != (mode[0] > 0.5))
    state = evolve(problem, clones=5, generations=10)
    assert (state.points[state.clones, 0] > 0.5).tolist() == [False, True]


def test_a_brother_finds_the_mirrored_needle():
    def needle(points):
        return np.maximum(bowl(points), 1 - 1e6 * ((points - 0.7) ** 2).sum(axis=1))

    for brothers, best in (None, 0), (lambda clones, rng: 1 - clones, 1):
        state = evolve(Problem(needle, CUBE, brothers=brothers), [0.3] * 3, generations=5)
        assert state.best_score == pytest.approx(best)


def test_brothers_may_be_many_and_are_brought_within_bounds():
    def brothers(clones, rng):
        return [[1.25, 1.25, 0.5], [np.nan, 0, 0], [-0.25, -0.25, 0.5], rng.random(3)]

    log = Logged()
    state = evolve(Problem(log, CUBE, periodic=[0], brothers=brothers), generations=1)
    assert log.batches[1][20:22].tolist() == [[0.25, 1, 0.5], [0.75, 0, 0.5]]
    assert state.evaluations == len(log.points) == 43


def test_a_change_of_environment_scores_everyone_anew():
    objectives = [bowl, lambda points: bowl(1 - points) - 5, lambda points: bowl(points) - 9]
    schedule, seen = Stages({0: Cycle((0, 40), (1, 40)), 120: 2}), {}

    def check(state):
        np.testing.assert_array_equal(state.scores, objectives[state.environment](state.points))
        seen[state.generation] = state.points[state.clones[0], 0]

    state = evolve(Problem(objectives, CUBE), callback=check, environment=schedule, generations=130)
    assert [seen[39], seen[79], seen[119]] == pytest.approx([0.3, 0.7, 0.3], abs=0.05)
    assert state.best_score == pytest.approx(-9, abs=0.01)


@pytest.mark.parametrize("budget", [1, 19, 22, 23, 41, 45, 100])
def test_a_run_cut_short_keeps_its_budget_and_ends_in_the_last_environment(budget):
    logs = [Logged(), Logged()]
    colony = Colony(Problem(logs, CUBE), Strategy(environment=Stages({0: 0, 150: 1})))
    state = colony.run(colony.start(1, max_evaluations=budget))
    assert state.exhausted and state.environment == 1
    assert state.evaluations == sum(len(batch) for log in logs for batch in log.batches) <= budget


def test_improved_points_are_written_back_and_inherited_exactly():
    def climb(points):
        moved = (points + 0.3) / 2
        return moved, bowl(moved)

    log = Logged(climb)
    state = evolve(Problem(None, CUBE, improve=log), operators="BG-MA", generations=60, **STILL)
    for gene in range(3):
        assert set(log.batches[1][:, gene]) <= set(climb(log.batches[0])[0][:, gene])
    np.testing.assert_allclose(state.best_point, 0.3, atol=1e-14)  # a cell is 1e-6 wide


def test_a_failed_climb_leaves_its_organism_in_place_and_last():
    def climb(points):
        return np.where(points[:, :1] > 0.5, np.nan, points), points[:, 0]

    state = evolve(Problem(None, CUBE, improve=climb), generations=10)
    assert np.isfinite(state.points).all()
    assert 0.4 < state.best_score <= 0.5


@pytest.mark.parametrize("clones", [0, 1, 3])
def test_the_best_is_the_best_ever_evaluated_and_never_nan(clones):
    def holed(points):
        return np.where(points[:, 0] < 0.6, np.nan, bowl(points))

    log = Logged(holed)
    state = evolve(Problem(log, CUBE), clones=clones, mutation_rate=0.3, generations=40)
    assert state.best_score == np.nanmax(holed(log.points)) == holed(state.best_point[None])[0]
    assert ((log.points >= 0) & (log.points <= 1)).all()


def test_an_objective_that_overwrites_its_input_does_no_harm():
    def careless(points):
        points -= 0.3
        return -(points**2).sum(axis=1)

    tidy, state = evolve(generations=5), evolve(Problem(careless, CUBE), generations=5)
    np.testing.assert_array_equal(state.points, tidy.points)


def test_a_pickled_run_continues_as_the_same_run():
    rates = [Evolving(0.01, 0.2), 0.1, Cooling(0.2, 0.01, 30)]
    colony = Colony(Problem(bowl, CUBE), Strategy(generations=30, clones=2, mutation_rate=rates))
    paused = colony.run(colony.start(1), lambda state: state.generation == 11)
    assert paused.generation == 11
    copy, state = pickle.loads(pickle.dumps((colony, paused)))
    np.testing.assert_array_equal(copy.run(state).points, colony.run(colony.start(1)).points)


@pytest.mark.parametrize(
    ("improve", "cause"),
    [
        (bowl, "must return a pair"),
        (lambda points: (points[1:], bowl(points)), "points of shape"),
        (lambda points: (points + 1, bowl(points)), "gene 0 of an improved point"),
    ],
)
def test_a_bad_improvement_is_refused(improve, cause):
    with pytest.raises(InputError, match=cause):
        evolve(Problem(None, CUBE, improve=improve))
