"""The distortions of a signal, and the likelihood with them integrated out."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import plain_distortions
import pytest
from mergers import EXAMPLES, MODELS, PRECESSING, at_snr, simulated, whitener
from scipy.linalg import block_diag

from spinmbh import InputError, Likelihood, Source
from spinmbh.families.base import family_named
from spinmbh.families.phenomt import error_prior, state
from spinmbh.families.phenomt.distortions import KINDS, SLIPPING, Anatomy
from spinmbh.families.phenomt.state import from_parameters
from spinmbh.families.phenomt.strain import PhenomStrain
from spinmbh.fitting.correction import ANY_ERROR, corrected_peak
from spinmbh.fitting.error_sizes import shared_sizes
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.likelihood.distortions import Distortions
from spinmbh.likelihood.error_prior import ErrorPrior
from spinmbh.likelihood.waveform_error import SIZES, ErrorSpace
from spinmbh.model.correction import Correction, rounded
from spinmbh.model.splines import CENTRES, SPLINES
from spinmbh.posterior.mimicry import widened

FAMILY = family_named("IMRPhenomTPHM")
AGES = np.array([-3e5, -2e4, -900, -140, -31, -4, 3, 18, 45])


def corrected(source, size=0.3, seed=0, slips=None):
    """A source with a correction that is drawn from the prior."""
    normal = np.random.default_rng(seed).standard_normal((len(KINDS), SPLINES, 1))
    (row,), _ = from_parameters(source.as_stated()[None])
    table = size * (error_prior.calibrated(row).roots @ normal)[..., 0]
    slips = () if slips is None else rounded(slips)
    return replace(source, correction=Correction(size, 1.0, 2.0, rounded(table), slips=slips))


def smooth_slips(radians=1.0):
    return radians * np.array([[1], [1], [0.3]]) * np.sin(np.outer([0.3, 0.2, 0.4], CENTRES) + 1)


def slipped(source, slips):
    return replace(source, correction=Correction(1.0, 1.0, 1.0, slips=rounded(slips)))


def anatomy_of(source):
    (row,), (amplitude,) = state.from_parameters(source.to_array()[None])
    t = source.coalescence_time + AGES * row[state.MASS]
    return Anatomy.of(state.MODELS[source.waveform], row, t), amplitude, t


def ways_of(anatomy, kind):
    return [way.strain for way in anatomy.ways() if way.kind == kind]


@pytest.mark.parametrize("waveform", MODELS)
def test_the_parts_of_a_strain_add_up_to_it(waveform):
    anatomy, amplitude, t = anatomy_of(source := replace(PRECESSING, waveform=waveform))
    whole = PhenomStrain(source).polarizations(t) / amplitude
    assert plain_distortions.strain(anatomy) == pytest.approx(whole, rel=1e-10)
    assert ways_of(anatomy, "amplitude")[0] == pytest.approx(whole, rel=1e-10)
    assert tuple(way.kind for way in anatomy.ways()) == KINDS


def test_each_way_is_the_derivative_that_it_names():
    anatomy, step = anatomy_of(PRECESSING)[0], 1e-7
    across, whole = anatomy.parts[9], plain_distortions.strain(anatomy)
    changes = {
        "orbital phase": {"factors": np.exp(0.5j * step * np.arange(1, 6))},
        "harmonic 3": {"factors": [1, 1, 1 + step, 1, 1]},
        "precession phase": {"turn": (1, step * across / 2)},
        "opening angle": {"turn": (1, 1j * step * across / 2)},
    }
    for kind, change in changes.items():
        slope = (plain_distortions.strain(anatomy, **change) - whole) / step
        assert ways_of(anatomy, kind)[0] == pytest.approx(slope, rel=1e-4, abs=1e-8)


@pytest.mark.parametrize("waveform", MODELS)
def test_the_kernel_slips_as_finite_turns_do(waveform):
    anatomy, amplitude, t = anatomy_of(source := replace(PRECESSING, waveform=waveform))
    fast = PhenomStrain(slipped(source, smooth_slips(2.0))).polarizations(t) / amplitude
    plain = plain_distortions.slipped_strain(anatomy, smooth_slips(2.0))
    assert fast == pytest.approx(plain, rel=1e-5)


def test_the_ways_that_slip_are_the_derivatives_of_the_slips():
    (anatomy, amplitude, t), table = anatomy_of(PRECESSING), np.zeros((len(KINDS), SPLINES))
    table[list(SLIPPING)] = slips = smooth_slips(1e-6)
    change = PhenomStrain(PRECESSING).distortion(slipped(PRECESSING, slips).correction, t)
    assert change / amplitude == pytest.approx(anatomy.distortion(table), rel=1e-4)


@pytest.mark.parametrize("waveform", ["IMRPhenomTPHM", "EccentricTPHM"])
def test_each_template_of_a_batch_takes_its_own_slips(waveform):
    source = replace(PRECESSING, waveform=waveform, eccentricity=0.01 * ("Ecc" in waveform))
    heterodyne = family_named(waveform).about_source(whitener(), FAMILY.prior, source, 100)
    (row,), (amplitude,) = heterodyne.states_of(source)
    each = np.array([smooth_slips(radians) for radians in np.linspace(-1, 1, 11)])
    batch = heterodyne.nodes.slipped(each).templates(np.tile(row, (11, 1)), np.full(11, amplitude))
    for template, slips in zip(batch, each, strict=True):
        alone = heterodyne.template(heterodyne.nodes, slipped(source, slips))
        assert np.linalg.norm(template - alone) < 1e-5 * np.linalg.norm(alone)
    exact = whitener().whole_signal(slipped(source, each[0]))
    assert batch[0] @ heterodyne.whole(exact, None).summary == pytest.approx(
        exact.norm() ** 2, rel=0.02
    )
    with pytest.raises(ValueError, match="do not fit"):
        heterodyne.nodes.slipped(each).products(np.tile(row, (12, 1)))


def test_a_harmonic_can_be_taken_out_of_a_fast_remnants_whole_ringdown():
    along = dict.fromkeys(["spin1_polar", "spin2_polar"], PRECESSING.orbit_polar)
    along |= dict.fromkeys(["spin1_azimuth", "spin2_azimuth"], PRECESSING.orbit_azimuth)
    source = replace(
        PRECESSING, mass1=4.3e6, mass2=7e5, spin1=0.95, reference_frequency=None, **along
    )
    source, w, table = at_snr(source, 3000), whitener(), np.zeros((len(KINDS), SPLINES))
    table[KINDS.index("harmonic 4"), np.arcsinh(65 / 20) < CENTRES] = -1
    late = replace(source, correction=Correction(1, 1, 1, rounded(table)))
    heterodyne = FAMILY.about_source(w, FAMILY.prior, source, 3000)
    exact = w.whole_signal(late) - w.whole_signal(source)
    fast = np.subtract(*(heterodyne.template(heterodyne.nodes, each) for each in (late, source)))
    assert exact.norm() > 20
    assert np.linalg.norm(fast - heterodyne.whole(exact, None).summary) < 0.1 * exact.norm()


def test_without_precession_its_ways_vanish():
    anatomy = anatomy_of(replace(PRECESSING, waveform="IMRPhenomTHM"))[0]
    for kind in "precession phase", "opening angle", "sideband":
        assert np.abs(ways_of(anatomy, kind)).max() < 1e-14


def test_a_stored_correction_keeps_its_meaning():
    """The ways, their order and the knots are part of the catalogue's format."""
    stored = json.loads((Path(__file__).parents[1] / "fixtures" / "correction.json").read_text())
    table = np.cos(np.arange(len(KINDS) * 35)).reshape(-1, 35) / 10
    entry = {"size": 1, "SNR": 1, "penalty": 1, "coefficients": table.tolist(), "carrier": []}
    correction = Correction.from_entry(entry)
    _, amplitude, t = anatomy_of(PRECESSING)
    strain = PhenomStrain(replace(PRECESSING, correction=correction)).polarizations(t) / amplitude
    assert strain.view(float) == pytest.approx(stored, rel=1e-7)


