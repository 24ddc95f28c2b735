"""A blind search by the paper's scheme."""

from collections import Counter

import numpy as np
import pytest
from binaries import DT, TAPERED, N
from distributed import Client, LocalCluster, get_task_stream
from suite.mldc_sources import scaled_to_snr

import spinmbh
from spinmbh import Settings
from spinmbh.data.preparation import prepare
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.parallel.cluster import DaskExecutor

pytestmark = pytest.mark.long

SOURCE = scaled_to_snr(TAPERED, 200, duration=N * DT)
PAPER = Settings(preset="paper", max_sources=1, effort=0.02)


@pytest.fixture(scope="module")
def data():
    return spinmbh.simulate(SOURCE, n=N, dt=DT, rng=7)


@pytest.fixture(scope="module")
def result(data):
    def forbidden(*arguments, **options):
        raise AssertionError("a Gauss-Newton step was begun")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Optimiser, "climb", forbidden)
        return spinmbh.search(data, settings=PAPER, rng=1)


def test_it_reaches_the_papers_overlap_with_no_gradient_step(data, result):
    (found,) = result.sources
    a, b = map(prepare(data)[0].signal, (found, SOURCE))
    assert np.vdot(a, b) / np.linalg.norm(a) / np.linalg.norm(b) > 0.9987
    assert result.warnings == ("the search stopped at max_sources = 1",)


def test_its_runs_spread_over_a_cluster_and_give_the_same_result(data, result):
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
        get_task_stream(client) as tasks,
        DaskExecutor(client) as executor,
    ):
        assert spinmbh.search(data, settings=PAPER, rng=1, workers=executor) == result
    first, second = Counter(task["worker"] for task in tasks.data).values()
    assert min(first, second) > 10
