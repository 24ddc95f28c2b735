"""The public function: rounds of independent runs."""

import doctest
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy.optimize import rosen

from spinmbh.errors import InputError
from spinmbh.ga import Stages, Strategy, colony, find_modes, multimodal

LINE, SQUARE = [(0, 1)], [(0, 1), (0, 1)]
PEAKS, HEIGHTS = np.array([0.1, 0.3, 0.5, 0.7, 0.9]), np.array([100, 99, 90, 80, 70])


def five_peaks(points):
    return (HEIGHTS - 1e4 * (points - PEAKS) ** 2).max(axis=1)


def egg_box(points):
    return np.sin(5 * np.pi * points).prod(axis=1) + points[:, 0]


def assert_same(first, second):
    for name, value in vars(first).items():
        np.testing.assert_array_equal(value, getattr(second, name))


@pytest.mark.parametrize("module", [multimodal, colony])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


@pytest.mark.parametrize(
    ("limits", "count"),
    [({}, 5), ({"max_modes": 3}, 3), ({"within": 0.02}, 2), ({"margin": 25}, 4)],
)
def test_modes_are_kept_by_number_or_by_level(limits, count):
    modes = find_modes(five_peaks, LINE, rng=1, **limits)
    assert modes.settled
    np.testing.assert_allclose(modes.points[:, 0], PEAKS[:count], atol=1e-6)
    np.testing.assert_allclose(modes.scores, HEIGHTS[:count])


def test_modes_are_found_without_gradient_steps():
    modes = find_modes(five_peaks, LINE, within=0.02, polish=False, rng=1)
    assert modes.settled
    np.testing.assert_allclose(modes.points[:, 0], PEAKS[:2], atol=1e-4)


def test_modes_are_found_by_the_users_own_climber():
    def to_nearest_peak(points):
        tops = PEAKS[np.abs(points - PEAKS).argmin(axis=1), None]
        return tops, five_peaks(tops)

    assert find_modes(None, LINE, improve=to_nearest_peak, rng=1).points.T.tolist() == [list(PEAKS)]


def test_a_curved_valley_is_one_mode():
    modes = find_modes(lambda points: -rosen(points.T), [(-2, 2)] * 2, patience=1, runs=1, rng=1)
    np.testing.assert_allclose(modes.points, [[1, 1]], atol=1e-3)


@pytest.mark.parametrize(("periodic", "count"), [([], 2), ([0], 1)])
def test_a_peak_on_the_seam_of_an_angle_is_one_mode(periodic, count):
    modes = find_modes(lambda x: np.cos(x[:, 0]), [(0, 2 * np.pi)], periodic=periodic, rng=1)
    assert modes.scores == pytest.approx([1] * count)


def test_a_singular_fisher_matrix_makes_a_ridge_one_mode():
    modes = find_modes(
        lambda points: five_peaks(points[:, :1]),
        SQUARE,
        fisher=lambda point: np.diag([2e4, 0]),
        fisher_factor=5,
        rng=1,
    )
    np.testing.assert_allclose(modes.points[:, 0], PEAKS, atol=1e-6)


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("budget", [1, 50, 230, 700, 2500])
def test_a_short_budget_is_kept_reported_and_yields_the_best_ever(budget, polish):
    seen = []

    def holed(points):
        return np.where(np.abs(points[:, 1] - 0.5) < 0.02, np.nan, egg_box(points))

    def logged(points):
        seen.extend(points.copy())
        return holed(points)

    modes = find_modes(logged, SQUARE, max_evaluations=budget, polish=polish, rng=1)
    assert not modes.settled
    assert modes.evaluations == len(seen) <= budget
    assert modes.scores[0] == np.nanmax(holed(np.array(seen)))
    np.testing.assert_array_equal(holed(modes.points), modes.scores)
    assert np.min(seen) >= 0 and np.max(seen) <= 1


def test_nothing_but_nan_gives_no_modes():
    modes = find_modes(
        lambda points: np.full(len(points), np.nan), SQUARE, max_evaluations=9000, rng=1
    )
    assert modes.points.shape == (0, 2)
    assert not modes.settled


