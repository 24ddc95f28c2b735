import tracemalloc
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from io_files import (
    DT,
    LASER,
    T0,
    assert_is_series,
    ldc_a_e_t,
    series,
    write_hdf5,
    write_lisaxml,
)

from spinmbh import InputError, Instrument, TDIData
from spinmbh.io import describe, limits, read

t, x, y, z = COLUMNS = series()
XYZ = {"X": x, "Y": y, "Z": z}


def like_gwpy(name, values, unit=""):
    x0, dx = (SimpleNamespace(value=time, unit="s") for time in (T0, DT))
    return SimpleNamespace(name=name, value=values, x0=x0, dx=dx, unit=unit)


SOURCES = {
    "mapping": {"z": z, "t": t, "x": list(x), "y": y, "remark": "fine"},
    "structured": np.rec.fromarrays(list(COLUMNS), names="t,X,Y,Z"),
    "rows": COLUMNS.T,
    "columns": COLUMNS,
    "tuple": (t, x, y, z),
    "gwpy dict": {name: like_gwpy(None, values * LASER, "Hz") for name, values in XYZ.items()},
    "gwpy list": [like_gwpy(f"LISA:{name}", XYZ[name]) for name in "ZXY"],
    "TDIData": TDIData(XYZ, DT, T0),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_data_in_memory(kind):
    assert_is_series(read(SOURCES[kind]))


def test_arrays_are_neither_copied_nor_changed():
    single = {name: values.astype(np.float32) for name, values in XYZ.items()}
    assert np.shares_memory(read(single, dt=DT).channels["X"], single["X"])
    stored = np.array(ldc_a_e_t(x, y, z)[:2]) * 1e14
    before = stored.copy()
    assert_is_series(read(stored, dt=DT, t0=T0, ae="ldc", units="hz", laser_frequency=1e14))
    np.testing.assert_array_equal(stored, before)


def test_both_definitions_give_the_same_a_and_e_whatever_t_holds():
    xyz = 1e-21 * np.random.default_rng(0).normal(size=(3, 64))
    expected = read(xyz, dt=DT).a_and_e()
    ldc = read(dict(zip("AET", ldc_a_e_t(*xyz), strict=True)), dt=DT, ae="ldc")
    np.testing.assert_allclose(ldc.a_and_e(), expected, atol=1e-35, rtol=0)
    np.testing.assert_array_equal(read(expected, dt=DT, ae="mldc").a_and_e(), expected)


def test_a_mask_is_a_gap():
    masked = np.ma.array(COLUMNS[1:], mask=np.tile(np.arange(64) < 3, (3, 1)))
    assert_is_series(read(masked, dt=DT, t0=T0), gap=slice(3))


@pytest.mark.parametrize("dt", [0.1, 0.25, 10 / 3, 100])
def test_missing_rows_across_chunks(monkeypatch, dt):
    monkeypatch.setattr(limits, "CHUNK", 16)
    kept = np.r_[0, 2:16, 30:101]
    data = read([97_729_889.327664 + dt * kept, *[1e-21 * kept] * 3])
    assert data.dt == pytest.approx(dt, rel=1e-9)
    np.testing.assert_array_equal(np.flatnonzero(~np.isnan(data.channels["Z"])), kept)
    np.testing.assert_array_equal(data.channels["Z"][kept], 1e-21 * kept)


def test_the_instrument_is_the_callers_or_unknown():
    scird = Instrument.preset("scird")
    assert read(COLUMNS).instrument is None
    assert read(COLUMNS, instrument=scird).instrument == scird
    assert read(COLUMNS, instrument="scird", generation=2).instrument == replace(
        scird, generation=2
    )


def test_describe_lists_what_read_would_ask_for():
    text = describe({"A": x * LASER, "E": y * LASER})
    assert all(flag in text for flag in ("--ae", "--dt", "--t0", "--units", "--instrument"))
    assert "unknown" not in describe(COLUMNS, instrument="mldc")


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ({**XYZ, "Y": y[:-1]}, {"dt": DT}, "unequal length"),
        ({"t": t[:-1], **XYZ}, {}, "unequal length"),
        ({"t": t + 1e-4 * np.arange(64) ** 2, **XYZ}, {}, "uneven"),
        ({"X": [], "Y": [], "Z": []}, {"dt": DT}, "no samples"),
        (np.zeros((2, 3, 4)), {}, "shape"),
        (None, {}, "not a path"),
        ([], {}, "no file"),
        (COLUMNS, {"dt": 15}, "--dt 15.0 contradicts"),
        (COLUMNS, {"dt": -1}, "--dt must be positive"),
        (COLUMNS, {"units": "volts"}, "--units must be one of"),
        (COLUMNS, {"generation": 3}, "--generation must be"),
        (COLUMNS, {"instrument": "ligo"}, "unknown instrument"),
    ],
)
def test_bad_arrays_and_options(source, options, cause):
    with pytest.raises(InputError, match=cause):
        read(source, **options)


@pytest.mark.parametrize("format", ["lisaXML", "HDF5"])
def test_reading_takes_little_more_memory_than_the_file(tmp_path, monkeypatch, format):
    monkeypatch.setattr(limits, "CHUNK", 2**12)
    columns = series(2**18)
    if format == "lisaXML":
        path = write_lisaxml(tmp_path, columns)
    else:
        path = write_hdf5(tmp_path / "data.h5", {"XYZ": columns.T})
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.15 * columns.nbytes
