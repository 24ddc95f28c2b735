"""The likelihoods of a merger: the kernel against its twin, and the fast one against the exact."""

import pickle
from dataclasses import replace
from functools import cache

import binaries
import numpy as np
import plain_phenomt
import pytest
from binaries import relative_rms, using
from mergers import EXAMPLES, MODELS, PRECESSING, at_snr, simulated, whitener
from numpy.testing import assert_allclose, assert_array_equal

from spinmbh import InputError, Likelihood, Source
from spinmbh._core import kernels
from spinmbh.families.base import family_named
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.model.constants import DAY
from spinmbh.model.waveform import turned

FAMILY = family_named("IMRPhenomTPHM")


@cache
def heterodyne_about(source, snr=300.0):
    return family_named(source.waveform).about_source(whitener(), FAMILY.prior, source, snr)


@cache
def likelihood_of(source):
    return Likelihood(simulated(source), waveform=source.waveform, noise="fixed")


def scattered(source, n, snr):
    """Parameters about a source, as far along each direction of its peak as a posterior goes."""
    heterodyne, rng = heterodyne_about(source), np.random.default_rng(0)
    states, amplitudes = heterodyne.states_of(source)
    template = heterodyne.nodes.templates(states, amplitudes)[0]
    whole = heterodyne.nodes.with_summary(template * snr / np.linalg.norm(template))
    coordinates, optimiser = heterodyne.coordinates, Optimiser(heterodyne.coordinates)
    (slopes,) = optimiser.jacobian(whole, states, whole.residuals(states))
    covariance = np.linalg.inv(slopes @ slopes.T + 1e3 * np.eye(len(slopes)))
    steps = rng.multivariate_normal(np.zeros(len(slopes)), covariance, n) * coordinates.scales
    whole = whole.with_summary(template)
    return np.array(
        [whole.source_of(row).to_array() for row in coordinates.moved(states, steps[None])[0]]
    )


@pytest.mark.parametrize("instruction_set", kernels.instruction_sets())
@pytest.mark.parametrize("name", EXAMPLES)
def test_templates_follow_the_plain_sum_over_links(name, instruction_set):
    nodes = heterodyne_about(EXAMPLES[name]).nodes
    states, amplitudes = nodes.states_of(scattered(EXAMPLES[name], 1, 30))
    with using(instruction_set):
        found = nodes.templates(states, amplitudes)[0]
    assert relative_rms(found, plain_phenomt.template(nodes, states[0], amplitudes[0])) < 1e-5


def test_the_rough_and_the_fine_kernel_agree_on_every_instruction_set():
    heterodyne = heterodyne_about(EXAMPLES["heavy"])
    staged = heterodyne.staged(whitener().whole_signal(EXAMPLES["heavy"]), None)
    states = heterodyne.coordinates.states(
        heterodyne.coordinates.draw(np.random.default_rng(0), 11)
    )
    assert staged.whole.segments[:, 2].tolist() == [512, 512, 0]
    for likelihood in staged.stages[0], staged.whole:
        with using("baseline"):
            expected = likelihood.residuals(states)
        for instruction_set in kernels.instruction_sets():
            with using(instruction_set):
                assert relative_rms(likelihood.residuals(states), expected) < 1e-8


def test_products_and_residuals_follow_from_the_templates_in_any_batch():
    nodes = heterodyne_about(PRECESSING).nodes
    y = np.random.default_rng(0).normal(size=nodes.summary.size)
    likelihood, states = nodes.with_summary(y), nodes.states_of(scattered(PRECESSING, 11, 30))[0]
    h1, h2 = (likelihood.templates(states, np.full(11, k)) for k in (1, 1j))
    expected = [h1 @ y, h2 @ y, np.vecdot(h1, h1), np.vecdot(h1, h2), np.vecdot(h2, h2)]
    assert_allclose(likelihood.products(states).T, expected, rtol=1e-8)
    fitted = likelihood.templates(states, likelihood.fit(states).amplitude)
    assert_allclose(likelihood.residuals(states), y - fitted, atol=1e-9)
    alone = [likelihood.products(row[None])[0] for row in states]
    assert_array_equal(likelihood.products(states), alone)


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_fit_to_the_reduced_full_response_finds_its_snr_and_amplitude(name):
    source = EXAMPLES[name]
    heterodyne, signal = heterodyne_about(source), whitener().whole_signal(source)
    states, amplitudes = heterodyne.states_of(source)
    fit = heterodyne.whole(signal, None).fit(states)
    assert_allclose(2 * fit.log_l, signal.dot(signal), rtol=0.01)
    assert_allclose(fit.amplitude, amplitudes, rtol=0.01)


