from dataclasses import fields, replace

import h5py
import numpy as np
import pytest

import spinmbh
from spinmbh import InputError
from spinmbh.io import read_posteriors, write_data, write_posteriors
from spinmbh.model.source import MLDC_NAMES
from spinmbh.search.result import Posterior

ROWS = spinmbh.Prior().draw(np.random.default_rng(0), 50, (0, 1e7))
POSTERIOR = Posterior(
    dict(zip(MLDC_NAMES, ROWS.T, strict=True)), np.arange(50) % 2, 12.5, 0.1,
    np.array([12.2, 11.1]), np.array([0.1, 0.2]), np.array([0.75, 0.25]), 31.0, False,
    ("not converged: ρ is low",), 0.07,
)  # fmt: skip


@pytest.fixture
def path(tmp_path):
    write_posteriors(tmp_path / "posterior.h5", [POSTERIOR] * 11)
    return tmp_path / "posterior.h5"


def test_round_trip(path):
    posteriors = read_posteriors(path)
    assert len(posteriors) == 11
    named = replace(POSTERIOR, name="source_10")
    for field in fields(Posterior):
        np.testing.assert_equal(getattr(posteriors[10], field.name), getattr(named, field.name))


def shorten(file):
    file["source_1/Spin1"] = file["source_1"].pop("Spin1")[:-1]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda file: file.attrs.modify("format_version", 5), "format version 5"),
        (lambda file: file.attrs.modify("sources", 10**9), "more than the limit"),
        (lambda file: file.pop("source_3"), "lacks the group source_3"),
        (lambda file: file.pop("source_0/Distance"), "lacks the dataset /source_0/Distance"),
        (lambda file: file["source_0"].attrs.pop("converged"), "lacks the attribute converged"),
        (lambda file: file["source_0"].attrs.create("log_evidence", "high"), "damaged"),
        (lambda file: file["source_2"].attrs.create("mode_errors", [0.1]), "modes of source_2"),
        (shorten, "datasets of source_1 differ in length"),
    ],
)
def test_a_damaged_file_is_refused_by_name(path, damage, cause):
    with h5py.File(path, "r+") as file:
        damage(file)
    with pytest.raises(InputError, match=f"posterior.h5: .*{cause}"):
        read_posteriors(path)


def test_other_files_are_refused(path):
    for content, cause in (
        (path.read_bytes()[:5000], "cut short"),
        (b"", "empty"),
        (b"1 2", "not HDF5"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            read_posteriors(path)
    write_data(path, spinmbh.simulate([], n=100, rng=1))
    with pytest.raises(InputError, match="not a file of posteriors"):
        read_posteriors(path)
