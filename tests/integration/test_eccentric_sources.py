"""Blind searches of eccentric binaries, and all that follows a search."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from chains import few_walkers
from mergers import PRECESSING, at_snr, simulated, whitener

import spinmbh
from spinmbh import Likelihood, Prior, Settings
from spinmbh.cli import main
from spinmbh.io import read_catalog, read_key, read_posteriors, write_data, write_key
from spinmbh.model.constants import DAY

pytestmark = pytest.mark.long

NARROW = Prior(coalescence_time=(0, 6 * DAY), total_mass=(1e5, 1e7))
#: It precesses too.
ECCENTRIC = replace(PRECESSING, waveform="EccentricTPHM", eccentricity=0.05, anomaly=1.0)
CIRCULAR = replace(PRECESSING, mass1=2.5e6, coalescence_time=1.6 * DAY, latitude=-0.4)


def run(command):
    assert main(command.split()) == 0


def left_by(result, *true):
    signals = [whitener().whole_signal(source) for source in true]
    signals += [whitener().whole_signal(source) * -1.0 for source in result.sources]
    return sum(signals[1:], signals[0]).norm()


@pytest.fixture(scope="module")
def truths():
    return [at_snr(ECCENTRIC, 400), at_snr(CIRCULAR, 200)]


@pytest.fixture(scope="module")
@few_walkers()
def folder(truths, tmp_path_factory):
    folder = tmp_path_factory.mktemp("eccentric")
    write_data(folder / "data.h5", simulated(truths))
    write_key(folder / "key.json", truths)
    common = f"--key {folder}/key.json --seed 1 --workers 1 --quiet"
    run(f"search {folder}/data.h5 -o {folder}/run --total-mass 1e5 1e7 {common}")
    run(f"sample {folder}/run --samples 100 {common}")
    return folder


@pytest.fixture
def result(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return read_catalog("run/catalog.json").result


def test_only_the_eccentric_source_is_called_so(result, truths):
    eccentric, circular = result.sources
    assert (eccentric.waveform, circular.waveform) == ("EccentricTPHM", "IMRPhenomTPHM")
    error = result.detections[0].best.errors["Eccentricity"]
    assert abs(eccentric.eccentricity - 0.05) < 4 * error < 0.005
    assert result.glitches == () and left_by(result, *truths) < 9
    assert "Eccentricity" not in json.loads(Path("run/catalog.json").read_text())["sources"][1]


def test_its_posterior_holds_the_truth(result, truths):
    eccentric, circular = read_posteriors("run/posterior.h5")
    assert eccentric.converged and eccentric.response_error < 0.3
    assert (eccentric.parameters.shape[1], circular.parameters.shape[1]) == (17, 15)
    for name in "Mass1", "Mass2", "Distance", "Spin1", "Eccentricity":
        samples = eccentric.samples[name]
        assert abs(np.median(samples) - truths[0].to_mldc()[name]) < 3.5 * samples.std()
    like = Likelihood.of_search(spinmbh.read("data.h5"), result, 0)
    assert like.log_likelihood(eccentric.parameters[:5]) == pytest.approx(
        eccentric.log_likelihood[:5], abs=1
    )


def test_the_report_and_every_export_give_it(result):
    page, (found, _) = Path("run/report.html").read_text(), result.sources
    assert "Eccentric: source_0 has e = 0.0" in page and "Found 2 of 2" in page
    for options in "-o t.csv", "-o t.tex", "-o t.json", "--format bilby -o b", "--format l3c -o l":
        run(f"export run {options}")
    with open("t.csv") as file:
        first, second = csv.DictReader(file)
    assert float(first["Eccentricity"]) == found.eccentricity and second["Eccentricity"] == ""
    assert float(first["Eccentricity_low"]) < found.eccentricity < float(first["Eccentricity_high"])
    assert "$e$" in Path("t.tex").read_text() and read_key("t.json")[0].source == found
    bilby = json.loads(Path("b/source_0_result.json").read_text())
    assert bilby["search_parameter_keys"][-2:] == ["eccentricity", "mean_per_ano"]
    with h5py.File(next(Path("l").glob("*/*.h5"))) as file:
        assert ["eccentricity" in table.dtype.names for table in file.values()] == [False, True]


def test_an_update_and_a_refit_keep_it(result, truths):
    data = spinmbh.read("data.h5")
    for later in spinmbh.search(data, previous=result, rng=2), spinmbh.refine(data, result, rng=2):
        assert [source.waveform for source in later.sources] == ["EccentricTPHM", "IMRPhenomTPHM"]
        assert left_by(later, *truths) < 9


@few_walkers()
def test_a_named_eccentric_waveform_gives_a_circular_source_an_upper_limit():
    data = simulated(true := at_snr(replace(CIRCULAR, waveform="IMRPhenomTHM"), 200))
    result = spinmbh.search(data, settings=Settings(NARROW, waveform="EccentricTHM"), rng=1)
    assert [s.waveform for s in result.sources] == ["EccentricTHM"] and left_by(result, true) < 7
    (posterior,) = spinmbh.sample(data, result, samples=50, rng=1)
    low, high = np.quantile(posterior.samples["Eccentricity"], [0.05, 0.95])
    assert low < high / 4 and high < 0.03


def test_a_light_binarys_eccentricity_is_no_second_source():
    masses = {"mass1": 1.4e5, "mass2": 7e4, "spin1": 0.3, "eccentricity": 0.03}
    true = at_snr(replace(ECCENTRIC, **masses), 150)
    result = spinmbh.search(simulated(true), settings=Settings(NARROW), rng=1)
    assert [s.eccentricity for s in result.sources] == [pytest.approx(0.03, rel=0.02)]
    assert left_by(result, true) < 7
