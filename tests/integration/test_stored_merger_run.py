"""What spinmbh 0.7.2 stored of a merger opens whole, and its runs still work."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import spinmbh
from spinmbh.cli import main
from spinmbh.io import (
    read_catalog,
    read_key,
    read_posteriors,
    run_directory,
    write_catalog,
    write_posteriors,
)

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = FIXTURES / "release-0.7.2"
RELEASES = ["release-0.1.0", "release-0.7.2"]
SEARCH = "search data.h5 --effort 0.25 --workers 1 -o"
#: Entries that tell of the writer, and not of the search.
OF_THE_WRITER = {"format_version", "spinmbh", "copies"}


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """Work in a copy of the stored files, as a later version does."""
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))
    monkeypatch.setattr(run_directory, "version", lambda _: "0.8.0")


def run(command):
    assert main(command.split()) == 0


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def leaves(value, path=()):
    """Yield each number, word and null of parsed JSON, with the way to it."""
    if not isinstance(value, dict | list):
        yield path, value
        return
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if key not in OF_THE_WRITER:
            yield from leaves(item, (*path, key))


@pytest.mark.parametrize("release", RELEASES)
def test_every_value_of_a_catalogue_is_read(tmp_path, release):
    catalog = read_catalog(path := FIXTURES / release / "finished" / "catalog.json")
    write_catalog(again := tmp_path / "again.json", catalog.result, catalog.span)
    stored, written = (dict(leaves(json.loads(p.read_text()))) for p in (path, again))
    assert {place: written.get(place, "lost") for place in stored} == stored


@pytest.mark.parametrize("release", RELEASES)
def test_every_value_of_a_posterior_is_read(tmp_path, release):
    path = FIXTURES / release / "finished" / "posterior.h5"
    write_posteriors(again := tmp_path / "again.h5", read_posteriors(path))
    with h5py.File(path) as old, h5py.File(again) as new:
        assert list(old) == list(new) == ["source_0"]
        stored, written = old["source_0"], new["source_0"]
        for name, dataset in stored.items():
            np.testing.assert_array_equal(written[name], dataset, err_msg=name)
        for name, value in stored.attrs.items():
            np.testing.assert_array_equal(written.attrs[name], value, err_msg=name)


def test_its_finished_run_works_with_every_command(copy, capsys):
    before = contents("finished")
    run(f"{SEARCH} finished")
    assert "this search is finished" in capsys.readouterr().err
    run("compare finished key.json")
    assert "Found 1 of 1 true sources: 0 missed, 0 false" in capsys.readouterr().out
    run("sample finished --samples 20 --workers 1")
    assert "129133.51" in capsys.readouterr().out
    run("subtract finished -o residual.h5")
    noise = spinmbh.simulate([], instrument="sangria", n=8640, dt=30.0, rng=1).channels["X"]
    signal, left = (spinmbh.read(name).channels["X"] - noise for name in ("data.h5", "residual.h5"))
    assert left.std() < 0.05 * signal.std()
    after = contents("finished")
    assert all(after[name] == before[name] for name in ("catalog.json", "posterior.h5"))
    assert "report.html" in after


def test_its_interrupted_run_is_kept_and_repeated(copy, capsys):
    before = contents("interrupted/checkpoints/search")
    run(f"{SEARCH} interrupted")
    said = capsys.readouterr().err
    assert "spinmbh 0.7.2 began this job" in said
    assert "Resuming" not in said
    assert contents("interrupted/checkpoints/search-0.7.2") == before
    result, (true,) = read_catalog("interrupted/catalog.json").result, read_key("key.json")
    assert result.seed == 1
    masses = [source.chirp_mass for source in result.sources]
    assert masses == [pytest.approx(true.source.chirp_mass, rel=0.01)]


def test_its_checkpoints_are_refused_even_if_they_are_copied_back(copy):
    folder = Path("interrupted/checkpoints/search")
    inputs = json.loads((folder / "job.json").read_text())["inputs"]
    del inputs["spinmbh"]
    with run_directory.open_run("interrupted") as directory:
        journal = directory.job("search", inputs).journal
        assert len(journal) == 0
        for path in folder.with_name("search-0.7.2").glob("*.npz"):
            shutil.copy(path, folder)
        with pytest.raises(spinmbh.InputError, match="checkpoint of another run"):
            journal.get("0001-mergers-0")


def test_an_update_goes_on_from_its_finished_run(copy, capsys):
    before = contents("finished")
    run("search data.h5 --workers 1 --previous finished -o next")
    assert (
        "Searching all the data, because the earlier run is of a release" in capsys.readouterr().err
    )
    assert read_catalog("next/catalog.json").result.names == ["source_0"]
    assert contents("finished") == before
