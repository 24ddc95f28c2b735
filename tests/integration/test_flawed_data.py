"""Blind searches for a merger beside a gap, a glitch or another merger, and in steep noise."""

from dataclasses import replace

import numpy as np
import pytest
from mergers import PRECESSING, UNEQUAL_ARMS, at_snr, kick_of, simulated, whitener, with_kicks

import spinmbh
from spinmbh import Prior, Settings
from spinmbh.families.base import family_named
from spinmbh.io import KeyEntry
from spinmbh.model.constants import DAY
from spinmbh.model.kick import Kick
from spinmbh.model.noise import TabulatedNoise
from spinmbh.report.comparison import compare
from spinmbh.report.tables import catalog_table, glitch_table

pytestmark = pytest.mark.long

HOUR, MERGER = 3600.0, PRECESSING.coalescence_time
SOURCE = replace(PRECESSING, mass1=4e6, mass2=1.5e6, reference_frequency=None)
SETTINGS = Settings(
    Prior(total_mass=(2e6, 2e7), coalescence_time=(0, 3.6 * DAY)), waveform=SOURCE.waveform
)


def search_finds(data, sources, **settings):
    result = spinmbh.search(data, settings=replace(SETTINGS, **settings), rng=1)
    comparison = compare(result, [KeyEntry(s, "", None) for s in sources], data, modes=1)
    assert (comparison.missed, comparison.false) == ((), ())
    assert all(match.modes[0].quality > match.quality - 5 for match in comparison.matches)
    return result


def test_a_loud_merger_between_gaps_of_zeros():
    data = simulated(source := at_snr(SOURCE, 1000))
    age = data.times - MERGER
    lost = (np.abs(age + 650) < 50) | (np.abs(age + 4.2 * HOUR) < 3.5 * HOUR)
    data = replace(data, channels={k: np.where(lost, 0, v) for k, v in data.channels.items()})
    result = search_finds(data, [source])
    assert result.detections[0].best.snr > 900
    assert "taken for a gap" in result.warnings[0]
    assert result.glitches == ()


@pytest.mark.parametrize(("snr", "glitch_snr"), [(500, 60), (40, 600)])
def test_a_glitch_half_an_hour_before_a_merger_is_fitted_with_it(snr, glitch_snr):
    source, kick = at_snr(SOURCE, snr), kick_of(Kick(MERGER - 1800, 90, 90, 23, 1.0), glitch_snr)
    result = search_finds(with_kicks(simulated(source), [kick]), [source])
    assert [k.time for k in result.kicks] == [pytest.approx(kick.time, abs=30)]
    assert (result.gates, len(glitch_table(result).rows)) == ([], 1)
    assert result.detections[0].best.snr == pytest.approx(snr, abs=5)


def test_two_glitches_twenty_minutes_apart_are_no_merger():
    kicks = [Kick(MERGER, 190, 190, 12, 1.0), Kick(MERGER + 1290, 9, 9, 23, 1.0)]
    data = with_kicks(simulated([]), [kick_of(kick, 260) for kick in kicks])
    result = spinmbh.search(data, settings=SETTINGS, rng=1)
    assert result.sources == []
    assert [k.time for k in result.kicks] == pytest.approx([k.time for k in kicks], abs=30)


def test_steep_noise_gives_no_false_source_and_a_faint_one_gets_its_rate():
    f = np.geomspace(5e-6, 0.1, 4000)
    steep = replace(
        UNEQUAL_ARMS, noise=TabulatedNoise(f, UNEQUAL_ARMS.psd(f) * (1 + (2e-4 / f) ** 4))
    )
    source = at_snr(SOURCE, 9.5)
    result = search_finds(replace(simulated(source, steep), instrument=UNEQUAL_ARMS), [source])
    assert 1e-10 <= (rate := result.detections[0].false_alarm_rate) < 0.03
    assert f"{rate:.2g}" in str(catalog_table(result))


@pytest.mark.parametrize(("snrs", "lead"), [((600, 200), HOUR), ((250, 500), -1.4 * HOUR)])
def test_a_light_merger_an_hour_from_a_heavy_one(snrs, lead):
    heavy = replace(SOURCE, mass1=1.2e7, mass2=3e6, reference_frequency=None)
    light = replace(PRECESSING, coalescence_time=MERGER - lead, longitude=1.0)
    sources = [at_snr(heavy, snrs[0]), at_snr(light, snrs[1])]
    search_finds(simulated(sources), sources, prior=replace(SETTINGS.prior, total_mass=(1e6, 2e7)))


def test_a_faint_heavy_merger_on_the_early_inspiral_of_a_loud_light_binary():
    light = at_snr(replace(PRECESSING, mass1=4.5e5, mass2=2e5, reference_frequency=None), 400)
    heavy = replace(SOURCE, mass1=1e7, mass2=5.5e6, coalescence_time=MERGER - 2.2 * DAY)
    heavy = at_snr(replace(heavy, reference_frequency=None), 20)
    tracks = [family_named(s.waveform).track_of(whitener(), s) for s in (heavy, light)]
    assert whitener().shared_power(*tracks, 0.12) > 0.5
    prior = replace(SETTINGS.prior, total_mass=(5e5, 2e7))
    search_finds(simulated([light, heavy]), [light, heavy], prior=prior)


@pytest.mark.parametrize(("mass1", "mass2", "hours"), [(8e5, 3e5, 3), (1.2e7, 5e6, 2)])
def test_a_merger_inside_a_gap_is_found_by_its_inspiral(mass1, mass2, hours):
    source = at_snr(replace(PRECESSING, mass1=mass1, mass2=mass2, reference_frequency=None), 1000)
    data, total = simulated(source), mass1 + mass2
    lost = np.abs(data.times - (MERGER + (3.5 - hours) * HOUR)) < 3.5 * HOUR
    data = replace(data, channels={k: np.where(lost, np.nan, v) for k, v in data.channels.items()})
    search_finds(data, [source], prior=replace(SETTINGS.prior, total_mass=(total / 2, total * 2.5)))


def test_a_loud_glitch_that_is_no_kick_is_left_out_beside_a_merger():
    data = simulated(source := at_snr(SOURCE, 100))
    t = data.times - (MERGER - 1.5 * HOUR)
    burst = 1e-19 * np.exp(-np.abs(t) / 100) * (t > 0) * t / 100
    data = replace(data, channels={**data.channels, "X": data.channels["X"] + burst})
    result = spinmbh.search(data, settings=SETTINGS, rng=1)
    ((start, end),), (found,) = result.gates, result.sources
    assert start < MERGER - 1.5 * HOUR < end
    assert found.chirp_mass == pytest.approx(source.chirp_mass, rel=0.05)


@pytest.mark.parametrize(("size", "duration", "period"), [(1e-20, 150, 157), (2e-20, 900, 400)])
def test_a_glitch_that_rings_is_no_merger(size, duration, period):
    data = simulated(source := at_snr(SOURCE, 100))
    t = data.times - (moment := MERGER - DAY)
    burst = size * np.exp(-((t / duration) ** 2)) * np.sin(2 * np.pi * t / period)
    data = replace(data, channels={**data.channels, "X": data.channels["X"] + burst})
    result = spinmbh.search(data, rng=1)
    (found,) = result.sources
    assert found.chirp_mass == pytest.approx(source.chirp_mass, rel=0.05)
    assert (
        min(result.gates)[0] < moment - 2 * duration < moment + 2 * duration < max(result.gates)[1]
    )
    assert result.warnings == ()
