"""The scripts in examples/ that the tests' own packages can run."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import spinmbh
from spinmbh.data.preparation import prepare

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    def script(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__")

    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    yield script
    pyplot.close("all")


def test_the_a_statistic_has_fewer_maxima_and_peaks_at_the_truth(run):
    names = run("statistic_maps.py", "--points", "31")
    full, a = (names["maps"][name] for name in ("F_full", "A"))
    assert len(names["maxima"](a / a.max())) < len(names["maxima"](full / full.max()))
    assert names["chirp_mass"].flat[np.argmax(a)] == pytest.approx(names["CHIRP_MASS"], rel=0.004)
    assert names["eta"].flat[np.argmax(a)] == pytest.approx(names["ETA"], abs=0.003)
    assert Path("statistic_maps.png").stat().st_size > 10_000


def test_the_short_example_finds_its_source_and_reports_it(run):
    names = run("search_and_plot.py")
    (found,) = names["result"].sources
    assert found.chirp_mass == pytest.approx(names["true"].chirp_mass, rel=0.002)
    assert Path("fit.png").stat().st_size > 10_000
    assert "1 source in simulation" in Path("report.html").read_text("utf-8")


def test_a_users_own_model_is_found_and_reported(run):
    names = run("own_waveform.py")
    assert names["found"].waveform == "Dispersed"
    assert names["found"].chirp_mass == pytest.approx(names["true"].chirp_mass, rel=0.002)


@pytest.mark.filterwarnings("ignore")
def test_eryn_samples_the_near_likelihood(run):
    names = run("likelihood_in_eryn.py")
    samples, true = names["samples"], names["parameters"][:4]
    assert (np.abs(samples.mean(axis=0) - true) < 4 * samples.std(axis=0)).all()
    assert (samples.std(axis=0) < names["WIDTHS"] / 4).all()


def test_a_family_in_one_file_is_searched_with(run):
    names = run("toy_family.py")
    true, (found,) = names["true"], names["result"].detections
    source, errors = found.best.source, found.best.errors
    assert source.waveform == "Toy" and names["result"].warnings == ()
    assert source.chirp_mass == pytest.approx(true.chirp_mass, rel=0.01)
    assert abs(source.coalescence_time - true.coalescence_time) < 5 * errors["CoalescenceTime"]
    assert source.distance == pytest.approx(true.distance, rel=0.1)


def test_the_global_fits_block_gives_back_a_residual_without_its_source(run):
    names = run("global_fit_block.py")
    block, true, grid = names["binaries"], names["true"], names["grid"]
    assert block.result.names == ["source_0"]
    assert block.result.sources[0].chirp_mass == pytest.approx(true.chirp_mass, rel=0.003)
    noise = spinmbh.simulate([], rng=1, **grid)
    whitener = prepare(noise, block.result.settings.band, wide=True)[0]
    signal = whitener.whole_signal(true)
    assert (signal - whitener.whole_signal(block.result.sources[0])).norm() < 7 < signal.norm() / 20
    assert np.std(names["residual"] - noise.a_and_e()) < 0.1 * np.std(block.signals)
