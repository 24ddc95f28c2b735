"""The eccentric family: its signal, its fast templates, its coordinates and its files."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import plain_eccentric
import pytest
from binaries import using
from mergers import EXAMPLES, MODELS, PRECESSING, at_snr, simulated, whitener
from scipy.optimize import least_squares
from scipy.special import jv

import spinmbh
from spinmbh import InputError, Likelihood, Source
from spinmbh._core import kernels
from spinmbh._core import phenomt as kernel
from spinmbh.data.excerpt import Excerpt
from spinmbh.families.base import family_named
from spinmbh.families.eccentric import sidebands
from spinmbh.families.eccentric.distortions import PROCESSES, EccentricAnatomy
from spinmbh.families.eccentric.state import model_of
from spinmbh.families.phenomt import error_prior
from spinmbh.families.phenomt.distortions import KINDS
from spinmbh.fitting.density import References
from spinmbh.fitting.prior_coordinates import wrapped
from spinmbh.io import read_key, write_key
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.model.correction import Correction, rounded
from spinmbh.model.kepler import mean_anomaly, relativistic_anomaly
from spinmbh.model.source import heavier_first
from spinmbh.model.splines import SPLINES, upgraded

FAMILY, FIXTURES = family_named("EccentricTPHM"), Path(__file__).parents[1] / "fixtures"
AGES = -np.geomspace(9e4, 2, 40)


def eccentric(source, e=0.05, effects="TPHM"):
    return replace(source, waveform=f"Eccentric{effects}", eccentricity=e, anomaly=1.2)


ECCENTRIC = eccentric(PRECESSING)


def times_of(source, ages=AGES):
    return source.coalescence_time + ages * SOLAR_MASS * (source.mass1 + source.mass2)


def strain(source, ages=AGES):
    return family_named(source.waveform).strain_of(source).polarizations(times_of(source, ages))


def apart(one, other):
    return np.linalg.norm(one - other) / np.linalg.norm(other)


def corrected(source, size=0.3):
    """A source with a correction that is drawn from the prior."""
    (row,), _ = model_of(source).from_parameters(source.as_stated()[None])
    roots = error_prior.calibrated(row, PROCESSES, EccentricAnatomy.kinds).roots
    table = size * (roots @ np.random.default_rng(0).standard_normal((len(roots), SPLINES, 1)))
    rows = tuple(map(tuple, table[..., 0].tolist()))
    return replace(source, correction=Correction(size, 1.0, 2.0, rows))


@pytest.mark.parametrize("effects", ["THM", "TPHM", "TP"])
def test_the_strain_follows_its_plain_twin(effects):
    source = eccentric(PRECESSING, effects=effects)
    model, t = model_of(source), times_of(source)
    (row,), _ = model.from_parameters(source.to_array()[None])
    fast = kernel.polarizations(model.for_kernel(), row, t)
    assert apart(fast, plain_eccentric.polarizations(model, row, t)) < 2e-3


@pytest.mark.parametrize("name", kernels.instruction_sets())
def test_an_instruction_set_agrees_with_the_baseline(name):
    heterodyne = FAMILY.about_source(whitener(), FAMILY.prior, ECCENTRIC, 300)
    states = heterodyne.coordinates.states(heterodyne.coordinates.draw(np.random.default_rng(1), 9))
    results = []
    for each in name, "baseline":
        with using(each):
            results.append([strain(ECCENTRIC), heterodyne.nodes.templates(states, np.ones(9))])
    assert max(map(apart, *results)) < 1e-8


@pytest.mark.parametrize("circular", MODELS)
def test_without_eccentricity_it_is_the_circular_model(circular):
    source, ages = replace(PRECESSING, waveform=circular), np.append(AGES, [0, 5, 40])
    extended = replace(source, waveform=family_named(circular).extension.name)
    assert apart(strain(extended, ages), strain(source, ages)) < 1e-12


def test_the_quadrupoles_sidebands_are_those_of_peters_and_mathews():
    e = np.array([0.02, 0.2, 0.5])
    strengths = sidebands.newtonian_strengths(e)
    for index in np.flatnonzero(sidebands.SIDEBANDS[:, 0] == 2):
        n = 2 + sidebands.SIDEBANDS[index, 1]
        below2, below, at, above, above2 = (jv(n + k, n * e) for k in range(-2, 3))
        plus = below2 - 2 * e * below + 2 / n * at + 2 * e * above - above2
        cross = np.sqrt(1 - e**2) * (below2 - 2 * at + above2)
        assert strengths[:, index] == pytest.approx(n * abs(plus + cross) / 4, rel=0.003, abs=1e-5)


@pytest.mark.parametrize("m", [2, 3, 4, 5])
def test_the_sidebands_hold_an_eccentric_orbits_wave(m):
    e, own = np.array([0.3]), sidebands.SIDEBANDS[:, 0] == m
    every = [sidebands.hansen(m, j, e, np.ones(1)) * (1 + j / m) ** m for j in range(1 - m, 30)]
    held = np.sum(sidebands.newtonian_strengths(e)[0, own] ** 2) / np.sum(np.square(every))
    assert held == pytest.approx(1, abs=0.01)


def test_a_slow_orbit_loses_its_eccentricity_by_peterss_law():
    def invariant(e):
        return e ** (18 / 19) * (1 - e * e) ** -1.5 * (1 + 121 / 304 * e * e) ** (1305 / 2299)

    states = model_of(ECCENTRIC).from_parameters(ECCENTRIC.to_array()[None])[0]
    states[:, 13] = 0.5
    (later,) = kernel.decay(states, 1e-9, 1e-8)
    assert invariant(0.5) / invariant(later) == pytest.approx(10, rel=1e-3)


def test_it_fits_the_sidebands_of_seobnrv5ehm():
    stored = json.loads((FIXTURES / "seobnrv5ehm.json").read_text())
    true, ages = Source.from_mldc(stored["source"]), np.array(stored["ages"])
    wanted = np.array(stored["strain"]).view(complex) * 1e-18

    def left(x, e):
        source = replace(
            true, waveform="EccentricTHM", eccentricity=e * x[0], anomaly=x[1],
            coalescence_phase=x[2], coalescence_time=true.coalescence_time + 100 * x[3],
            mass1=true.mass1 * x[4], mass2=true.mass2 * x[4],
        )  # fmt: skip
        own = family_named(source.waveform).strain_of(source).polarizations(times_of(true, ages))
        return (own - wanted).view(float) / np.linalg.norm(wanted)

    start = [1, true.anomaly, true.coalescence_phase, 1e-3, 1]
    fit, circular = (least_squares(left, start, args=[e]) for e in (true.eccentricity, 0))
    assert np.linalg.norm(fit.fun) < 0.05 < 0.2 < np.linalg.norm(circular.fun)
    # The two models' parameters mean the same.
    assert fit.x == pytest.approx(start, abs=0.25) and fit.x[0] == pytest.approx(1, abs=0.08)


def test_the_anomalies_undo_each_other():
    anomaly, e = np.linspace(-7, 7, 50), np.linspace(0, 0.7, 50)
    mean = mean_anomaly(anomaly, e)
    assert relativistic_anomaly(mean, e) == pytest.approx(anomaly, abs=1e-12)
    assert mean_anomaly(np.pi / 2, np.array(0.5)) == pytest.approx(np.pi / 3 - 3**0.5 / 4)


@pytest.mark.parametrize(("effects", "within"), [("THM", 1e-4), ("TPHM", 0.02)])
def test_an_early_reference_is_carried_to_the_default(effects, within):
    early = eccentric(PRECESSING, 0.3, effects)
    early = replace(early, reference_frequency=early.reference_frequency / 5)
    carried, ages = Source.from_array(early.to_array(), early.waveform), -np.geomspace(2e3, 2, 200)
    assert 0.045 < carried.eccentricity < 0.075
    assert apart(strain(carried, ages), strain(early, ages)) < within


@pytest.mark.parametrize("effects", ["TPHM", "TP"])
def test_its_exact_copies_have_its_signal(effects):
    source = corrected(eccentric(PRECESSING, effects=effects))
    lighter_first = spinmbh.model.source.exchanged(source.to_array()) + np.pi * np.eye(17)[14]
    other = replace(Source.from_array(lighter_first, source.waveform), correction=source.correction)
    for copy in *family_named(source.waveform).copies_of(source), other, heavier_first(other):
        assert apart(strain(copy), strain(source)) < 1e-8


@pytest.mark.parametrize("effects", ["TPHM", "T"])
@pytest.mark.parametrize("name", EXAMPLES)
def test_fast_templates_and_corrections_are_the_full_responses(name, effects):
    source, w = corrected(at_snr(eccentric(EXAMPLES[name], 0.03, effects), 500)), whitener()
    heterodyne = family_named(source.waveform).about_source(w, FAMILY.prior, source, 500)
    plain = w.whole_signal(source.plain)
    for other in source, replace(source.plain, anomaly=source.anomaly + 0.2):
        exact = w.whole_signal(other) - plain
        fast = np.subtract(
            *(heterodyne.template(heterodyne.nodes, s) for s in (other, source.plain))
        )
        assert exact.norm() > 3
        assert fast @ heterodyne.whole(exact, None).summary == pytest.approx(
            exact.norm() ** 2, rel=0.03
        )
        assert fast @ fast == pytest.approx(exact.norm() ** 2, rel=0.05)


def test_the_ways_add_up_to_a_stored_correction():
    """The ways and their order are part of the catalogue's format."""
    model = model_of(ECCENTRIC)
    (row,), _ = model.from_parameters(ECCENTRIC.to_array()[None])
    anatomy = EccentricAnatomy.of(model, row, times_of(ECCENTRIC, AGES[::5]))
    table = upgraded(np.cos(np.arange(len(anatomy.kinds) * 35)).reshape(-1, 35) / 10)
    one_by_one = np.sum((table @ anatomy.splines()) * [way.strain for way in anatomy.ways()], 0)
    assert tuple(way.kind for way in anatomy.ways()) == anatomy.kinds
    assert anatomy.distortion(table) == pytest.approx(one_by_one, rel=1e-9)
    # The stored one is that of the nearest sidebands alone.
    m, j = sidebands.SIDEBANDS.T
    is_far = (j > np.array([2, 6, 3, 2, 1])[m - 1]) | ((m == 5) & (j < 0))
    anatomy.parts[-1 - m.size : -1][is_far] = 0
    stored = json.loads((FIXTURES / "eccentric-correction.json").read_text())
    assert anatomy.distortion(table).view(float) == pytest.approx(stored, rel=1e-6)


