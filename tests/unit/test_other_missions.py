"""Taiji and TianQin: their orbits, their noise, their response, and the Taiji challenge's files."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from binaries import TAPERED, relative_rms
from io_files import XYZ, assert_is_series, refusal, series, table_text, write_hdf5
from mergers import PRECESSING, at_snr, simulated

import spinmbh
from spinmbh import Instrument
from spinmbh.io import read_orbit, write_data
from spinmbh.model.constants import ASTRONOMICAL_UNIT, DAY, LIGHT_SPEED
from spinmbh.model.vectors import direction
from spinmbh.model.waveform import full_response

TAIJI, TIANQIN = Instrument.preset("taiji"), Instrument.preset("TianQin")
both = pytest.mark.parametrize("instrument", [TAIJI, TIANQIN], ids=["taiji", "tianqin"])


def positions(instrument, t):
    return np.stack([instrument.orbit.position(i, t) for i in range(3)], axis=1)


@pytest.mark.parametrize(("instrument", "metres"), [(TAIJI, 3e9), (TIANQIN, 1.732e8)])
def test_the_arms_have_the_missions_lengths(instrument, metres):
    corners = positions(instrument, DAY * np.arange(0, 365, 7.3))
    arms = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1)
    assert LIGHT_SPEED * arms == pytest.approx(metres, rel=0.01)


def test_tianqin_turns_in_a_plane_that_faces_its_reference_binary():
    corners = positions(TIANQIN, np.array([0, 0.91, 3.64, 100]) * DAY)
    sides = corners[:, 1:] - corners[:, :1]
    normals = np.cross(sides[:, 0], sides[:, 1])
    facing = direction(np.radians(94.7), np.radians(120.5))
    assert normals @ facing == pytest.approx(np.linalg.norm(normals, axis=1))
    turned = sides[:3, 0] @ sides[0, 0] / TIANQIN.arm_length**2
    assert turned == pytest.approx([1, 0, 1], abs=1e-9)


@pytest.mark.parametrize(
    ("instrument", "acceleration", "position"),
    [
        (
            TAIJI,
            lambda f: 9e-30 * (1 + (4e-4 / f) ** 2) * (1 + (f / 8e-3) ** 4),
            lambda f: 64e-24 * (1 + (2e-3 / f) ** 4),
        ),
        (TIANQIN, lambda f: 1e-30 * (1 + 1e-4 / f), lambda f: 1e-24),
    ],
)
def test_the_noise_is_the_missions_requirement(instrument, acceleration, position):
    f = np.geomspace(3e-5, 4e-2, 30)
    x, omega = 2 * np.pi * f * instrument.arm_length, 2 * np.pi * f
    test_mass = acceleration(f) / (omega * LIGHT_SPEED) ** 2
    optical = position(f) * (omega / LIGHT_SPEED) ** 2
    links = (2 + np.cos(x)) * optical + (6 + 4 * np.cos(x) + 2 * np.cos(2 * x)) * test_mass
    found = instrument.noise.instrumental(f, instrument.arm_length)[0]
    np.testing.assert_allclose(found, 16 / 3 * np.sin(x) ** 2 * links, rtol=1e-6)


class Smooth(plain.Binary):
    """TianQin's TDI takes a third derivative over seconds, which interpolation would spoil."""

    def polarizations(self, t):
        return np.array(self.at(t)[1:])


def of_tianqin(i, t):
    """Spacecraft i, shape (3, n), in the precision of the times."""
    latitude, longitude = np.radians([-4.7, 120.5])
    season = 2 * np.pi * t / 31_558_149.7635 + np.radians(59.8)
    turn, east = (
        2 * np.pi * (t / (3.64 * DAY) + i / 3),
        plain.unit(np.pi / 2, longitude + np.pi / 2),
    )
    north = plain.cross(plain.unit(np.pi / 2 - latitude, longitude), east)
    about_earth = -np.outer(east, np.cos(turn)) - np.outer(north, np.sin(turn))
    earth = np.array([np.cos(season), np.sin(season), 0 * t])
    return ASTRONOMICAL_UNIT * earth + 1e8 / LIGHT_SPEED * about_earth


@pytest.mark.parametrize(
    ("instrument", "position"),
    [(TAIJI, lambda i, t: TAIJI.orbit.position(i, t).T), (TIANQIN, of_tianqin)],
)
def test_the_response_follows_the_light_link_by_link(instrument, position):
    source, index = replace(TAPERED, coalescence_time=12 * DAY), np.arange(50, 68_000, 101)
    ours = full_response(source, instrument, 0.0, 15.0, int(13 * DAY / 15))
    expected = plain.michelson(Smooth(source), np.longdouble(15) * index, 2, position)
    assert relative_rms(ours[:, index], expected) < 1 / 3000


@both
def test_a_source_in_a_stored_file_is_fitted_to_the_noise(instrument, tmp_path):
    source = at_snr(PRECESSING, 200, instrument)
    write_data(tmp_path / "data.h5", simulated(source, instrument))
    data = spinmbh.read(tmp_path / "data.h5")
    assert data.instrument == instrument
    result = spinmbh.search(data, settings=spinmbh.Settings(effort=0.25), rng=1)
    (found,), likelihood = result.sources, spinmbh.Likelihood(data, waveform=source.waveform)
    assert (
        result.warnings == ()
        and likelihood.log_likelihood(found) > likelihood.log_likelihood(source) - 1
    )


def test_a_file_of_the_taiji_data_challenge_needs_no_flag(tmp_path):
    datasets = {"time": series()[0]} | {f"XYZ/{name}2": values for name, values in XYZ.items()}
    data = spinmbh.read(write_hdf5(tmp_path / "tdc.h5", datasets))
    assert_is_series(data)
    assert data.instrument == TAIJI and "--orbit" in data.assumptions[0]
    links = write_hdf5(tmp_path / "links.h5", {"time": series()[0], "eta/12": XYZ["X"]})
    assert "single links" in refusal(spinmbh.read, links)


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_its_orbit_is_three_tables_with_a_row_a_day(tmp_path, separator):
    corners = positions(TAIJI, DAY * np.arange(30))
    for i in range(3):
        text = table_text(corners[:, i].T / ASTRONOMICAL_UNIT, separator)
        (tmp_path / f"SCP{i + 1}.dat").write_text(text)
    orbit = read_orbit(tmp_path / "SCP1.dat")
    assert orbit.position(2, 10.5 * DAY) == pytest.approx(TAIJI.orbit.position(2, 10.5 * DAY))
