"""What `export` and `sample` write, opened by the tools that it is for."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import bilby
import h5py
import numpy as np
import pytest
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from astropy.cosmology import Planck18
from io_files import ldc_a_e_t
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch
from mergers import PRECESSING
from report_cases import posterior as made_posterior

import spinmbh
from spinmbh.cli import main
from spinmbh.io import read_catalog, read_posteriors, write_l3c, write_sky_map
from spinmbh.io.exports import sky_map
from spinmbh.io.run_directory import read_run
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.posterior.pipeline import completed

FIXTURES = Path(__file__).parents[1] / "fixtures"
# The other packages' own warnings are not ours to mend.
pytestmark = pytest.mark.filterwarnings("ignore:::bilby", "ignore:::pesummary")


def run(command):
    assert main(command.split()) == 0


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Work beside a run that spinmbh 0.7.2 sampled, and return its posterior."""
    monkeypatch.chdir(shutil.copytree(FIXTURES / "release-0.7.2", tmp_path / "stored"))
    return read_posteriors("finished/posterior.h5")[0]


def test_the_table_has_medians_and_intervals_in_the_sources_frame(stored):
    run("export finished -o table.csv")
    with open("table.csv") as file:
        (row,) = csv.DictReader(file)
    points = [float(row[f"mass_1_{point}"]) for point in ("low", "median", "high")]
    assert points == pytest.approx(np.quantile(stored.samples["Mass1"], [0.05, 0.5, 0.95]))
    z = float(row["redshift_median"])
    distance = np.median(stored.samples["Distance"]) / 1e6
    assert Planck18.luminosity_distance(z).value == pytest.approx(distance, rel=1e-3)
    assert float(row["mass_1_source_median"]) == pytest.approx(points[1] / (1 + z), rel=0.01)
    assert float(row["false_alarm_rate"]) == 1e-10
    assert int(row["posterior_modes"]) == stored.mode_probabilities.size
    run("export finished -o table.tex")
    lines = [line for line in Path("table.tex").read_text().splitlines() if "&" in line]
    assert len({line.count("&") for line in lines}) == 1
    assert lines[-1].startswith(r"source\_0") and f"${z:.2f}^" in lines[-1]


def test_bilby_opens_the_result_with_its_prior_and_evidence(stored):
    run("export finished --format bilby -o out")
    result = bilby.read_in_result("out/source_0_result.json")
    samples = result.posterior
    assert result.log_bayes_factor == result.log_evidence == stored.log_evidence
    np.testing.assert_allclose(samples["mass_1"], stored.samples["Mass1"])
    searched = {name: samples[name].to_numpy() for name in result.search_parameter_keys}
    ours = samples["log_prior"].to_numpy()
    theirs = sum(result.priors[name].ln_prob(values) for name, values in searched.items())
    assert len(searched) == 15 and np.ptp(ours - theirs) < 1e-6 and abs(ours - theirs)[0] < 1
    best = read_catalog("finished/catalog.json").result.detections[0].best
    assert best.quality - 15 < samples["log_likelihood"].median() < best.quality
    mass = SOLAR_MASS * samples["total_mass"].median()
    assert bilby.gw.result.CBCResult.from_json(
        "out/source_0_result.json"
    ).reference_frequency == pytest.approx(0.008 / mass)


def test_pesummary_opens_it_with_its_evidence_and_frequency(stored):
    from pesummary.io import read

    run("export finished --format bilby -o out")
    opened = read("out/source_0_result.json", package="gw")
    samples = opened.samples_dict
    np.testing.assert_allclose(samples["luminosity_distance"], stored.samples["Distance"] / 1e6)
    assert opened.extra_kwargs["sampler"]["ln_evidence"] == pytest.approx(stored.log_evidence)
    frequency = np.median(samples["reference_frequency"])
    assert opened.extra_kwargs["meta_data"]["f_ref"] == pytest.approx(frequency)


@pytest.mark.parametrize("waveform", ["IMRPhenomTHM", "mldc"])
def test_bilby_opens_aligned_spins_and_the_2008_waveform(stored, waveform):
    result = read_catalog("finished/catalog.json").result
    made = made_posterior(replace(PRECESSING, distance=1e10), n=50)
    samples = dict(made.samples)
    for name in ("Polar", "Azimuthal") if waveform != "mldc" else ():
        samples[f"{name}AngleOfSpin1"] = samples[f"Initial{name}AngleL"]
        samples[f"{name}AngleOfSpin2"] = samples[f"Initial{name}AngleL"]
    prior = replace(result.settings.prior, coalescence_time=(0.0, 1e6))
    made = replace(
        made, samples=samples, waveform=waveform, log_likelihood=np.zeros(50), prior=prior
    )
    spinmbh.io.write_bilby("made_result.json", made, result)
    opened = bilby.read_in_result("made_result.json")
    assert ("chi_1" in opened.priors) == (waveform != "mldc")
    theirs = sum(
        opened.priors[n].ln_prob(opened.posterior[n]) for n in opened.search_parameter_keys
    )
    assert np.ptp(opened.posterior["log_prior"] - theirs) < 0.01


