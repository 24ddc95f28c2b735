import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from results import EARLY, LATE, detection, result_of

from spinmbh import InputError, Instrument, Prior, Settings
from spinmbh.data.swing import Swing
from spinmbh.io import key_entries, read_catalog, read_key, write_catalog, write_key
from spinmbh.io.store.catalog import Catalog, Span
from spinmbh.model.kick import Kick
from spinmbh.model.noise import TabulatedNoise

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "run-v1" / "catalog.json"
SPAN = Span("week.h5", 120.0, 60.0, 10_080)
RESULT = result_of(
    detection(EARLY, replace(EARLY, latitude=-0.4)),
    detection(LATE, settled=False),
    settings=Settings(
        Prior((1e6, 5e6), (1, 4), (0, 1), (0, 1e6), (1e8, 1e13)),
        band=(1e-4, 5e-3),
        threshold=8,
        effort=0.5,
        noise="estimate",
        max_sources=100,
        max_modes=20,
        within=12,
    ),
    seed=2**100,
    instrument=Instrument.preset("spritz"),
    glitches=((1e3, 2e3),),
    warnings=("the noise is 2× the model",),
    templates=12_345,
)


@pytest.fixture
def path(tmp_path):
    write_catalog(tmp_path / "catalog.json", RESULT, SPAN)
    return tmp_path / "catalog.json"


def test_a_result_comes_back_whole(path):
    assert read_catalog(path) == Catalog(RESULT, SPAN)


def test_version_1_is_still_read():
    settings = replace(RESULT.settings, waveform="mldc", waveform_error="none")
    assert read_catalog(VERSION_1) == Catalog(replace(RESULT, settings=settings), SPAN)


def test_version_2_is_still_read():
    result = replace(RESULT, settings=replace(RESULT.settings, waveform_error="none"))
    assert read_catalog(VERSION_1.parents[1] / "catalog-v2.json") == Catalog(result, SPAN)


def test_rates_kicks_and_the_swing_come_back(path):
    kick = Kick(5e4, 20.0, 30.0, 23, -1e-11, 40.0)
    swing = Swing((0.0, 1e5), (1.0, 1.1), ((0.5, 0.6), (1.2, 1.3), (0.1, 0.0)), (1e-3,), (0.8,))
    result = result_of(
        replace(detection(EARLY), false_alarm_rate=0.002),
        settings=Settings(false_alarm_rate=0.5),
        glitches=((1e3, 2e3), kick.span),
        kicks=(kick,),
        swing=swing,
    )
    write_catalog(path, result, SPAN)
    again = read_catalog(path).result
    assert (again, again.gates) == (result, [(1e3, 2e3)])
    for old, new in ('"test_mass": 23', '"test_mass": 22'), ("0.8\n", "1.8\n"):
        path.with_name("bad.json").write_text(path.read_text().replace(old, new))
        with pytest.raises(InputError, match=r"no glitch has|impossible values"):
            read_catalog(path.with_name("bad.json"))


def test_a_merger_keeps_its_waveform_its_reference_and_the_rule_for_its_copies(path):
    source = replace(EARLY, waveform="IMRPhenomTPHM", reference_frequency=3e-4)
    noise = TabulatedNoise([1e-5, 1e-2], [1e-43, 1e-40], [[1e-3, 2e-3, 3e-3], [1, 9, 1]])
    result = result_of(detection(source), instrument=Instrument(noise=noise), waveform_reason="so")
    write_catalog(path, result, SPAN)
    again = read_catalog(path).result
    assert (again.detections, again.waveform_reason) == (result.detections, "so")
    assert again.instrument.psd(2e-3) == result.instrument.psd(2e-3)
    assert "180 degrees" in json.loads(path.read_text())["sources"][0]["copies"]
    for suffix in ("json", "xml"):
        write_key(key := path.with_name(f"key.{suffix}"), key_entries(result))
        assert [entry.source for entry in read_key(key)] == [source]


def test_an_estimated_spectrum_comes_back(path):
    noise = TabulatedNoise(np.geomspace(1e-5, 1e-2, 7), np.geomspace(1e-43, 1e-40, 7))
    write_catalog(path, result_of(instrument=Instrument(noise=noise)), SPAN)
    np.testing.assert_array_equal(read_catalog(path).result.instrument.noise.psd, noise.psd)


def test_an_infinite_error_is_still_strict_json(path):
    found = detection(EARLY)
    found = replace(found, modes=(replace(found.best, errors={"Spin2": math.inf}),))
    write_catalog(path, result_of(found), SPAN)
    json.loads(path.read_text(), parse_constant=pytest.fail)
    assert read_catalog(path).result.detections == (found,)


def test_a_catalogue_is_a_key(path):
    assert read_key(path) == key_entries(RESULT)
    assert [entry.source for entry in read_key(path)] == [EARLY, LATE]


@pytest.mark.parametrize("suffix", ["json", "xml"])
def test_a_key_is_a_catalogue_of_no_data(tmp_path, suffix):
    write_key(tmp_path / f"key.{suffix}", key_entries(RESULT))
    catalog = read_catalog(tmp_path / f"key.{suffix}")
    assert (catalog.result.sources, catalog.span) == ([EARLY, LATE], None)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 8', '"format_version": 9', "upgrade spinmbh"),
        ('"seed"', '"sead"', "lacks 'seed'"),
        ('"Spin1": 0.6', '"Spin1": 6', "Spin1 is 6"),
        ('"n": 10080', '"n": 1e30', "limit of"),
        ('"templates": 12345', '"templates": []', "malformed"),
    ],
)
def test_a_bad_catalogue_is_refused_by_name(path, old, new, cause):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"catalog.json: .*{cause}"):
        read_catalog(path)


@given(st.data())
def test_any_value_anywhere_is_read_or_refused_in_one_line(tmp_path_factory, data):
    document = node = json.loads(VERSION_1.read_text())
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not isinstance(node[key], dict | list) or data.draw(st.integers(0, 3)) == 0:
            break
        node = node[key]
    node[key] = data.draw(st.sampled_from([None, "x\ny", -1, 1e308, math.nan, [], {}, [[1]], True]))
    path = tmp_path_factory.getbasetemp() / "fuzzed.json"
    path.write_text(json.dumps(document))
    try:
        assert len(read_catalog(path).result.detections) <= 2
    except InputError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)
