from dataclasses import replace

import numpy as np
import plain
import pytest
from binaries import ABRUPT, DT, EXAMPLES, TAPERED, N, data_of, relative_rms
from mergers import EXAMPLES as MERGERS
from numpy.testing import assert_allclose

from spinmbh import Instrument
from spinmbh.data.preparation import prepare
from spinmbh.families.mldc.strain import Waveform
from spinmbh.model.constants import DAY, YEAR
from spinmbh.model.filters import decimate
from spinmbh.model.light_paths import light_paths
from spinmbh.model.orbit import AnalyticOrbit, TabulatedOrbit
from spinmbh.model.waveform import full_response, model_named

MLDC = Instrument()
LIGHT = replace(TAPERED, mass1=2e5, mass2=1e5)
HEAVY = replace(TAPERED, mass1=1e7, mass2=8e6)


def test_orbit_matches_the_formulas():
    t = np.linspace(-1e3, 7e7, 100)
    for i in range(3):
        assert_allclose(AnalyticOrbit().position(i, t).T, plain.position(i, t), atol=1e-5)


@pytest.mark.parametrize(
    ("source", "generation"), [(TAPERED, 1.5), (ABRUPT, 1.5), (ABRUPT, 2), (LIGHT, 1.5), (HEAVY, 2)]
)
def test_full_response_follows_the_light_link_by_link(source, generation):
    n, twin = 4 * N, plain.Binary(source)
    ours = full_response(source, Instrument(generation=generation), 0.0, 15.0, n)
    end = int(twin.end / 15)
    index = np.concatenate([np.arange(50, end - 400, 101), np.arange(end - 400, end + 60)])
    expected = plain.michelson(twin, 15.0 * index, generation)
    for part in (slice(None, -460), slice(-460, None)):
        assert relative_rms(ours[:, index[part]], expected[:, part]) < 5e-4
    assert not ours[:, end + 60 :].any()


@pytest.mark.parametrize("source", [TAPERED, ABRUPT, LIGHT])
def test_a_slow_cadence_is_the_fast_one_low_passed(source):
    fine = decimate(full_response(source, MLDC, 0.0, 15.0, 4 * N), 4)
    assert relative_rms(full_response(source, MLDC, 0.0, DT, N)[:, 20:], fine[:, 20:]) < 1e-4


@pytest.mark.parametrize("first", [1, 9000, 12900, 12945, 12960])
@pytest.mark.parametrize("n", [1, 37, 3001])
def test_any_part_equals_that_part_of_the_whole(first, n):
    whole = full_response(ABRUPT, MLDC, 0.0, DT, N)
    part = full_response(ABRUPT, MLDC, first * DT, DT, n)
    expected = whole[:, first : first + n]
    assert_allclose(part, expected, atol=1e-4 * np.abs(whole[:, : first + n + 50]).max())


def test_a_and_e_are_the_challenges():
    xyz, ae = (full_response(TAPERED, MLDC, 0.0, DT, N, names) for names in ("XYZ", "AE"))
    assert relative_rms(ae, plain.a_and_e(*xyz)) < 1e-12


def test_a_tabulated_orbit_gives_the_same_signal():
    days = DAY * np.arange(-2, 15)
    table = TabulatedOrbit(days, np.stack([MLDC.orbit.position(i, days) for i in range(3)], axis=1))
    found, expected = (full_response(ABRUPT, i, 0.0, DT, N) for i in (Instrument(table), MLDC))
    assert relative_rms(found, expected) < 1e-6


@pytest.mark.parametrize("name", EXAMPLES)
def test_long_wavelengths_approximate_the_full_response(name):
    source = EXAMPLES[name]
    wave = Waveform(source)
    ours = full_response(source, MLDC, 0.0, DT, N, "AE")
    rough = plain.long_wavelength(
        source, lambda t: wave.analytic(t)[0].real.T, wave.end_time, 0.0, DT, N
    )
    ours, rough = map(prepare(data_of(source))[0], (ours, rough))
    assert 1 - np.vdot(ours, rough) / np.linalg.norm(ours) / np.linalg.norm(rough) < 2e-3


def geocentric():
    """A triangle that turns in 3.64 days, as TianQin's does, and follows the Earth."""
    t = np.arange(-DAY, 15 * DAY, 1800.0)
    centre = 499 * np.stack([np.cos(2 * np.pi * t / YEAR), np.sin(2 * np.pi * t / YEAR), 0 * t], -1)
    angles = 2 * np.pi * (t[:, None, None] / (3.64 * DAY) + np.arange(3)[:, None] / 3)
    circle = np.cos(angles) * [0, 0, 1] + np.sin(angles) * [0.6, 0.8, 0]
    return TabulatedOrbit(t, centre[:, None] + 3 * circle)


@pytest.mark.parametrize("orbit", [geocentric(), AnalyticOrbit(period=20 * DAY)])
@pytest.mark.parametrize("name", ["precessing", "light", "heavy"])
def test_the_response_follows_an_orbit_that_turns_quickly(orbit, name):
    source, instrument = replace(MERGERS[name], coalescence_time=12 * DAY), Instrument(orbit)
    ours = full_response(source, instrument, 0.0, 5.0, int(13 * DAY / 5))
    strain, index = model_named(source.waveform).strain_of(source), np.arange(200, 205_000, 97)
    times, weights = light_paths(instrument, 5.0 * index, strain.axes)
    h = strain.polarizations(times.ravel()).reshape(times.shape)
    expected = (h.real * weights[..., 0] - h.imag * weights[..., 1]).sum(axis=1)
    assert relative_rms(ours[:, index], expected) < 1e-4


def test_the_2008_response_follows_an_orbit_that_turns_quickly():
    source, orbit = replace(TAPERED, coalescence_time=12 * DAY), geocentric()
    ours = full_response(source, Instrument(orbit), 0.0, 15.0, int(13 * DAY / 15))
    index = np.arange(50, 68_000, 101)
    expected = plain.michelson(
        plain.Binary(source),
        15.0 * index,
        1.5,
        lambda i, t: orbit.position(i, t).T,
    )
    assert relative_rms(ours[:, index], expected) < 1e-3
