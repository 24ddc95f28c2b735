"""A package installed beside spinmbh adds a format, an instrument and a waveform."""

import json
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from io_files import assert_is_series, refusal, series, table_text
from mergers import PRECESSING

import spinmbh
from spinmbh.cli import main
from spinmbh.entry_points import installed
from spinmbh.families.base import family_named
from spinmbh.io import read_catalog, write_data, write_key

TOY_PACKAGE = Path(__file__).parents[2] / "examples" / "toy_package"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder into which pip has installed the manual's package."""
    target = tmp_path_factory.mktemp("site")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", *offline]
    subprocess.run([*pip, "--target", target, TOY_PACKAGE], check=True)
    return target


@contextmanager
def on_the_path(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        installed.cache_clear()
        try:
            yield
        finally:
            installed.cache_clear()


@pytest.fixture
def toy(site):
    with on_the_path(site):
        yield


BROKEN_CODE = """
import spinmbh
from spinmbh.model.orbit import AnalyticOrbit

class Wobbly(AnalyticOrbit):
    pass

WOBBLY = spinmbh.Instrument(Wobbly())

def recognises(path):
    return path.read_bytes().startswith(b"BAD")

def read(path):
    return 1 / 0
"""
BROKEN_ENTRIES = """
[spinmbh.formats]
absent = no_such_module
faulty = broken_package
no_reader = broken_package:WOBBLY
[spinmbh.instruments]
absent = no_such_module:LISA
number = math:pi
Wobbly = broken_package:WOBBLY
scird = math:pi
"""


@pytest.fixture
def broken(tmp_path):
    (record := tmp_path / "site" / "broken_package-1.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Name: broken-package\nVersion: 1\n")
    (record / "entry_points.txt").write_text(BROKEN_ENTRIES)
    (record.parent / "broken_package.py").write_text(BROKEN_CODE)
    with on_the_path(record.parent):
        yield


def run(command):
    assert main(command.split()) == 0


def test_a_formats_file_is_read_with_the_usual_options(toy, tmp_path):
    rows, path = 1e-21 * np.random.default_rng(0).normal(size=(1000, 3)), tmp_path / "data"
    path.write_bytes(b"TOY1" + np.append([5.0, 100.0], rows).tobytes())
    data = spinmbh.read(path, until=2600, instrument="sangria")
    assert (data.dt, data.t0, data.instrument.name) == (5, 100, "sangria")
    np.testing.assert_array_equal(data.channels["Y"], rows[: len(data), 1])
    assert len(data) == pytest.approx(500, abs=1)
    assert "format      toy_format" in spinmbh.io.describe(path)
    with pytest.raises(spinmbh.InputError, match="--dataset does not apply"):
        spinmbh.read(path, dataset="X")


@pytest.mark.parametrize("function", [spinmbh.read, spinmbh.io.describe])
def test_a_formats_own_error_names_the_file(toy, tmp_path, function):
    (path := tmp_path / "cut.toy").write_bytes(b"TOY1" + bytes(48))
    with pytest.raises(spinmbh.InputError, match=r"cut\.toy.*ends in the middle of a row"):
        function(path)


def test_an_instrument_is_known_by_name(toy):
    instrument = spinmbh.Instrument.preset("toy")
    assert (instrument.name, instrument.arm_length, instrument.generation) == ("toy", 10, 2)
    assert spinmbh.read(series(), instrument="toy").instrument == instrument
    assert spinmbh.simulate([], instrument="toy", n=100, rng=1).instrument == instrument
    with pytest.raises(spinmbh.InputError, match="tianqin, toy"):
        spinmbh.Instrument.preset("tyo")


def test_files_and_runs_open_without_the_instruments_package(site, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_key("key.json", [])
    with on_the_path(site):
        instrument = spinmbh.Instrument.preset("toy")
        run("simulate key.json -o toy.h5 --instrument toy --days 3 --dt 60 --seed 1")
        write_data("bare.h5", replace(spinmbh.read("toy.h5"), instrument=None))
        run("search bare.h5 -o run --instrument toy --seed 1 --workers 1")
    with pytest.raises(spinmbh.InputError, match="unknown instrument"):
        spinmbh.Instrument.preset("toy")
    run("subtract run -o residual.h5")
    run("sample run --workers 1")
    for stored in spinmbh.read("toy.h5"), spinmbh.read("residual.h5"):
        assert (stored.instrument, stored.instrument.name) == (instrument, "toy")
    assert read_catalog("run/catalog.json").result.instrument.orbit == instrument.orbit
    assert json.loads(Path("run/run.json").read_text())["data"]["options"]["instrument"]["noise"]


def test_a_broken_format_is_named_and_stops_no_other_file(broken, tmp_path, caplog):
    (path := tmp_path / "data").write_text(table_text(series()))
    assert_is_series(spinmbh.read(path))
    assert "absent = no_such_module of spinmbh.formats is broken" in caplog.text
    assert "no_reader = broken_package:WOBBLY" in caplog.text
    for reader in spinmbh.read, spinmbh.io.describe:
        path.write_bytes(bytes(100))
        assert "No module named 'no_such_module'" in refusal(reader, path)
        path.write_bytes(b"BAD")
        assert refusal(reader, path).startswith("the entry point faulty = broken_package")
        assert refusal(reader, tmp_path / "missing") == "no such file"


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent", "No module"), ("number", "not a spinmbh.Instrument"), ("wobbly", "be stored")],
)
def test_a_broken_instrument_is_named_and_stops_no_other(broken, name, cause):
    with pytest.raises(spinmbh.InputError, match=f"(?i)entry point {name} = .*{cause}"):
        spinmbh.Instrument.preset(name)
    assert spinmbh.Instrument.preset("scird").name == "scird"


def test_a_waveform_is_known_by_name_to_every_process_and_has_newtons_amplitude(toy):
    assert family_named("ToyChirp").is_portable
    with pytest.raises(spinmbh.InputError, match="IMRPhenomTPHM, ToyChirp"):
        family_named("NoSuchModel")
    early = replace(PRECESSING, spin1=0, spin2=0, coalescence_time=3e6)
    noise = spinmbh.simulate([], instrument="scird", n=20_000, dt=30.0, rng=1)
    toy, full = (
        spinmbh.Likelihood(noise, waveform=name).snr(replace(early, waveform=name))
        for name in ("ToyChirp", "IMRPhenomT")
    )
    assert toy == pytest.approx(full, rel=0.1)
