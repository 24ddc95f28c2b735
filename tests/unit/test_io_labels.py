"""What a file states is obeyed, and what it leaves open is told."""

import json
import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timedelta

import h5py
import hdf5plugin
import numpy as np
import pytest
from io_files import (
    DT,
    LASER,
    ORBIT_TIMES,
    POSITIONS,
    SCIRD,
    T0,
    XYZ,
    C,
    assert_is_series,
    compound,
    equatorial_metres,
    ldc_a_e_t,
    refusal,
    series,
    write_hdf5,
    write_mojito,
)
from mergers import PRECESSING

import spinmbh
from spinmbh.data.preparation import Preparation
from spinmbh.io import describe, limits, read, read_key, read_orbit, read_psd
from spinmbh.io.store.data_files import DataFiles
from spinmbh.model.noise import TabulatedNoise

ORBIT = {f"orbits/sc_position_{i + 1}": equatorial_metres(POSITIONS)[:, i] for i in range(3)}
FLAGS = 1 * (np.arange(64) // 10 == 2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.h5"


def test_three_series_without_names_are_a_e_t_if_their_definition_is_given():
    t, *xyz = series()
    for columns, times in ([t, *ldc_a_e_t(*xyz)], {}), (ldc_a_e_t(*xyz), {"dt": DT, "t0": T0}):
        assert_is_series(data := read(np.array(columns), ae="ldc", **times))
        assert "taken as A, E, T" in data.assumptions[0]


def test_the_word_strain_is_a_guess_that_the_user_can_undo(path):
    write_hdf5(path, XYZ, {name: {"x0": T0, "dx": DT, "unit": "strain"} for name in XYZ})
    assert_is_series(read(path, units="fractional_frequency"))
    assert "differentiated" in read(path).assumptions[0]
    assert read(path, units="strain").assumptions == ()


def test_a_search_warns_of_what_was_guessed():
    channels = spinmbh.simulate([], n=2880, dt=60.0, rng=1).channels
    result = spinmbh.search(read(channels, dt=60, instrument="mldc"), rng=1)
    assert [line.rpartition(" ")[2] for line in result.warnings] == ["(--t0)", "(--units)"]


def test_the_orbit_of_a_mojito_file_that_has_none_is_a_guess(path, tmp_path):
    write_mojito(path, XYZ)
    assert "assumed     the file has no orbit" in describe(path, instrument="scird")
    assert "no orbit" in read(path, instrument="scird").assumptions[0]
    assert read(path, instrument=replace(SCIRD, generation=2)).assumptions == ()
    orbit = str(write_mojito(tmp_path / "whole.h5", XYZ, **ORBIT))
    assert DataFiles((path,), {"instrument": "scird"}, orbit=orbit).read().assumptions == ()


@pytest.mark.parametrize("held", [1000, 10], ids=["short", "long"])
def test_mojitos_bricks_are_summed(tmp_path, monkeypatch, held):
    monkeypatch.setattr(limits, "HELD_SAMPLES", held)
    signal = write_mojito(tmp_path / "signal.h5", {k: v / 4 for k, v in XYZ.items()})
    rest = {k: 3 * v / 4 for k, v in XYZ.items()}
    noise = write_mojito(tmp_path / "noise.h5", rest, **ORBIT, **{"tdis/tdi_flags": FLAGS})
    assert_is_series(data := read([signal, noise]), gap=slice(20, 30))
    assert (data.instrument, data.assumptions) == (read(noise).instrument, ())
    with pytest.raises(spinmbh.InputError, match="same brick is given twice"):
        read([noise, noise])
    with h5py.File(signal, "a") as file:
        file["tdis/sampling"].attrs["t0"] = T0 + DT
    with pytest.raises(spinmbh.InputError, match="bricks differ in start time"):
        read([signal, noise])


def test_a_combined_mojito_file_has_the_gaps_of_its_links(path, monkeypatch):
    monkeypatch.setattr(limits, "CHUNK", 32)
    with h5py.File(write_mojito(path, XYZ, **{"tdis/eta_flags": FLAGS}), "a") as file:
        file.create_dataset("tdis/tdi_flags", (64,), int, chunks=True)
    assert_is_series(read(path), gap=slice(20, 30 + round(75 / DT)))


@pytest.mark.parametrize(
    "times", [{"delta_t": DT, "start_time": T0}, {"sampling_frequency": 1 / DT, "t0": T0}]
)
def test_other_packages_attributes_of_time(path, times):
    assert_is_series(read(write_hdf5(path, XYZ, dict.fromkeys(XYZ, times))))
    apart = dict.fromkeys(XYZ, times) | {"Z": {"start_time": 0}}
    assert "differ in start time" in refusal(read, write_hdf5(path, XYZ, apart))


def test_the_units_of_an_ldc_configuration(path):
    datasets = {"obs/tdi": compound("t,X,Y,Z", series())}
    datasets |= {"obs/config/nominal_arm_length": 2.4e6, "obs/config/initial_position": 90}
    units = {"obs/config/nominal_arm_length": "km", "obs/config/initial_position": "deg"}
    write_hdf5(path, datasets, {name: {"units": unit} for name, unit in units.items()})
    orbit = read(path, instrument="sangria").instrument.orbit
    assert (orbit.arm_length, orbit.initial_position) == pytest.approx((2.4e9 / C, np.pi / 2))


def test_a_compression_is_undone_by_its_plugin_or_named(path):
    with h5py.File(path, "w") as file:
        for name, values in XYZ.items():
            file.create_dataset(name, data=values, **hdf5plugin.Zstd())
    code = f"import spinmbh; print(len(spinmbh.read({str(path)!r}, dt=5)))"
    for before, said in ("", "64"), ("import sys; sys.modules['hdf5plugin'] = None;", "install"):
        done = subprocess.run(
            [sys.executable, "-c", before + code], capture_output=True, check=False
        )
        assert said in (done.stdout + done.stderr).decode().splitlines()[-1]


@pytest.mark.parametrize(
    ("header", "hertz", "value"),
    [
        ("f [Hz],PSD [Hz^2/Hz]", 1, 4e-42 * LASER**2),
        ("f [uHz],ASD (Hz/sqrt(Hz))", 1e6, 2e-21 * LASER),
        ("freq,S(f) [Hz^-1] (TDI 2)", 1, 4e-42),
        ("f,noise [1/√Hz]", 1, 2e-21),
        ("f,noise [Hz^(-1/2)]", 1, 2e-21),
    ],
)
def test_the_units_of_a_noise_table(path, header, hertz, value):
    rows = zip(hertz * np.array([1e-6, 1e-4, 1e-2, 1]), [0, value, value, np.inf], strict=True)
    path.write_text(header + "".join(f"\n{f},{psd}" for f, psd in rows) + "\n")
    noise = read_psd(path)
    np.testing.assert_allclose([noise.frequencies, noise.psd], [[1e-4, 1e-2], [4e-42, 4e-42]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1e-4 2e-21\n1e-2 3e-21", "f ASD"),
        ("f,PSD [m^2/Hz]\n1e-4,1e-22\n1e-2,1e-22", "in fractional frequency or in Hz"),
        ("f,sensitivity\n1e-4,1e-40\n1e-2,1e-40", "in fractional frequency or in Hz"),
        ("f [rad/s],PSD\n1e-4,1e-40\n1e-2,1e-40", "rad/s"),
        ("1e-4 1e-40\n1e-3 0\n1e-2 1e-40", "0 at 0.001 Hz"),
        ("1e-4 1e-40\n1e-2 1e-40\n1e-3 1e-40", "0.01 Hz is followed by 0.001"),
    ],
)
def test_a_noise_table_that_cannot_be_meant(path, text, cause):
    path.write_text(text)
    assert cause in refusal(read_psd, path)


def test_a_noise_table_that_covers_a_part_of_the_band_is_warned_of():
    data = spinmbh.simulate([], n=2880, dt=60.0, rng=1)
    noise = TabulatedNoise([1e-4, 1e-2], [1e-42, 1e-41])
    data = replace(data, instrument=replace(data.instrument, noise=noise))
    assert "table runs from 0.0001 to 0.01 Hz" in Preparation(data).warnings[0]
    assert Preparation(data, (1e-4, 6e-3)).warnings == []


def test_a_keys_distance_in_other_units(path, caplog):
    entry = PRECESSING.to_mldc() | {"Distance": 3e4}
    for key in (
        {"sources": [entry], "units": {"Distance": "Mpc"}},
        entry | {"Units": {"Distance": "Mpc"}, "Redshift": 3.4},
        entry | {"Distance": "30 Gpc"},
    ):
        path.write_text(json.dumps(key))
        assert read_key(path)[0].source == PRECESSING
    path.write_text(json.dumps(entry | {"Redshift": 3.4}))
    assert "30000 parsecs away at a redshift of 3.4" in refusal(read_key, path)
    assert not caplog.text
    path.write_text(json.dumps(entry))
    assert read_key(path)[0].source.distance == 3e4
    assert "only 30000 parsecs" in caplog.text


@pytest.mark.parametrize(("system", "ahead"), [("TCB", 0), ("TDB", 28.5)])
def test_esas_orbit_files(tmp_path, system, ahead):
    head = "CCSDS_OEM_VERS = 2.0\nCOMMENT for a test\n\nMETA_START\nCENTER_NAME = SUN\n"
    head += f"REF_FRAME = EME2000\nTIME_SYSTEM = {system}\nMETA_STOP\n"
    dates = [datetime(2035, 1, 1) + timedelta(seconds=t + 0.25) for t in ORBIT_TIMES]
    paths = [tmp_path / f"crema2_lisa{k}.oem" for k in "123"]
    for path, track in zip(paths, equatorial_metres(POSITIONS).swapaxes(0, 1) / 1e3, strict=True):
        rows = (
            f"{d.isoformat()} {x} {y} {z} 0 0 0\n"
            for d, (x, y, z) in zip(dates, track, strict=True)
        )
        path.write_text(head + "".join(rows))
    orbit = read_orbit(paths[1])
    assert orbit == read_orbit(paths)
    np.testing.assert_allclose(orbit.positions, POSITIONS, atol=1e-8)
    np.testing.assert_allclose(orbit.times, ORBIT_TIMES + 0.25 + ahead, rtol=0, atol=0.05)
    paths[2].write_text(head.replace("SUN", "EARTH"))
    assert "lisa3.oem: CENTER_NAME is 'EARTH'" in refusal(read_orbit, paths[0])
    paths[2].unlink()
    assert "put the other two beside it" in refusal(read_orbit, paths[0])