def test_x0_finds_a_needle():
    def needle(points):
        return np.where(points[:, 0] == 0.123456789, 200, five_peaks(points))

    assert find_modes(needle, LINE, x0=[0.123456789], max_modes=1, rng=1).scores.tolist() == [200]


@pytest.mark.parametrize(("follow", "mode_runs"), [("none", 0), ("new", 1), ("all", 3)])
def test_modes_get_colonies_of_their_own(follow, mode_runs):
    modes = find_modes(
        five_peaks,
        LINE,
        x0=[0.1],
        max_modes=1,
        follow=follow,
        polish=False,
        strategy=Strategy(generations=0, organisms=100),
        mode_strategy=Strategy(generations=0, organisms=1),
        rng=1,
    )
    assert (modes.rounds, modes.evaluations) == (4, 4 * 4 * 100 + mode_runs)


def test_scores_are_those_of_the_last_environment():
    strategy = Strategy(generations=5, environment=Stages({0: 0, 3: 1}))
    modes = find_modes([lambda x: 1e3 + x[:, 0], five_peaks], LINE, strategy=strategy, rng=1)
    np.testing.assert_array_equal(modes.scores, five_peaks(modes.points))


def test_the_seed_fixes_the_result_for_any_workers():
    brief = Strategy(generations=3)

    def search(**options):
        # A library function, which a spawned process can import.
        return find_modes(partial(np.ptp, axis=1), SQUARE, polish=False, strategy=brief, **options)

    alone = search(rng=5)
    assert_same(alone, search(rng=np.random.default_rng(5), workers=3))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert_same(alone, search(rng=5, workers=executor))
    assert alone.scores[0] != search(rng=6).scores[0]


def test_threads_do_not_change_many_modes():
    options = {"max_evaluations": 5000, "rng": 2}
    alone = find_modes(egg_box, SQUARE, **options)
    assert len(alone.points) > 10
    assert_same(alone, find_modes(egg_box, SQUARE, workers=4, **options))


def test_a_stopped_search_resumes_as_the_same_search():
    paused = find_modes(five_peaks, LINE, callback=lambda modes: modes.rounds == 2, rng=1)
    assert paused.rounds == 2 and not paused.settled
    resumed = find_modes(five_peaks, LINE, resume=pickle.loads(pickle.dumps(paused)))
    assert_same(resumed, find_modes(five_peaks, LINE, rng=1))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"objective": None}, "objective must be a function"),
        ({"objective": np.sum}, "one score for each row"),
        ({"bounds": [0, 1]}, "bounds must have shape"),
        ({"bounds": [(0, 1), (1, 1)]}, "gene 1"),
        ({"bounds": [(0, np.inf), (0, 1)]}, "gene 0 must be finite"),
        ({"bounds": [(0, 1), (0,)]}, "bounds must be an array"),
        ({"periodic": [True, False]}, "periodic"),
        ({"x0": [0.5, 2]}, "gene 1 of x0"),
        ({"x0": [0.5]}, "x0 must have shape"),
        ({"widths": [1, 2, 3]}, "widths"),
        ({"fisher": lambda point: np.eye(3)}, "Fisher matrix must have shape"),
        ({"distinct": lambda points, mode: True}, "distinct must return"),
        ({"distinct": np.not_equal, "widths": 1}, "one or the other"),
        ({"brothers": lambda clones, rng: clones[:, :1]}, "brothers must have shape"),
        ({"strategy": Strategy(mutation_rate=[0.1] * 3)}, "3 entries for 2 genes"),
        ({"strategy": Strategy(environment=1)}, "environment 1"),
        ({"strategy": "BR-MA"}, "must be a Strategy"),
        ({"follow": "some"}, "follow"),
        ({"max_evaluations": 0}, "max_evaluations"),
        ({"within": -0.1}, "within"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, cause):
    with pytest.raises(InputError, match=cause):
        find_modes(**{"objective": egg_box, "bounds": SQUARE, "rng": 1, **arguments})
