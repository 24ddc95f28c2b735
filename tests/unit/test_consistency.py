"""The χ² test, and the late scan at the top of its band."""

from dataclasses import replace

import numpy as np
import pytest
from mergers import LATE, PRECESSING, at_snr, simulated

from spinmbh import Prior, Settings
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.model.constants import DAY
from spinmbh.parallel.runner import Runner
from spinmbh.search import consistency
from spinmbh.search.scans.scanner import Scanner

FAMILY = family_named("IMRPhenomTPHM")


def residual_of(data, source=None):
    residual = Residual(data, FAMILY.band, wide=True)
    residual.exchange(None, source)
    return residual


@pytest.mark.parametrize("source", [PRECESSING, LATE], ids=["merging", "late"])
def test_a_true_source_has_the_chi_squared_of_noise(source):
    source = at_snr(source, 1000)
    residual = residual_of(simulated(source), source)
    assert 4 < consistency.chi_squared(residual, source) < 40
    assert consistency.is_consistent(residual, source)


def test_a_fit_to_a_quarter_of_its_track_is_vetoed():
    source = at_snr(LATE, 40)
    residual = residual_of(simulated([], noise=True), source)
    signal = residual.signal(source).base
    gathered = np.cumsum((signal**2).sum(axis=0))
    residual.series.base[:] += 4 * signal * (gathered < gathered[-1] / 4)
    assert residual.matched_snr(source) == pytest.approx(40, abs=4)
    assert consistency.chi_squared(residual, source) == pytest.approx(3 * 40**2, rel=0.15)
    assert not consistency.is_consistent(residual, source)


def test_a_chirp_above_the_band_gets_no_more_than_the_data_hold():
    light = replace(
        LATE, mass1=8e3, mass2=4e3, coalescence_time=4.05 * DAY, reference_frequency=None
    )
    settings = Settings(Prior(total_mass=(1e4, 2e4), coalescence_time=(4 * DAY, 14 * DAY)))
    residual = residual_of(simulated(at_snr(light, 1000)))
    with Runner.open(1) as runner:
        triggers = Scanner(residual, FAMILY, settings.following(FAMILY), runner).pre_mergers([])
    assert max((trigger.score for trigger in triggers), default=0) < 1000**2
