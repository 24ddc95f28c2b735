"""The sampled templates and their correlation with the data, against plain twins."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from binaries import DT, EXAMPLES, N, data_of, relative_rms, using

from spinmbh._core import kernels
from spinmbh.data.preparation import prepare
from spinmbh.families.mldc import state
from spinmbh.families.mldc.correlation import Correlator
from spinmbh.families.mldc.wide_band import WideBandLikelihood
from spinmbh.model.constants import DAY


def plain_strain(source, t):
    """The strain H of A and E at LISA's centre, shape (2, n)."""
    towards, u, v = plain.sky(source)
    corners = [plain.position(i, t) for i in range(3)]

    def arm(i, j):
        between = corners[j % 3] - corners[i]
        return plain.patterns(between / np.linalg.norm(between, axis=0), u, v)

    antenna = plain.a_and_e(*((arm(i, i + 1) - arm(i, i + 2)) / 2 for i in range(3)))
    waves = plain.Binary(source).at(t + plain.dot(towards, sum(corners) / 3))[1:]
    return np.einsum("cpt,pt->ct", antenna, waves)


@pytest.mark.parametrize("instruction_set", kernels.instruction_sets())
def test_sampled_templates_follow_the_plain_strain(instruction_set):
    source, count = EXAMPLES["tapered"], 1000
    likelihood = WideBandLikelihood(*prepare(data_of(source)))
    states, amplitude = state.from_parameters(source.to_array()[None])
    start, step = source.coalescence_time - 2 * DAY, 160.0
    with using(instruction_set):
        (found,) = likelihood.banded.templates(states, np.array([[start, step]]), count, 1024)
    expected, risen = plain_strain(source, start + step * np.arange(count)), slice(100, count)
    assert relative_rms(amplitude * found.real[:, risen], expected[:, risen]) < 1e-3
    assert not found[:, count:].any()


@pytest.mark.parametrize(("name", "error"), [("tapered", 20), ("abrupt", 30), ("late", 300)])
def test_the_best_lag_is_where_a_scan_of_the_f_statistic_peaks(name, error):
    source = EXAMPLES[name]
    likelihood = WideBandLikelihood(*prepare(data_of(source, noise=False)))
    correlator = Correlator(likelihood.whitener, likelihood.banded, 1024)

    def shifted(lags):
        states = np.repeat(state.from_parameters(source.to_array()[None])[0], len(lags), axis=0)
        states[:, [state.COALESCENCE, state.REFERENCE_TIME]] += np.array(lags)[:, None]
        return states

    scanned = np.arange(-2000, 2000, 10.0)
    best = scanned[likelihood.fit(shifted(scanned)).log_l.argmax()]
    offsets, limit = np.array([-3000.0, 0.0, 4000.0]), np.full(3, DAY / 4)
    lags, _ = correlator.best_lags(shifted(offsets), -limit, limit)
    np.testing.assert_allclose(offsets + lags, best, atol=error)


def test_a_lag_stays_within_its_limits():
    source = replace(EXAMPLES["tapered"], coalescence_time=N * DT / 2)
    likelihood = WideBandLikelihood(*prepare(data_of(source)))
    states = state.from_parameters(source.to_array()[None])[0]
    correlator = Correlator(likelihood.whitener, likelihood.banded, 1024)
    (lag,), _ = correlator.best_lags(states, np.array([500.0]), np.array([900.0]))
    assert 500 <= lag <= 900
