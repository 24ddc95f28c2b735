"""A known series, and small files of it in the layouts that the readers take."""

import zlib

import h5py
import numpy as np
import pytest

from spinmbh import InputError, Instrument, Source

T0, DT, OMEGA = 8_899_200.0, 5.0, 2 * np.pi * 1e-3
LASER = 2.816e14
SOURCE = Source(3e6, 1e6, 3.2e6, 1e10, 0.3, 4.0, 0.5, 0.25, 1.0, 2.0, 1.5, 5.0, 2.0, 2.5, 1 / 3)


def series(size=64):
    """Return t, X, Y, Z, shape (4, size)."""
    t = T0 + DT * np.arange(size)
    x, y = 1e-21 * np.sin(OMEGA * t), 1e-21 * np.cos(OMEGA * t)
    return np.array([t, x, y, -x - y])


C = 299_792_458.0
XYZ = dict(zip("XYZ", series()[1:], strict=True))
SCIRD = Instrument.preset("scird")
ORBIT_TIMES = 8e6 + 2e5 * np.arange(10)
POSITIONS = np.stack([SCIRD.orbit.position(i, ORBIT_TIMES) for i in range(3)], axis=1)


def equatorial_metres(positions):
    tilt = np.radians(23.4392794444)
    turned = (positions[..., 1] + 1j * positions[..., 2]) * np.exp(1j * tilt)
    return C * np.stack([positions[..., 0], turned.real, turned.imag], axis=-1)


def compound(names, columns):
    return np.rec.fromarrays(list(columns), names=names).reshape(-1, 1)


def write_mojito(path, channels, **more):
    datasets = {f"tdis/{name}2": values * LASER for name, values in channels.items()}
    attributes = {
        "/": {"laser_frequency": LASER},
        "tdis/sampling": {"t0": T0, "dt": DT, "size": 64},
        "orbits/sampling": {"t0": 8e6, "dt": 2e5, "size": 10},
    }
    return write_hdf5(path, datasets | more, attributes)


def ldc_a_e_t(x, y, z):
    return (z - x) / np.sqrt(2), (x - 2 * y + z) / np.sqrt(6), (x + y + z) / np.sqrt(3)


def assert_is_series(data, size=64, gap=slice(0), tolerance=1e-12):
    _, x, y, z = series(size)
    expected = {"X": x, "Y": y, "Z": z, "A": (2 * x - y - z) / 3, "E": (z - y) / np.sqrt(3)}
    assert (data.t0, data.dt, len(data)) == (T0, DT, size)
    for name, values in data.channels.items():
        expected[name][gap] = np.nan
        np.testing.assert_allclose(values, expected[name], rtol=0, atol=1e-21 * tolerance)


def refusal(reader, path, **options):
    """Return the cause in the one line with which a file is refused."""
    with pytest.raises(InputError) as caught:
        reader(path, **options)
    message = str(caught.value)
    assert message.startswith(f"{path}: ")
    assert message.isprintable()
    return message.removeprefix(f"{path}: ")


def table_text(columns, delimiter=" ", style="{:.17g}"):
    return "".join(delimiter.join(map(style.format, row)) + "\n" for row in np.transpose(columns))


def write_hdf5(path, datasets, attributes=None):
    """Write datasets by path. `attributes` maps a path to those of its dataset or group."""
    with h5py.File(path, "w") as file:
        file.update(datasets)
        for name, values in (attributes or {}).items():
            (file[name] if name in file else file.create_group(name)).attrs.update(values)
    return path


def write_lisaxml(folder, columns=None, names="t,Xf,Yf,Zf", encoding="Binary,LittleEndian"):
    """Write `data.xml`, and its stream unless the encoding is "Inline"."""
    columns = series() if columns is None else np.asarray(columns)
    if encoding == "Inline":
        stream = f'<Stream Type="Local" Encoding="Text">\n{table_text(columns)}</Stream>'
    else:
        content = columns.T.astype(">f8" if "Big" in encoding else "<f8").tobytes()
        content = table_text(columns).encode() if encoding == "Text" else content
        (folder / "data-0.bin").write_bytes(content)
        stream = (
            f'<Stream Checksum="{zlib.crc32(content)}" Type="Remote" Encoding="{encoding}">\n'
            "data-0.bin\n</Stream>"
        )
    path = folder / "data.xml"
    path.write_text(f"""<?xml version="1.0"?>
<!DOCTYPE XSIL SYSTEM "lisa-xml.dtd">
<XSIL>
 <XSIL Type="LISAData"><XSIL Name="LISA" Type="PseudoLISA">
  <Param Name="InitialPosition" Unit="Radian">0</Param>
  <Param Name="InitialRotation" Unit="Radian">-4.7e-12</Param>
  <Param Name="Armlength" Unit="Second">16.6782</Param>
 </XSIL></XSIL>
 <XSIL Type="TDIData"><XSIL Name="{names}" Type="TDIObservable">
  <XSIL Name="{names}" Type="TimeSeries">
   <Param Name="TimeOffset" Unit="Second">{T0}</Param>
   <Param Name="Cadence" Unit="Second">{DT}</Param>
   <Array Name="{names}" Type="double">
    <Dim Name="Length">{columns.shape[1]}</Dim><Dim Name="Records">{len(columns)}</Dim>
    {stream}
   </Array>
  </XSIL>
 </XSIL></XSIL>
</XSIL>
""")
    return path


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
    return path
