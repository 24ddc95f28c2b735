import numpy as np
import plain
import pytest
from binaries import ABRUPT, TAPERED, population, relative_rms
from numpy.testing import assert_allclose

from spinmbh import Source
from spinmbh.families.mldc import state
from spinmbh.families.mldc.strain import Waveform

SOURCES = [TAPERED, ABRUPT, *map(Source.from_array, population(4, days=(60, 840)))]


@pytest.mark.parametrize("source", SOURCES)
def test_following_a_frame_equals_the_challenges_angles(source):
    twin, wave = plain.Binary(source), Waveform(source)
    assert wave.end_time == twin.end
    for t in (np.linspace(0, twin.end, 500), twin.end + np.linspace(-2e4, 100, 1500)):
        assert relative_rms(wave.polarizations(t).T, twin.polarizations(t)) < 1e-5


def test_the_examples_end_as_their_names_say():
    def last_share(source):
        wave = Waveform(source)
        size = np.linalg.norm(wave.analytic(wave.end_time - 15.0 * np.arange(500))[0], axis=1)
        return size[0] / size.max()

    assert last_share(TAPERED) < 0.01
    assert last_share(ABRUPT) > 0.5


def test_times_may_come_in_any_order_and_shape():
    t = np.random.default_rng(0).uniform(0, TAPERED.coalescence_time + 1e3, (7, 9))
    wave = Waveform(TAPERED)
    one_by_one = np.array([[wave.polarizations([time])[0] for time in row] for row in t])
    assert relative_rms(wave.polarizations(t), one_by_one) < 1e-6


def test_precession_follows_the_plain_equations_and_keeps_its_frame():
    source, time = SOURCES[2], SOURCES[2].coalescence_time - 1e4
    twin = plain.Binary(source)
    (row,) = state.evolved(state.from_parameters(source.to_array()[None])[0], time)
    vectors = [row[state.ORBIT], row[state.SPIN1] * twin.m1**2, row[state.SPIN2] * twin.m2**2]
    assert_allclose(np.concatenate(vectors), twin.solution(time)[:9], atol=1e-5)
    axes = np.array([row[state.ORBIT], row[state.FRAME]])
    assert_allclose(axes @ axes.T, np.eye(2), atol=1e-6)


def test_parameters_come_back_from_a_late_state():
    parameters = population(20, days=(60, 840))
    states, amplitudes = state.from_parameters(parameters)
    late = state.evolved(states, parameters[:, 2] - 1e4)
    assert_allclose(state.to_parameters(late, amplitudes), parameters, rtol=1e-9, atol=1e-4)


def test_a_complex_amplitude_becomes_distance_and_phase():
    states, amplitudes = state.from_parameters(TAPERED.to_array()[None])
    found = Source.from_array(state.to_parameters(states, amplitudes * 2 * np.exp(0.8j))[0])
    t = np.linspace(0, 7e5, 100)
    expected = 2 * np.exp(0.8j) * Waveform(TAPERED).analytic(t)[0]
    assert relative_rms(Waveform(found).analytic(t)[0], expected) < 1e-9
