"""Binaries far heavier or lighter than the default prior's, and those that the data's end cuts."""

from dataclasses import replace

import mergers
import numpy as np
import pytest

import spinmbh
from spinmbh import InputError, Prior, Settings, Source
from spinmbh.data.preparation import prepare
from spinmbh.families.base import family_named
from spinmbh.model.constants import DAY

pytestmark = pytest.mark.long

INSPIRAL = Source(3e6, 1.2e6, 5e5, 1e10, 0.6, 3.9, 0.8, 0.4, 1.4, 3.8, 2.1, 5.8, 2.0, 2.5, 1.5)
WEEK = {"n": 7 * 1440, "dt": 60.0, "rng": 1}
NOISE = spinmbh.simulate([], **WEEK)
MLDC = family_named("mldc")


def at_snr(source, snr):
    return replace(source, distance=source.distance * spinmbh.Likelihood(NOISE).snr(source) / snr)


def test_a_loud_inspiral_that_merges_half_a_day_after_the_data():
    source = replace(INSPIRAL, coalescence_time=7.5 * DAY)
    settings = Settings(waveform="mldc")
    (found,) = spinmbh.search(spinmbh.simulate(source, **WEEK), settings=settings, rng=1).sources
    assert found.coalescence_time == pytest.approx(source.coalescence_time, abs=3600)


def test_an_inspiral_of_eighty_million_solar_masses():
    source = at_snr(replace(INSPIRAL, mass1=5e7, mass2=3e7), 100)
    settings = Settings(Prior(mass1=(3e7, 1e8)), effort=0.25, waveform="mldc")
    (found,) = spinmbh.search(spinmbh.simulate(source, **WEEK), settings=settings, rng=1).sources
    assert found.chirp_mass == pytest.approx(source.chirp_mass, rel=0.1)


def test_a_heavier_inspiral_needs_no_more_nodes():
    whitener = prepare(spinmbh.simulate([], **WEEK | {"n": 120 * 1440}))[0]

    def nodes(mass):
        source = replace(INSPIRAL, mass1=0.6 * mass, mass2=0.4 * mass, coalescence_time=100 * DAY)
        return len(MLDC.about_source(whitener, Prior(), source, 30.0).nodes.nodes)

    assert nodes(1e8) < 1.5 * nodes(1e7)


@pytest.mark.parametrize("masses", [(1e4, 1.1e4), (1e9, 1e10)])
def test_noise_gives_nothing_at_either_limit_of_the_masses(masses):
    prior = Prior(total_mass=masses, mass_ratio=(1, 2), coalescence_time=(0, 7 * DAY))
    assert not spinmbh.search(NOISE, settings=Settings(prior, waveform="mldc"), rng=1).sources


def test_a_light_inspirals_template_ends_where_it_leaves_the_band():
    whitener = prepare(NOISE)[0]
    track, *_ = MLDC.bank.tracks(whitener, Prior(total_mass=(1e4, 1.1e4), mass1=(5e3, 1e4)), False)
    assert track.end > 5 * DAY
    assert track.frequency(0.0) == pytest.approx(1.2 * whitener.top, rel=0.05)


@pytest.mark.parametrize("waveform", ["auto", "mldc", "IMRPhenomT"])
def test_a_prior_below_the_least_mass_is_refused(waveform):
    settings = Settings(Prior(mass1=(5e3, 1e6)), waveform=waveform)
    with pytest.raises(InputError, match="none below 10000 solar masses"):
        spinmbh.search(NOISE, settings=settings)


@pytest.mark.parametrize("waveform", ["mldc", "IMRPhenomTP"])
def test_a_light_binarys_colonies_see_all_that_the_band_holds(waveform):
    source, family = (
        replace(INSPIRAL, mass1=1.4e4, mass2=6e3, waveform=waveform),
        family_named(waveform),
    )
    whitener = prepare(NOISE, family.band, wide=family.is_wide)[0]
    signal = whitener.whole_signal(source)
    heterodyne = family.about_track(whitener, family.prior, family.track_of(whitener, source), 100)
    summary = heterodyne.staged(signal, None, -np.inf).whole.summary
    assert np.linalg.norm(summary) == pytest.approx(signal.norm(), rel=0.1)


@pytest.mark.parametrize("hours", [-0.3, 1.0, 3.0])
def test_the_fast_template_of_a_heavy_merger_fades_as_the_data_do(hours):
    whitener, family = mergers.whitener(), family_named("IMRPhenomTPHM")
    source = replace(mergers.HEAVY, coalescence_time=whitener.end + 3600 * hours)
    heterodyne = family.about_source(whitener, family.prior, source, 100.0)
    whole = heterodyne.whole(whitener.whole_signal(source), None)
    merger = slice(4 * len(whole.tone_nodes), None)
    error = (whole.summary - whole.templates(*heterodyne.states_of(source))[0])[merger]
    assert np.linalg.norm(error) < 0.1 * np.linalg.norm(whole.summary[merger])
