import re

import numpy as np
import pytest
from io_files import DT, OMEGA, assert_is_series, edit, refusal, series, write_lisaxml

from spinmbh import Instrument
from spinmbh.io import limits, read


@pytest.mark.parametrize("encoding", ["Binary,LittleEndian", "Binary,BigEndian", "Text", "Inline"])
def test_each_kind_of_stream(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(limits, "CHUNK", 7)
    data = read(write_lisaxml(tmp_path, encoding=encoding))
    assert_is_series(data)
    assert data.instrument == Instrument.preset("mldc")


def test_times_come_from_the_header_without_a_time_column(tmp_path):
    assert_is_series(read(write_lisaxml(tmp_path, series()[1:], "Xf,Yf,Zf")))


def test_strain_is_differentiated_and_a_gap_does_not_spread(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CHUNK", 50)
    t, x, y, _ = series(300)
    strain = np.array([-y, x, y - x]) * 299_792_458 / 1e10 / OMEGA
    strain[:, 200:210] = np.nan
    data = read(write_lisaxml(tmp_path, [t, *strain], "t,Xs,Ys,Zs"))
    assert_is_series(data, 300, slice(200, 210), tolerance=1e-6)
    np.testing.assert_allclose(data.channels["X"][32:168], x[32:168], rtol=0, atol=1e-30)


def test_strain_at_half_the_nyquist_frequency(tmp_path):
    t = series(200)[0]
    omega = np.pi / 2 / DT
    data = read(write_lisaxml(tmp_path, [t, *[np.sin(omega * t)] * 3], "t,Xs,Ys,Zs"))
    expected = 1e10 / 299_792_458 * omega * np.cos(omega * t)
    np.testing.assert_allclose(data.channels["Y"][32:-32], expected[32:-32], atol=1e-6)


def test_the_orbit_comes_from_the_header(tmp_path):
    path = edit(write_lisaxml(tmp_path), 'Unit="Radian">0<', 'Unit="Degree">90<')
    assert read(path).instrument.orbit.initial_position == pytest.approx(np.pi / 2)
    edit(path, 'Unit="Second">16.6782', 'Unit="Meter">2.5e9')
    assert read(path).instrument is None
    instrument = read(path, instrument="scird").instrument
    assert instrument.orbit.initial_position == pytest.approx(np.pi / 2)
    assert instrument.noise == Instrument.preset("scird").noise


def test_a_checksum_with_a_sign(tmp_path):
    path = write_lisaxml(tmp_path)
    stated = re.search(r'Checksum="(\d+)"', path.read_text())[1]
    assert_is_series(read(edit(path, stated, str(int(stated) - 2**32))))


def test_a_damaged_short_or_missing_binary(tmp_path):
    path, binary = write_lisaxml(tmp_path), tmp_path / "data-0.bin"
    assert "give the .xml header" in refusal(read, binary)
    binary.write_bytes(binary.read_bytes()[::-1])
    assert "checksum" in refusal(read, path)
    binary.write_bytes(bytes(2040))
    assert "has 2,040 bytes, but the header promises 2,048" in refusal(read, path)
    binary.unlink()
    assert refusal(read, path) == "its stream data-0.bin: no such file"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (">64<", ">99999999999999<", "limit of 1,073,741,824 samples"),
        (">64<", ">1000000000<", "promises 32,000,000,000"),
        (">64<", ">-1<", "positive whole number"),
        (">4<", ">400<", "limit of 256 columns"),
        (">5.0<", ">15<", "states a cadence of 15 s"),
        (",LittleEndian", "", "either BigEndian or LittleEndian"),
        ('"double"', '"complex"', "not double or float"),
        ("data-0.bin", "../data-0.bin", "own folder"),
        ("data-0.bin", "/data-0.bin", "own folder"),
        ("data-0.bin", "file://data-0.bin", "own folder"),
        ("</XSIL></XSIL>\n</XSIL>", "", "cut short"),
        ('SYSTEM "lisa-xml.dtd"', '[<!ENTITY a "aa">]', "entities"),
        ('SYSTEM "lisa-xml.dtd"', '[<!ENTITY a SYSTEM "data-0.bin">]', "entities"),
        ('SYSTEM "lisa-xml.dtd"', '[<!ATTLIST Param Unit CDATA "s">]', "default XML attributes"),
        ("<XSIL>", "<XSIL>" + "<a>" * 40, "levels of nesting"),
        ('version="1.0"', 'version="1.0" encoding="hex"', "unknown encoding"),
        ("TDIObservable", "Other", "without a time series"),
    ],
)
def test_a_bad_header(tmp_path, old, new, cause):
    assert cause in refusal(read, edit(write_lisaxml(tmp_path), old, new))


def test_the_dtd_is_not_opened(tmp_path):
    (tmp_path / "lisa-xml.dtd").write_text('<!ENTITY step "5.0">')
    assert "undefined entity" in refusal(read, edit(write_lisaxml(tmp_path), ">5.0<", ">&step;<"))


@pytest.mark.parametrize(("length", "cause"), [(63, "more than the 252"), (10**9, "has 256 of")])
def test_a_text_stream_of_the_wrong_length(tmp_path, length, cause):
    path = edit(write_lisaxml(tmp_path, encoding="Inline"), ">64<", f">{length}<")
    assert cause in refusal(read, path)
