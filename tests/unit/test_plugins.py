"""One new file in spinmbh/plugins adds a waveform or a format. These are the manual's two."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mergers import PRECESSING

import spinmbh
from spinmbh import plugins
from spinmbh.model import waveform as models


@pytest.fixture(autouse=True)
def with_examples(monkeypatch):
    folder = Path(__file__).parents[2] / "examples" / "plugins"
    monkeypatch.setattr(plugins, "__path__", [str(folder)])
    plugins.modules.cache_clear()
    yield
    plugins.modules.cache_clear()


def test_a_formats_file_is_read_with_the_usual_options(tmp_path):
    rows, path = 1e-21 * np.random.default_rng(0).normal(size=(1000, 3)), tmp_path / "data"
    path.write_bytes(b"TOY1" + np.append([5.0, 100.0], rows).tobytes())
    data = spinmbh.read(path, until=2600, instrument="sangria")
    assert (data.dt, data.t0, data.instrument.name) == (5, 100, "sangria")
    np.testing.assert_array_equal(data.channels["Y"], rows[: len(data), 1])
    assert len(data) == pytest.approx(500, abs=1)
    assert "format      toy_format" in spinmbh.io.describe(path)
    with pytest.raises(spinmbh.InputError, match="--dataset does not apply"):
        spinmbh.read(path, dataset="X")


@pytest.mark.parametrize("function", [spinmbh.read, spinmbh.io.describe])
def test_a_formats_own_error_names_the_file(tmp_path, function):
    (path := tmp_path / "cut.toy").write_bytes(b"TOY1" + bytes(48))
    with pytest.raises(spinmbh.InputError, match=r"cut\.toy.*ends in the middle of a row"):
        function(path)


def test_a_waveform_is_known_by_name_to_every_process_and_has_newtons_amplitude():
    assert models.is_installed(models.waveform_named("ToyChirp"))
    with pytest.raises(spinmbh.InputError, match="IMRPhenomTPHM, ToyChirp"):
        models.waveform_named("NoSuchModel")
    early = replace(PRECESSING, spin1=0, spin2=0, coalescence_time=3e6)
    noise = spinmbh.simulate([], instrument="scird", n=20_000, dt=30.0, rng=1)
    toy, full = (
        spinmbh.Likelihood(noise, waveform=name).snr(replace(early, waveform=name))
        for name in ("ToyChirp", "IMRPhenomT")
    )
    assert toy == pytest.approx(full, rel=0.1)