def test_genes_and_points_undo_states():
    heterodyne = FAMILY.about_source(whitener(), FAMILY.prior, ECCENTRIC, 20)
    search, rng = heterodyne.coordinates, np.random.default_rng(2)
    genes = search.draw(rng, 6)
    genes[:, -2:] = rng.uniform([0.01, -3], [0.1, 3], (6, 2))
    states = search.states(genes)
    assert search.genes(states) == pytest.approx(genes, abs=1e-7)
    no_references = References(heterodyne.bearings, np.zeros(0), (), np.zeros(0))
    chains = heterodyne.prior_coordinates(FAMILY.prior, states, 20, no_references)
    points = chains.points(states)
    assert chains.points(chains.states(points)) == pytest.approx(points, abs=1e-7)
    assert points[:, -2:] == pytest.approx(genes[:, -2:] / [0.1, np.pi] - [1, 0], abs=1e-6)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_first_guess_measures_faint_sidebands_and_sees_none_in_noise(name):
    e, w = {"late": 1e-4}.get(name, 0.002), whitener()
    source = at_snr(eccentric(EXAMPLES[name], e), 20_000 if name != "late" else 5000)
    circular, signal = FAMILY.as_base(source), w.whole_signal(source)
    fitted = FAMILY.base.about_source(w, FAMILY.prior, circular, 1000)
    own = w.whole_signal(circular)
    (guess, *_), has_sign, _ = FAMILY.extended(
        Excerpt(w, signal - own, circular, own), fitted, 1000
    )
    assert has_sign and guess.eccentricity == pytest.approx(e, rel=0.3)
    anomalies = (fitted_at(w, each, fitted) for each in (guess, source))
    assert abs(wrapped(np.subtract(*anomalies))) < 0.3
    noise = Likelihood(simulated([]), waveform=circular.waveform, noise="fixed")._whole.whitened()
    assert not FAMILY.extended(Excerpt(w, noise, circular, own), fitted, 1000).is_seen