@pytest.mark.parametrize("waveform", ["IMRPhenomTPHM", "IMRPhenomT"])
@pytest.mark.parametrize("name", EXAMPLES)
def test_a_fast_correction_is_the_full_response_of_the_exact_one(name, waveform):
    source, w = corrected(at_snr(replace(EXAMPLES[name], waveform=waveform), 500)), whitener()
    heterodyne = family_named(waveform).about_source(w, FAMILY.prior, source, 500)
    exact = w.whole_signal(source) - w.whole_signal(source.plain)
    fast, plain = (heterodyne.template(heterodyne.nodes, each) for each in (source, source.plain))
    fast, summary = fast - plain, heterodyne.whole(exact, None).summary
    assert exact.norm() > 5
    assert fast @ summary == pytest.approx(exact.norm() ** 2, rel=0.03)
    # Precession's sidebands are weighed at their carrier, and an early inspiral's noise is steep.
    is_steep = name == "late" and waveform == "IMRPhenomTPHM"
    assert fast @ fast == pytest.approx(exact.norm() ** 2, rel=0.05 if is_steep else 0.03)


@pytest.mark.parametrize("waveform", ["IMRPhenomTPHM", "IMRPhenomTP"])
def test_the_exact_copies_of_a_corrected_source_have_its_signal(waveform):
    source, w = at_snr(replace(PRECESSING, waveform=waveform), 500), whitener()
    source = corrected(source, slips=smooth_slips())
    for copy in family_named(waveform).copies_of(source):
        assert (w.whole_signal(copy) - w.whole_signal(source)).norm() < 0.05


