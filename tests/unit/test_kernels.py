"""The small kernels against plain sums, and every instruction set against the baseline."""

import numpy as np
import plain_state
import pytest
from binaries import ABRUPT, DT, N, data_of, likelihood_of, population, relative_rms, using
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from spinmbh import Instrument
from spinmbh._core import kernels
from spinmbh.data.preparation import prepare
from spinmbh.data.whitening import Whitener
from spinmbh.families.mldc import state
from spinmbh.families.mldc.heterodyne import nodes_of
from spinmbh.model.waveform import full_response


@pytest.fixture(params=kernels.instruction_sets())
def instruction_set(request):
    with using(request.param):
        yield


@pytest.mark.parametrize(("begin", "end"), [(0, 203), (5, 6), (17, 150), (40, 40)])
def test_render_adds_the_splined_chirp(instruction_set, begin, end):
    rng = np.random.default_rng(0)
    knots = np.array([-3, 20, 20.2, 20.3, 55, 170, 290.0])
    spline = CubicSpline(knots, np.column_stack([0.01 * knots**2 - 1e4, rng.normal(size=(7, 4))]))
    out = np.ones((2, 203))
    kernels.render(
        knots, np.ascontiguousarray(spline.c.transpose(1, 2, 0)), 1, 1.5, out, begin, end
    )
    phase, *parts = spline(1 + 1.5 * np.arange(begin, end)).T
    expected = np.ones((2, 203))
    expected[:, begin:end] += parts[0::2] * np.cos(phase) - parts[1::2] * np.sin(phase)
    assert_allclose(out, expected, atol=1e-8 * np.abs(expected).max())


def test_heterodyne_gathers_on_hat_functions():
    rng, index = np.random.default_rng(0), np.arange(500)
    series, window = rng.normal(size=(2, 500)), rng.uniform(size=500)
    knots = np.array([-40.5, -3, 10, 10.2, 10.7, 77.7, 300, 520, 600])
    phase, weight = 1e-3 * knots**2, rng.uniform(size=knots.size)
    turned = series * window * np.interp(index, knots, weight)
    turned = turned * np.exp(-1j * np.interp(index, knots, phase))
    hats = np.array([np.interp(index, knots, row) for row in np.eye(knots.size)])
    sums = kernels.heterodyne(series, window, knots, phase, weight)
    assert_allclose(sums.view(complex), hats @ turned.T, atol=1e-11)


def test_an_instruction_set_agrees_with_the_baseline(instruction_set):
    parameters = population(43)
    states = state.from_parameters(parameters)[0]
    likelihood = nodes_of(Whitener(Instrument(), (1e-5, 6e-3), 0, DT, np.ones(N)), ABRUPT)
    near = ABRUPT.to_array() * (1 + 1e-5 * np.random.default_rng(0).normal(size=(11, 15)))
    near_states, amplitudes = state.from_parameters(near)

    def results():
        return [
            state.evolved(states, parameters[:, 2] - 1e4)[:, state.ORBIT.start : state.SPIN2.stop],
            full_response(ABRUPT, Instrument(), 0.0, DT, N),
            likelihood.templates(likelihood.adopt(near_states), amplitudes),
        ]

    ours = results()
    kernels.use_instruction_set("baseline")
    for found, expected in zip(ours, results(), strict=True):
        assert relative_rms(found, expected) < 1e-6


def test_an_instruction_sets_likelihood_agrees_with_the_baseline(instruction_set):
    like, parameters = likelihood_of(ABRUPT), np.vstack([population(43), ABRUPT.to_array()])
    ours = like.log_likelihood(parameters)
    kernels.use_instruction_set("baseline")
    # A vector's times share one interpolation stencil, so more than rounding differs.
    assert np.all(np.abs(ours - like.log_likelihood(parameters)) < 1e-5 * like.snr(parameters) ** 2)


def test_the_far_corners_of_the_allowed_range_stay_finite(instruction_set):
    rng, parameters = np.random.default_rng(0), population(64)
    mass, ratio = np.exp(rng.uniform(np.log([1e3, 1]), np.log([1e8, 100]), (64, 2))).T
    parameters[:, 0], parameters[:, 1] = mass * ratio, mass
    # Mergers crowd about the data's two ends, from a second to a year away.
    offset = rng.choice([-1, 1], 64) * 10 ** rng.uniform(0, 7.5, 64)
    parameters[:, 2] = rng.choice([0, N * DT], 64) + offset
    parameters[:, 6:8] = rng.choice([0, 0.5, 1], (64, 2))
    assert np.isfinite(likelihood_of(ABRUPT).log_likelihood(parameters)).all()

    # Far from a likelihood's track a template means nothing, but it must not harm its companions.
    likelihood = nodes_of(prepare(data_of(ABRUPT))[0], ABRUPT)
    states = likelihood.adopt(state.from_parameters(np.vstack([ABRUPT.to_array(), parameters]))[0])
    assert np.array_equal(likelihood.products(states)[0], likelihood.products(states[:1])[0])


def test_an_unknown_instruction_set_is_refused():
    with pytest.raises(ValueError, match="baseline"):
        kernels.use_instruction_set("abacus")


def test_inconsistent_arrays_are_refused():
    states = state.from_parameters(population(2))[0]
    with pytest.raises(ValueError, match="wrong length"):
        kernels.evolve(np.zeros((2, 15)), np.zeros(2))
    with pytest.raises(ValueError, match="inconsistent"):
        kernels.evolve(states, np.zeros(3))
    with pytest.raises(ValueError, match="inconsistent"):
        kernels.render(np.arange(2.0), np.zeros((1, 3, 4)), 0, 1, np.zeros((1, 5)), 0, 6)


def test_states_agree_with_the_plain_twin_also_where_the_frame_has_no_direction():
    rows = population(12)
    rows[:2, 6:8] = 0  # no spins, ...
    rows[0, 12:14] = np.pi / 2 - rows[0, 4], rows[0, 5]  # ... and L̂ along the line of sight
    fast, slow = state.from_parameters(rows), plain_state.from_parameters(rows)
    assert_allclose(fast[0], slow[0], rtol=1e-12, atol=1e-12)
    assert_allclose(fast[1], slow[1], rtol=1e-12)
