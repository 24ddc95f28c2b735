import gzip

import numpy as np
import pytest
from io_files import DT, LASER, T0, assert_is_series, ldc_a_e_t, refusal, series, table_text

from spinmbh.io import limits, read, read_psd

t, x, y, z = COLUMNS = series()
PLAIN, COMMAS, TABS = (table_text(COLUMNS, delimiter) for delimiter in " ,\t")

SAVED = {
    "bare": PLAIN,
    "comment header": "# made today\n# t X Y Z\n" + PLAIN,
    "title": "Run 3 2024\n" + PLAIN,
    "title and header": "A test of X\n\nTime (s),x,y,z\n" + COMMAS,
    "settings above": "dt,5\nt,X,Y,Z\n" + COMMAS,
    "any order": "Z;tdi_x;TIME;y\n" + table_text([z, x, t, y], ";"),
    "capital T": "T X Y Z\n" + PLAIN,
    "units in the header": "t [s] X [Hz] Y [Hz] Z [Hz]\n" + table_text([t, *COLUMNS[1:] * LASER]),
    "a row of units": "t,X,Y,Z\ns,Hz,Hz,Hz\n" + table_text([t, *COLUMNS[1:] * LASER], ","),
    "decimal commas": "t;X;Y;Z\n" + table_text(COLUMNS, ";").replace(".", ","),
    "decimal commas and spaces": PLAIN.replace(".", ","),
    "quoted decimal commas": table_text(COLUMNS, ",", '"{:.17g}"').replace(".", ","),
    "leading tabs": "#t\tX\tY\tZ\n" + table_text(COLUMNS, "", "\t{:.17g}"),
    "trailing commas": "t,X,Y,Z\n" + COMMAS.replace("\n", ",\n"),
    "windows": TABS.replace("\n", "\r\n"),
    "old mac": TABS.replace("\n", "\r"),
    "blank rows": "\n" + COMMAS.replace("\n", "\n\n,,,\n"),
    "no last line break": PLAIN.strip(),
    "fortran": PLAIN.replace("e", "D"),
    "pandas index": ",t,X,Y,Z\n" + table_text([np.arange(64), *COLUMNS], ","),
    "pandas numbering": "0,1,2,3\n" + COMMAS,
    "remarks": "t,X,Y,Z,note\n" + COMMAS.replace("\n", ',"fine, really"\n'),
    "pytdi's A, E, T": "t A2 E2 T2\n" + table_text([t, *ldc_a_e_t(x, y, z)]),
}