@pytest.mark.parametrize("radians", [0.0, 0.3])
def test_the_error_is_integrated_out_as_a_dense_covariance_would_have_it(radians):
    source, rng = at_snr(EXAMPLES["heavy"], 60), np.random.default_rng(1)
    heterodyne = FAMILY.about_source(whitener(), FAMILY.prior, source, 60)
    nodes, size = heterodyne.nodes, 1.0
    summary = heterodyne.template(nodes, corrected(source, size))
    plain = nodes.with_summary(summary + rng.standard_normal(summary.size))
    reference = heterodyne.reference(plain, slipped(source, slips := smooth_slips(radians)))
    each_way = reference.plain.distortions(reference.row, reference.amplitude)
    distortions = np.array([each_way.of(way) for way in range(len(KINDS))])
    basis = size * block_diag(*plain.error_prior(reference.row).roots).T @ np.vstack(distortions)
    covariance = np.eye(summary.size) + basis.T @ basis
    states = heterodyne.coordinates.moved(reference.row[None], 1e-3 * rng.normal(size=(1, 5, 13)))[
        0
    ]
    amplitudes = reference.amplitude * (1 + 0.01 * rng.normal(size=5))
    left = plain.summary - reference.plain.templates(states, amplitudes)
    left += np.tensordot(slips, distortions[list(SLIPPING)])
    dense = -np.vecdot(left, np.linalg.solve(covariance, left.T).T) / 2

    fast = reference.likelihood(size)
    log_l = fast.log_likelihood(states, amplitudes)
    assert log_l - log_l[0] == pytest.approx(dense - dense[0], abs=0.1)
    residuals = fast.residuals(states)
    by_residuals = (fast.summary @ fast.summary - np.vecdot(residuals, residuals)) / 2 + fast.offset
    assert by_residuals == pytest.approx(fast.fit(states).log_l, abs=1e-6)
    best, penalised = reference.corrected(size)
    template = heterodyne.template(nodes, best)
    by_template = template @ (plain.summary - template / 2) - best.correction.penalty
    assert by_template == pytest.approx(penalised, abs=0.2)
    assert best.correction.snr == pytest.approx(
        np.linalg.norm(template - heterodyne.template(nodes, source)), rel=0.01
    )


