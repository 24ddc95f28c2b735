"""The sampler from a search's directory to posterior.h5, on a few days of data."""

import json
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5py
import numpy as np
import pp_plot
import pytest
from chains import hasty
from results import EARLY, LATE

import spinmbh
from spinmbh import InputError, Prior
from spinmbh.cli import main
from spinmbh.io import read_catalog, read_posteriors, write_catalog, write_data
from spinmbh.io.run_directory import open_run
from spinmbh.io.store.data_files import DataFiles, checksum
from spinmbh.model.source import MLDC_NAMES
from spinmbh.posterior.pipeline import samplings_of
from spinmbh.search.result import Detection, Mode, SearchResult

pytestmark = pytest.mark.long

TRUE = (EARLY, replace(LATE, orbit_polar=2.0, distance=8e10))


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    """A run directory whose catalogue holds the true sources, with its data and result."""
    folder = tmp_path_factory.mktemp("sample")
    write_data(folder / "data.h5", spinmbh.simulate(TRUE, n=8 * 1440, dt=60.0, rng=1))
    files = DataFiles((str(folder / "data.h5"),), {}, None, None, None)
    data = files.read()
    like = spinmbh.Likelihood(data)
    modes = [Mode(s, like.log_likelihood(s), float(like.snr(s)), {}) for s in TRUE]
    found = tuple(Detection((mode,), mode.snr, True, ()) for mode in modes)
    with open_run(folder / "run") as directory:
        directory.remember(files, checksum(data))
        write_catalog(
            directory.catalog, SearchResult(found, spinmbh.Settings(), 1, data.instrument), data
        )
    return folder / "run", data, read_catalog(folder / "run" / "catalog.json").result


class Stopping(dict):
    """A journal that is interrupted at its ninth record."""

    def __setitem__(self, step, record):
        if len(self) == 8:
            raise KeyboardInterrupt
        super().__setitem__(step, record)


class Pickling(ThreadPoolExecutor):
    """Passes every task through pickle, as a cluster does."""

    def submit(self, *task):
        return super().submit(*pickle.loads(pickle.dumps(task)))


@pytest.fixture(scope="module")
@hasty()
def sampled(searched):
    assert (
        main(["sample", str(searched[0]), "--seed", "5", "--samples", "20", "--workers", "1"]) == 0
    )
    return searched[0]


def test_the_file_is_a_table_for_each_source(sampled):
    with h5py.File(sampled / "posterior.h5") as file:
        assert list(file) == ["source_0", "source_1"]
        assert json.loads(file.attrs["provenance"])["seed"] == 5
        tables = [{name: values[()] for name, values in group.items()} for group in file.values()]
    for table, true in zip(tables, TRUE, strict=True):
        assert list(table)[:16] == [*MLDC_NAMES, "Mode"]
        assert table["luminosity_distance"] == pytest.approx(table["Distance"] / 1e6)
        assert len({values.shape for values in table.values()}) == 1
        assert table["CoalescenceTime"] == pytest.approx(true.coalescence_time, abs=3000)


def test_the_samples_hold_the_truth_by_the_full_response():
    true = replace(EARLY, distance=5e9, orbit_polar=2.0)
    data = spinmbh.simulate(true, n=4 * 1440, dt=60.0, rng=3)
    like = spinmbh.Likelihood(data)
    mode = Mode(true, like.log_likelihood(true), float(like.snr(true)), {})
    found = (Detection((mode,), mode.snr, True, ()),)
    result = SearchResult(found, spinmbh.Settings(), 1, data.instrument)
    (posterior,) = spinmbh.sample(data, result, samples=100, rng=1)
    assert (posterior.converged, posterior.warnings) == (True, ())
    assert posterior.effective_size >= 100
    assert posterior.response_error > 0
    assert posterior.mode_probabilities.sum() == pytest.approx(1)
    for name, value in true.to_mldc().items():
        assert posterior.samples[name].min() < value < posterior.samples[name].max(), name
    # Among samples, and so for the truth, ln L scatters as χ²/2 in 15 dimensions: by 2.7.
    excerpt = samplings_of(data, result, Prior())[0].sampled.excerpt
    rows = np.column_stack(list(posterior.samples.values()))[:60]
    sources = [true, *map(spinmbh.Source.from_array, rows)]
    of_truth, *values = (excerpt.data().log_likelihood(excerpt.signal(s)) for s in sources)
    assert abs(np.median(values) - of_truth) < 9
    assert 1.8 < np.std(values) < 3.8