def test_the_first_guess_keeps_a_circular_fits_slips():
    w, slips = whitener(), rounded(np.ones((3, SPLINES)))
    own = Correction(1, 1, 1, rounded(np.zeros((len(KINDS), SPLINES))), slips=slips)
    circular = replace(at_snr(PRECESSING, 1000), correction=own)
    fitted, signal = (
        FAMILY.base.about_source(w, FAMILY.prior, circular, 1000),
        w.whole_signal(circular),
    )
    guess = FAMILY.extended(Excerpt(w, signal * 0.0, circular, signal), fitted, 1000).sources[0]
    assert (w.whole_signal(guess) - signal).norm() < 1
    assert FAMILY.as_base(guess).correction.coefficients == own.coefficients


def fitted_at(w, source, heterodyne):
    """The mean anomaly at a heterodyne's epoch."""
    model = heterodyne.nodes.model
    return FAMILY.track_of(w, source).anomaly_at(model.origin + model.epoch)


def test_the_likelihood_takes_15_or_17_numbers():
    source = at_snr(ECCENTRIC, 300)
    data, circular = simulated([source]), replace(source, eccentricity=0)
    like = Likelihood(data, waveform=source.waveform, noise="fixed")
    assert circular.to_array().shape == (15,) and source.to_array().shape == (17,)
    assert like.log_likelihood(source.to_array()) == pytest.approx(300**2 / 2, rel=0.02)
    assert like.log_likelihood(circular.to_array()) < 0.99 * like.log_likelihood(source)
    rows = source.to_array() + np.outer([0, 1e-4, -1e-4], np.eye(17)[15])
    assert like.near(source).log_likelihood(rows) == pytest.approx(
        like.log_likelihood(rows), abs=0.1
    )
    information = like.fisher(source)[15, 15]
    assert np.diff(like.log_likelihood(rows[[1, 0, 2]]), 2) == pytest.approx(
        -1e-8 * information, 0.05
    )
    assert information**-0.5 < like.forecast(source).errors["Eccentricity"] < 0.002
    other = Likelihood(data, waveform="IMRPhenomTPHM", noise="fixed")
    for given in source, rows:
        with pytest.raises(InputError, match="IMRPhenomTPHM is circular"):
            other.log_likelihood(given)


