import csv
import json
from dataclasses import replace

import pytest
from io_files import SOURCE, edit, refusal, write_lisaxml

from spinmbh import InputError
from spinmbh.io import KeyEntry, describe, read, read_key, write_key

ENTRIES = [KeyEntry(SOURCE, 'é <&> "1"', 12.5), KeyEntry(replace(SOURCE, spin1=0), "second")]
ROW = SOURCE.to_mldc()


@pytest.mark.parametrize("name", ["key.json", "key.XML"])
@pytest.mark.parametrize("entries", [ENTRIES, []])
def test_a_written_key_reads_back_exactly(tmp_path, name, entries):
    write_key(tmp_path / name, entries)
    assert read_key(tmp_path / name) == entries
    assert f"sources     {len(entries)}" in describe(tmp_path / name)


def test_a_catalogue_is_a_key(tmp_path):
    path = tmp_path / "catalog.json"
    document = {"seed": 1, "sources": [ROW | {"SNR": 9, "modes": [ROW], "note": "[" * 99}]}
    path.write_text(json.dumps(document), encoding="utf-8-sig")
    assert read_key(path) == [KeyEntry(SOURCE, "MBH-1", 9.0)]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1"])
def test_a_name_is_never_a_formula_in_csv(tmp_path, name):
    write_key(tmp_path / "key.csv", [KeyEntry(SOURCE, name), *ENTRIES])
    with open(tmp_path / "key.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["Name"].startswith("'")
    assert (rows[1]["Name"], rows[1]["SNR"], rows[2]["SNR"]) == (ENTRIES[0].name, "12.5", "")
    assert {key: float(rows[0][key]) for key in ROW} == ROW


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_xml_is_read_in_the_encoding_that_it_declares(tmp_path, encoding):
    write_key(path := tmp_path / "key.xml", ENTRIES)
    declared = f'"1.0" encoding="{encoding.removesuffix("-sig")}"'
    path.write_text(path.read_text("utf-8").replace('"1.0"', declared, 1), encoding)
    assert read_key(path) == ENTRIES


@pytest.mark.parametrize(("name", "encoding"), [("key.xml", "cp1252"), ("key.json", "utf-16")])
def test_a_key_in_another_encoding_is_refused(tmp_path, name, encoding):
    write_key(path := tmp_path / name, ENTRIES)
    path.write_text(path.read_text("utf-8"), encoding)
    assert "UTF-8" in refusal(read_key, path)


def test_units_are_converted_or_refused(tmp_path):
    path = tmp_path / "key.xml"
    write_key(path, ENTRIES)
    assert read_key(edit(path, '"Parsec">10000000000.0', '"Gpc">10')) == ENTRIES
    assert "source 1: Mass1 is in 'kg'" in refusal(read_key, edit(path, "SolarMass", "kg"))


def test_sources_of_other_kinds(tmp_path, caplog):
    path = tmp_path / "key.xml"
    write_key(path, ENTRIES)
    path.write_text(path.read_text().replace("FastSpinBlackHoleBinary", "GalacticBinary", 1))
    assert read_key(path) == ENTRIES[1:]
    assert "GalacticBinary" in caplog.text
    assert "non-spinning" in refusal(read_key, edit(path, "FastSpin", ""))


def test_data_and_keys_are_not_mistaken_for_each_other(tmp_path):
    write_key(tmp_path / "key.xml", ENTRIES)
    assert "is a lisaXML key" in refusal(read, tmp_path / "key.xml")
    assert "not a key" in refusal(read_key, write_lisaxml(tmp_path))
    with pytest.raises(InputError, match="must end in"):
        write_key(tmp_path / "key.txt", ENTRIES)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"source": []}, 'list under "sources"'),
        ({"sources": [ROW, 1]}, "source 2: must be an object"),
        ({"sources": [{"Mass1": 1e6}]}, "lacks Mass2"),
        ({"sources": [ROW | {"Spin1": 2}]}, "Spin1 is 2"),
        ({"sources": [ROW | {"Spin1": True}]}, "Spin1 must be a finite number"),
        ({"sources": [ROW | {"SNR": [1]}]}, "SNR must be a finite number"),
        ({"format_version": 99, "sources": []}, "format version 99"),
        ({"sources": [0] * 10_001}, "limit of 10,000 sources"),
        ('{"sources": [{"Mass1": 1' + "0" * 5000 + "}]}", "Mass1 must be a finite number"),
        ('{"sources": [], "sources": []}', "twice"),
        ('{"sources": [{"Mass1": 1', "cut short"),
        ('{"sources": [,]}', "not valid JSON"),
        ("[" * 10_000, "levels of nesting"),
        ("Mass1,Mass2", "a key is JSON, lisaXML or HDF5"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_json_key(tmp_path, document, cause):
    path = tmp_path / "key.json"
    path.write_text(document if isinstance(document, str) else json.dumps(document))
    assert cause in refusal(read_key, path)