def test_the_report_gains_the_posteriors(sampled):
    assert (sampled / "report.html").read_text("utf-8").count("Corner plot") >= 2


@hasty()
def test_other_workers_and_a_resume_give_the_same_bits(sampled, searched):
    _, data, result = searched
    journal, before = Stopping(), np.random.get_state()[1].copy()  # noqa: NPY002
    with pytest.raises(KeyboardInterrupt):
        spinmbh.sample(data, result, samples=20, rng=5, workers=2, journal=journal)
    with Pickling(2) as executor:
        again = spinmbh.sample(
            data, result, samples=20, rng=5, workers=executor, journal=dict(journal)
        )
    for first, second in zip(read_posteriors(sampled / "posterior.h5"), again, strict=True):
        assert all(np.array_equal(first.samples[name], second.samples[name]) for name in MLDC_NAMES)
        assert (first.log_evidence, first.warnings) == (second.log_evidence, second.warnings)
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_a_finished_sampling_is_kept(sampled, capsys):
    stamps = [(sampled / name).stat().st_mtime_ns for name in ("posterior.h5", "report.html")]
    assert main(["sample", str(sampled), "--samples", "20"]) == 0
    assert "source_1" in capsys.readouterr().out
    for flags, cause in (
        (["--samples", "30"], "samples 20, not 30"),
        (["--samples", "20", "--spin", "0", "0.5"], "spin"),
    ):
        assert main(["sample", str(sampled), *flags]) == 1
        assert cause in capsys.readouterr().err
    assert stamps == [
        (sampled / name).stat().st_mtime_ns for name in ("posterior.h5", "report.html")
    ]


@hasty()
def test_another_prior_binds_and_one_that_misses_is_widened_with_a_warning(searched):
    _, data, result = searched
    prior = Prior(mass1=(2.5e6, 5e6), spin=(0.25, 0.55), distance=(1e9, 3.1e10))
    (posterior,) = spinmbh.sample(
        data, replace(result, detections=result.detections[:1]), prior=prior, samples=400, rng=1
    )
    for name, (low, high) in (
        ("Spin1", prior.spin),
        ("Spin2", prior.spin),
        ("Distance", prior.distance),
    ):
        assert (
            low
            <= posterior.samples[name].min()
            < posterior.samples[name].max()
            <= high * (1 + 1e-9)
        )
    assert not posterior.converged
    assert posterior.warnings[0].startswith("not converged: the budget ran out")
    assert any("outside the prior, so its mass1" in warning for warning in posterior.warnings)


@hasty()
def test_a_prior_that_spoils_the_fit_is_reported(searched):
    _, data, result = searched
    result = replace(result, detections=result.detections[:1])
    (posterior,) = spinmbh.sample(data, result, prior=Prior(spin=(0, 0.02)), samples=20, rng=1)
    assert posterior.samples["Spin1"].max() <= 0.02
    assert any("excludes the best solution" in warning for warning in posterior.warnings)


def test_a_directory_needs_a_finished_search(tmp_path, capsys):
    for folder, cause in (
        (tmp_path, "holds no finished search"),
        (tmp_path / "none", "no such directory"),
    ):
        assert main(["sample", str(folder)]) == 1
        assert cause in capsys.readouterr().err


def test_an_empty_catalogue_gives_an_empty_file(searched, tmp_path):
    folder, data, result = searched
    shutil.copy(folder / "run.json", tmp_path)
    write_catalog(tmp_path / "catalog.json", replace(result, detections=()), data)
    assert main(["sample", str(tmp_path), "-q"]) == 0
    assert read_posteriors(tmp_path / "posterior.h5") == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"data": "data.h5"}, "needs the TDIData"),
        ({"result": [EARLY]}, "needs the result of a search"),
        ({"prior": {"spin": (0, 1)}}, "prior must be a Prior"),
        ({"samples": 0}, "samples must be a whole number"),
        ({"samples": 10.5}, "samples must be a whole number"),
        (
            {"data": spinmbh.simulate([], n=8 * 1440, dt=60.0, rng=2)},
            "source_0 .* not in these data",
        ),
    ],
)
def test_bad_arguments_are_refused_by_name(searched, change, cause):
    with pytest.raises(InputError, match=cause):
        spinmbh.sample(**{"data": searched[1], "result": searched[2], **change})


def test_a_faint_pre_merger_inspirals_chains_follow_the_full_response():
    assert pp_plot.trial(10, 44200, 100, blind=False)["response_error"] < 0.5
