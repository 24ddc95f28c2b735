"""Blind searches of signals that are of no model of ours, or that no model can follow."""

from dataclasses import replace

import numpy as np
import pytest
from chains import few_walkers, hasty
from mergers import PRECESSING, at_snr, simulated

import spinmbh
from spinmbh import Prior, Settings
from spinmbh.data.preparation import prepare
from spinmbh.data.residual import Residual
from spinmbh.io import read_catalog, write_catalog
from spinmbh.model.constants import DAY
from spinmbh.model.correction import Correction
from spinmbh.report import write_report

pytestmark = pytest.mark.long

SOON = Prior(coalescence_time=(0, 6 * DAY))
NARROW = replace(SOON, total_mass=(3e5, 1e7))
SNR, BAND = 800, (2e-5, 4.5e-2)


def binary(mass, ratio, **changes):
    masses = {"mass1": mass * ratio / (1 + ratio), "mass2": mass / (1 + ratio)}
    return replace(PRECESSING, **masses, reference_frequency=None, **changes)


@pytest.fixture(scope="module")
def truth():
    pytest.importorskip("lalsimulation")
    return at_snr(binary(2.5e6, 1.7, waveform="IMRPhenomXPHM"), SNR)


@pytest.fixture(scope="module")
def result(truth):
    return spinmbh.search(simulated(truth), settings=Settings(NARROW), rng=1)


def left_by(result, truth):
    """The SNR of the residual less the true noise."""
    residual = spinmbh.subtract(simulated(truth, noise=False), result)
    return Residual(residual, BAND, wide=True).series.norm()


def errors_off(posterior, truth):
    """How far the medians of the chirp mass, the mass ratio and the distance lie from the truth."""
    mass1, mass2, distance = (posterior.samples[name] for name in ("Mass1", "Mass2", "Distance"))
    samples = np.log([(mass1 * mass2) ** 0.6 / (mass1 + mass2) ** 0.2, mass1 / mass2, distance])
    true = np.log([truth.chirp_mass, truth.mass1 / truth.mass2, truth.distance])
    return np.abs(np.median(samples, axis=1) - true) / samples.std(axis=1)


def test_it_leaves_only_noise_and_no_false_source_or_glitch(result, truth):
    assert (len(result.detections), result.glitches) == (1, ())
    assert result.sources[0].waveform == "IMRPhenomTPHM"  # its misfit is no eccentricity
    assert left_by(result, truth) < 8 + 0.005 * SNR
    assert result.detections[0].best.widening["ChirpMass"] > 2


def test_without_the_error_it_leaves_far_more(truth):
    settings = Settings(NARROW, waveform="IMRPhenomTPHM", waveform_error="none", effort=0.5)
    result = spinmbh.search(simulated(truth), settings=settings, rng=1)
    assert [source.correction for source in result.sources] == [None]
    assert left_by(result, truth) > 40


def test_its_catalogue_and_its_report_hold_the_correction(result, truth, tmp_path):
    write_catalog(path := tmp_path / "catalog.json", result, data := simulated(truth))
    assert read_catalog(path).result.detections == result.detections
    write_report(page := tmp_path / "report.html", data, result)
    assert f"{result.sources[0].correction.snr:,.1f}" in page.read_text(encoding="utf-8")


@few_walkers()
def test_its_posterior_holds_the_truth(result, truth):
    (posterior,) = spinmbh.sample(simulated(truth), result, samples=50, rng=1)
    assert errors_off(posterior, truth).max() < 3


@few_walkers()
def test_a_named_model_that_is_not_the_true_one_is_corrected_too():
    pytest.importorskip("lalsimulation")
    truth = at_snr(binary(2.5e6, 2.5, waveform="IMRPhenomT"), SNR)
    data = simulated(truth)
    result = spinmbh.search(data, settings=Settings(NARROW, waveform="IMRPhenomD"), rng=1)
    (source,) = result.sources
    assert source.waveform == "IMRPhenomD" and source.correction.carrier
    assert left_by(result, truth) < 8 + 0.005 * SNR
    (posterior,) = spinmbh.sample(data, result, samples=50, rng=1)
    assert errors_off(posterior, truth).max() < 3


@hasty()
def test_a_signal_that_begins_inside_the_data_is_fitted_and_sampled_from_there():
    whole = at_snr(binary(5e5, 2), 500)
    truth = replace(whole, correction=Correction(1.0, 0.0, 0.0, onset=(0.5 * DAY, 0.4 * DAY)))
    settings = Settings(NARROW, waveform=truth.waveform, effort=0.5)
    result = spinmbh.search(data := simulated(truth), settings=settings, rng=1)
    (source,) = result.sources
    assert source.correction.onset == pytest.approx(truth.correction.onset, rel=0.1)
    assert source.correction.size < 0.1 and left_by(result, truth) < 7
    (posterior,) = spinmbh.sample(data, result, samples=50, rng=1)
    assert errors_off(posterior, truth).max() < 3 and posterior.response_error < 0.5


def test_loud_sources_of_the_very_model_get_no_correction():
    sources = [at_snr(binary(2e6, 3), 2000), at_snr(binary(5e6, 2, coalescence_time=DAY), 30)]
    result = spinmbh.search(simulated(sources), settings=Settings(NARROW), rng=1)
    assert [source.correction for source in result.sources] == [None, None]


@pytest.mark.parametrize(
    ("source", "snr"), [(binary(4e7, 2), 600), (binary(5e6, 7), 200)], ids=["heavy", "unequal"]
)
def test_a_loud_source_beyond_the_prior_is_one_entry_that_says_so(source, snr):
    settings = Settings(replace(NARROW, mass_ratio=(1, 2)), waveform=source.waveform, effort=0.5)
    result = spinmbh.search(simulated(at_snr(source, snr)), settings=settings, rng=1)
    assert (len(result.detections), result.glitches) == (1, ())
    assert any("outside the prior" in warning for warning in result.warnings)


@pytest.mark.parametrize(("mass", "snr"), [(6e4, 25), (6e6, 600)], ids=["light", "loud"])
def test_a_merger_in_a_gap_is_one_entry_that_says_so(mass, snr):
    source = binary(mass, 1.5)
    gap = source.coalescence_time + np.array([-2, 5]) * 3600

    def with_gap(data):
        hidden = (data.times > gap[0]) & (data.times < gap[1])
        channels = {name: np.where(hidden, np.nan, own) for name, own in data.channels.items()}
        return replace(data, channels=channels)

    heard = prepare(with_gap(simulated([])), BAND, wide=True)[0].whole_signal(source)
    source = replace(source, distance=source.distance * heard.norm() / snr)
    result = spinmbh.search(with_gap(simulated(source)), settings=Settings(SOON), rng=1)
    (found,) = result.sources
    assert found.chirp_mass == pytest.approx(source.chirp_mass, rel=0.05)
    assert any("merges in a gap" in warning for warning in result.warnings)
