"""Names in any letter case, sources that are changed or converted, and settings that are equal."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from io_files import XYZ, refusal
from mergers import PRECESSING, whitener

import spinmbh
from spinmbh import Instrument, Prior, Settings, Source
from spinmbh.io import read_key, read_psd, read_settings, write_key

OWN = replace(PRECESSING, reference_frequency=3e-4)


def key_of(tmp_path, entry, **top):
    (path := tmp_path / "key.json").write_text(json.dumps(top or {"sources": [entry]}))
    return path


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_a_key_is_the_same_in_any_letter_case(tmp_path, case):
    entry = OWN.to_mldc() | {"Distance": OWN.distance / 1e6, "Waveform": case(OWN.waveform)}
    entry = {case(name): value for name, value in entry.items()}
    top = {case("sources"): [entry], case("units"): {case("Distance"): "Mpc"}}
    assert read_key(key_of(tmp_path, None, **top))[0].source == OWN
    assert Source.from_mldc(entry) == replace(OWN, distance=OWN.distance / 1e6)


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("Waveform", "Wavefrom"), ("Waveform", "approximant"), ("Waveform", "Model"),
        ("ReferenceFrequency", "RefFrequency"), ("ReferenceFrequency", "f_ref"),
        ("Distance", "Distanse"),
    ],
)  # fmt: skip
def test_a_near_miss_is_named(tmp_path, name, typed):
    entry = OWN.to_mldc()
    entry[typed] = entry.pop(name)
    message = refusal(read_key, key_of(tmp_path, entry))
    assert typed.lower() in message.lower()
    assert f"no {name}" in message


def test_a_near_miss_in_lisaxml_is_named(tmp_path):
    write_key(path := tmp_path / "key.xml", [OWN])
    path.write_text(path.read_text().replace('"Waveform"', '"Wavefrom"'))
    assert "'Wavefrom' but no Waveform" in refusal(read_key, path)


def test_a_name_in_two_cases_is_refused_but_an_export_is_read(tmp_path):
    assert "Mass1 twice" in refusal(read_key, key_of(tmp_path, OWN.to_mldc() | {"mass1": 1e6}))
    write_key(path := tmp_path / "export.json", [OWN], cosmology="planck18")
    assert read_key(path)[0].source == OWN


def test_settings_take_any_letter_case(tmp_path):
    (path := tmp_path / "s.toml").write_text('Waveform = "imrphenomd"\n[PRIOR]\nSpin = [0, 0.5]')
    assert read_settings(path) == Settings(Prior(spin=(0, 0.5)), waveform="IMRPhenomD")
    assert Settings(waveform="Auto", noise="Estimate") == Settings(noise="estimate")
    assert Instrument.preset("Sangria").name == "sangria"


@pytest.mark.parametrize("name", ["band", "threshold"])
def test_a_default_that_follows_the_waveform_differs_from_its_numbers(name):
    numbers = json.loads(json.dumps(getattr(Settings(), name)))
    assert Settings(**{name: numbers}) != Settings() == pickle.loads(pickle.dumps(Settings()))
    assert Settings(Prior(mass1=tuple(Prior().mass1))) != Settings()


def test_a_default_reference_follows_the_masses_and_a_stated_one_stays():
    fresh = Source.from_array([4e6, *PRECESSING.to_array()[1:]], PRECESSING.waveform)
    stored = Source.from_mldc(json.loads(json.dumps(PRECESSING.to_mldc())))
    for source in PRECESSING, stored, pickle.loads(pickle.dumps(PRECESSING)):
        assert replace(replace(source, mass1=3e6), mass1=4e6) == fresh
    assert replace(OWN, mass1=4e6).reference_frequency == 3e-4


@pytest.mark.parametrize(
    ("name", "share"),
    [("IMRPhenomTHM", 1e-4), ("IMRPhenomTPHM", 0.01), ("IMRPhenomD", 1e-4), ("IMRPhenomXHM", 1e-3)],
)
def test_a_source_and_its_array_are_one_signal(name, share):
    source = replace(OWN, waveform=name)
    own, array = map(whitener().whole_signal, (source, Source.from_array(source.to_array(), name)))
    assert (own - array).norm() < share * own.norm()


F = np.geomspace(1e-5, 0.1, 9)
PSD = 1e-42 * (1 + (F / 1e-3) ** 2)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("# frequency in mHz, and the PSD of A", 1e-3),
        ("Frequency (mHz)   Noise PSD (1/Hz)", 1e-3),
        ("# Our noise\n# units: mHz, 1/Hz\nf PSD", 1e-3),
        ("nu[mHz] S", 1e-3),
        ('"Frequency (M Hz)" PSD', 1e-3),
        ("freq_uHz psd", 1e-6),
        ("# valid from 0.1 mHz to 1 Hz\nf S(f)", 1.0),
    ],
)
def test_a_noise_table_is_in_the_unit_that_its_header_says(tmp_path, header, unit):
    np.savetxt(path := tmp_path / "psd.txt", np.c_[F / unit, PSD], header=header, comments="")
    noise = read_psd(path)
    assert np.array([noise.frequencies / F, noise.psd / PSD]) == pytest.approx(1)


def test_a_noise_table_in_millihertz_that_does_not_say_so_is_refused(tmp_path):
    np.savetxt(path := tmp_path / "psd.txt", np.c_[1e3 * F, PSD])
    assert "f[mHz]" in refusal(read_psd, path)


@pytest.mark.parametrize("names", [["f", "psd"], ["nu", "S"], None])
@pytest.mark.parametrize("times_saved", [1, 2])
def test_pandas_index_is_left_out(tmp_path, names, times_saved):
    pandas, path = pytest.importorskip("pandas"), tmp_path / "table.csv"
    pandas.DataFrame(np.c_[F, PSD], columns=names).to_csv(path)
    if times_saved == 2:
        pandas.read_csv(path).to_csv(path)
    assert read_psd(path).psd / PSD == pytest.approx(1)
    pandas.DataFrame(np.transpose(list(XYZ.values()))).to_csv(path)
    assert spinmbh.read(path, dt=5.0).channels["X"] / XYZ["X"] == pytest.approx(1)
