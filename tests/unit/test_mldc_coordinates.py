"""The search's coordinates, and their kernels against plain twins."""

import numpy as np
import plain_coordinates
import pytest
from binaries import ABRUPT, LATE, TAPERED, data_of
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from spinmbh import Prior
from spinmbh.data.preparation import prepare
from spinmbh.families.mldc import state
from spinmbh.families.mldc.coordinates import GENE_ARRIVAL, GENE_CHIRP, STEP_SIZE
from spinmbh.families.mldc.heterodyne import InspiralHeterodyne
from spinmbh.families.mldc.last_sample import freed, on_best_ring
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.fitting.modes import any_unknown, distinct_modes
from spinmbh.model.chirp import Chirp


def heterodyne_about(source):
    """A heterodyne, the source's state, and a likelihood of the source's own template."""
    heterodyne = InspiralHeterodyne.about(prepare(data_of(source))[0], Prior(), source, 300.0)
    states, amplitudes = heterodyne.states_of(source)
    whole = heterodyne.nodes.with_summary(heterodyne.nodes.templates(states, amplitudes)[0])
    return heterodyne, freed(whole, states), whole


@pytest.fixture(scope="module")
def merger():
    return heterodyne_about(TAPERED)


def test_steps_agree_with_the_plain_twin_and_stay_within_the_prior(merger):
    coordinates, rng = merger[0].coordinates, np.random.default_rng(0)
    states, steps = (
        coordinates.states(coordinates.draw(rng, 50)),
        rng.normal(size=(50, 1, STEP_SIZE)),
    )
    moved = coordinates.moved(states, steps)[:, 0]
    assert_allclose(
        moved, plain_coordinates.moved(coordinates, states, steps[:, 0]), rtol=1e-12, atol=1e-9
    )
    assert np.abs(moved[:, state.FRACTION] - 0.5).max() <= 0.3
    assert np.linalg.norm(moved[:, state.SPIN1], axis=1).max() <= 1


@pytest.mark.parametrize(("fraction", "beta"), [(0.5, -3.0), (0.65, 0.0), (0.8, 4.0)])
def test_matching_a_track_agrees_with_a_general_optimiser(merger, fraction, beta):
    coordinates, eta = merger[0].coordinates, fraction * (1 - fraction)

    def miss(x):
        track = Chirp(np.exp(x[0]) * eta**-0.6, eta, beta, coordinates.track.arrival + 1e3 * x[1])
        drift = track.phase(coordinates.times) - coordinates.track.phase(coordinates.times)
        return np.sqrt(coordinates.power) * (drift - coordinates.power @ drift)

    plain = least_squares(
        miss, [np.log(coordinates.track.mass * coordinates.track.eta**0.6), 0], xtol=1e-12
    ).x
    log_chirp, arrival = coordinates.on_track(np.array([fraction]), np.array([beta]))
    assert log_chirp[0] == pytest.approx(plain[0], abs=1e-4)
    assert arrival[0] - coordinates.track.arrival == pytest.approx(1e3 * plain[1], abs=1)


def test_genes_and_states_undo_each_other(merger):
    coordinates = merger[0].coordinates
    genes = np.random.default_rng(1).uniform(*coordinates.bounds.T, (40, STEP_SIZE))
    assert_allclose(coordinates.genes(coordinates.states(genes)), genes, atol=1e-6)


def test_mirror_images_fit_nearly_as_well_and_are_other_modes(merger):
    heterodyne, states, whole = merger
    family = np.vstack([states, heterodyne.coordinates.images(states)[0]])
    quality = whole.fit(family).log_l
    assert quality.min() > 0.98 * quality[0]
    assert len(distinct_modes(heterodyne.coordinates, whole, family, quality, 20, np.inf)) > 1
    twins = np.vstack([states, states])
    assert len(distinct_modes(heterodyne.coordinates, whole, twins, quality[:2], 20, np.inf)) == 1