@pytest.mark.parametrize(
    ("name", "waveform", "snr"),
    [
        ("precessing", "IMRPhenomTPHM", 2000),
        ("light", "IMRPhenomTPHM", 2000),
        ("late", "IMRPhenomTPHM", 30),
        *(("light", waveform, 500) for waveform in MODELS[:3]),
        ("heavy", "IMRPhenomTPHM", 3600),
        ("heavy", "IMRPhenomTPHM", 500),
    ],
)
def test_near_a_source_the_fast_likelihood_is_the_exact_one(name, waveform, snr):
    source = at_snr(replace(EXAMPLES[name], waveform=waveform), snr)
    like, points = likelihood_of(source), scattered(source, 8, snr)
    exact, fast = like.log_likelihood(points), like.near(source).log_likelihood(points)
    assert np.ptp(exact) > 2
    assert_allclose(fast - exact.max(), exact - exact.max(), atol=0.5, rtol=0)


def test_near_a_2008_source_it_has_the_full_response():
    source = binaries.TAPERED
    like, points = binaries.likelihood_of(source), np.tile(source.to_array(), (3, 1))
    points[:, 2] += [0, 10, -20]
    fast, whole = like.near(source).log_likelihood(points), like.log_likelihood(points)
    assert fast[0] == pytest.approx(whole[0], rel=2e-3)
    assert_allclose(fast - fast[0], whole - whole[0], rtol=0.1, atol=0.5)


def test_a_source_keeps_its_own_reference_and_an_array_the_default_one():
    source = at_snr(replace(PRECESSING, reference_frequency=3e-4), 200)
    like = likelihood_of(source)
    assert like.log_likelihood(source) == pytest.approx(200**2 / 2, rel=0.03)
    assert like.near(source).log_likelihood(source) == pytest.approx(like.log_likelihood(source))
    assert like.log_likelihood(source.to_array()) == pytest.approx(200**2 / 2, rel=0.03)


def test_both_likelihoods_pickle_and_take_any_batch():
    like, points = likelihood_of(PRECESSING), scattered(PRECESSING, 3, 100)
    for each in (
        like,
        like.near(PRECESSING),
        Likelihood(simulated(PRECESSING), waveform=FAMILY.name, workers=2),
    ):
        values = each.log_likelihood(points)
        assert_array_equal(pickle.loads(pickle.dumps(each)).log_likelihood(points), values)
        assert each.log_likelihood(points[1]) == values[1]
        assert each.log_likelihood(points[:0]).shape == (0,)
    assert len(pickle.dumps(like.near(PRECESSING))) < 1e6


def test_distance_and_polarisation_are_maximised_over():
    like, wrong = likelihood_of(PRECESSING), replace(turned(PRECESSING, 0.5, 0), distance=1e11)
    best = like.maximize(wrong)
    assert like.log_likelihood(best) == pytest.approx(like.f_statistic(wrong), abs=0.1)
    assert 0 < like.f_statistic(wrong) - like.log_likelihood(PRECESSING) < 6
    assert like.snr(best) == pytest.approx(like.snr(PRECESSING), abs=4)


def test_the_fisher_matrix_is_the_exact_signals():
    w, parameters = whitener(), PRECESSING.to_array()
    for index, step in ((0, 1.0), (2, 0.01), (4, 1e-4), (8, 1e-4), (14, 1e-4)):
        moved = Source.from_array(parameters + step * np.eye(15)[index], PRECESSING.waveform)
        change = (w.whole_signal(moved) - w.whole_signal(PRECESSING)).norm() / step
        fisher = likelihood_of(PRECESSING).fisher(PRECESSING)
        assert fisher[index, index] == pytest.approx(change**2, rel=0.05)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda like: like.log_likelihood(binaries.TAPERED), "source's waveform is mldc"),
        (lambda like: binaries.likelihood_of(binaries.TAPERED).snr(PRECESSING), "is IMRPhenomTPHM"),
        (lambda like: like.f_statistic(PRECESSING, cut=1e-3), "a cut needs the waveform mldc"),
        (lambda like: like.maximize(PRECESSING, within=10), "needs the waveform mldc"),
        (lambda like: like.near(replace(PRECESSING, coalescence_time=-9 * DAY)), "no signal"),
        (lambda like: Likelihood(simulated([]), waveform="auto"), "unknown waveform"),
    ],
)
def test_what_a_waveform_cannot_do_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call(likelihood_of(PRECESSING))


@pytest.mark.parametrize("waveform", MODELS)
def test_genes_and_states_undo_each_other(waveform):
    coordinates = heterodyne_about(replace(PRECESSING, waveform=waveform)).coordinates
    states = coordinates.states(coordinates.draw(np.random.default_rng(1), 20))
    assert_allclose(coordinates.states(coordinates.genes(states)), states, rtol=1e-9, atol=1e-6)


def test_a_heavy_binarys_mirror_images_fit_nearly_as_well():
    heterodyne = heterodyne_about(EXAMPLES["heavy"])
    states, amplitudes = heterodyne.states_of(EXAMPLES["heavy"])
    whole = heterodyne.nodes.with_summary(heterodyne.nodes.templates(states, amplitudes)[0])
    quality = whole.fit(heterodyne.coordinates.images(states)[0, :7]).log_l
    assert quality.min() > 0.98 * whole.fit(states).log_l[0]
