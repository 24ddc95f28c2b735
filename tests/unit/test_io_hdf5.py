import json
from dataclasses import replace

import h5py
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
    table_text,
    write_hdf5,
    write_mojito,
)

from spinmbh import InputError, Instrument, TDIData
from spinmbh.io import (
    describe,
    instrument_from_dict,
    instrument_to_dict,
    read,
    read_orbit,
    write_data,
)
from spinmbh.io.store.data_files import checksum, is_same
from spinmbh.model.noise import TabulatedNoise
from spinmbh.model.orbit import TabulatedOrbit

t, x, y, z = COLUMNS = series()
TABULATED = Instrument(
    TabulatedOrbit(ORBIT_TIMES, POSITIONS), 2, TabulatedNoise([1e-4, 1e-2], [1e-40, 1e-41 / 3])
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.h5"


@pytest.mark.parametrize("instrument", [None, SCIRD, replace(SCIRD, generation=2)])
def test_written_data_read_back(path, instrument):
    write_data(path, TDIData(XYZ, DT, T0, instrument))
    data = read(path)
    assert_is_series(data, tolerance=1e-7)
    assert data.instrument == instrument
    assert data.channels["X"].dtype == np.float32


def test_written_a_and_e_keep_their_definition(path):
    write_data(path, TDIData(dict(zip("AE", TDIData(XYZ, DT).a_and_e(), strict=True)), DT, T0))
    assert_is_series(read(path), tolerance=1e-7)
    assert "contradicts" in refusal(read, path, ae="ldc")


def test_a_tabulated_instrument_survives(path):
    write_data(path, TDIData(XYZ, DT, T0, TABULATED))
    instrument = read(path).instrument
    np.testing.assert_array_equal(instrument.orbit.positions, POSITIONS)
    np.testing.assert_array_equal(instrument.noise.psd, TABULATED.noise.psd)
    assert instrument.generation == 2


@pytest.mark.parametrize("name", ["mldc", "spritz"])
def test_an_instrument_as_strict_json(name):
    text = json.dumps(instrument_to_dict(Instrument.preset(name)), allow_nan=False)
    assert instrument_from_dict(json.loads(text)) == Instrument.preset(name)


@pytest.mark.parametrize("orbit", [None, {}, {"kind": "odd"}, {"kind": "analytic", "arm": 1}])
def test_a_malformed_instrument(orbit):
    with pytest.raises(InputError, match="instrument's"):
        instrument_from_dict(instrument_to_dict(SCIRD) | {"orbit": orbit})


def test_a_newer_format_and_a_cut_file(path):
    write_hdf5(path, XYZ, {"/": {"format_version": 2}})
    assert "format version 2" in refusal(read, path)
    path.write_bytes(path.read_bytes()[:-100])
    assert "cut short" in refusal(read, path)


GWPY = {"x0": T0, "dx": DT, "xunit": "s", "unit": "", "channel": np.void(b"\x80\x04\x95pickle")}
LAYOUTS = {
    "pytdi": ({"XYZ": COLUMNS.T}, {}),
    "transposed": ({"run/tdi": COLUMNS}, {}),
    "lisanode": ({name: np.c_[t, values] for name, values in XYZ.items()}, {}),
    "bare arrays": ({"time": t, "x2": x, "y2": y, "z2": z, "other": [1]}, {}),
    "gwpy group": ({f"tdi/{k}": v for k, v in XYZ.items()}, {f"tdi/{k}": GWPY for k in XYZ}),
    "ldc container": (
        {"data": compound("t,A,E,T", [t, *ldc_a_e_t(x, y, z)])},
        {"data": {"coord": "t"}},
    ),
    "first sangria": ({"obs/tdi": compound("time,X,Y,Z", COLUMNS)}, {}),
    "radler": ({"H5LISA/PreProcess/TDIdata": COLUMNS.T}, {}),
    "soft link": ({"a": COLUMNS.T, "obs/tdi": h5py.SoftLink("/a")}, {}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(path, layout):
    assert_is_series(read(write_hdf5(path, *LAYOUTS[layout])))


def test_several_series_need_a_choice(path):
    write_hdf5(path, {"first": COLUMNS.T * 2, "second": COLUMNS.T})
    assert "--dataset" in refusal(read, path)
    assert_is_series(read(path, dataset="second"))


def test_an_ldc_file_gives_its_own_orbit_and_generation(path):
    settings = {"nominal_arm_length": 2.4e9, "initial_position": 0.5}
    datasets = {"obs/tdi": compound("t,X,Y,Z", COLUMNS), "instru/config/TDI_GENERATION": 2.0}
    write_hdf5(path, datasets, {"obs/config": settings})
    assert read(path).instrument.name == "spritz"
    instrument = read(path, instrument="scird").instrument
    assert (instrument.generation, instrument.noise) == (2, SCIRD.noise)
    assert (instrument.arm_length, instrument.orbit.initial_position) == (2.4e9 / C, 0.5)
    assert "contradicts" in refusal(read, path, generation=1.5)
    assert "generation 2" in refusal(read, path, instrument=SCIRD)


def test_mojito_with_flags_and_an_orbit(path):
    metres = equatorial_metres(POSITIONS)
    more = {f"orbits/sc_position_{i + 1}": metres[:, i] for i in range(3)}
    write_mojito(path, XYZ, **more, **{"tdis/tdi_flags": 1 * (np.arange(64) // 10 == 2)})
    data = read(path)
    assert_is_series(data, gap=slice(20, 30))
    assert data.instrument.generation == 2
    for orbit in (data.instrument.orbit, read_orbit(path)):
        np.testing.assert_allclose(orbit.positions, POSITIONS, atol=1e-8)
        np.testing.assert_array_equal(orbit.times, ORBIT_TIMES)
    assert "orbit's table only from" in refusal(read, path, t0=0)
    assert "gaps        1, with 10 samples" in describe(path)


@pytest.mark.parametrize("basis", ["XYZ", "AET"])
def test_mojitos_own_noise_estimates_get_the_galaxy_added(path, basis):
    f, scird = np.geomspace(1e-5, 1e-2, 200), replace(SCIRD, generation=2)
    psd = 3 * scird.without_galaxy().psd(f)
    covariance = 1.5 * np.eye(3) if basis == "AET" else 1.5 * np.eye(3) - 0.4
    estimates = LASER**2 * np.multiply.outer(np.outer([0.5, 1.5, np.nan], psd), covariance + 0j)
    more = {f"orbits/sc_position_{i + 1}": equatorial_metres(POSITIONS)[:, i] for i in range(3)}
    before = checksum(read(write_mojito(path, XYZ, **more)))
    with h5py.File(path, "a") as file:
        file[f"noise_estimates/{basis}"] = estimates
        grid = file.create_group("noise_estimates/log_frequency_sampling")
        grid.attrs.update(fmin=f[0], fmax=f[-1], size=f.size)
    np.testing.assert_allclose(read(path).instrument.psd(f), psd + scird.confusion(f), rtol=1e-3)
    np.testing.assert_allclose(read(path, galaxy=False).instrument.psd(f), psd, rtol=1e-9)
    assert read(path, instrument="scird").instrument.noise == SCIRD.noise
    assert not is_same(before, checksum(read(path)))
    assert is_same(before.partition("+")[0], checksum(read(path)))  # as earlier releases stored it


def test_the_noise_of_mojitos_bricks_is_summed(tmp_path):
    orbit = {f"orbits/sc_position_{i + 1}": equatorial_metres(POSITIONS)[:, i] for i in range(3)}
    paths = [tmp_path / f"{name}.h5" for name in ("optics", "masses", "signal")]
    for path, level in zip(paths, (1e-12, 3e-12, 0), strict=True):
        estimates = {"noise_estimates/XYZ": level * np.ones((2, 30, 1, 1)) * np.eye(3)}
        with h5py.File(write_mojito(path, XYZ, **orbit, **estimates), "a") as file:
            grid = file.create_group("noise_estimates/log_frequency_sampling")
            grid.attrs.update(fmin=1e-5, fmax=0.1, size=30)
    one, whole = (read(p, galaxy=False).instrument.psd(1e-3) for p in (paths[0], paths[::-1]))
    assert whole / one == pytest.approx(4)


def test_mojito_with_empty_channels(path):
    empty = dict.fromkeys("XYZ", np.zeros(64))
    write_mojito(path, empty | dict(zip("AET", ldc_a_e_t(x, y, z), strict=True)))
    data = read(path, instrument="scird")
    assert_is_series(data)
    assert data.instrument == replace(SCIRD, generation=2)
    assert "all zeros" in refusal(read, write_mojito(path, empty))


def test_orbit_files_in_either_frame(path):
    grid = {"/": {"t0": 8e6, "dt": 2e5}}
    old = {f"tcb/sc_{i + 1}": compound("x,y,z", C * POSITIONS[:, i].T)[:, 0] for i in range(3)}
    text = path.with_name("orbit.csv")
    columns = [ORBIT_TIMES, *POSITIONS.reshape(-1, 9).T * C / 1000]
    text.write_text("z3,y3,x3,z2,y2,x2,z1,y1,x1,t\n" + table_text(columns[::-1], ","))
    for orbit in (
        read_orbit(write_hdf5(path, {"tcb/x": C * POSITIONS}, grid)),
        read_orbit(write_hdf5(path, {"tcb/x": equatorial_metres(POSITIONS)}, grid)),
        read_orbit(write_hdf5(path, {"tcb/t": ORBIT_TIMES, **old})),
        read_orbit(text),
    ):
        np.testing.assert_allclose(orbit.positions, POSITIONS, atol=1e-8)
        np.testing.assert_array_equal(orbit.times, ORBIT_TIMES)
    assert "not 1 au" in refusal(read_orbit, write_hdf5(path, {"tcb/x": 9 * POSITIONS}, grid))
    assert "no orbit" in refusal(read_orbit, write_hdf5(path, XYZ))


@pytest.mark.parametrize(
    ("datasets", "attributes", "cause"),
    [
        ({"obs": h5py.ExternalLink("other.h5", "/")}, {}, "link to another file"),
        ({"a": h5py.ExternalLink("other.h5", "/"), "obs": h5py.SoftLink("/a/b")}, {}, "another"),
        ({"obs": h5py.SoftLink("/obs")}, {}, "links in a chain"),
        ({**XYZ, "Z": z[:-1]}, {"/": {"dt": DT}}, "unequal length"),
        ({**XYZ, "Z": z * 1j}, {"/": {"dt": DT}}, "complex"),
        (XYZ, {"/": {"dt": "soon"}}, "dt must be a finite number"),
        (XYZ, {"/": {"dt": DT, "units": "m"}}, "units of 'm'"),
        ({"X": x}, {"X": GWPY | {"xunit": "Hz"}}, "time series in seconds"),
        (XYZ, {"X": GWPY, "Y": GWPY, "Z": GWPY | {"x0": 0}}, "differ in start time"),
        ({"data": compound("f,X,Y,Z", COLUMNS)}, {"data": {"coord": "f"}}, "frequency series"),
        ({"sci_carriers/12": x}, {"/": {"version_format": "2.0"}}, "pytdi"),
        ({}, {}, "holds nothing"),
    ],
)
def test_a_bad_file(path, datasets, attributes, cause):
    assert cause in refusal(read, write_hdf5(path, datasets, attributes))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"shape": (2**40, 4), "chunks": (8, 4)}, "limit of 1,073,741,824 samples"),
        ({"shape": (2**29, 4), "chunks": (8, 4)}, "only 0 are stored"),
        ({"shape": (64, 4), "external": [("other.bin", 0, 2048)]}, "stored in other files"),
    ],
)
def test_a_dataset_that_is_not_really_there(path, settings, cause):
    with h5py.File(path, "w") as file:
        file.create_dataset("XYZ", dtype=float, **settings)
    assert cause in refusal(read, path)


def test_a_virtual_dataset(path):
    other = write_hdf5(path.with_name("other.h5"), {"XYZ": COLUMNS.T})
    layout = h5py.VirtualLayout((64, 4), float)
    layout[:] = h5py.VirtualSource(other, "XYZ", (64, 4))
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("XYZ", layout)
    assert "stored in other files" in refusal(read, path)