def test_a_climb_returns_to_the_peak(merger):
    heterodyne, states, whole = merger
    optimiser, peak = Optimiser(heterodyne.coordinates), whole.fit(states).log_l[0]
    steps = (
        0.03
        * np.random.default_rng(2).normal(size=(1, 4, STEP_SIZE))
        * optimiser.coordinates.scales
    )
    starts = heterodyne.coordinates.moved(states, steps)[0]
    assert whole.fit(starts).log_l.max() < peak - 100
    reached, quality = optimiser.climb(whole, starts, 40, tolerance=1e-3)
    assert_allclose(quality, peak, atol=0.2)
    assert_allclose(whole.fit(reached).log_l, quality, atol=1e-6)


def test_a_held_stop_ties_the_natural_end_without_a_corner(merger):
    heterodyne, states, whole = merger
    strays = np.linspace(6, 7.5, 301)
    held = np.repeat(states, strays.size, axis=0)
    held[:, state.STOP] = whole.natural_ends(states) + strays
    tie = Optimiser(heterodyne.coordinates).residuals(whole, held)[:, -1]
    assert tie[0] < 1e-3
    assert tie[-1] > 10
    slopes = np.diff(tie)
    assert np.abs(np.diff(slopes)).max() < 0.05 * slopes.max()


@pytest.mark.parametrize("samples", [-2, -1, 1, 2])
def test_a_loud_abrupt_end_on_a_wrong_last_sample_returns_to_the_right_one(samples):
    heterodyne, states, whole = heterodyne_about(ABRUPT)
    whole = whole.with_summary(whole.summary * 2200 / np.linalg.norm(whole.summary))
    optimiser, stop = (
        Optimiser(heterodyne.coordinates),
        heterodyne.states_of(ABRUPT)[0][0, state.STOP],
    )
    states[:, state.STOP] = stop + 15 * samples
    states, before = optimiser.climb(whole, states, 100)
    assert before[0] < 2200**2 / 2 - 3
    row, quality = on_best_ring(optimiser, whole, states[0], 25)
    assert row[state.STOP] == stop
    assert quality > 2200**2 / 2 - 1


def test_a_correlation_finds_a_shifted_mass_and_time():
    heterodyne, states, whole = heterodyne_about(LATE)
    coordinates, genes = heterodyne.coordinates, heterodyne.coordinates.genes(states)
    genes[:, [GENE_CHIRP, GENE_ARRIVAL]] = 0.0, 1.5e4
    whole = whole.with_summary(whole.templates(coordinates.states(genes), np.ones(1))[0])
    best = whole.summary @ whole.summary / 2
    genes[:, GENE_ARRIVAL] = 0
    assert whole.fit(coordinates.states(genes)).log_l[0] < 0.6 * best
    moved = coordinates.best_chirp_mass_and_time(whole, genes)
    assert whole.fit(coordinates.states(moved)).log_l[0] > 0.85 * best


def test_a_states_copies_give_its_template_with_alternating_sign(merger):
    _, start, whole = merger
    copies = state.copies(start)[:, 0]
    templates = whole.templates(copies, np.ones(4))
    expected = np.outer([1, -1, 1, -1], templates[0])
    assert_allclose(templates, expected, atol=1e-3 * np.abs(expected).max())
    assert np.abs(np.diff(copies[:, state.ORBIT], axis=0)).max(axis=1).min() > 0.1


def test_a_copy_is_no_new_mode_but_another_binary_is(merger):
    heterodyne, start, whole = merger
    copies, other = (
        state.copies(start)[:, 0],
        heterodyne.coordinates.states(heterodyne.coordinates.draw(np.random.default_rng(0), 1)),
    )
    assert not any_unknown(heterodyne.coordinates, whole, copies, start)
    assert any_unknown(heterodyne.coordinates, whole, np.vstack([copies, other]), start)
