"""A finished search is used with what it belongs to, and with nothing else."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from mergers import PRECESSING, at_snr, simulated

import spinmbh
from spinmbh import Likelihood, Prior, Settings
from spinmbh.cli import main
from spinmbh.io import KeyEntry, read_catalog, write_catalog, write_data, write_posteriors
from spinmbh.io.run_directory import open_run
from spinmbh.io.store.data_files import DataFiles, checksum
from spinmbh.model.constants import DAY
from spinmbh.posterior import pipeline
from spinmbh.posterior.limits import at_limits
from spinmbh.report.comparison import compare

LISTED = at_snr(replace(PRECESSING, waveform="IMRPhenomT"), 100)
OUTSIDE = replace(LISTED, coalescence_time=2.5 * DAY, mass1=2e6, latitude=-0.3)
PRIOR = Prior(total_mass=(1e6, 4e6), coalescence_time=(2.9 * DAY, 3.5 * DAY))
SETTINGS = Settings(PRIOR, waveform="IMRPhenomT", waveform_error="none", effort=0.3)


def doubled(data):
    """Data with four times the power of their instrument's noise."""
    return replace(data, channels={name: 2 * x for name, x in data.channels.items()})


@pytest.fixture(scope="module")
def searched():
    data = doubled(simulated([LISTED, OUTSIDE]))
    return data, spinmbh.search(data, settings=SETTINGS, rng=1)


def test_a_source_outside_the_priors_times_is_stored_and_subtracted(searched, tmp_path):
    data, result = searched
    write_catalog(tmp_path / "catalog.json", result, data)
    stored = read_catalog(tmp_path / "catalog.json").result
    assert (len(result.sources), len(result.unlisted), stored) == (1, 1, result)
    left, noise = spinmbh.subtract(data, stored).a_and_e(), doubled(simulated([])).a_and_e()
    assert np.linalg.norm(left - noise) < 0.1 * np.linalg.norm(data.a_and_e() - noise)


def test_the_likelihood_weighs_the_data_as_the_search_did(searched):
    data, result = searched
    best = result.detections[0].best
    by_default, fixed = (
        Likelihood(data, waveform="IMRPhenomT", noise=n) for n in ("model", "fixed")
    )
    assert by_default.snr(best.source) == pytest.approx(best.snr, rel=0.03)
    assert fixed.snr(best.source) > 1.5 * best.snr
    own = Likelihood.of_search(data, result, 0)
    assert own.snr(best.source) == pytest.approx(best.snr, rel=1e-4)
    assert own.log_likelihood(best.source) == pytest.approx(best.quality, abs=0.3)
    assert own.near(best.source).log_likelihood(best.source) == pytest.approx(best.quality, abs=0.3)


def test_compare_keeps_to_the_span_that_was_searched(searched):
    data, result = searched
    longer = {name: np.append(x, 1e3 * x[::-1]) for name, x in data.channels.items()}
    key = [KeyEntry(LISTED, "listed")]
    assert compare(result, key, replace(data, channels=longer)) == compare(result, key, data)


def test_a_journal_is_not_taken_for_another_priors(searched, monkeypatch):
    class BegunError(Exception):
        pass

    def begun(*_):
        raise BegunError

    def survey_is_repeated(prior):
        known = len(journal)
        with pytest.raises(BegunError):
            spinmbh.sample(*searched, prior=prior, rng=1, journal=journal)
        return len(journal) > known

    journal, narrow = {}, replace(PRIOR, spin=(0, 0.9))
    monkeypatch.setattr(pipeline, "_run", begun)
    assert [survey_is_repeated(p) for p in (None, None, narrow, narrow)] == [True, False] * 2


def test_a_posterior_of_aligned_spins_has_no_others_and_names_a_limit(searched, tmp_path, capsys):
    data, result = searched
    lightest = result.sources[0].mass1 * 1.01
    prior = Prior(mass1=(lightest, 4e6), coalescence_time=PRIOR.coalescence_time)
    (posterior,) = spinmbh.sample(data, result, prior=prior, samples=20, rng=1)
    assert np.isin([posterior.derived["tilt_1"], posterior.derived["tilt_2"]], (0, np.pi)).all()
    assert posterior.samples["Spin1"] == pytest.approx(np.abs(posterior.derived["spin_1z"]))
    assert "piles up at the prior's lowest mass1" in " ".join(posterior.warnings)
    write_posteriors(tmp_path / "posterior.h5", [posterior])
    assert main(["info", str(tmp_path / "posterior.h5")]) == 0
    assert "source_0    IMRPhenomT, " in capsys.readouterr().out


def test_a_posterior_that_is_flat_or_ends_at_natures_limit_has_not_piled_up():
    prior = replace(PRIOR, mass1=(1e6, 2e6), mass_ratio=(1, 4), spin=(0, 0.998), total_mass=None)
    rows = prior.draw(np.random.default_rng(1), 4000, PRIOR.coalescence_time)
    rows[:, 6] = 0.998 - rows[:, 6] ** 4
    assert at_limits(rows, prior) == []
    rows[:, 6] *= 0.9 / 0.998
    assert "highest spin, 0.9" in at_limits(rows, replace(prior, spin=(0, 0.9)))[0]


@pytest.mark.parametrize("data_name", ["run/data.h5", "data.h5", "inputs/data.h5"])
def test_subtract_takes_a_run_that_has_moved_and_writes_nothing_there(
    searched, tmp_path, data_name
):
    (path := tmp_path / "old" / data_name).parent.mkdir(parents=True)
    write_data(path, searched[0])
    with open_run(tmp_path / "old" / "run") as run:
        run.remember(files := DataFiles((str(path),)), checksum(files.read()))
        write_catalog(run.catalog, searched[1], searched[0])
    (tmp_path / "old" / "run" / ".lock").unlink(missing_ok=True)
    moved = shutil.move(tmp_path / "old", tmp_path / "new") / "run"
    before = (moved.stat().st_mtime_ns, sorted(moved.iterdir()))
    moved.chmod(0o555)
    assert main(["subtract", str(moved), "-o", str(tmp_path / "residual.h5")]) == 0
    assert (moved.stat().st_mtime_ns, sorted(moved.iterdir())) == before
