"""A real Dask cluster, with worker processes on loopback."""

import os
import socket
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import spinmbh
from spinmbh import InputError
from spinmbh.parallel import cluster as adaptor
from spinmbh.parallel.cluster import DaskExecutor, connect


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def parcels(client):
    return client.run(lambda dask_worker: sum(n.startswith("spinmbh") for n in dask_worker.plugins))


def test_a_worker_without_lal_is_refused_before_the_search(client):
    def installed(answer):
        from spinmbh.families.named import lal

        lal.is_installed = lambda: answer

    data, settings = (
        spinmbh.simulate([], n=1440, dt=60.0),
        spinmbh.Settings(waveform="IMRPhenomXAS"),
    )
    client.run(installed, False)
    try:
        with DaskExecutor(client) as executor, pytest.raises(InputError, match="a worker lacks"):
            spinmbh.search(data, settings=settings, workers=executor)
    finally:
        client.run(installed, True)


def test_each_worker_holds_one_copy_of_what_is_shared(client):
    def whereabouts(array, scale):
        time.sleep(0.02)
        return os.getpid(), id(array), scale * array.sum()

    with DaskExecutor(client) as executor:
        shared = executor.share(np.arange(1e5))
        futures = [executor.submit(whereabouts, shared, scale=2) for _ in range(20)]
        del shared
        executor.share(None)  # must not drop what the tasks still need
        answers = {future.result() for future in futures}
    assert len(answers) == len({pid for pid, _, _ in answers}) == 2
    assert {total for _, _, total in answers} == {1e5 * (1e5 - 1)}
    assert set(parcels(client).values()) == {0}


def test_what_is_no_longer_used_is_dropped(client):
    with DaskExecutor(client) as executor:
        for value in range(4):
            executor.share(value)
        assert set(parcels(client).values()) == {1}


def test_what_is_shared_outlives_every_worker(client):
    with DaskExecutor(client) as executor:
        shared = executor.share([1, 2, 3])
        client.restart_workers(list(client.nthreads()))
        assert list(executor.map(sum, [shared] * 3)) == [6] * 3


def test_a_client_that_leaves_takes_its_data_along(client):
    with connect(client.scheduler.address) as executor:
        kept = executor.share(1)
        assert executor.submit(abs, kept).result() == 1
    for _ in range(600):
        if set(parcels(client).values()) == {0}:
            return
        time.sleep(0.05)
    pytest.fail("the workers still hold the data")


def test_a_tasks_own_error_reaches_the_caller(client):
    with pytest.raises(ZeroDivisionError), connect(client.scheduler.address) as executor:
        executor.submit(divmod, 1, 0).result()


def test_a_cluster_with_another_version_or_none_is_refused(client, monkeypatch):
    monkeypatch.setattr(spinmbh, "__version__", "0.0.1")
    with pytest.raises(InputError, match=r"Dask worker .* has spinmbh .*; install 0.0.1 there"):
        DaskExecutor(client)
    monkeypatch.undo()
    monkeypatch.setattr(client, "run_on_scheduler", lambda version, _: version("no such package"))
    with pytest.raises(InputError, match="Dask scheduler has no spinmbh"):
        DaskExecutor(client)


def test_an_address_without_a_scheduler_is_refused(monkeypatch):
    monkeypatch.setattr(adaptor, "_PATIENCE", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"), connect(address):
            pass
