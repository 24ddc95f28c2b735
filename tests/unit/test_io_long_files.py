"""A file too long to hold gives what it would give in memory. The limit is lowered to show that."""

import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
from io_files import LASER, ldc_a_e_t, refusal
from numpy.testing import assert_array_equal

import spinmbh
from spinmbh.data.conditioning import decimated
from spinmbh.data.preparation import prepare
from spinmbh.data.tdi import as_searched
from spinmbh.io import describe, hdf5, limits, write_data
from spinmbh.io.store.data_files import checksum

N, DT, GAP = 1 << 19, 0.25, slice(300_003, 300_500)


def write_mojito(path, letters="XYZ"):
    xyz = np.random.default_rng(0).normal(0, 1e-21 * LASER, (3, N))
    with h5py.File(path, "w") as file:
        file.attrs["laser_frequency"] = LASER
        file.create_group("tdis/sampling").attrs.update(t0=0.0, dt=DT, size=N)
        for letter, series in zip(
            letters, xyz if letters == "XYZ" else ldc_a_e_t(*xyz), strict=True
        ):
            file[f"tdis/{letter}2"] = series
        file.create_dataset("tdis/tdi_flags", (N,), int, chunks=(4096,))[GAP] = 1
    return path


@pytest.fixture
def both(monkeypatch):
    """Reads a file into memory, and as a long one."""

    def both(path):
        held = spinmbh.read(path, instrument="scird")
        monkeypatch.setattr(limits, "HELD_SAMPLES", 1000)
        return held, spinmbh.read(path, instrument="scird")

    return both


@pytest.mark.parametrize("layout", ["XYZ", "AET", "our own"])
def test_its_samples_and_its_checksum_are_the_same(tmp_path, both, layout):
    path = write_mojito(tmp_path / "data.h5", "AET" if layout == "AET" else "XYZ")
    if layout == "our own":
        write_data(path, spinmbh.read(path))
    described, (held, stored) = describe(path), both(path)
    assert (len(stored), stored.dt, checksum(stored)) == (N, DT, checksum(held))
    assert describe(path) == described
    assert stored.channels.decimated is not None
    path.unlink()
    for data in stored, pickle.loads(pickle.dumps(stored)):
        assert list(data.channels) == list(held.channels)
        for name, series in held.channels.items():
            assert_array_equal(data.channels[name], series)
            assert np.isnan(series[GAP]).all()


def test_a_search_takes_the_decimated_series_until_a_channel_is_asked_for(tmp_path, both):
    held, stored = both(write_mojito(tmp_path / "data.h5"))
    assert prepare(stored, (1e-4, 4.5e-2), wide=True)[0].upper.dt == 5
    assert_array_equal(as_searched(stored).a_and_e(), decimated(held, 20))
    stored.channels["X"][:] = 0
    assert as_searched(stored) is stored
    assert_array_equal(stored.a_and_e(slice(9))[1], held.a_and_e(slice(9))[1])
    assert not stored.channels["X"].any()


def test_zeros_in_it_are_a_gap(tmp_path, both, caplog):
    with h5py.File(path := write_mojito(tmp_path / "data.h5"), "a") as file:
        file["tdis/Y2"][N // 2 : N // 2 + 40] = 0
    held, stored = both(path)
    assert np.isnan(as_searched(stored).a_and_e()[:, N // 40]).all()
    assert not np.isnan(decimated(held, 20)[:, N // 40]).any()
    assert "taken for a gap" in caplog.text


def test_it_is_not_held(tmp_path, monkeypatch):
    path = write_mojito(tmp_path / "data.h5")
    monkeypatch.setattr(limits, "HELD_SAMPLES", 1000)
    monkeypatch.setattr(hdf5, "_READ_AHEAD", 1000)
    tracemalloc.start()
    data = spinmbh.read(path, instrument="scird")
    checksum(data)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < path.stat().st_size / 3


def test_an_infinite_sample_is_named(tmp_path, monkeypatch):
    with h5py.File(path := write_mojito(tmp_path / "data.h5"), "a") as file:
        file["tdis/Y2"][400_000] = np.inf
    monkeypatch.setattr(limits, "HELD_SAMPLES", 1000)
    assert "sample 400001 of Y is infinite" in refusal(spinmbh.read, path)
