"""The sampler's coordinates, prior and marginal likelihood, against plain integrals and draws."""

from dataclasses import replace

import numpy as np
import pytest
from results import EARLY
from scipy import stats
from scipy.special import logsumexp

import spinmbh
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.families.mldc import state
from spinmbh.families.mldc.constants import START_TIME, WAVEFORM_STEP
from spinmbh.families.mldc.ending import Ending
from spinmbh.families.mldc.prior_coordinates import STOP, TURN, InspiralPriorCoordinates
from spinmbh.fitting import prior_coordinates as axes
from spinmbh.fitting.amplitude import Amplitudes
from spinmbh.fitting.density import Density
from spinmbh.model import sphere
from spinmbh.model.constants import DAY
from spinmbh.model.vectors import angles

PRIOR = spinmbh.Prior(coalescence_time=(0, 8 * DAY))
#: Spins against L̂ make the frequency peak early, so that the signal stops abruptly.
ABRUPT = replace(EARLY, spin1=0.9, spin2=0.9, spin1_polar=2.3, spin1_azimuth=1.9, spin2_polar=2.4)


@pytest.fixture(scope="module")
def inspiral():
    residual = Residual(spinmbh.simulate(ABRUPT, n=2**13, dt=60.0, rng=1), (1e-5, 6e-3))
    residual.exchange(None, ABRUPT)
    residual.use_noise(residual.whitener.instrument, residual.measured_swing())
    family = family_named("mldc")
    excerpt = residual.excerpt(family.track_of(residual.whitener, ABRUPT), ABRUPT)
    return family.one_source(excerpt, PRIOR, ABRUPT, residual.signal(ABRUPT).norm())


def coordinates_of(inspiral, floats=False, prior=PRIOR):
    states = inspiral.heterodyne.states_of(ABRUPT)[0]
    ending = Ending.of(inspiral.heterodyne.nodes, states[0] if floats else None)
    of_search = inspiral.heterodyne.coordinates
    axes = sphere.axes_about(of_search.centre, state.line_of_sight(states))
    return InspiralPriorCoordinates(of_search, prior, ending, axes)


def spread_points(rng, n, chirp=(-1, 1), asymmetry=(0, 0.6)):
    """Points all over the prior, and the volume that each stands for."""
    box = np.array([chirp, (-1, 1), asymmetry, *[(-1, 1), (-np.pi, np.pi)] * 2, (-1, 1)])
    others, radii = rng.uniform(*box.T, (n, 8)), rng.uniform(0, 1.06, (n, 2, 1))
    spins = rng.standard_normal((n, 2, 3))
    spins *= radii / np.linalg.norm(spins, axis=2, keepdims=True)
    volumes = np.ptp(box, axis=1).prod() * (4 * np.pi * 1.06 * radii**2).prod(axis=(1, 2)) / n
    return np.hstack([others[:, :7], spins.reshape(n, 6), others[:, 7:]]), volumes


@pytest.mark.parametrize("floats", [False, True])
def test_points_and_states_undo_each_other(inspiral, floats):
    coordinates = coordinates_of(inspiral, floats)
    points = spread_points(np.random.default_rng(0), 200)[0]
    assert coordinates.points(coordinates.states(points)) == pytest.approx(points, abs=1e-8)


@pytest.mark.parametrize("floats", [False, True])
def test_density_is_the_priors_in_the_challenges_parameters(inspiral, floats):
    # A range of masses and times that the search coordinates holds whole, whatever the spins and
    # the sky.
    narrow = spinmbh.Prior((1.9e6, 2.3e6), (1.7, 2.4), (0.1, 0.9), (3 * DAY - 300, 3 * DAY + 300))
    coordinates, rng = coordinates_of(inspiral, floats, narrow), np.random.default_rng(1)
    points, volumes = spread_points(rng, 400_000, chirp=(-0.6, 0.7), asymmetry=(0.25, 0.42))
    # From the stop's offset to its floating time is a shear, which keeps the volumes.
    points[:, STOP] = coordinates.ending.coordinate(coordinates_of(inspiral).states(points))
    inside, states, log_prior = coordinates.placed(points)
    weights = np.exp(log_prior) * volumes[inside]
    assert weights.sum() == pytest.approx(1, abs=4 * np.linalg.norm(weights))
    assert np.linalg.norm(weights) < 0.05

    found = state.to_parameters(states, np.ones(len(states)))
    true = narrow.draw(rng, 20_000, narrow.coalescence_time)
    weights /= weights.sum()
    for column in set(range(14)) - {3}:
        levels = np.quantile(true[:, column], [0.2, 0.5, 0.8])
        below = weights @ (found[:, column, None] < levels)
        assert below == pytest.approx([0.2, 0.5, 0.8], abs=2 * np.linalg.norm(weights))


def test_precession_keeps_directions_isotropic():
    rng, step = np.random.default_rng(2), 1e-6
    directions = [8, 9, 10, 11, 12, 13]
    for row in spinmbh.Prior().draw(rng, 20, (300 * DAY, 700 * DAY)):
        rows = np.tile(row, (7, 1))
        rows[np.arange(6), directions] += step
        states = state.from_parameters(rows)[0]
        unit = 5 * states[0, state.MASS] / state.symmetric_mass_ratio(states[0])
        late = state.evolved(states, row[2] - unit * 5 ** (8 / 3))
        polar, azimuth = angles(
            np.stack([late[:, s] for s in (state.SPIN1, state.SPIN2, state.ORBIT)], 1)
        )
        area = np.hstack([np.cos(polar), np.unwrap(azimuth, axis=0)])
        jacobian = np.linalg.det((area[:6] - area[6]) / step) / np.sin(row[8:14:2]).prod()
        assert abs(jacobian) == pytest.approx(1, abs=0.03)


