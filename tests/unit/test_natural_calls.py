"""A call that a user might well try gives its result, or an `InputError` that names the cause."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import threadpoolctl
from mergers import UNEQUAL_ARMS

import spinmbh
from spinmbh import InputError, Instrument, Likelihood, Source, io
from spinmbh.families.mldc.wide_band import WideBandLikelihood
from spinmbh.model.noise import TabulatedNoise

SOURCE = Source(3e6, 1.2e6, 1.2e5, 4e10, 0.6, 3.9, 0.8, 0.4, 1.4, 3.8, 2.1, 5.8, 2.0, 2.5, 1.5)
SPAN = {"n": 2880, "dt": 60.0, "rng": 1}
DATA = spinmbh.simulate(SOURCE, **SPAN)


def test_sources_may_be_entries_arrays_or_lists_of_those(tmp_path):
    like, entry, row = (
        Likelihood(replace(DATA, instrument="mldc")),
        SOURCE.to_mldc(),
        SOURCE.to_array(),
    )
    for method in like.log_likelihood, like.snr, like.near(entry).log_likelihood:
        assert method([SOURCE, entry, row]).tolist() == [method(SOURCE)] * 3
    assert like.maximize(row) == like.maximize(entry) == like.maximize(SOURCE)
    assert np.array_equal(spinmbh.simulate(entry, **SPAN).channels["X"], DATA.channels["X"])
    io.write_key(tmp_path / "key.json", [SOURCE])
    assert io.read_key(tmp_path / "key.json") == [io.KeyEntry(SOURCE, "MBH-1")]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Likelihood("data.h5"), "TDIData that read returns, not str"),
        (lambda: Likelihood(DATA, band=1e-4), "two frequencies"),
        (lambda: Likelihood(DATA).snr([SOURCE.to_array(), -SOURCE.to_array()]), "Mass1 in row 1"),
        (lambda: Likelihood(DATA).snr("loudest"), "numbers or a Source"),
        (lambda: spinmbh.simulate("key.json"), "must be a Source"),
        (lambda: spinmbh.simulate([], n=9, rng=-1), "rng must be"),
        (lambda: spinmbh.search(DATA, progress=True), "such as print"),
        (lambda: spinmbh.search(DATA, journal="run"), "journal must be a dict"),
        (lambda: spinmbh.TDIData(np.zeros((3, 9)), 5.0), "map names to series"),
        (lambda: Instrument("scird"), "the orbit must be"),
        (lambda: io.read_psd(None), "a string or a path"),
        (lambda: io.write_data("data.h5", DATA.channels), "not dict"),
    ],
)
def test_what_cannot_work_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_tables_with_the_same_numbers_are_equal():
    instrument = replace(UNEQUAL_ARMS, noise=TabulatedNoise([1e-5, 1e-2], [1e-43, 1e-40]))
    assert len({instrument, pickle.loads(pickle.dumps(instrument))}) == 1
    assert instrument.noise != replace(instrument.noise, lines=[[1e-3, 2e-3], [1, 2]])
    assert instrument.noise != replace(instrument.noise, psd=[1e-43, 2e-40])


def test_the_fisher_matrix_keeps_to_its_workers(monkeypatch):
    monkeypatch.setattr(WideBandLikelihood, "fisher", lambda *_: threadpoolctl.threadpool_info())
    with threadpoolctl.threadpool_limits(2):
        assert {pool["num_threads"] for pool in Likelihood(DATA).fisher(SOURCE)} == {1}


@pytest.mark.parametrize("low", [1e-3, 3e-3])
def test_a_band_above_the_signal_gives_no_warning(low, recwarn):
    assert Likelihood(DATA, band=(low, 6e-3)).snr(SOURCE) < Likelihood(DATA).snr(SOURCE)
    assert not recwarn