def fit_to(truth, start, snr):
    """The corrected fit to a signal in noise, and the SNR that it leaves of that."""
    heterodyne = FAMILY.about_source(whitener(), FAMILY.prior, start, snr)
    signal = heterodyne.template(heterodyne.nodes, truth)
    plain = heterodyne.nodes.with_summary(
        signal + np.random.default_rng(2).normal(size=signal.size)
    )
    optimiser = Optimiser(heterodyne.coordinates)
    fit, _ = corrected_peak(heterodyne.reference(plain, start), optimiser, ANY_ERROR, 25)
    return fit, np.linalg.norm(heterodyne.template(plain, fit) - signal)


def test_a_slip_of_a_radian_is_fitted_at_a_usual_size():
    """A linear correction would need a size of ten, to make up for the slip's square."""
    source = at_snr(PRECESSING, 1000)
    fit, left = fit_to(slipped(source, smooth_slips() * [[0.5], [1], [0]]), source, 1000)
    assert fit.correction.size < 1.5
    assert left < 13


def test_the_data_weigh_a_harmonic_that_is_further_off_than_the_rest():
    source = corrected(at_snr(PRECESSING, 3000), 0.3)
    table = source.correction.table * np.where(np.equal(KINDS, "harmonic 3"), 6, 1)[:, None]
    slips, table[list(SLIPPING)] = rounded(table[list(SLIPPING)]), 0
    truth = replace(source, correction=Correction(0.3, 1.0, 1.0, rounded(table), slips=slips))
    fit, _ = fit_to(truth, source.plain, 3000)
    weights = dict(zip(error_prior.PROCESSES, fit.correction.weights, strict=True))
    assert weights.pop("harmonic 3") > 2 * np.median(list(weights.values()))
    assert fit.correction.size < 0.7


def test_the_public_likelihood_is_plain_unless_the_error_is_asked_for():
    source = corrected(at_snr(PRECESSING, 500), 1.0)
    likelihood = Likelihood(simulated(source), waveform=source.waveform, noise="fixed")
    plain = likelihood.log_likelihood(source)
    assert plain == likelihood.log_likelihood(source.plain)
    exact = Likelihood(simulated(source.plain), waveform=source.waveform, noise="fixed")
    assert likelihood.near(source, waveform_error=1.0).log_likelihood(source) > plain + 1000
    with_error = exact.near(source, waveform_error=1.0).log_likelihood(source)
    assert -300 < with_error - exact.log_likelihood(source) < 0
    with pytest.raises(InputError, match="from 0 to 30"):
        likelihood.near(source, waveform_error=-1)


def test_only_a_source_that_hardly_precesses_has_its_place_widened():
    aligned = replace(PRECESSING, spin1=0.0, spin2=0.0)
    of_place = [FAMILY.mimicry(corrected(source, 1.0))[1] for source in (aligned, PRECESSING)]
    assert of_place[0] == pytest.approx(0.9) and of_place[1] < 0.3


def test_an_error_that_only_mimics_the_parameters_has_no_evidence():
    slopes = 1e4 * np.eye(1, 30)
    distortions = Distortions(
        10 * np.eye(1, 30), np.zeros(30, int), np.ones((1, 1)), np.ones((1, 1, 0))
    )
    prior = ErrorPrior(np.ones((1, 1, 1)), np.zeros(1, int), np.ones(1))
    space = ErrorSpace.of(distortions, prior, slopes, 1.0)
    gains = space.log_gains(np.full(30, 3.0))
    assert gains[1:] == pytest.approx(gains[0], abs=1e-3)