@pytest.fixture
def save(tmp_path):
    def save(content, name="table.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("style", SAVED)
def test_the_ways_people_save_a_table(save, style):
    assert_is_series(read(save(SAVED[style])))


TITLED = "Mesures été\nt,X,Y,Z\n" + COMMAS


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_byte_order_mark_and_gzip(save, encoding, pack):
    for text in TITLED, COMMAS:
        assert_is_series(read(save(pack(text.encode(encoding)))))


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_that_is_not_utf_8_is_refused(save, encoding, pack):
    assert "as UTF-8" in refusal(read, save(pack(TITLED.encode(encoding))))


def test_a_table_of_many_blocks(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE", 1000)
    text = table_text(series(500))
    assert_is_series(read(save(text)), 500)
    assert refusal(read, save(text + "1 2 three 4\n")).startswith("line 501 has 'three'")


def test_gaps_as_empty_cells_flags_or_missing_rows(save):
    gap, rows = slice(10, 20), COMMAS.splitlines(keepends=True)
    blank = [f"{time},,NaN,NA\n" for time in t[gap]]
    flags = (np.arange(64) // 10 == 1) * 1
    for text in (
        "".join(rows[:10] + blank + rows[20:]),
        "".join(rows[:10] + rows[20:]),
        "t X Y Z flag\n" + table_text([*COLUMNS, flags]),
    ):
        assert_is_series(read(save(text)), gap=gap)


def test_times_in_days(save):
    data = read(save("time (days),X,Y,Z\n" + table_text([t / 86400, x, y, z], ",")))
    assert (data.t0, data.dt) == pytest.approx((T0, DT), rel=1e-10)


def test_files_are_named_by_header_or_file_name_or_else_taken_in_order(save):
    texts = [table_text([t, channel]) for channel in (x, y, z)]
    named = [save("t Z\n" + texts[2]), save(texts[0], "run-a_X.txt"), save(texts[1], "y.dat")]
    assert_is_series(read(named))
    assert_is_series(read([save(text, f"{i}.txt") for i, text in enumerate(texts)]))


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        (table_text([x, y, z]), "--dt", {"dt": DT, "t0": T0}),
        (table_text([t, *ldc_a_e_t(x, y, z)[:2]]), "--ae", {"ae": "ldc"}),
        ("T,A,E,T\n" + table_text([t, *ldc_a_e_t(x, y, z)], ","), "--ae", {"ae": "ldc"}),
        (table_text([t, *COLUMNS[1:] * LASER]), "--units", {"units": "Hz"}),
        (table_text([t, z, z, y, x]), "--columns", {"columns": "t,-,Z,Y,X"}),
        (table_text([z, y, x, t]), "--columns", {"columns": "Z,Y,X,t"}),
        ("zeit,u,v,w\n" + COMMAS, "--columns", {"columns": ["t", "X", "Y", "Z"]}),
        (table_text([[float(f"{time:g}") for time in t], x, y, z]), "--dt", {"dt": DT}),
    ],
    ids=[
        "no times",
        "A, E",
        "A, E, T",
        "Hz",
        "five",
        "time last",
        "strange names",
        "rounded times",
    ],
)
def test_the_flag_that_is_asked_for_settles_it(save, text, flag, options):
    assert flag in refusal(read, save(text))
    assert_is_series(read(save(text), **options))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("t,X,Y,Z\n", "without a table of numbers"),
        (PLAIN[:-30], "line 64 has 3 cell(s)"),
        (PLAIN[:-2], "cut short"),
        (PLAIN[:-9], "cut short"),
        (gzip.compress(PLAIN.encode())[:-20], "cut short"),
        ("1 x 2 3\n" + PLAIN, "line 1 has 'x'"),
        ("t,X,Y,Z\n#DIV/0!,0,0,0\n" + COMMAS, "line 2 has '#DIV/0!'"),
        ("t,X,Y,Z\n8899195,no,such,value\n" + COMMAS, "the first row"),
        ("t,X,Y,Z\n" + table_text([t, x, y], ",").replace("\n", ",\n"), "Z holds no values"),
        ("8899195,no,such,value\n" + COMMAS, "the first row"),
        (PLAIN + PLAIN, "do not increase"),
        (PLAIN.replace("8899210 ", "8899211 "), "uneven: 8899205 s is followed by 8899211"),
        (PLAIN.replace("8899210 ", "nan "), "the time of data row 3 is nan"),
        (PLAIN.replace("8899210 ", "8,899 "), "thousands separators"),
        (PLAIN + "9e9 0 0 0\n", "100 samples for each row"),
        (PLAIN + "8899520 inf 0 0\n", "sample 65 of X is infinite"),
        ("t X Y\n" + PLAIN, "does not fit"),
        ("t X X Z\n" + PLAIN, "two columns for X"),
        (table_text([t, x]), "give every channel's file"),
        ("1 " * 300, "limit of 256 columns"),
        ("1" * 2**21, "characters in a line"),
        (b"\x80\x04\x95 pickled", "never loaded"),
        (b"PK\x03\x04", "spreadsheet"),
        ('{"sources": []}', "holds no TDI data"),
        ("<html></html>", "not lisaXML"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_a_bad_file(save, content, cause):
    assert cause in refusal(read, save(content))


def test_what_is_not_a_file(tmp_path):
    assert refusal(read, tmp_path / "absent") == "no such file"
    assert "directory" in refusal(read, tmp_path)


def test_a_gzip_bomb(save, monkeypatch):
    monkeypatch.setattr(limits, "FREE_BYTES", 2**16)
    assert "200 times its size" in refusal(read, save(gzip.compress(b"0 0 0\n" * 2**18)))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0 0\n1e-4 4e-42\n1e-2 9e-42\n", {}),
        ("PSD;Frequency (mHz)\n4e-42;0,1\n9e-42;10\n", {}),
        ("# f asd\n1e-4 2e-21\n1e-2 3e-21\n", {}),
        ("f,S_A\n1e-4,6e-42\n1e-2,13.5e-42\n", {"ae": "ldc"}),
    ],
)
def test_a_noise_table(save, text, options):
    noise = read_psd(save(text), **options)
    np.testing.assert_allclose([noise.frequencies, noise.psd], [[1e-4, 1e-2], [4e-42, 9e-42]])


def test_a_bad_noise_table(save):
    assert "positive" in refusal(read_psd, save("1e-4 4e-42\n1e-2 -1\n"))
    assert "4 column" in refusal(read_psd, save(PLAIN))