@pytest.mark.parametrize("suffix", ["json", "xml"])
def test_a_key_keeps_eccentric_and_circular_sources(tmp_path, suffix):
    write_key(path := tmp_path / f"key.{suffix}", [ECCENTRIC, PRECESSING], cosmology="Planck18")
    assert [entry.source for entry in read_key(path)] == [ECCENTRIC, PRECESSING]
    assert "Eccentricity" not in PRECESSING.to_mldc()


def key_with(tmp_path, **changes):
    (path := tmp_path / "key.json").write_text(json.dumps([ECCENTRIC.to_mldc() | changes]))
    return read_key(path)[0].source


def test_a_key_may_name_an_eccentric_model_that_is_not_installed(tmp_path):
    source = key_with(tmp_path, Waveform="SEOBNRv5EHM", Eccentricity="0.8", Anomaly="90 deg")
    assert (source.eccentricity, source.anomaly) == pytest.approx((0.8, np.pi / 2))
    assert key_with(tmp_path, Waveform="IMRPhenomTPHM", Eccentricity=0) == PRECESSING


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Eccentricity": -0.1}, r"Eccentricity is -0\.1, but must be .* from 0 to below 1"),
        ({"Eccentricity": 1}, "Eccentricity is 1, but must be .* from 0 to below 1"),
        ({"Eccentricity": "high"}, "Eccentricity"),
        ({"Eccentricity": 0.7}, r"EccentricTPHM takes at most 0\.6"),
        ({"Eccentricity": 0.3}, r"0\.3 at M·f = 0\.008; EccentricTPHM takes at most 0\.2"),
        ({"Anomaly": "inf"}, "Anomaly"),
        ({"Waveform": "IMRPhenomTHM"}, "IMRPhenomTHM is circular"),
        ({"Waveform": None}, "mldc is circular"),
    ],
)
def test_a_key_out_of_range_names_the_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"key.json: source 1: .*{message}"):
        key_with(tmp_path, **changes)


def test_a_slip_in_a_name_and_a_circular_model_are_refused():
    entry = ECCENTRIC.to_mldc()
    entry["Excentricity"] = entry.pop("Eccentricity")
    with pytest.raises(InputError, match="'Excentricity' but no Eccentricity"):
        Source.from_mldc(entry)
    with pytest.raises(InputError, match="IMRPhenomTPHM is circular"):
        simulated([replace(PRECESSING, eccentricity=0.1)])
