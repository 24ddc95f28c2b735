"""An error in the work on one candidate costs only that candidate."""

from dataclasses import replace

import numpy as np
import pytest
from results import EARLY

import spinmbh
from spinmbh import Prior, Settings
from spinmbh.cli import main
from spinmbh.io import read_catalog, write_data
from spinmbh.model.constants import DAY
from spinmbh.search.fit import failures, gauss_newton
from spinmbh.search.fit.work import FollowUp

SOUND = replace(EARLY, coalescence_time=2 * DAY, distance=1e11)
CURSED = replace(SOUND, mass1=3e6, coalescence_time=5 * DAY, latitude=-0.9)
SETTINGS = Settings(Prior(coalescence_time=(0, 5.5 * DAY)), effort=0.25, waveform="mldc")


@pytest.fixture(scope="module")
def data():
    return spinmbh.simulate([SOUND, CURSED], n=6 * 1440, dt=60.0, rng=1)


@pytest.fixture(autouse=True)
def candidates_may_fail(no_candidate_fails, monkeypatch):
    monkeypatch.setattr(failures, "warning_about", no_candidate_fails)


def days_of(result):
    return sorted(round(source.coalescence_time / DAY) for source in result.sources)


def test_a_candidate_whose_first_fit_fails_is_named_and_left_out(data, monkeypatch):
    staged = FollowUp.staged

    def failing(work, guess, begin):
        if guess is not None and guess.end > 3 * DAY:
            raise np.linalg.LinAlgError("Singular\nmatrix")
        return staged(work, guess, begin)

    journal = {}
    with monkeypatch.context() as patch:
        patch.setattr(FollowUp, "staged", failing)
        result = spinmbh.search(data, settings=SETTINGS, rng=1, journal=journal)
    assert days_of(result) == [2]
    assert result.detections[0].settled
    assert "internal error (LinAlgError: Singular matrix) ended the fit" in result.warnings[0]
    assert spinmbh.search(data, settings=SETTINGS, rng=1, journal=journal) == result


def test_a_passing_lack_of_memory_is_not_kept_as_a_steps_result(data, monkeypatch):
    def failing(work):
        raise MemoryError

    journal = {}
    with monkeypatch.context() as patch:
        patch.setattr(gauss_newton, "other_peaks", failing)
        with pytest.raises(MemoryError):
            spinmbh.search(data, settings=SETTINGS, rng=1, journal=journal)
    resumed = spinmbh.search(data, settings=SETTINGS, rng=1, journal=journal)
    assert (days_of(resumed), resumed.warnings) == ([2, 5], ())


def test_a_source_whose_modes_fail_is_stored_and_reported(data, monkeypatch, tmp_path, capsys):
    other_peaks = gauss_newton.other_peaks

    def failing(work):
        if work.source.coalescence_time > 3 * DAY:
            raise ZeroDivisionError
        return other_peaks(work)

    monkeypatch.setattr(gauss_newton, "other_peaks", failing)
    write_data(path := tmp_path / "data.h5", data)
    flags = "--waveform mldc --coalescence-time 0 4.8e5 --effort 0.25 --seed 1 --workers 1"
    assert main(["search", str(path), "-o", str(tmp_path), *flags.split()]) == 0
    result = read_catalog(tmp_path / "catalog.json").result
    assert days_of(result) == [2, 5]
    sound, cursed = sorted(result.detections, key=lambda d: d.best.source.coalescence_time)
    assert (sound.settled, cursed.settled) == (True, False)
    assert cursed.best.source.chirp_mass == pytest.approx(CURSED.chirp_mass, rel=0.02)
    assert set(cursed.best.errors.values()) == {np.inf}
    assert "its best solution until then is kept" in capsys.readouterr().out
    assert "budget" not in " ".join(result.warnings)
    assert "internal error (ZeroDivisionError" in (tmp_path / "report.html").read_text("utf-8")