def test_copies_have_one_density_and_one_signal(inspiral):
    coordinates = coordinates_of(inspiral, floats=True)
    density = Density(coordinates, inspiral.references(inspiral.reference(ABRUPT)))
    copies = TURN.copies(coordinates.points(inspiral.heterodyne.states_of(ABRUPT)[0]))[:, 0]
    assert np.ptp(density(copies)) < 1e-3
    states = coordinates.placed(copies)[1]
    rows = state.to_parameters(states, density.references.likelihoods[0].fit(states).amplitude)
    signals = np.array([inspiral.excerpt.signal(spinmbh.Source.from_array(r)).base for r in rows])
    assert np.linalg.norm(signals - signals[0]) < 0.1
    assert np.ptp(rows[:, 12]) > 0.1


def test_floating_stops_land_on_the_grid_beside_their_natural_ends(inspiral):
    coordinates, rng = coordinates_of(inspiral, floats=True), np.random.default_rng(3)
    points = np.repeat(coordinates.points(inspiral.heterodyne.states_of(ABRUPT)[0]), 300, axis=0)
    points[:, axes.COS_THETA], offsets = rng.uniform(-0.95, 0.95, (2, 300))
    floating = coordinates.states(points)
    floating[:, state.STOP], floating[:, state.STOP_OFFSET] = np.nan, 7.5 * offsets
    points[:, STOP] = coordinates.ending.coordinate(floating)
    states = coordinates.placed(points)[1]
    stops = states[:, state.STOP]
    assert (stops - START_TIME) % WAVEFORM_STEP == pytest.approx(np.full(300, 7.5))
    assert stops - coordinates.ending.natural(states) == pytest.approx(7.5 * offsets, abs=1e-3)
    assert not coordinates.placed(points + 2 * np.eye(14)[STOP])[0].size
    others = [axis for axis in range(14) if axis != axes.COS_THETA]
    assert coordinates.points(states)[:, others] == pytest.approx(points[:, others], abs=1e-7)


def test_a_floating_stop_keeps_its_time_at_lisa_when_the_spins_move_the_natural_end(inspiral):
    coordinates = coordinates_of(inspiral, floats=True)
    points = np.repeat(coordinates.points(inspiral.heterodyne.states_of(ABRUPT)[0]), 8, axis=0)
    points[:, axes.SPINS] *= np.linspace(1, 0.9, 8)[:, None]
    states = coordinates.states(coordinates.mirrored(points, np.random.default_rng(1)))
    delay = state.line_of_sight(states) @ coordinates.search_coordinates.centre
    assert np.ptp(coordinates.ending.natural(states) - delay) > WAVEFORM_STEP
    assert np.ptp(states[:, state.STOP] - delay) < 1e-6


def test_a_reference_gives_the_full_responses_likelihood_nearby(inspiral):
    references = inspiral.references(inspiral.reference(ABRUPT))

    def exact(source):
        return inspiral.excerpt.data().log_likelihood(inspiral.excerpt.signal(source))

    for source in ABRUPT, replace(ABRUPT, distance=1.03 * ABRUPT.distance, orbit_polar=0.801):
        states, amplitudes = inspiral.heterodyne.states_of(source)
        fast = references.log_likelihood(states, amplitudes + 0j)[0]
        assert fast == pytest.approx(exact(source), abs=0.3)
    assert abs(fast - exact(ABRUPT)) > 3


@pytest.mark.parametrize("snr", [7.0, 20.0, 300.0])
@pytest.mark.parametrize("cut", [False, True])
def test_distance_and_phase_against_a_plain_integral(snr, cut):
    states, best = state.from_parameters(EARLY.to_array()[None])
    shape = np.array([[1.03, 0.02], [0.02, 0.97]]) * (snr / best[0]) ** 2
    y = shape @ (best[0] * np.array([np.cos(1.0), np.sin(1.0)]))
    products = np.array([[*y, shape[0, 0], shape[0, 1], shape[1, 1]]])
    limits = (EARLY.distance * (1 + 0.5 / snr), 1e13) if cut else (1e8, 1e13)

    distance = EARLY.distance / np.linspace(max(1 - 7 / snr, 0.2), 1 + 7 / snr, 2000)[::-1]
    phase = 1 + np.linspace(-1, 1, 400) * min(8 / snr, np.pi)
    size = best[0] * EARLY.distance / distance[:, None]
    a = np.stack([size * np.cos(phase), size * np.sin(phase)], axis=-1)
    cells = np.gradient(np.log(distance)) * (distance > limits[0]) + 1e-300
    cells *= (phase[1] - phase[0]) / (2 * np.pi * np.log(limits[1] / limits[0]))
    terms = a @ y - np.vecdot(a @ shape, a) / 2 + np.log(cells)[:, None]
    sizes = state.amplitude_at(states, np.ones(1))
    assert Amplitudes(products, sizes, limits).log_marginal()[0] == pytest.approx(
        logsumexp(terms), abs=0.03
    )

    many = Amplitudes(np.repeat(products, 2000, 0), np.repeat(sizes, 2000), limits)
    drawn, shares = many.draw(np.random.default_rng(4)), np.exp(terms - logsumexp(terms))
    distances = sizes / np.abs(drawn)
    assert distances.min() >= limits[0] * (1 - 1e-12)
    for values, grid, axis in (distances, distance, 1), (np.angle(drawn), phase, 0):
        ranks = np.interp(values, grid, shares.sum(axis).cumsum())
        assert stats.kstest(ranks, "uniform").pvalue > 1e-3
