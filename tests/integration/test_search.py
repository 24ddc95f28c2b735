"""Blind searches for 2008 inspirals: clean, flawed, and outside the challenge's prior."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from binaries import ABRUPT, DT, TAPERED, N
from suite.mldc_sources import draw_challenge, scaled_to_snr

import spinmbh
from spinmbh import InputError, Instrument, Prior, Settings
from spinmbh.io import KeyEntry, read_key
from spinmbh.model.constants import DAY
from spinmbh.report.comparison import compare
from spinmbh.search.fit.work import FollowUp

pytestmark = pytest.mark.long

EARLIER = replace(ABRUPT, mass1=1.8e6, mass2=1.2e6, coalescence_time=5 * DAY, longitude=5.0)
LATER = replace(TAPERED, mass1=1.5e6, coalescence_time=30 * DAY)


def at_snr(source, snr, **options):
    return scaled_to_snr(source, snr, **{"duration": N * DT, **options})


def simulated(sources, **options):
    return spinmbh.simulate(sources, **{"n": N, "dt": DT, "rng": 7, **options})


def changed(data, change):
    return replace(data, channels={name: change(name, x) for name, x in data.channels.items()})


def during(data, **ranges):
    """A prior that spares the search the sources which are still to merge."""
    return Prior(coalescence_time=(data.t0, data.t0 + data.duration), **ranges)


def search_finds(data, sources, waveform="mldc", **settings):
    """Search, and require every source at the noise limit and no other."""
    result = spinmbh.search(data, settings=Settings(waveform=waveform, **settings), rng=1)
    assert result.settings.waveform == "mldc"
    comparison = compare(result, [KeyEntry(s, "", None) for s in sources], data, modes=1)
    assert (comparison.missed, comparison.false) == ((), ())
    assert min((m.modes[0].quality - m.quality for m in comparison.matches), default=0) > -3
    return result


@pytest.fixture(scope="module")
def three():
    sources = [at_snr(TAPERED, 1500), at_snr(EARLIER, 60), at_snr(LATER, 14)]
    return simulated(sources), sources


@pytest.fixture(scope="module")
def catalogue(three):
    return search_finds(*three, waveform="auto")


def test_loud_moderate_and_late_sources_come_loudest_first_with_their_modes(three, catalogue):
    assert [round(s.coalescence_time / DAY) for s in catalogue.sources[:2]] == [9, 5]
    assert not [line for line in catalogue.warnings if "budget" not in line]
    for detection in catalogue.detections:
        quality = [mode.quality for mode in detection.modes]
        assert quality == sorted(quality, reverse=True)
        assert quality[-1] >= quality[0] - catalogue.settings.within
        assert all(0 < error < np.inf for error in detection.best.errors.values())
    assert len(catalogue.detections[1].modes) > 1
    best = catalogue.detections[0].best
    assert abs(best.source.chirp_mass - TAPERED.chirp_mass) < 5 * best.errors["ChirpMass"]


def test_each_modes_quality_is_that_of_the_full_response(three, catalogue):
    key = [KeyEntry(source, "", None) for source in three[1]]
    for match in compare(catalogue, key, three[0], modes=20).matches:
        listed = np.array([mode.quality for mode in catalogue.detections[match.row].modes])
        afresh = np.array([mode.quality for mode in match.modes])
        np.testing.assert_allclose(listed - listed[0], afresh - afresh[0], atol=0.3)


def test_a_seed_gives_one_catalogue_for_any_workers_and_across_a_resume(three, catalogue):
    journal = {}
    assert spinmbh.search(three[0], rng=1, workers=2, journal=journal) == catalogue
    half = dict(list(journal.items())[: len(journal) // 2])
    with ThreadPoolExecutor(3) as executor:
        assert spinmbh.search(three[0], rng=1, workers=executor, journal=half) == catalogue


@pytest.mark.parametrize("separation", ["split", "subtract"])
def test_only_split_data_hide_a_mergers_inspiral_before_the_last_merger(separation, monkeypatch):
    sources, staged, starts = [at_snr(TAPERED, 300), at_snr(EARLIER, 200)], FollowUp.staged, {}

    def watched(work, guess, begin):
        result = staged(work, guess, begin)
        starts.setdefault(round(result.coordinates.track.end / DAY), result.whole.times[0] / DAY)
        return result

    monkeypatch.setattr(FollowUp, "staged", watched)
    search_finds(data := simulated(sources), sources, separation=separation, prior=during(data))
    assert starts[5] < 0.1
    assert starts[9] > 4 if separation == "split" else starts[9] < 0.1


def test_the_user_limits_the_count_and_the_significance(three):
    data, sources = three
    assert "max_sources" in search_finds(data, sources[:1], max_sources=1).warnings[-1]
    search_finds(data, sources[:2], threshold=20)


def test_a_loud_source_outside_the_priors_times_is_neither_listed_nor_mistaken(three):
    data, sources = three
    result = search_finds(data, sources[1:2], prior=Prior(coalescence_time=(3 * DAY, 7 * DAY)))
    assert "outside the prior's times" in result.warnings[0]


def test_noise_alone_gives_nothing():
    assert search_finds(simulated([]), []).warnings == ()


def test_noise_free_data_leave_no_false_source():
    sources = [at_snr(ABRUPT, 2000)]
    result = search_finds(simulated(sources, noise=False), sources)
    assert "less noise" in result.warnings[0]


def test_a_faint_merger_that_the_survey_cannot_see_is_found():
    sources = [at_snr(replace(TAPERED, mass1=1.2e6, mass2=5e5), 13)]
    search_finds(simulated(sources), sources)


@pytest.mark.parametrize(
    ("t0", "n", "dt"), [(3.3e7 + 0.7, 10007, 47.0), (-2e6, 4099, 100.0), (5e5, 1_400_001, 0.25)]
)
def test_odd_sampling_in_single_precision_with_a_drift(t0, n, dt):
    source = replace(ABRUPT, coalescence_time=t0 + 0.8 * n * dt)
    sources = [at_snr(source, 150, t0=t0, duration=n * dt)]
    data = simulated(sources, t0=t0, n=n, dt=dt)
    drift = 1e-18 * (1 + np.linspace(0, 2, n))
    data = changed(data, lambda name, x: np.float32(x + drift * (name == "X")))
    search_finds(data, sources, prior=during(data))


def test_neither_gaps_nor_glitches_become_sources():
    sources = [at_snr(ABRUPT, 300), at_snr(LATER, 20)]
    data = simulated(sources)
    t, level = data.times, data.channels["X"][:1000].std()
    gaps = (np.abs(t - 2 * DAY) < 12600) | (np.abs(t - 8.7 * DAY) < 12600)
    sizes = {3.5 * DAY: 1000, 6 * DAY: 30, 6.4 * DAY: 200, 10.3 * DAY: 7}
    bumps = sum(
        size * level * np.exp(-np.minimum(((t - time) / 90) ** 2, 99))
        for time, size in sizes.items()
    )
    data = changed(data, lambda name, x: np.where(gaps, np.nan, x + bumps * (name == "X")))
    gates = np.array(search_finds(data, sources).glitches)
    assert all(((gates[:, 0] < time) & (time < gates[:, 1])).any() for time in list(sizes)[:3])
    assert np.abs(gates.mean(axis=1)[:, None] - list(sizes)).min(axis=1).max() < 3600


@pytest.mark.parametrize("day", [0.6, N * DT / DAY - 0.02, N * DT / DAY + 0.08])
def test_a_merger_at_an_edge_of_the_data(day):
    sources = [at_snr(replace(TAPERED, coalescence_time=day * DAY), 100)]
    search_finds(simulated(sources), sources)


@pytest.mark.parametrize(("mass1", "mass2"), [(1.5e5, 1e5), (3e6, 3.3e5), (1e7, 6e6)])
def test_a_wider_prior(mass1, mass2):
    sources = [at_snr(replace(TAPERED, mass1=mass1, mass2=mass2), 120)]
    data = simulated(sources)
    prior = during(data, mass1=(mass1 / 1.5, min(1.5 * mass1, 1e7)), mass_ratio=(1, 10))
    search_finds(data, sources, prior=prior)


def test_second_generation_tdi_on_todays_arms():
    instrument = Instrument.preset("spritz")
    sources = [at_snr(ABRUPT, 800, instrument=instrument)]
    data = simulated(sources, instrument=instrument, n=4 * N, dt=DT / 4)
    search_finds(data, sources, prior=during(data))


def test_data_louder_than_the_model_are_whitened_by_their_own_spectrum():
    source = at_snr(TAPERED, 200)
    data = changed(simulated([source]), lambda name, x: 3 * x)
    result = search_finds(data, [replace(source, distance=source.distance / 3)])
    assert "estimated" in result.warnings[0]
    assert result.instrument.psd(4e-3) == pytest.approx(9 * data.instrument.psd(4e-3), rel=0.2)


def test_a_loud_source_does_not_bias_the_estimated_spectrum():
    sources = [at_snr(TAPERED, 2000)]
    f = np.geomspace(2e-4, 5e-3, 12)
    loud = search_finds(simulated(sources), sources, noise="estimate").instrument.psd(f)
    quiet = search_finds(simulated([]), [], noise="estimate").instrument.psd(f)
    np.testing.assert_allclose(loud, quiet, rtol=0.2)


def test_a_ringdown_is_a_warning_and_no_second_source():
    data = simulated([at_snr(TAPERED, 400)])
    after = np.maximum(data.times - TAPERED.coalescence_time, 0)
    ringing = 60 * data.channels["X"][:1000].std() * np.sin(0.02 * after) * np.exp(-after / 300)
    data = changed(data, lambda name, x: x + ringing * (name == "X"))
    result = spinmbh.search(data, settings=Settings(waveform="mldc"), rng=1, workers=2)
    assert [s.chirp_mass for s in result.sources] == [pytest.approx(TAPERED.chirp_mass, rel=0.02)]
    assert any("ringdown" in line for line in result.warnings)


def test_the_challenges_short_file(shared):
    key = read_key(shared / "data" / "short-key.json")
    data = spinmbh.read(shared / "data" / "short.xml")
    search_finds(data, [entry.source for entry in key], waveform="auto")


@pytest.mark.parametrize("name", ["a", "b"])
def test_a_training_set(shared, name):
    key = read_key(shared / "data" / f"training-{name}-key.json")
    data = spinmbh.read(shared / "data" / f"training-{name}.h5")
    search_finds(data, [entry.source for entry in key], waveform="auto")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"workers": 0}, "workers"), ({"rng": -1}, "rng"), ({"settings": {}}, "Settings")],
)
def test_impossible_arguments_are_refused_by_name(three, arguments, cause):
    with pytest.raises(InputError, match=cause):
        spinmbh.search(three[0], **arguments)


@pytest.mark.parametrize(
    ("seed", "index"), [(100, 2), (107, 1), (1007, 2)], ids=["step", "sideband", "fringe"]
)
def test_a_merger_whose_loudest_feature_misleads_a_simple_chirp(seed, index):
    """An abrupt end with half the power, a loud precession sideband, and an end that rings."""
    source = draw_challenge(seed)[index]
    data = simulated([source], t0=source.coalescence_time - 10 * DAY)
    search_finds(data, [source], prior=during(data))


def test_two_late_sources_of_nearly_one_frequency():
    late, n = [s for s in draw_challenge(1012) if s.coalescence_time > 730 * DAY], 2**18
    span = {"t0": (2**20 - n) * DT, "duration": n * DT}
    sources = [at_snr(source, snr, **span) for source, snr in zip(late, (19, 12), strict=True)]
    search_finds(simulated(sources, t0=span["t0"], n=n), sources)
