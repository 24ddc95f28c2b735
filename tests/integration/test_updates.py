"""Searches that go on from earlier ones as the data grow, from the first warning to the map."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from chains import few_walkers
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch
from mergers import PRECESSING, at_snr, kick_of, simulated, with_kicks

import spinmbh
from spinmbh import InputError, Instrument, Settings
from spinmbh.cli import main
from spinmbh.data.preparation import prepare
from spinmbh.io import read_catalog, read_posteriors, write_catalog, write_data
from spinmbh.model.constants import DAY
from spinmbh.model.kick import Kick
from spinmbh.posterior.pipeline import samplings_of
from spinmbh.search.result import Estimate

pytestmark = pytest.mark.long

INSTRUMENT, DT = Instrument.preset("spritz"), 10.0
GRID = {"n": int(7 * DAY / DT), "dt": DT}
PAST = at_snr(replace(PRECESSING, coalescence_time=1.5 * DAY, longitude=1.0), 40, INSTRUMENT)
COMING = replace(at_snr(PRECESSING, 700, INSTRUMENT), coalescence_time=6.5 * DAY)
DAYS = 4, 5, 6, 7


def run(command):
    assert main(command.split()) == 0


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def until(data, day):
    return spinmbh.read(data, until=day * DAY)


@pytest.fixture(scope="module")
def data():
    return simulated([PAST, COMING], INSTRUMENT, **GRID)


@pytest.fixture(scope="module")
@few_walkers()
def runs(data, tmp_path_factory):
    """A run for each day. Two are sampled, and none is changed by the next."""
    folder = tmp_path_factory.mktemp("runs")
    write_data(folder / "data.h5", data)
    for day in DAYS:
        previous, before = f"--previous {folder}/{day - 1}" * (day > DAYS[0]), contents(folder)
        flags = f"--until {day * DAY} {previous} --seed 1 --workers 1"
        run(f"search {folder}/data.h5 -o {folder}/{day} {flags}")
        if day in (5, 6):
            run(f"sample {folder}/{day} --samples 100 --seed 1 --workers 1")
        assert before.items() <= contents(folder).items()
    return folder


@pytest.fixture(scope="module")
def results(runs):
    return {day: read_catalog(runs / f"{day}/catalog.json").result for day in DAYS}


def test_sources_keep_their_names_through_a_merger(results):
    for day, result in results.items():
        assert (result.names, result.withdrawn) == (["source_0", "source_1"], ())
        past, coming = result.detections
        assert past.best.source.coalescence_time == pytest.approx(PAST.coalescence_time, abs=2e3)
        assert (coming.time_left is None) == (day == 7)


def test_a_source_of_which_the_new_data_say_nothing_is_not_fitted_again(runs, results):
    assert results[6].sources[0] == results[5].sources[0]
    earlier, later = (read_posteriors(runs / f"{day}/posterior.h5") for day in (5, 6))
    np.testing.assert_array_equal(later[0].parameters, earlier[0].parameters)
    assert later[1].sky_area < earlier[1].sky_area


def test_the_history_narrows_about_the_true_time(runs, results):
    history = results[7].detections[1].history
    assert [round(estimate.until / DAY) for estimate in history] == list(DAYS)
    low, middle, high = np.transpose([estimate.merger for estimate in history])
    assert (np.diff(high - low) < 0).all()
    assert (np.abs(middle - COMING.coalescence_time) < high - low).all()
    assert history[2].sky_area == read_posteriors(runs / "6/posterior.h5")[1].sky_area
    assert "From update to update" in (runs / "7/report.html").read_text("utf-8")


def test_the_last_update_equals_one_search_of_the_whole(data, results):
    whole = spinmbh.search(data, rng=1)
    signal = prepare(data, whole.settings.band, wide=True)[0].whole_signal
    for own, other in zip(results[7].sources, whole.sources[::-1], strict=True):
        assert (signal(own) - signal(other)).norm() < 3
    assert results[7].warnings == whole.warnings == ()


def test_the_map_of_an_early_warning_holds_the_source(runs):
    table = read_sky_map(runs / "6/skymaps/source_1.fits", moc=True)
    place = COMING.longitude, COMING.latitude, COMING.distance / 1e6
    true = SkyCoord(*place, unit=("rad", "rad", "Mpc"), frame=BarycentricMeanEcliptic).icrs
    found = crossmatch(table, true, contours=[0.9])
    assert found.searched_prob < 0.99 and 0.005 < found.searched_prob_dist < 0.995
    stated = read_posteriors(runs / "6/posterior.h5")[1].sky_area
    assert found.contour_areas[0] == pytest.approx(stated, rel=0.15)
    assert table.meta["objid"] == "source_1"
    assert "Sky map" in (runs / "6/report.html").read_text("utf-8")


def test_a_candidate_that_fades_is_withdrawn_and_its_name_is_not_used_again(
    data, results, tmp_path
):
    """The earlier search's second source is put where these data have none."""
    earlier, (past, coming) = results[4], results[4].detections
    source = replace(PRECESSING, mass1=6e5, coalescence_time=9 * DAY, distance=3e10)
    false = replace(
        coming,
        modes=(replace(coming.best, source=source, snr=8.0),),
        history=(Estimate(4 * DAY, 8.0, (8 * DAY, 9 * DAY, 10 * DAY)),),
    )
    result = spinmbh.search(
        until(data, 5), previous=replace(earlier, detections=(past, false)), rng=1
    )
    assert result.names == ["source_0", "source_2"]
    assert [warning[:21] for warning in result.warnings] == ["source_1 is withdrawn"]
    write_catalog(tmp_path / "catalog.json", result, data)
    assert [d.number for d in read_catalog(tmp_path / "catalog.json").result.withdrawn] == [1]


