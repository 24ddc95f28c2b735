"""Telling modes apart."""

import numpy as np
import pytest

from spinmbh.ga.box import Box
from spinmbh.ga.separation import ByFisher, ByWidths, pick_modes, standard_deviations

SQUARE = Box([(0, 10), (0, 10)])


def test_one_far_gene_makes_another_mode():
    points = np.array([[5.9, 6.9], [6.1, 5], [5, 7.1]])
    assert ByWidths(SQUARE, [1, 2])(points, np.array([5.0, 5])).tolist() == [False, True, True]


def test_angles_wrap():
    distinct = ByWidths(Box([(0, 10), (0, 10)], periodic=[0]), 1)
    points = np.array([[9.8, 0.1], [0.1, 9.8], [8.0, 0.1]])
    assert distinct(points, np.array([0.1, 0.1])).tolist() == [False, True, True]


def test_deviations_are_those_of_the_inverse_across_many_decades():
    sigma = np.array([1e-9, 1e3])
    covariance = np.array([[1, 0.99], [0.99, 1]])
    fisher = np.linalg.inv(covariance) / np.outer(sigma, sigma)
    np.testing.assert_allclose(standard_deviations(fisher, np.array([1, 1e7])), sigma, rtol=1e-6)


@pytest.mark.parametrize(
    ("fisher", "expected"),
    [
        ([[0, 0], [0, 0]], [10, 10]),
        ([[1e6, 0], [0, 0]], [1e-3, 10]),
        ([[1e6, 0], [0, -5]], [1e-3, 10]),
        ([[1e6, 1e6], [1e6, 1e6]], [10 / 2**0.5] * 2),
    ],
)
def test_unmeasured_directions_are_as_wide_as_the_box(fisher, expected):
    np.testing.assert_allclose(standard_deviations(np.array(fisher), SQUARE.span), expected, 1e-6)


def test_fisher_widths_are_measured_once_at_each_mode():
    asked = []

    def fisher(point):
        asked.append(point[0])
        return np.eye(2) * (1e4 if point[0] < 5 else 1e6)

    distinct = ByFisher(SQUARE, fisher, factor=[15, 50])
    offsets = np.array([[0.14, 0.49], [0.16, 0], [0, 0.51]])
    broad, narrow = np.array([2.0, 2]), np.array([8.0, 2])
    for _ in range(2):
        assert distinct(broad + offsets, broad).tolist() == [False, True, True]
        assert distinct(narrow + offsets, narrow).all()
    assert asked == [2, 8]


def test_fixed_widths_stand_in_for_a_fisher_matrix_of_nan():
    distinct = ByFisher(SQUARE, lambda point: np.full((2, 2), np.nan), widths=2)
    assert distinct(np.array([[1.0, 1], [3, 1]]), np.zeros(2)).tolist() == [False, True]


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({}, [2, 3, 4]),
        ({"count": 2}, [2, 3]),
        ({"count": 1}, [2]),
        ({"count": 0}, []),
        ({"within": 0.02}, [2, 3]),
        ({"margin": 0.5}, [2]),
        ({"within": 0.3, "margin": 20}, [2, 3, 4]),
    ],
)
def test_modes_are_kept_by_number_or_by_level(limits, expected):
    points = np.array([[0.0], [2.1], [2], [4], [6], [8]])
    scores = np.array([np.nan, 99.9, 100, 99, 50, -np.inf])
    assert pick_modes(points, scores, ByWidths(Box([(0, 10)]), 1), **limits).tolist() == expected
