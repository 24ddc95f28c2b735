"""What spinmbh 0.1.0 stored opens whole, and its runs still work."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import spinmbh
from spinmbh.cli import main
from spinmbh.io import read_catalog, read_key, read_posteriors

STORED = Path(__file__).parents[1] / "fixtures" / "release-0.1.0"
SEARCH = "search data.h5 --effort 0.25 --coalescence-time 0 170000 --workers 1 -o"
(TRUE,) = (entry.source for entry in read_key(STORED / "key.json"))


@pytest.fixture
def copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))


def run(command):
    assert main(command.split()) == 0


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_its_data_are_what_the_same_command_simulates_today():
    data = spinmbh.read(STORED / "data.h5")
    today = spinmbh.simulate(TRUE, n=2880, dt=60.0, rng=1)
    assert (data.t0, data.dt, data.instrument) == (0, 60, today.instrument)
    assert not data.assumptions
    for name in "XYZ":
        expected = today.channels[name]
        np.testing.assert_allclose(data.channels[name], expected, atol=1e-3 * expected.std())


def test_its_catalogue_keeps_every_mode():
    path = STORED / "finished" / "catalog.json"
    (detection,) = read_catalog(path).result.detections
    (stored,) = json.loads(path.read_text())["sources"]
    assert len(detection.modes) == len(stored["modes"]) == 12
    for mode, entry in zip(detection.modes, stored["modes"], strict=True):
        assert (mode.source.waveform, mode.source.mass1) == ("mldc", entry["Mass1"])
    assert detection.best.snr == pytest.approx(85.9, abs=0.05)


def test_its_posterior_keeps_every_sample():
    (posterior,) = read_posteriors(path := STORED / "finished" / "posterior.h5")
    with h5py.File(path) as file:
        stored = {name: dataset[()] for name, dataset in file["source_0"].items()}
    np.testing.assert_equal({**posterior.samples, "Mode": posterior.labels}, stored)
    assert posterior.log_evidence == pytest.approx(9992.18, abs=0.005)
    assert posterior.converged
    assert len(posterior.mode_probabilities) == 8


def test_its_finished_run_works_with_every_command(copy, capsys):
    before = contents("finished")
    run(f"{SEARCH} finished")
    assert "this search is finished" in capsys.readouterr().err
    run("compare finished/catalog.json key.json")
    assert "source_0" in capsys.readouterr().out
    run("sample finished --samples 20 --workers 1")
    assert "9992.18" in capsys.readouterr().out
    after = contents("finished")
    assert all(after[name] == before[name] for name in ("catalog.json", "posterior.h5"))
    assert "report.html" in after


def test_its_interrupted_run_is_kept_and_repeated(copy, capsys):
    before = contents("interrupted/checkpoints/search")
    run(f"{SEARCH} interrupted")
    assert "spinmbh 0.1.0 began this job" in capsys.readouterr().err
    assert contents("interrupted/checkpoints/search-0.1.0") == before
    result = read_catalog("interrupted/catalog.json").result
    assert result.seed == 1
    assert [s.chirp_mass for s in result.sources] == [pytest.approx(TRUE.chirp_mass, rel=0.01)]
