"""What follows a search: a named model, the residual, an early warning, a merger's posterior."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from chains import few_walkers, hasty
from mergers import EQUAL_ARMS, PRECESSING, at_snr, simulated

import spinmbh
from spinmbh import Prior, Settings
from spinmbh.cli import main
from spinmbh.data.residual import Residual
from spinmbh.io import read_catalog, read_posteriors, write_data
from spinmbh.model.constants import DAY

pytestmark = pytest.mark.long

FLAGS = "--total-mass 1e6 1e7 --workers 2 --seed 1 --quiet"
TRUE = at_snr(replace(PRECESSING, waveform="IMRPhenomD"), 400, EQUAL_ARMS)


def run(command, status=0):
    assert main(command.split()) == status


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("named")
    write_data(folder / "data.h5", simulated(TRUE, EQUAL_ARMS))
    times = f"--coalescence-time 0 {3.6 * DAY}"
    run(f"search {folder}/data.h5 -o {folder}/run --waveform IMRPhenomD {times} {FLAGS}")
    return folder


def test_the_named_model_is_reported_and_leaves_only_noise(folder, capsys):
    result = read_catalog(folder / "run/catalog.json").result
    assert ([s.waveform for s in result.sources], result.warnings) == (["IMRPhenomD"], ())
    run(f"subtract {folder}/run -o {folder}/residual.h5")
    left, noise = (
        Residual(data, result.settings.band, wide=True).series
        for data in (spinmbh.read(folder / "residual.h5"), simulated([], EQUAL_ARMS))
    )
    assert (left - noise).norm() ** 2 < 35
    run(f"subtract {folder}/run -o {folder}/data.h5 --force", 1)
    assert "belongs to the search" in capsys.readouterr().err


def test_a_catalogue_opens_where_its_model_is_not_installed(folder, tmp_path):
    text = (folder / "run/catalog.json").read_text().replace("IMRPhenomD", "Elsewhere")
    (tmp_path / "catalog.json").write_text(text)
    assert read_catalog(tmp_path / "catalog.json").result.settings.waveform == "Elsewhere"


@hasty()
def test_a_named_model_is_sampled_itself(folder, tmp_path):
    shutil.copytree(folder / "run", tmp_path / "run")
    run(f"sample {tmp_path}/run --samples 50 --workers 1 --seed 1 --quiet")
    (posterior,) = read_posteriors(tmp_path / "run/posterior.h5")
    assert (posterior.waveform, posterior.cosmology) == ("IMRPhenomD", "Planck18")
    assert posterior.response_error < 0.5
    chirp_masses = posterior.derived["chirp_mass"]
    assert np.unique(chirp_masses).size > 100
    assert abs(chirp_masses.mean() - TRUE.chirp_mass) < 4 * chirp_masses.std()
    assert np.median(chirp_masses) == pytest.approx(TRUE.chirp_mass, rel=0.01)


def test_what_a_wrong_model_leaves_of_ldc_data_names_the_right_one():
    data = simulated(at_snr(TRUE, 3000, EQUAL_ARMS), EQUAL_ARMS)
    prior = Prior(total_mass=(1e6, 1e7), coalescence_time=(0, 3.6 * DAY))
    settings = Settings(prior, effort=0.3, waveform="IMRPhenomT", waveform_error="none")
    result = spinmbh.search(data, settings=settings, rng=1)
    assert len(result.sources) == 1
    assert any("--waveform IMRPhenomD" in warning for warning in result.warnings)


@few_walkers()
def test_an_early_warning_sees_nothing_after_its_time(tmp_path, capsys):
    until = 2.5 * DAY
    source = at_snr(PRECESSING, 15, n=int(until / 5))
    data = simulated(source)
    spoilt = {name: np.where(data.times > until, 1e-15, x) for name, x in data.channels.items()}
    for name, each in ("whole", data), ("spoilt", replace(data, channels=spoilt)):
        write_data(tmp_path / "data.h5", each)
        times = f"--until {until} --coalescence-time 0 {10 * DAY} --waveform IMRPhenomTPHM"
        run(f"search {tmp_path}/data.h5 -o {tmp_path}/{name} {times} {FLAGS}")
    first, second = ((tmp_path / name / "catalog.json").read_text() for name in ("whole", "spoilt"))
    assert first == second
    ((low, _, high),) = (entry["time_left"] for entry in json.loads(first)["sources"])
    left = source.coalescence_time - until
    assert 0.5 * left < low < 1.05 * left and 0.95 * left < high < 1.5 * left
    assert "Still to merge: source_0 merges" in capsys.readouterr().out

    run(f"sample {tmp_path}/spoilt --samples 50 --workers 1 --seed 1 --quiet")
    (posterior,) = read_posteriors(tmp_path / "spoilt/posterior.h5")
    assert np.quantile(posterior.samples["CoalescenceTime"], [0.05, 0.95]) - until == pytest.approx(
        [low, high], abs=0.3 * (high - low)
    )
    assert 100 < posterior.sky_area < 41_253
    assert "90% sky" in capsys.readouterr().out
    report = (tmp_path / "spoilt/report.html").read_text("utf-8")
    assert "after the data end (90%: " in report and "Sky map<small>90% in" in report
