"""The command around the search. A proxy does the searching; the integration tests use none."""

import csv
import json
import logging
import re
import shlex
import sys
from dataclasses import asdict, fields, replace
from pathlib import Path

import numpy as np
import pytest
from results import EARLY, LATE, detection, result_of

import spinmbh
from spinmbh import InputError, Prior, Settings
from spinmbh._core import kernels
from spinmbh.cli import COMMANDS, main
from spinmbh.families.base import family_named
from spinmbh.io import KeyEntry, read_catalog, read_key, write_data, write_key
from spinmbh.io.run_directory import open_run
from spinmbh.parallel.runner import Runner
from spinmbh.report import page


@pytest.fixture(scope="module")
def data():
    return spinmbh.simulate([EARLY], n=4 * 1440, dt=60.0, rng=1)


@pytest.fixture
def searches(monkeypatch):
    """The keyword arguments of each call of the proxy."""
    calls = []

    def search(data, **arguments):
        calls.append(arguments)
        arguments["progress"]("100% of the way")
        arguments["journal"]["step"] = {"value": np.zeros(1)}
        settings, seed = arguments["settings"], arguments["rng"]
        return result_of(detection(EARLY), settings=settings, seed=seed, instrument=data.instrument)

    monkeypatch.setitem(vars(spinmbh), "search", search)
    monkeypatch.setattr(
        page, "write_report", lambda path, *_, key, workers: path.write_text(str(key))
    )
    return calls


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, data, searches):
    """Run a command line among a few files, check its status, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    write_data("data.h5", data)
    write_key("key.json", [KeyEntry(EARLY, "early")])
    np.savetxt("table.txt", np.column_stack([data.times, *data.channels.values()])[:50])
    (tmp_path / "empty").touch()
    (tmp_path / "cut.h5").write_bytes((tmp_path / "data.h5").read_bytes()[:3000])
    (tmp_path / "typo.toml").write_text("treshold = 9")
    (tmp_path / "psd.txt").write_text("1e-5 1e-43\n1e-1 1e-40\n")

    def run(line, status=0):
        assert main(shlex.split(line)) == status
        return capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("", 2, "give a command"),
        ("serch", 2, "invalid choice"),
        ("search data.h5", 2, "-o/--output"),
        ("search data.h5 -o run --thresh 9", 2, "unrecognized arguments: --thresh"),
        ("search data.h5 -o run --seed -1", 2, "--seed: must be a whole number from 0 up"),
        ("search data.h5 -o run --workers 0", 2, "--workers: must be a whole number from 1"),
        ("search data.h5 -o run --workers 2 --scheduler x", 2, "not allowed with"),
        ("search absent.h5 -o run", 1, "absent.h5: no such file"),
        ("search 'two\nlines' -o run", 1, "two lines: no such file"),
        ("search empty -o run", 1, "empty: is empty"),
        ("search cut.h5 -o run", 1, "cut.h5: "),
        ("search key.json -o run", 1, "holds no TDI data"),
        ("search table.txt -o run", 1, "give --instrument"),
        ("search data.h5 -o run --dt 15", 1, "--dt 15.0 contradicts"),
        ("search data.h5 -o run --settings typo.toml", 1, "did you mean threshold?"),
        ("search data.h5 -o run --effort nan", 1, "effort must be a positive number"),
        ("search data.h5 -o run --mass1 2e6 1e6", 1, "mass1 must be two rising numbers"),
        ("search data.h5 -o run --band 1e-3 1e-4", 1, "the band must be"),
        ("search data.h5 -o run --key data.h5", 1, "without true sources"),
        ("search data.h5 -o run --psd key.json", 1, "a noise spectrum is a text table"),
        ("search data.h5 -o run --psd-ae ldc", 1, "--psd, which is not given"),
        ("search data.h5 -o run --orbit absent", 1, "absent: no such file"),
        ("search table.txt --instrument mldc -o empty/run", 1, "cannot be written"),
        ("search data.h5 -o ''", 1, "name is empty"),
        ("simulate key.json -o data.h5", 1, "give --force"),
        ("simulate key.json -o absent/new.h5", 1, "cannot be written"),
        ("simulate key.json -o . --force", 1, "is a directory"),
        ("simulate key.json -o new.h5 --dt 0", 1, "--dt must be from 0.01 to 1000 s"),
        ("simulate key.json -o new.h5 --days 1e300", 1, "samples"),
        ("simulate key.json -o new.h5 --generation 3", 1, "must be 1.5 or 2"),
        ("compare . key.json", 1, "catalog.json: no such file"),
        ("compare key.json empty", 1, "empty: is empty"),
        ("compare key.json key.json --instrument scird", 1, "need --data"),
        ("export key.json -o new.h5", 1, "must end in"),
        ("info cut.h5", 1, "cut.h5: "),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(command, tmp_path, line, status, cause):
    before = sorted(tmp_path.iterdir())
    out, err = command(line, status)
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("spinmbh: error: ")
    assert cause in err
    assert sorted(tmp_path.iterdir()) == before


def test_version_names_the_instruction_set(command):
    out = command("--version").out
    assert out == f"spinmbh {spinmbh.__version__} ({kernels.instruction_set()} kernels)\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: spinmbh {name}")


def test_every_setting_has_a_flag(capsys):
    with pytest.raises(SystemExit):
        main(["search", "--help"])
    text = capsys.readouterr().out
    names = {field.name for kind in (Settings, Prior) for field in fields(kind)} - {"prior"}
    assert {
        name for name in names if not re.search(f"--{name.replace('_', '-')}[ ,]", text)
    } == set()


def test_the_manual_states_every_default():
    manual = (Path(__file__).parents[2] / "docs/command-line.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `([\w.]+)` \| `--.*?` \| (.*?) \|", manual, re.MULTILINE)
    for waveform, side in (("IMRPhenomTPHM", 0), ("mldc", -1)):
        stated = {name: text.split("; for `mldc` ")[side] for name, text in rows}
        defaults = asdict(Settings().following(family_named(waveform))) | {"waveform": "auto"}
        defaults |= {f"prior.{name}": pair for name, pair in defaults.pop("prior").items()}
        assert stated.keys() == defaults.keys()
        for name, default in defaults.items():
            if isinstance(default, str):
                assert stated[name] == f"`{default}`"
            elif isinstance(default, bool):
                assert stated[name] == f"`{default}`".lower()
            elif default is not None:
                assert list(map(float, stated[name].split(","))) == list(np.ravel(default)), name


def test_flags_override_the_settings_file(command, searches, tmp_path):
    (tmp_path / "s.toml").write_text("effort = 2\nthreshold = 9\n[prior]\nspin = [0, 0.5]")
    command("search data.h5 -o run --settings s.toml --effort 3 --mass1 1e5 1e7 --workers 3")
    prior = Prior(mass1=(1e5, 1e7), spin=(0, 0.5))
    assert searches[0]["settings"] == Settings(prior, threshold=9, effort=3)
    assert searches[0]["workers"] == 3


def test_a_negative_number_with_an_exponent_is_no_flag(command):
    command("search table.txt -o run --instrument scird --coalescence-time -1e5 1e5")
    assert read_catalog("run/catalog.json").result.settings.prior.coalescence_time == (-1e5, 1e5)


def test_a_finished_search_is_shown_again_and_repeated_only_by_force(command, searches, tmp_path):
    first = command("search data.h5 -o run")
    assert "source_0" in first.out
    assert "100% of the way" in first.err
    (tmp_path / "run/report.html").write_text("enriched")
    (tmp_path / "data.h5").rename("moved.h5")
    assert command("search moved.h5 -o run --quiet") == (first.out, "")
    assert "effort 1.0, not 2.0" in command("search moved.h5 -o run --effort 2", 1).err
    assert (len(searches), (tmp_path / "run/report.html").read_text()) == (1, "enriched")
    with open_run("run") as run:
        assert run.data().name.endswith("moved.h5")
    command("search moved.h5 -o run --force --seed 3")
    assert read_catalog("run/catalog.json").result.seed == 3


def test_a_run_of_the_first_release_is_still_finished(command, searches, tmp_path):
    command("search data.h5 -o run --spin 0 0.5")
    path = tmp_path / "run/checkpoints/search/job.json"
    job = json.loads(path.read_text())
    job["inputs"]["spinmbh"] = "0.1.0"
    job["inputs"]["settings"] = {
        "prior": {"mass1": [1e6, 5e6], "mass_ratio": [1.0, 4.0], "spin": [0.0, 0.5],
                  "coalescence_time": None, "distance": [1e8, 1e13]},
        "band": [1e-5, 6e-3], "threshold": 9.25, "effort": 1.0, "preset": "default",
        "separation": "subtract", "noise": "model", "max_sources": 1000, "max_modes": 20,
        "within": 12.0,
    }  # fmt: skip
    path.write_text(json.dumps(job))
    for flags in ("", "--waveform mldc"):
        assert "is finished" in command(f"search data.h5 -o run --spin 0 0.5 {flags}").err
    for flags in ("", "--spin 0 0.5 --waveform IMRPhenomT"):
        assert "holds a search with" in command(f"search data.h5 -o run {flags}", 1).err
    assert len(searches) == 1


def test_a_terminal_gets_a_bar_and_a_file_only_lines(command, monkeypatch):
    stand_in = spinmbh.search

    def search(data, **arguments):
        with Runner.open(1) as runner:
            runner.records("colony", dict, [(), ()])
        return stand_in(data, **arguments)

    monkeypatch.setitem(vars(spinmbh), "search", search)
    assert "\r" not in command("search data.h5 -o file").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    shown = command("search data.h5 -o terminal").err
    assert re.search(r"Following up candidates.* 2/2", shown)
    assert "\r100% of the way\n" in shown
    assert command("search data.h5 -o quiet --quiet").err == ""


def test_a_key_of_an_unknown_waveform_is_refused_before_the_search(command, searches):
    write_key("other.json", [KeyEntry(replace(EARLY, waveform="Unheard"), "early")])
    for line in ("search data.h5 -o run --key other.json", "simulate other.json -o new.h5"):
        assert "other.json: unknown waveform 'Unheard'" in command(line, 1).err
    assert not searches


def test_the_catalogue_outlives_a_failed_report(command, searches, tmp_path, monkeypatch):
    def fail(*_, key, workers):
        raise InputError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(page, "write_report", fail)
        command("search data.h5 -o run", 1)
    out = command("search data.h5 -o run --key key.json").out
    assert "Found 1 of 1 true sources" in out
    assert "early" in (tmp_path / "run/report.html").read_text()
    assert len(searches) == 1


def test_a_damaged_catalogue_is_named_and_can_be_written_again(command, searches, tmp_path):
    command("search data.h5 -o run")
    catalog = tmp_path / "run/catalog.json"
    whole = catalog.read_text()
    catalog.write_text(whole[:99])
    assert "cut short at line 7; delete it" in command("search data.h5 -o run", 1).err
    catalog.unlink()
    assert "Resuming from 1 checkpoints" in command("search data.h5 -o run").err
    assert catalog.read_text() == whole


def test_assumptions_are_shown_and_a_spectrum_reaches_the_search(command):
    err = command("search table.txt -o run --instrument scird --psd psd.txt --psd-ae ldc").err
    assert "the units are not stated" in err
    instrument = read_catalog("run/catalog.json").result.instrument
    assert instrument.psd(1e-1) == pytest.approx(1e-40 / 1.5, rel=1e-12, abs=0)
    assert instrument.arm_length == spinmbh.Instrument.preset("scird").arm_length
    assert not logging.getLogger("spinmbh").handlers


def test_a_scheduler_without_dask_names_the_extra(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "spinmbh.parallel.cluster", raising=False)
    assert "[dask]" in command("search data.h5 -o run --scheduler unused", 1).err


def test_simulate_gives_what_the_function_gives(command, data):
    command("simulate key.json -o new.h5 --days 4 --dt 60 --seed 1")
    np.testing.assert_array_equal(
        spinmbh.read("new.h5").channels["Y"], np.float32(data.channels["Y"])
    )
    command(
        "simulate key.json -o new.h5 --force --samples 9 --t0 1e7 --no-noise "
        "--instrument SciRD --generation 2"
    )
    late = spinmbh.read("new.h5")
    assert (len(late), late.t0, late.dt, late.channels["X"].any()) == (9, 1e7, 15, False)
    assert late.instrument == replace(spinmbh.Instrument.preset("scird"), generation=2)


def test_compare_uses_the_searched_span_and_with_data_rates_the_truth(command):
    command("search data.h5 -o run")
    write_key("two.json", [KeyEntry(EARLY, "early"), KeyEntry(LATE, "late")])
    without, given = (
        command(f"compare run two.json {flag}").out.splitlines() for flag in ("", "--data data.h5")
    )
    assert without[-1] == "Found 1 of 2 true sources: 1 missed, 0 false."
    assert without[-2] == given[-2]  # the missed source's SNR in these four days
    assert without[3].endswith("-")
    assert float(given[3].split()[-1]) > 1000


def test_a_catalogue_is_exported_and_described(command, tmp_path):
    command("search data.h5 -o run")
    for suffix in ("xml", "csv"):
        command(f"export run -o out.{suffix}")
    assert read_key("out.xml") == [KeyEntry(EARLY, "source_0", 100.0)]
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    stored = json.loads((tmp_path / "run/catalog.json").read_text())["sources"][0]
    assert float(row["Mass1"]) == stored["Mass1"] == EARLY.mass1
    assert "merging on day 3.00" in command("info run/catalog.json").out


def test_info_names_the_flag_that_is_needed(command):
    assert "give --instrument" in command("info table.txt").out
    assert "unknown" not in command("info table.txt --instrument mldc --psd psd.txt").out
