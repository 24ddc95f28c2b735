"""Files written by other people's software."""

import numpy as np
import pytest
from io_files import assert_is_series, refusal

from spinmbh import Instrument
from spinmbh.io import describe, read, read_key

GAP = slice(400, 450)


@pytest.fixture
def samples(shared):
    return shared / "formats" / "samples"


@pytest.mark.parametrize(
    ("name", "instrument", "gap"),
    [
        ("radler.hdf5", "scird", slice(0)),
        ("sangria.h5", "sangria", slice(0)),
        ("sangria_blind.h5", None, slice(0)),
        ("spritz.h5", "spritz", GAP),
        ("ldc_obs_tdi.txt", None, slice(0)),
        ("mojito_l1.h5", None, slice(0)),
        ("mojito_l1_gap.h5", None, GAP),
        ("pytdi_xyz.h5", None, slice(0)),
        ("lisanode_xyz.h5", None, slice(0)),
        ("gwpy_dict_xyz.h5", None, slice(0)),
    ],
)
def test_a_sample_reads_without_options(samples, name, instrument, gap):
    data = read(samples / name)
    assert_is_series(data, 1024, gap, tolerance=1e-10)
    assert list(data.channels) == ["X", "Y", "Z"]
    assert data.instrument == (instrument and Instrument.preset(instrument))


@pytest.mark.parametrize("names", [("Z.txt", "X.txt", "Y.txt"), ("X.h5", "Y.csv", "Z.csv")])
def test_one_file_a_channel(samples, names):
    assert_is_series(read([samples / f"gwpy_{name}" for name in names]), 1024, tolerance=1e-10)


def test_gwpy_does_not_say_whose_a_and_e_it_holds(samples):
    path = samples / "gwpy_dict_ae.h5"
    assert "--ae ldc" in refusal(read, path)
    assert_is_series(read(path, ae="ldc"), 1024, tolerance=1e-10)


def test_another_part_of_an_ldc_file(samples):
    data = read(samples / "spritz.h5", dataset="clean/tdi")
    assert_is_series(data, 1024, tolerance=1e-10)
    assert data.instrument == Instrument.preset("spritz")


def test_the_first_challenges_files_are_refused_by_cause(samples):
    assert "blind-0.bin: no such file" in refusal(read, samples / "mldc1-data.xml")
    assert "non-spinning" in refusal(read_key, samples / "mldc1-key.xml")


def test_the_short_set(shared):
    data = read(shared / "data" / "short.xml")
    stored = np.fromfile(shared / "data" / "short-0.bin").reshape(-1, 4)
    assert (data.t0, data.dt, data.instrument) == (0, 15, Instrument.preset("mldc"))
    np.testing.assert_array_equal(list(data.channels.values()), stored.T[1:])


def test_a_training_set(shared):
    data = read(shared / "data" / "training-a.h5")
    assert (len(data), data.dt, data.instrument) == (2**20, 60, Instrument.preset("mldc"))
    assert data.channels["X"].dtype == np.float32


def test_both_forms_of_a_key_agree(shared):
    exact, rounded = (read_key(shared / "data" / f"training-a-key.{s}") for s in ("json", "xml"))
    assert len(exact) == 5
    for one, other in zip(exact, rounded, strict=True):
        np.testing.assert_allclose(one.source.to_array(), other.source.to_array(), rtol=1e-11)
    assert "SNR 468.4" in describe(shared / "data" / "short-key.json")
