"""Other codes' parameters, each against the package whose convention it is."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy import coordinates, cosmology, units
from io_files import refusal, write_hdf5
from mergers import EQUAL_ARMS, PRECESSING, population
from numpy.lib.recfunctions import append_fields
from results import EARLY, detection, result_of

from spinmbh import Prior, Source
from spinmbh.cli import main
from spinmbh.families.base import family_named
from spinmbh.families.conventions import derived
from spinmbh.families.phenomt.strain import PhenomStrain
from spinmbh.io import describe, read_key, write_catalog
from spinmbh.io.formats.truths import MOJITO_EPOCH
from spinmbh.io.store.catalog import Span
from spinmbh.model.constants import DAY
from spinmbh.model.cosmology import redshift
from spinmbh.model.vectors import ECLIPTIC_FROM_ICRS
from spinmbh.report.comparison import compare

ROWS = Prior(mass1=(1e6, 5e6)).draw(np.random.default_rng(0), 4, (0, 1e7))
ROWS[1, :2] = ROWS[1, 1::-1]  # the lighter body first
OURS = derived(ROWS, "IMRPhenomXPHM", "Planck15", EQUAL_ARMS.orbit)
#: What lisa-data-challenge makes of two sources; see tools/ldc_reference.py.
LDC = json.loads((Path(__file__).parents[1] / "fixtures" / "ldc-strain.json").read_text())


def test_the_equatorial_sky_is_astropys():
    sky = coordinates.BarycentricMeanEcliptic(ROWS[:, 5] * units.rad, ROWS[:, 4] * units.rad)
    ours = coordinates.SkyCoord(OURS["ra"], OURS["dec"], unit="rad")
    assert ours.separation(sky.transform_to(coordinates.ICRS())).arcsec.max() < 0.1


def test_redshifts_are_astropys_and_the_ldcs():
    z = np.array([1e-3, 0.5, 3.0, 20.0, 700.0])
    distances = cosmology.Planck18.luminosity_distance(z).to_value("pc")
    assert redshift(distances, "Planck18") == pytest.approx(z, rel=1e-6)
    for p in (entry["parameters"] for entry in LDC):
        assert redshift(np.array(1e6 * p["Distance"]), "LDC") == pytest.approx(p["Redshift"])


def test_the_time_at_lisa_is_when_the_wavefront_passes_its_centre():
    for row, time in zip(ROWS, OURS["lisa_time"], strict=True):
        centre = np.mean([EQUAL_ARMS.orbit.position(i, np.array([time]))[0] for i in range(3)], 0)
        sight = PhenomStrain(Source.from_array(row, "IMRPhenomT")).axes[2]
        assert time + centre @ sight == pytest.approx(row[2], abs=1e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("index", range(len(ROWS)))
def test_bilby_makes_the_same_binary_of_our_parameters(index):
    import bilby
    import lal
    from bilby_cython.geometry import get_polarization_tensor

    p = {name: values[index] for name, values in OURS.items()}
    names = ("theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2")
    masses = lal.MSUN_SI * p["mass_1"], lal.MSUN_SI * p["mass_2"]
    theirs = bilby.gw.conversion.bilby_to_lalsimulation_spins(
        *(p[name] for name in names), *masses, p["reference_frequency"], p["phase"]
    )
    spins = [p[f"spin_{body}{axis}"] for body in "12" for axis in "xyz"]
    assert theirs == pytest.approx([p["iota"], *spins], abs=1e-9)
    z = bilby.gw.conversion.luminosity_distance_to_redshift(p["luminosity_distance"], "Planck15")
    assert p["chirp_mass_source"] == pytest.approx(p["chirp_mass"] / (1 + z), rel=1e-5)

    # bilby's axes turn with the Earth, so its right ascension is ours plus the sidereal time.
    turned = p["ra"] + lal.GreenwichMeanSiderealTime(1e9)
    tensor = get_polarization_tensor(turned, p["dec"], 1e9, p["psi"], "plus")
    strain = PhenomStrain(Source.from_array(ROWS[index], "IMRPhenomT"))
    u, v, _ = strain.axes @ ECLIPTIC_FROM_ICRS
    psi = -np.angle(strain._amplitude) / 2
    p_axis, q_axis = np.cos(psi) * u + np.sin(psi) * v, np.cos(psi) * v - np.sin(psi) * u
    assert tensor == pytest.approx(np.outer(p_axis, p_axis) - np.outer(q_axis, q_axis), abs=1e-6)


def ldc_table(entries):
    names = list(entries[0]["parameters"])
    rows = [tuple(entry["parameters"].values()) for entry in entries]
    return np.array(rows, [(name, float) for name in names])


def ldc_file(path, release):
    if release == "sangria":
        table = {"sky/mbhb/cat": ldc_table(LDC)[:, None]}
        return write_hdf5(path, table, {"sky/mbhb/cat": {"Distance": "Mpc", "Mass1": "Msun"}})
    if release == "spritz":
        return write_hdf5(path, {"sky/cat": ldc_table(LDC)[0]})
    p = LDC[0]["parameters"] | {"Distance": LDC[0]["parameters"]["Distance"] / 1e3}
    values = {f"H5LISA/GWSources/MBHB-0/{name}": value for name, value in p.items()}
    return write_hdf5(path, values, {"H5LISA/GWSources/MBHB-0/Distance": {"Units": "Gpc"}})


@pytest.mark.parametrize(("release", "count"), [("sangria", 2), ("spritz", 1), ("radler", 1)])
def test_an_ldc_truth_has_the_strain_of_the_ldcs_own_package(tmp_path, release, count):
    key = read_key(ldc_file(tmp_path / "training.h5", release))
    assert [entry.name for entry in key] == [f"MBHB-{i}" for i in range(count)]
    for entry, theirs in zip(key, LDC, strict=False):
        strain = family_named("IMRPhenomD").strain_of(entry.source)
        plus, cross = np.array(theirs["strain"])
        ours = strain.polarizations(np.array(theirs["times"]))
        assert np.abs(ours - (plus - 1j * cross)).max() < 1e-3 * np.abs(ours).max()


@pytest.mark.parametrize("where", ["sky/mbhb/cat", "sky/mbhb", "field"])
def test_an_ldc_truth_has_the_approximant_that_its_file_names(tmp_path, where):
    table, attributes = ldc_table(LDC), {where: {"approximant": "IMRPhenomHM"}}
    if where == "field":
        names = np.array([b"IMRPhenomHM"] * len(table))
        table, attributes = append_fields(table, "Approximant", names, usemask=False), {}
    key = read_key(write_hdf5(tmp_path / "hm.h5", {"sky/mbhb/cat": table}, attributes))
    assert {(e.source.waveform, e.is_phase_known) for e in key} == {("IMRPhenomHM", False)}


@pytest.mark.parametrize("name", ["IMRPhenomT", "IMRPhenomD"])
def test_lal_takes_the_export_of_a_model_with_aligned_spins(name):
    from bilby.gw.conversion import bilby_to_lalsimulation_spins

    rows = np.array([source.to_array() for source in population(20)])
    p = derived(rows, name, "Planck18")
    whole = derived(rows, "IMRPhenomTP", "Planck18")
    assert np.isin([p["tilt_1"], p["tilt_2"]], (0, np.pi)).all()
    assert p["chi_eff"] == pytest.approx(whole["chi_eff"])
    names = "theta_jn phi_jl tilt_1 tilt_2 phi_12 a_1 a_2 mass_1 mass_2 reference_frequency phase"
    for i in range(len(rows)):
        iota, x1, y1, z1, x2, y2, _ = bilby_to_lalsimulation_spins(
            *(p[n][i] for n in names.split())
        )
        assert (x1, y1, x2, y2, p["spin_1x"][i], p["spin_2y"][i]) == (0,) * 6
        assert (iota, z1) == pytest.approx((whole["iota"][i], whole["spin_1z"][i]))


def mojito_file(path, source, **changes):
    p = derived(source.to_array()[None], source.waveform, "Planck18")
    fields = {
        "PrimaryMassSSBFrame": p["mass_1"], "SecondaryMassSSBFrame": p["mass_2"],
        "PrimarySpinCompZ": p["spin_1z"], "SecondarySpinCompZ": p["spin_2z"],
        "LuminosityDistance": p["luminosity_distance"] / 1e3, "InclinationAngle": p["iota"],
        "PolarisationAngle": p["psi"], "RightAscension": p["ra"], "Declination": p["dec"],
        "PhaseReferenceSourceFrame": [1.0], "ID": [18],
        "TimeCoalescencePhenomTPHMSSBFrame": [source.coalescence_time - MOJITO_EPOCH],
    } | changes  # fmt: skip
    datasets = {f"Binaries/{name}": v for name, v in fields.items() if v is not None}
    return write_hdf5(path, datasets, {"Binaries/LuminosityDistance": {"unit": "Gpc"}})


IN_MOJITO = replace(PRECESSING, waveform="IMRPhenomTHM", coalescence_time=MOJITO_EPOCH + 2 * DAY)


def test_mojitos_catalogue_is_matched_whatever_its_phase_means(tmp_path):
    (entry,) = read_key(path := mojito_file(tmp_path / "catalogue.h5", IN_MOJITO))
    assert (entry.name, entry.is_phase_known) == ("MBHB-18", False)
    assert "Mojito catalogue" in describe(path)
    result = result_of(detection(IN_MOJITO), instrument=EQUAL_ARMS)
    (match,) = compare(result, [entry], Span("", MOJITO_EPOCH, 5.0, 45_000)).matches
    assert match.modes[0].overlap > 1 - 1e-6


def test_mojitos_polarisation_turns_as_the_ddpcs_conventions_say():
    """LISA-DDPC-SEG-TN-007, section 5.4.2, as the documentation of LISAanalysistools gives it."""
    tilt, ra, dec = np.radians(84_381.406 / 3600), OURS["ra"], OURS["dec"]
    turn = np.arctan2(
        -np.sin(tilt) * np.cos(ra),
        np.sin(tilt) * np.sin(dec) * np.sin(ra) + np.cos(tilt) * np.cos(dec),
    )
    amplitudes = [PhenomStrain(Source.from_array(row, "IMRPhenomT"))._amplitude for row in ROWS]
    assert np.exp(-2j * (OURS["psi"] - turn)) == pytest.approx(np.exp(1j * np.angle(amplitudes)))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"Declination": None}, "lacks the dataset /Binaries/Declination"),
        ({"Declination": [0.1, 0.2]}, "differ in length"),
        ({"PrimarySpinCompZ": [1.5]}, "MBHB-18: Spin1 is 1.5"),
    ],
)
def test_a_damaged_catalogue_is_refused(tmp_path, changes, cause):
    assert cause in refusal(read_key, mojito_file(tmp_path / "bad.h5", IN_MOJITO, **changes))


def test_export_adds_bilbys_names_and_is_still_a_key(tmp_path):
    result = result_of(detection(PRECESSING), detection(EARLY), instrument=EQUAL_ARMS)
    write_catalog(catalog := tmp_path / "catalog.json", result, Span())
    for name in "out.csv", "out.json":
        assert main(["export", str(catalog), "-o", str(tmp_path / name), "--cosmology", "LDC"]) == 0
    merger, inspiral = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    z = redshift(np.array(PRECESSING.distance), "LDC")
    assert float(merger["mass_1_source"]) == pytest.approx(PRECESSING.mass1 / (1 + z))
    assert 0 < abs(float(merger["lisa_time"]) - PRECESSING.coalescence_time) < 510
    assert (merger["cosmology"], inspiral["theta_jn"]) == ("LDC", "")
    assert [entry.source for entry in read_key(tmp_path / "out.json")] == result.sources
