"""A template's value depends on nothing else: its batch, the threads, or the process."""

import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from binaries import TAPERED, data_of, likelihood_of, population
from numpy.testing import assert_array_equal

from spinmbh import Likelihood

PARAMETERS = population(101, days=(-1, 60))


@pytest.fixture(scope="module")
def expected():
    return likelihood_of(TAPERED).log_likelihood(PARAMETERS)


def test_companions_in_a_batch_change_nothing(expected):
    like, order = likelihood_of(TAPERED), np.random.default_rng(0).permutation(101)[:37]
    assert_array_equal([like.log_likelihood(row) for row in PARAMETERS], expected)
    assert_array_equal(like.log_likelihood(PARAMETERS[order]), expected[order])


@pytest.mark.parametrize("workers", [2, 5])
def test_workers_change_nothing(expected, workers):
    like = Likelihood(data_of(TAPERED), workers=workers)
    assert_array_equal(like.log_likelihood(PARAMETERS), expected)


def test_a_pickled_likelihood_is_the_same(expected):
    copy = pickle.loads(pickle.dumps(likelihood_of(TAPERED)))
    assert_array_equal(copy.log_likelihood(PARAMETERS), expected)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_other_processes_agree_after_use_in_the_parent(expected, method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"no {method} on this system")
    like = Likelihood(data_of(TAPERED), workers=2)
    like.log_likelihood(PARAMETERS[:40])
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert_array_equal(pool.submit(like.log_likelihood, PARAMETERS).result(), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="fork is safe only there")
def test_a_forked_child_can_use_the_object_that_it_inherits(expected):
    like, context = Likelihood(data_of(TAPERED), workers=2), multiprocessing.get_context("fork")
    like.log_likelihood(PARAMETERS[:40])
    child = context.Process(
        target=lambda: assert_array_equal(like.log_likelihood(PARAMETERS), expected)
    )
    child.start()
    child.join()
    assert child.exitcode == 0


def test_threads_may_share_one_while_it_builds_its_bands(expected):
    like = Likelihood(data_of(TAPERED))
    with ThreadPoolExecutor(6) as pool:
        assert_array_equal(list(pool.map(like.log_likelihood, PARAMETERS)), expected)


def test_threads_may_share_one_while_it_seeks_a_cut():
    like = Likelihood(data_of(TAPERED))
    with ThreadPoolExecutor(4) as pool:
        cuts = set(pool.map(lambda _: like.cut_frequency(TAPERED, min_snr=230), range(4)))
    assert cuts == {likelihood_of(TAPERED).cut_frequency(TAPERED, min_snr=230)}
