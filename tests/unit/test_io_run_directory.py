import errno
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import spinmbh
from spinmbh import InputError
from spinmbh.io import write_data
from spinmbh.io.run_directory import open_run
from spinmbh.io.store import checkpoints
from spinmbh.io.store.checkpoints import Checkpoints
from spinmbh.io.store.data_files import DataFiles, checksum
from spinmbh.io.store.settings import settings_to_dict
from spinmbh.search.settings import Settings

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "run-v1"
INPUTS = {"data": "abc", "settings": {"band": (1e-5, 6e-3), "effort": 1.0}}
RECORD = {"file": np.arange(6.0).reshape(2, 3), "count": np.array(3), "none": np.zeros(0, bool)}


def assert_is_the_record(record):
    assert list(record) == list(RECORD)
    for name, values in RECORD.items():
        np.testing.assert_array_equal(record[name], values, strict=True)


@pytest.fixture
def run(tmp_path):
    with open_run(tmp_path / "new" / "run") as run:
        yield run


@pytest.fixture
def begun(run):
    job = run.job("search", INPUTS, seed=5)
    job.journal["hunt 0/1"] = RECORD
    return job


def test_the_same_inputs_resume_with_the_drawn_seed(run):
    first = run.job("search", INPUTS)
    first.journal["hunt 0/1"] = RECORD
    again = run.job("search", INPUTS)
    assert (again.seed, again.finished) == (first.seed, False)
    assert_is_the_record(again.journal.get("hunt 0/1"))
    assert again.journal.get("hunt 0-1") is None


def test_a_finished_job_of_version_1_is_still_finished(tmp_path):
    with open_run(shutil.copytree(VERSION_1, tmp_path / "run")) as run:
        job = run.job("search", INPUTS)
        assert (job.seed, job.finished) == (5, True)
        assert_is_the_record(job.journal.get("hunt 0/1"))
        with pytest.raises(InputError, match=r"run\.json: .*week\.h5: no such file"):
            run.data()


def test_a_finished_job_from_before_false_alarm_rates_is_still_finished(run):
    today = settings_to_dict(Settings())
    earlier = {name: value for name, value in today.items() if name != "false_alarm_rate"}
    run.job("search", {"settings": earlier | {"threshold": 9.25}})
    run.catalog.write_text("finished")
    assert run.job("search", {"settings": today}).finished
    with pytest.raises(InputError, match=r"a search with (threshold|false_alarm_rate)"):
        run.job("search", {"settings": settings_to_dict(Settings(false_alarm_rate=1))})


def test_a_finished_job_with_the_earlier_default_limit_is_still_finished(run):
    today = settings_to_dict(Settings())
    run.job("search", {"spinmbh": "0.13.0", "settings": today | {"max_sources": 100}})
    run.catalog.write_text("finished")
    assert run.job("search", {"settings": today}).finished
    with pytest.raises(InputError, match="max_sources 100, not 5"):
        run.job("search", {"settings": today | {"max_sources": 5}})


def test_an_earlier_releases_unfinished_job_begins_again_and_is_kept(tmp_path, caplog):
    with open_run(shutil.copytree(VERSION_1, tmp_path / "run")) as run:
        run.catalog.unlink()
        job = run.job("search", INPUTS)
        assert (job.seed, job.finished, len(job.journal)) == (5, False, 0)
    assert "0.1.0 began this job, so its steps are repeated" in caplog.text
    for old in (VERSION_1 / "checkpoints" / "search").iterdir():
        assert (run.path / "checkpoints/search-0.1.0" / old.name).read_bytes() == old.read_bytes()


@pytest.mark.parametrize(
    ("changes", "seed", "cause"),
    [
        ({"data": "abd"}, 5, "other data"),
        ({"settings": INPUTS["settings"] | {"effort": 2.0}}, 5, "effort 1.0, not 2.0"),
        ({}, 6, "seed 5, not 6"),
    ],
)
def test_other_inputs_are_refused_unless_forced(run, begun, changes, seed, cause):
    with pytest.raises(InputError, match=f"{cause}.*--force"):
        run.job("search", INPUTS | changes, seed=seed)
    assert len(begun.journal) == 1
    assert len(run.job("search", INPUTS | changes, seed=seed, force=True).journal) == 0


def test_a_job_that_never_got_started_binds_nothing(run):
    run.job("search", INPUTS, seed=5)
    assert run.job("search", {"data": "other"}, seed=6).seed == 6


def test_force_resumes_an_unfinished_job_and_repeats_a_finished_one(run, begun):
    assert len(run.job("search", INPUTS, force=True).journal) == 1
    sampling = run.job("sample", {"samples": 10}).journal
    sampling["draw"] = RECORD
    for path in (run.catalog, run.report, run.posterior, run.path / "notes.txt"):
        path.write_text("kept")
    assert run.job("search", INPUTS).finished
    assert not run.job("search", INPUTS, force=True).finished
    assert len(begun.journal) == len(sampling) == 0
    assert [path.name for path in run.path.glob("[!.]*.*")] == ["notes.txt"]


