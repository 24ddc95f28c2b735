"""Blind searches for mergers with ringdowns, and the choice of waveform."""

from dataclasses import replace

import numpy as np
import pytest
from binaries import TAPERED
from mergers import DT, PRECESSING, UNEQUAL_ARMS, N, at_snr, simulated
from scipy.signal import lfilter

import spinmbh
from spinmbh import Instrument, Prior, Settings, report
from spinmbh.io import KeyEntry
from spinmbh.model.constants import DAY
from spinmbh.report.comparison import compare

#: Most of a short search's time would go to light binaries that merge months later.
QUICK = Prior(total_mass=(1e6, 1e7), coalescence_time=(0, 3.6 * DAY))
LINE, GLITCH = 4.2e-3, 7.5 * DAY


def at_noise_limit(result, sources, data):
    comparison = compare(result, [KeyEntry(s, "", None) for s in sources], data, modes=1)
    assert (comparison.missed, comparison.false) == ((), ())
    return min(match.modes[0].quality - match.quality for match in comparison.matches) > -5


@pytest.mark.parametrize(
    ("true", "instrument", "chosen"),
    [
        ("mldc", UNEQUAL_ARMS, "mldc"),
        ("IMRPhenomT", UNEQUAL_ARMS, "IMRPhenomTP"),
        ("IMRPhenomTHM", Instrument(), "IMRPhenomTPHM"),
    ],
    ids=["inspiral in today's LISA", "dominant harmonic", "harmonics in the 2008 LISA"],
)
def test_the_waveform_is_chosen_by_the_data_and_not_by_the_instrument(true, instrument, chosen):
    source = replace(TAPERED, coalescence_time=3 * DAY, waveform=true)
    data = simulated(source := at_snr(source, 300, instrument), instrument)
    lines, settings = [], Settings(QUICK, max_sources=1, effort=0.5)
    result = spinmbh.search(data, settings=settings, rng=1, progress=lines.append)
    assert (result.settings.waveform, result.sources[0].waveform) == (chosen, chosen)
    assert f"Waveform: {chosen}, because {result.waveform_reason}" in lines
    assert at_noise_limit(result, [source], data)


def test_a_faint_merger_is_not_taken_for_a_2008_inspiral():
    source = at_snr(replace(PRECESSING, mass1=4e6, mass2=3e6, reference_frequency=None), 13)
    settings = Settings(QUICK, max_sources=1, effort=0.5)
    result = spinmbh.search(data := simulated(source), settings=settings, rng=1)
    assert result.settings.waveform == "IMRPhenomTPHM"
    assert at_noise_limit(result, [source], data)


def test_a_faint_merger_leaves_the_wrong_chirp_mass_of_its_trigger():
    """The bank measures the ringdown, and for unequal masses says little of the inspiral."""
    source = at_snr(
        replace(PRECESSING, mass1=1.93e6, mass2=2.7e5, spin1=0.3, reference_frequency=None), 23
    )
    settings = Settings(QUICK, max_sources=1, waveform=source.waveform)
    result = spinmbh.search(data := simulated(source), settings=settings, rng=1)
    assert at_noise_limit(result, [source], data)


@pytest.fixture(scope="module")
def crowded():
    """Two mergers five hours apart, one after the data, a Galactic line and a glitch."""
    n, early = 4 * N, replace(PRECESSING, coalescence_time=11 * DAY)
    heavy = replace(
        early,
        mass1=7e6,
        mass2=2e6,
        coalescence_time=11.2 * DAY,
        longitude=1.0,
        reference_frequency=None,
    )
    late = replace(PRECESSING, coalescence_time=18 * DAY, latitude=-0.4, spin1=0.3)
    sources = [at_snr(s, snr, n=n) for s, snr in ((early, 400), (heavy, 60), (late, 20))]
    data, t = simulated(sources, n=n), DT * np.arange(n)
    level = float(np.sqrt(UNEQUAL_ARMS.psd(LINE) / (n * DT)))
    line = 150 * level * np.sin(2 * np.pi * LINE * t)
    decay = np.exp(-DT / 150)
    kick = lfilter([1, -2, 1], [1, -2 * decay, decay**2], np.gradient(1.0 * (t == GLITCH)))
    glitch = 3 * data.channels["X"].std() * lfilter(np.hanning(9), 1, kick)
    data = replace(data, channels={**data.channels, "X": data.channels["X"] + line + glitch})
    settings = Settings(
        Prior(total_mass=(1e6, 2e7), coalescence_time=(0, 22 * DAY)), waveform=early.waveform
    )
    return data, sources, spinmbh.search(data, settings=settings, rng=1, workers=2)


def test_close_and_late_mergers_reach_the_noise_limit(crowded):
    data, sources, result = crowded
    assert at_noise_limit(result, sources, data)


def test_the_glitch_is_listed_and_no_merger_is(crowded):
    spans = np.array(crowded[2].glitches)
    assert spans.size
    assert np.abs(spans - GLITCH).max() < 3600


def test_the_estimated_noise_has_the_line(crowded):
    ratio = crowded[2].instrument.psd([LINE, 1.2 * LINE]) / UNEQUAL_ARMS.psd([LINE, 1.2 * LINE])
    assert ratio[0] > 5
    assert ratio[1] == pytest.approx(1, abs=0.3)


def test_a_mode_is_listed_once_and_compare_finds_its_closest_copy(crowded):
    data, _, result = crowded
    modes = result.detections[0].modes
    for index, mode in enumerate(modes):
        copy = mode.copies()[1].to_array()[[4, 5, 12, 13]]
        assert all(
            np.abs(copy - m.source.to_array()[[4, 5, 12, 13]]).max() > 0.02 for m in modes[index:]
        )
    for truth in modes[0].copies():
        (match,) = compare(result, [KeyEntry(truth, "", None)], data, modes=1).matches
        assert max(match.modes[0].offsets) < 1e-6


def test_the_report_shows_both_bands_and_the_waveform(crowded, tmp_path):
    data, _, result = crowded
    digest = report.Digest.of(data, result)
    assert digest.map_frequencies[-1] > 0.03
    above = digest.map_frequencies > 6e-3
    assert digest.maps[0, above].max() > 20 > digest.maps[1, above].max()
    assert digest.maps[1, above].mean() == pytest.approx(1, abs=0.15)
    clear = (digest.frequencies > 5e-3) & (digest.frequencies < 2.5e-2)
    np.testing.assert_allclose(digest.spectra[1, clear], digest.spectra[2, clear], rtol=0.25)
    for trace, detection in zip(digest.traces, result.detections, strict=True):
        assert trace.expected[-1] == pytest.approx(detection.best.snr, rel=1e-3)
        assert np.abs(trace.measured - trace.expected).max() < 5
    assert np.std(digest.traces[0].data - digest.traces[0].fit) == pytest.approx(1, abs=0.35)
    report.write_report(tmp_path / "report.html", data, result)
    assert "180 degrees about the line of sight" in (tmp_path / "report.html").read_text("utf-8")


def test_a_seed_gives_one_catalogue_for_any_workers_and_across_a_resume():
    data, journal = simulated(at_snr(replace(PRECESSING, waveform="IMRPhenomT"), 40)), {}
    settings = Settings(QUICK, waveform="IMRPhenomT", effort=0.5)
    result = spinmbh.search(data, settings=settings, rng=1, workers=2, journal=journal)
    half = dict(list(journal.items())[: len(journal) // 2])
    assert len(result.sources) == 1
    assert spinmbh.search(data, settings=settings, rng=1, journal=half) == result