def test_the_global_fits_layout_links_its_catalogue_to_its_posteriors(stored):
    run("export finished --format l3c -o out")
    (catalogue,) = Path("out").glob("*_MBHB_*.h5")
    with h5py.File(catalogue) as file:
        (entry,) = file["sources/detection"][:]
        link = file["sources/posterior_files"][entry["source_id"]].asstr()[()]
        assert file.attrs["source_type"] == "MBHB"
    with h5py.File(Path("out", link)) as file:
        table = file[entry["source_id"]][:]
    np.testing.assert_allclose(table["luminosity_distance"], stored.samples["Distance"] / 1e9)
    assert np.isfinite([table["logprior"], table["loglikelihood"]]).all()
    metadata, data = (
        json.loads(Path("out/global_metadata.json").read_text()),
        spinmbh.read("data.h5"),
    )
    assert (metadata["tdi_channels"], metadata["time_step"]) == (list("XYZ"), data.dt)
    residual = spinmbh.subtract(data, read_catalog("finished/catalog.json").result)
    with h5py.File("out/residuals.h5") as file:
        np.testing.assert_array_equal(file["residual_0"], list(residual.channels.values()))


def test_its_a_and_e_are_the_ldcs(stored):
    data, result = read_run("finished").data(), read_catalog("finished/catalog.json").result
    posteriors = completed(data, result, [stored], result.settings.prior)
    two = replace(data, channels=dict(zip("AE", data.a_and_e(), strict=True)))
    write_l3c("out", two, two, result, posteriors)
    with h5py.File("out/input_data.h5") as file:
        expected = ldc_a_e_t(*data.channels.values())[:2]
        np.testing.assert_allclose(file["data"], expected, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("flags", ["--format bilby -o out", "--format L3C -o out", "-o table.tex"])
def test_an_export_needs_posteriors_and_replaces_nothing_unasked(stored, capsys, flags):
    run(f"export finished {flags}")
    assert main(f"export finished {flags}".split()) == 1
    assert "--force" in capsys.readouterr().err
    run(f"export finished {flags} --force")
    Path("finished/posterior.h5").unlink()
    assert main(f"export finished {flags} --force".split()) == 1
    assert "run spinmbh sample first" in capsys.readouterr().err


@pytest.mark.parametrize("width", [1e-3, 0.03, 0.5])
def test_ligo_skymap_finds_fresh_draws_as_often_as_the_map_says(tmp_path, width):
    """Two opposite peaks, at different distances."""
    rng = np.random.default_rng(0)
    sides = np.where(rng.random(4200) < 0.25, -1, 1)
    x, y, z = sides * ([[0.6], [0.0], [0.8]] + [[1], [3], [1]] * rng.normal(0, width, (3, 4200)))
    drawn = np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))
    distances = rng.normal(1e4 - 2e3 * sides, 500)
    names = "EclipticLongitude", "EclipticLatitude", "Distance"
    made = made_posterior(PRECESSING, n=4000)
    own = {name: v[:4000] for name, v in zip(names, [*drawn, 1e6 * distances], strict=True)}
    write_sky_map(tmp_path / "map.fits", replace(made, samples=made.samples | own))
    table = read_sky_map(tmp_path / "map.fits", moc=True)
    fresh = (values[4000:] for values in (*drawn, distances))
    places = SkyCoord(*fresh, unit=("rad", "rad", "Mpc"), frame=BarycentricMeanEcliptic).icrs
    found = crossmatch(table, places)
    assert np.mean(found.searched_prob < 0.9) == pytest.approx(0.9, abs=0.06)
    assert np.mean(found.searched_prob < 0.5) == pytest.approx(0.5, abs=0.1)
    assert np.mean(found.searched_prob_vol < 0.9) == pytest.approx(0.9, abs=0.08)
    assert table.meta["distmean"] == pytest.approx(distances.mean(), rel=0.01)


def test_without_the_extra_a_later_call_writes_the_maps(stored, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr(sky_map, "is_installed", lambda: False)
        run("sample finished --samples 20")
    assert "[skymap]" in capsys.readouterr().err and not Path("finished/skymaps").exists()
    run("sample finished --samples 20")
    assert read_sky_map("finished/skymaps/source_0.fits", moc=True).meta["objid"] == "source_0"