def test_forcing_the_sampler_leaves_the_search(run, begun):
    run.catalog.write_text("kept")
    run.job("sample", {"samples": 10})
    run.posterior.write_text("old")
    run.job("sample", {"samples": 20}, force=True)
    assert (run.catalog.exists(), len(begun.journal), run.posterior.exists()) == (True, 1, False)


def test_results_of_unknown_origin_are_not_overwritten(run):
    run.catalog.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        run.job("search", INPUTS)
    assert run.catalog.read_text() == "mine"


def test_damage_to_any_byte_never_changes_a_record(tmp_path):
    journal = Checkpoints(tmp_path, "job")
    journal["step"] = RECORD
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        if (record := journal.get("step")) is not None:
            assert_is_the_record(record)


@pytest.mark.parametrize("kept", [0, 100, -1])
def test_a_record_cut_short_is_reported_and_set_aside(begun, caplog, kept):
    (path,) = begun.journal.folder.glob("*.npz")
    path.write_bytes(path.read_bytes()[:kept])
    assert begun.journal.get("hunt 0/1") is None
    assert f"{path} is damaged" in caplog.text
    assert (path.exists(), path.with_suffix(".npz.damaged").exists()) == (False, True)


def test_a_damaged_job_file_is_set_aside_and_the_job_begins_again(run, begun, caplog):
    (begun.journal.folder / "job.json").write_text('{"format_version": 1, "se')
    assert len(run.job("search", INPUTS, seed=5).journal) == 0
    assert "set aside as job.json.damaged" in caplog.text


def test_a_record_of_another_job_or_a_newer_release_is_refused(tmp_path, monkeypatch):
    Checkpoints(tmp_path, "theirs")["step"] = RECORD
    with pytest.raises(InputError, match="another run"):
        Checkpoints(tmp_path, "ours").get("step")
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "FORMAT_VERSION", 2)
        Checkpoints(tmp_path, "ours")["step"] = RECORD
    with pytest.raises(InputError, match="upgrade"):
        Checkpoints(tmp_path, "ours").get("step")


def test_objects_are_never_pickled(tmp_path):
    with pytest.raises(ValueError, match="allow_pickle"):
        Checkpoints(tmp_path, "job")["step"] = {"thing": np.array([{}])}
    assert not list(tmp_path.iterdir())


def test_a_full_disk_loses_only_the_record_being_written(run, begun, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="the disk is full"):
        patch.setattr(os, "fsync", full)
        begun.journal["next"] = RECORD
    journal = run.job("search", INPUTS).journal
    assert journal.get("next") is None
    assert_is_the_record(journal.get("hunt 0/1"))


def test_what_a_kill_left_half_written_is_removed(tmp_path):
    left = [tmp_path / ".catalog.json.0123abcd.tmp", tmp_path / ".mine.0123abcd.tmp"]
    for path in left:
        path.touch()
    with open_run(tmp_path):
        assert [path.exists() for path in left] == [False, True]


def test_a_directory_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    for path, cause in [("file", "is a file"), ("file/run", "cannot be written")]:
        with pytest.raises(InputError, match=cause), open_run(tmp_path / path):
            pass


HOLDER = """
import os, sys
from spinmbh.io.run_directory import open_run
from spinmbh.io.store.settings import settings_to_dict
from spinmbh.search.settings import Settings
with open_run(sys.argv[1]):
    if os.fork() == 0:  # a worker that outlives its parent
        print(flush=True)
    sys.stdin.read()
    os._exit(0)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_directory_in_use_is_refused_until_its_owner_is_killed(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="in use by another run"), open_run(tmp_path):
            pass
        holder.send_signal(signal.SIGKILL)
        holder.wait()
        with open_run(tmp_path) as run:
            assert run.path == tmp_path


def test_the_data_are_found_again_from_anywhere_unless_they_changed(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = spinmbh.simulate([], n=100, rng=1)
    write_data("data.h5", data)
    files = DataFiles(("data.h5",), {"t0": 60.0, "instrument": "scird"})
    run.remember(files, checksum(files.read()))
    monkeypatch.chdir(run.path)
    assert (run.data().t0, run.data().instrument.name) == (60, "scird")
    data.channels["Z"][-1] *= 2
    write_data(tmp_path / "data.h5", data)
    with pytest.raises(InputError, match="has changed since the search"):
        run.data()


def test_the_checksum_sees_times_and_instrument_but_not_the_name():
    data = spinmbh.simulate([], n=100, rng=1)
    assert checksum(replace(data, name="moved")) == checksum(data)
    changes = [{}, {"t0": 15.0}, {"dt": 5.0}, {"instrument": spinmbh.Instrument(generation=2)}]
    assert len({checksum(replace(data, **change)) for change in changes}) == len(changes)


def test_a_file_system_without_locks_is_warned_of_and_gets_no_marker(tmp_path, monkeypatch, caplog):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", flock)
    with open_run(tmp_path), open_run(tmp_path):  # as after a kill, which frees no marker
        assert "has no locks" in caplog.text
