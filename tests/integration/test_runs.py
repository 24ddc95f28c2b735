"""The real command, in a process of its own: stopped in every way, it ends with one catalogue."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from chains import hasty
from distributed import Client, LocalCluster
from mergers import PRECESSING, at_snr, simulated
from results import EARLY

import spinmbh
from spinmbh.io import read_catalog, read_posteriors, write_data

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals"),
]

SPINMBH = [sys.executable, "-m", "spinmbh"]
#: The same command with `hasty` chains.
HASTY = f"""
import runpy, sys
sys.path.append({str(Path(__file__).parents[1])!r})
from chains import hasty
with hasty():
    runpy.run_module("spinmbh", run_name="__main__")
"""
EFFORT = 0.25


@pytest.fixture(scope="module")
def data_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "data.h5"
    write_data(path, spinmbh.simulate(replace(EARLY, distance=1e11), n=4 * 1440, dt=60.0, rng=1))
    return path


@pytest.fixture(scope="module")
def unbroken(data_file):
    result = spinmbh.search(
        spinmbh.read(data_file), settings=spinmbh.Settings(effort=EFFORT, waveform="mldc"), rng=1
    )
    assert len(result.sources) == 1
    return result


@pytest.fixture
def launch():
    """Start a command. Whatever still runs at the end of the test is killed."""
    started = []

    def launch(*arguments, program=SPINMBH, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen([*program, *arguments], **pipes, **options))
        return started[-1]

    yield launch
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def start(launch, data_file, tmp_path):
    """Start the search into tmp_path."""
    return partial(
        launch, "search", data_file, "-o", tmp_path, f"--effort={EFFORT}", "--waveform=mldc"
    )


def checkpoints(directory, job="search"):
    return sorted(directory.glob(f"checkpoints/{job}/*.npz"))


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)


def ending(process):
    """Return the exit status and the lines of standard error."""
    errors = process.communicate()[1]
    assert "Traceback" not in errors
    return process.returncode, errors.splitlines()


def test_a_search_stopped_in_every_way_ends_as_the_unbroken_one(start, tmp_path, unbroken):
    import resource

    process = start("--seed", "1", "--workers", "2")
    wait_until(lambda: checkpoints(tmp_path), process)
    process.send_signal(signal.SIGINT)
    status, lines = ending(process)
    assert status == 130
    assert "spinmbh: interrupted; the same command resumes" in lines

    process, done = start("--workers", "1"), len(checkpoints(tmp_path))
    wait_until(lambda: len(checkpoints(tmp_path)) > done, process)
    process.send_signal(signal.SIGSTOP)
    refusal = f"spinmbh: error: {tmp_path}: is in use by another run of spinmbh"
    assert ending(start()) == (1, [refusal])
    process.kill()
    assert ending(process)[0] == -signal.SIGKILL

    # A limit on the size of files fails a write midway, as a full disk does.
    size = (tmp_path / "run.json").stat().st_size
    status, lines = ending(
        start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)))
    )
    assert status == 1
    assert ".npz: cannot be written" in lines[-1]

    damaged = checkpoints(tmp_path)[0]
    damaged.write_bytes(damaged.read_bytes()[:-30])
    assert not (tmp_path / "catalog.json").exists()
    status, lines = ending(start("--workers", "3"))
    assert status == 0
    assert any(f"warning: {damaged} is damaged" in line for line in lines)
    assert read_catalog(tmp_path / "catalog.json").result == unbroken
    assert (tmp_path / "report.html").exists()
    assert not list(tmp_path.rglob("*.tmp"))


@hasty()
def test_a_sampling_stopped_by_signals_ends_as_the_unbroken_one(start, launch, tmp_path, data_file):
    assert ending(start("--seed", "1", "--max-modes", "2"))[0] == 0
    flags, program = ("--samples", "50", "--seed", "1"), [sys.executable, "-c", HASTY]
    sample = partial(launch, "sample", tmp_path, *flags, program=program)
    for number, status in (signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL):
        done, process = len(checkpoints(tmp_path, "sample")), sample()
        wait_until(lambda done=done: len(checkpoints(tmp_path, "sample")) > done + 1, process)
        process.send_signal(number)
        assert ending(process)[0] == status
        assert not (tmp_path / "posterior.h5").exists()

    status, lines = ending(sample())
    assert status == 0
    assert any("Resuming from" in line for line in lines)
    result = read_catalog(tmp_path / "catalog.json").result
    (expected,) = spinmbh.sample(spinmbh.read(data_file), result, samples=50, rng=1)
    (resumed,) = read_posteriors(tmp_path / "posterior.h5")
    assert resumed.log_evidence == expected.log_evidence
    np.testing.assert_equal(resumed.samples, expected.samples)


def test_a_cluster_that_loses_a_worker_gives_the_same_catalogue(launch, tmp_path):
    """With a merger, every step of a source's work goes to the cluster."""
    path, run = tmp_path / "data.h5", tmp_path / "run"
    write_data(path, simulated(at_snr(PRECESSING, 100)))
    prior = spinmbh.Prior(total_mass=(1e6, 4e6), coalescence_time=(0, 3e5))
    settings = spinmbh.Settings(prior, effort=0.5, waveform=PRECESSING.waveform)
    unbroken = spinmbh.search(spinmbh.read(path), settings=settings, rng=1)
    assert len(unbroken.sources) == 1
    flags = (
        f"--total-mass 1e6 4e6 --coalescence-time 0 3e5 --effort 0.5 --waveform {settings.waveform}"
    )
    start = partial(launch, "search", path, "-o", run, *flags.split())
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        pids = client.run(os.getpid)
        process = start("--seed", "1", "--scheduler", cluster.scheduler_address)
        busy = []

        def a_worker_is_busy():
            busy[:] = [address for address, tasks in client.processing().items() if tasks]
            return busy and len(checkpoints(run)) > 3

        wait_until(a_worker_is_busy, process)
        os.kill(pids[busy[0]], signal.SIGKILL)
        assert ending(process)[0] == 0
        assert busy[0] not in client.nthreads()
    assert read_catalog(run / "catalog.json").result.detections == unbroken.detections


def test_the_demo_finds_its_sources(tmp_path):
    done = subprocess.run(
        [*SPINMBH, "demo", "--seed", "1"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith("Found 2 of 2 true sources: 0 missed, 0 false.\n")
    assert (tmp_path / "spinmbh-demo" / "report.html").exists()