def test_a_glitch_in_the_new_data_is_no_source_and_stays_subtracted(data, results):
    kick = replace(kick_of(Kick(DAY, 90, 90, 23, 1.0), 100), time=4.5 * DAY)
    result, flawed = results[4], with_kicks(data, [kick])
    for day in 5, 6:
        result = spinmbh.search(until(flawed, day), previous=result, rng=1)
        assert result.names == ["source_0", "source_1"]
        assert [own.time for own in result.kicks] == [pytest.approx(kick.time, abs=30)]


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (lambda data: simulated([PAST, COMING], INSTRUMENT, rng=4, **GRID), "has other samples"),
        (lambda data: until(data, 4), "before the earlier search's data did"),
        (lambda data: spinmbh.read(data, since=DAY), "from the same start"),
        (lambda data: replace(data, instrument=Instrument.preset("taiji")), "another orbit"),
    ],
)
def test_other_data_are_refused(data, results, other, cause):
    with pytest.raises(InputError, match=cause):
        spinmbh.search(other(data), previous=results[5])


def test_the_command_leaves_an_earlier_run_alone(runs, tmp_path, capsys):
    earlier = shutil.copytree(runs / "4", tmp_path / "earlier")
    before = contents(tmp_path)
    for output in earlier, earlier / "next":
        assert main(f"search {runs}/data.h5 -o {output} --previous {earlier} --force".split()) == 1
        assert "stays as it is" in capsys.readouterr().err
    assert main(f"search {runs}/data.h5 -o {tmp_path}/b --previous {tmp_path}/none".split()) == 1
    assert contents(tmp_path) == before


def test_other_settings_search_all_the_data_and_keep_the_names(data, results):
    said, settings = [], Settings(waveform="IMRPhenomTPHM", threshold=10, effort=0.25)
    swapped = [replace(d, number=1 - d.number) for d in results[5].detections]
    previous = replace(results[5], detections=tuple(swapped[::-1]))
    result = spinmbh.search(
        until(data, 5), settings=settings, previous=previous, rng=1, progress=said.append
    )
    assert "Searching all the data, because the settings differ" in said[0]
    assert [d.time_left is None for d in result.detections] == [False, True]


def test_refine_refuses_a_residual(data, results):
    with pytest.raises(InputError, match="add their signals back"):
        spinmbh.refine(spinmbh.subtract(data, results[7]), results[7])


def test_a_loud_inspiral_in_short_data_is_not_taken_for_noise():
    source = replace(PRECESSING, mass1=2e6, mass2=8e5, coalescence_time=8e5, distance=1e10)
    result = spinmbh.search(simulated(source, INSTRUMENT, n=5 * 8640, dt=DT), rng=1)
    assert result.warnings == () and result.instrument.noise == INSTRUMENT.noise
    expected = spinmbh.forecast(source, INSTRUMENT, until=5 * DAY).snr
    assert [d.best.snr for d in result.detections] == [pytest.approx(expected, abs=3)]


def test_a_faint_inspirals_chains_have_the_true_likelihood_all_over_the_sky():
    short = simulated(replace(COMING, distance=1.5 * COMING.distance), INSTRUMENT, **GRID)
    short = until(short, 4)
    result = spinmbh.search(short, rng=1)
    (found,) = result.sources
    assert found.correction and result.detections[0].best.snr < 25
    own = samplings_of(short, result, result.settings.prior)[0]
    rows = np.tile(found.to_array(), (8, 1))
    rows[:, 4:6] = np.random.default_rng(0).uniform([-1, 0], [1, 6], (8, 2))
    exact = spinmbh.Likelihood.of_search(short, result, 0).log_likelihood(rows)
    assert own.log_likelihood(rows) == pytest.approx(exact, rel=0.1, abs=2)