@pytest.mark.parametrize("size", [0.0, 0.3, 1.0])
def test_the_data_set_the_size(size):
    source = at_snr(PRECESSING, 1000)
    heterodyne = FAMILY.about_source(whitener(), FAMILY.prior, source, 1000)
    summary = heterodyne.template(heterodyne.nodes, corrected(source, size))
    summary += np.random.default_rng(2).standard_normal(summary.size)
    reference = heterodyne.reference(heterodyne.nodes.with_summary(summary), source)
    assert reference.preferred_size() == pytest.approx(size, rel=0.35)


def evidence_for(size):
    """The gains of a loud source whose error has a size, if any."""
    return 500 - 50 * np.log(SIZES / size) ** 2 if size else -1e4 * SIZES


@pytest.mark.parametrize(("loud", "low", "high"), [(0, 0, 0), (0.1, 0.1, 0.5), (1.5, 1.2, 4)])
def test_loud_sources_tell_the_size_for_a_faint_one(loud, low, high):
    *others, faint = shared_sizes(np.array([*[evidence_for(loud)] * 4, 0 * SIZES]))
    assert low <= faint <= high
    assert others == pytest.approx([loud] * 4, rel=0.1)


def test_one_exact_source_among_others_keeps_no_error_and_a_lone_faint_one_has_some():
    assert shared_sizes(np.array([*[evidence_for(1.0)] * 4, evidence_for(0) * 10]))[-1] == 0
    assert shared_sizes(np.zeros((1, SIZES.size)))[0] > 1


def test_mimicry_widens_the_masses_and_the_effective_spin_alone():
    rng, n = np.random.default_rng(3), 4000
    rows = PRECESSING.to_array() * (1 + 1e-3 * rng.standard_normal((n, 15)))
    moved = widened(rows, np.zeros(n, int), (2.0, 0.0), FAMILY.prior, rng)
    ratios = (moved[:, 0] / moved[:, 1]).std() / (rows[:, 0] / rows[:, 1]).std()
    assert ratios == pytest.approx(np.sqrt(5), rel=0.05)
    assert moved[:, 2:6] == pytest.approx(rows[:, 2:6])
    assert widened(rows, np.zeros(n, int), (0.0, 0.0), FAMILY.prior, rng) == pytest.approx(rows)


def test_widened_samples_stay_within_the_prior():
    rng, n = np.random.default_rng(4), 500
    rows = FAMILY.prior.draw(rng, n, (0.0, 1e6))
    moved = widened(rows, np.zeros(n, int), (3.0, 3.0), FAMILY.prior, rng)
    assert (moved[:, 6:8] <= 0.998).all()
    assert (np.abs(moved[:, 0] / moved[:, 1] - 50.5) < 49.5 + 1e-9).all()


def test_a_correction_goes_through_an_entry_and_a_damaged_one_is_refused():
    source = corrected(PRECESSING, slips=smooth_slips())
    source = replace(
        source, correction=replace(source.correction, weights=(1.5,) * 17, onset=(9.0, 8.0))
    )
    entry = json.loads(json.dumps(source.to_mldc()))
    assert Source.from_mldc(entry) == source
    damages = {"size": -1}, {"coefficients": [[1], [1, 2]]}, {"carrier": [1]}, {"SNR": "x"}
    for damage in *damages, {"slips": [1]}, {"weights": [0]}, {"onset": [1, 2]}:
        with pytest.raises(InputError, match="Correction"):
            Source.from_mldc(entry | {"Correction": entry["Correction"] | damage})
    short = Source.from_mldc(entry | {"Correction": entry["Correction"] | {"coefficients": [[1]]}})
    with pytest.raises(InputError, match="46 rows"):
        whitener().whole_signal(short)
    with pytest.raises(InputError, match="3 rows"):
        whitener().whole_signal(slipped(PRECESSING, np.ones((2, SPLINES))))
