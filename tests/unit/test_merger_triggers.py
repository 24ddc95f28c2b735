"""The scan for mergers with ringdowns, on its own."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from mergers import HEAVY, LIGHT, PRECESSING, at_snr, kick_of, simulated, with_kicks

from spinmbh import Prior, Settings, Source, simulate
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.likelihood import chirp_scan
from spinmbh.model.constants import DAY
from spinmbh.model.kick import Kick
from spinmbh.parallel.runner import Runner
from spinmbh.search.scans.mergers import MergerScan
from spinmbh.search.scans.scanner import Scanner
from spinmbh.search.scans.trigger import Trigger


def proposals(source):
    """Each call's triggers in data of one source, which is never subtracted; and any glitches."""
    mass = source.mass1 + source.mass2
    settings = Settings(Prior(total_mass=(mass / 2, mass * 1.5))).following(
        family_named(source.waveform)
    )
    residual = Residual(simulated(source), settings.band, wide=True)
    with Runner.open(1) as runner:
        scanner = Scanner(residual, family_named(source.waveform), settings, runner)
        calls = list(islice(iter(lambda: scanner.faint([]), ([], [])), 12))
    return [call.triggers for call in calls], [g for call in calls for g in call.glitches]


@pytest.mark.parametrize("source", [LIGHT, PRECESSING, HEAVY], ids=["light", "typical", "heavy"])
def test_a_faint_merger_sets_off_a_trigger_and_is_no_glitch(source):
    calls, glitches = proposals(at_snr(source, 16))
    track, score = calls[0][0]
    assert abs(track.end - source.coalescence_time) < 500 + track.merger_span / 4
    assert 0.4 < score / 16**2 < 1.5
    assert not glitches


@pytest.mark.parametrize("waveform", ["IMRPhenomT", "mldc"])
def test_a_scan_reports_a_loud_kick_as_a_glitch_and_leaves_the_residual_alone(waveform):
    family, kick = family_named(waveform), kick_of(Kick(2 * DAY, 5.0, 30.0, 31, 1e-12), 80)
    settings = Settings(Prior(total_mass=(2e6, 6e6))).following(family)
    residual = Residual(with_kicks(simulated([]), [kick]), settings.band, wide=family.is_wide)
    before = residual.series.copy()
    with Runner.open(1) as runner:
        triggers, glitches = Scanner(residual, family, settings, runner).loud([])
    assert not triggers
    assert glitches[0].moment == pytest.approx(kick.time, abs=60)
    assert (residual.series - before).norm() == 0


def test_an_abrupt_end_that_outshines_its_inspiral_is_no_glitch():
    directions = (1.09, 3.72, 1.616, 2.999, 2.194, 0.063)
    place = (46224375.5, 8.43e10, -0.198, 1.027)
    source = Source(4386301.1, 2958269.3, *place, 0.122, 0.978, *directions, 2.927)
    family, data = family_named("mldc"), simulate(source, n=14400, dt=60.0, t0=527 * DAY, rng=1)
    settings = Settings().following(family)
    with Runner.open(1) as runner:
        scanner = Scanner(Residual(data, settings.band), family, settings, runner)
        triggers, glitches = scanner.loud([])
    assert not glitches
    assert triggers[0].track.end == pytest.approx(source.coalescence_time, abs=7200)


def test_a_trigger_that_outlives_its_merger_is_not_proposed_again():
    source = replace(LIGHT, mass1=7e4, mass2=5e4, waveform="IMRPhenomT", reference_frequency=None)
    assert len(proposals(at_snr(source, 12))[0]) == 1


def test_a_trigger_that_keeps_coming_back_blanks_no_more_than_a_template():
    family = family_named("IMRPhenomT")
    residual = Residual(simulated([]), family.band, wide=True)
    with Runner.open(1) as runner:
        prior = Prior(total_mass=(5e6, 1e7)).following(family.prior)
        scan = MergerScan(residual.whitener, family, prior, runner)
    for _ in range(4):
        scan.set_aside(Trigger(PhenomTrack(25.0, 0.3, 0.0, 0.0, 3.5 * DAY), 1e3))
    blanked = np.flatnonzero(scan.untried(residual).base[0] == 0) * 360.0
    assert blanked.min() == pytest.approx(2.5 * DAY, abs=400)


def test_the_chirp_scans_short_correlations_are_the_whole_ones():
    rng, n, f = np.random.default_rng(0), 4096, np.linspace(1, 2, 3500)
    series = rng.normal(size=(2, 2 * f.size)).view(complex).astype(np.complex64)
    phase, slope, shifts = 900 * f ** (-5 / 3), 3e4 * f ** (-5 / 3), np.linspace(-0.01, 0.01, 11)
    weights = rng.uniform(size=(2, 300)).astype(np.float32)
    delay = np.abs(np.diff(slope)).max() * n / (2 * np.pi)
    z = n * np.fft.ifft(series * np.exp(-1j * (phase + shifts[:, None, None] * slope)), n)
    expected = (np.abs(z[..., :300]) ** 2 * weights).sum(axis=1)
    found = chirp_scan._scores(series, phase, slope, shifts, n, delay, weights)
    assert np.linalg.norm(found - expected) < 0.03 * np.linalg.norm(expected)
