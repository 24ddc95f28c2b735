"""A corrected solution on a wrong mode loses to the right one."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pytest
from mergers import PRECESSING, at_snr, whitener

from spinmbh.data.excerpt import Excerpt
from spinmbh.families.base import family_named
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.distortions import KINDS
from spinmbh.fitting.correction import ANY_ERROR, corrected_peak
from spinmbh.fitting.first_chains import doubt
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.fitting.rivals import Rival, contest, corrected_modes, rival_colony, rival_in
from spinmbh.model.correction import Correction, rounded
from spinmbh.model.splines import CENTRES, SPLINES

FAMILY, SNR = family_named("IMRPhenomTPHM"), 1000


@pytest.fixture(scope="module")
def problem():
    """A signal whose merger has slipped, its stages, and the fit that starts at the truth."""
    slips = np.outer([0.8, 1.0, 0.3], np.exp(-(CENTRES**2) / 4))
    truth = replace(at_snr(PRECESSING, SNR), correction=Correction(1, 1, 1, slips=rounded(slips)))
    heterodyne = FAMILY.about_source(whitener(), FAMILY.prior, truth, SNR)
    staged = heterodyne.staged(whitener().whole_signal(truth) * 0.0, truth)
    optimiser = Optimiser(heterodyne.coordinates)
    right = corrected_peak(heterodyne.reference(staged.whole, truth), optimiser, ANY_ERROR, 25)
    return heterodyne, staged, optimiser, right


def fitted_from(problem, row):
    heterodyne, staged, optimiser, _ = problem
    start = heterodyne.reference(staged.whole, staged.whole.source_of(row))
    source, log_l = corrected_peak(start, optimiser, ANY_ERROR, 25)
    return heterodyne.reference(staged.whole, source), log_l


def test_the_colonies_leave_a_mode_whose_correction_hides_wrong_spins(problem):
    heterodyne, staged, optimiser, (right, highest) = problem
    rows = heterodyne.states_of(right)[0]
    state.turn_spins(rows, np.pi)
    own, held = fitted_from(problem, optimiser.climb(staged.whole, rows, 3)[0][0])
    assert held < highest - 20
    colonies = [rival_colony(FAMILY.tactics(True), i, None, [i], staged, own) for i in range(6)]
    outcomes = contest(own, held, [rival_in(each, own) for each in colonies], optimiser, ANY_ERROR)
    best, log_l = max((pair for pair in outcomes if pair[0]), key=lambda pair: pair[1])
    assert log_l > highest - 4
    assert best.chirp_mass == pytest.approx(PRECESSING.chirp_mass, rel=2e-3)


def test_rivals_on_one_mode_share_one_fit_and_a_hopeless_one_gets_none(problem):
    heterodyne, staged, optimiser, (right, highest) = problem
    peak, rows = heterodyne.reference(staged.whole, right), heterodyne.states_of(right)[0]
    state.turn_spins(rows, np.pi)
    own, held = fitted_from(problem, optimiser.climb(staged.whole, rows, 3)[0][0])
    far = replace(peak, row=heterodyne.coordinates.images(rows)[0, 3])
    rivals = [Rival(peak, 9.0), Rival(far, -1e5), Rival(peak, 10.0), Rival(own, 0.0)]
    sources, reached = zip(*contest(own, held, rivals, optimiser, ANY_ERROR), strict=True)
    assert [source is not None for source in sources] == [False, False, True, False]
    assert reached == pytest.approx([highest, held - 1e5, highest, held], abs=4)


def test_a_solution_at_a_mirror_image_lists_the_true_place_with_its_own_likelihood(problem):
    heterodyne, _, optimiser, (right, highest) = problem
    rows = heterodyne.states_of(right)[0]
    own, _ = fitted_from(problem, heterodyne.coordinates.images(rows)[0, 3])
    assert state.line_of_sight(own.row) @ state.line_of_sight(rows[0]) < 0.9
    modes = corrected_modes(own, rows[:0], optimiser, 12.0, 20)
    sights = [state.line_of_sight(heterodyne.states_of(source)[0][0]) for source, _ in modes]
    is_there = np.array(sights) @ state.line_of_sight(rows[0]) > np.cos(0.05)
    assert max(compress((log_l for _, log_l in modes), is_there)) == pytest.approx(highest, abs=4)


def test_a_dear_correction_leaves_the_odds_between_mirror_images_in_doubt():
    correction = Correction(1, 1, 400, coefficients=rounded(np.zeros((len(KINDS), SPLINES))))
    source = replace(at_snr(PRECESSING, 500), correction=correction)
    signal = whitener().whole_signal(source)
    excerpt = Excerpt(whitener(), signal * 0.0, source, signal)
    one = FAMILY.one_source(excerpt, FAMILY.prior, source, 500)
    survey, prior = one.survey([source]), replace(FAMILY.prior, coalescence_time=(0, 1e9))
    density = one.start(survey, prior, 8, np.random.default_rng(1)).density
    plain = replace(density, references=replace(density.references, credits=None))
    peaks = survey["peaks"][np.unique(density.references.nearest(survey["peaks"]), True)[1]]
    stated, fitted = (np.ptp(each.log_likelihood(peaks)) for each in (density, plain))
    assert doubt(None) == 1
    assert fitted > 12
    assert stated == pytest.approx(fitted / doubt(source), abs=1.5)
