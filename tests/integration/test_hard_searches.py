"""Data on which a search could list a false source, lose a true one, or lose a mode."""

from dataclasses import replace

import numpy as np
import pytest
from mergers import LATE, PRECESSING, UNEQUAL_ARMS, at_snr, simulated, whitener

import spinmbh
from spinmbh import Prior, Settings
from spinmbh.families.base import family_named
from spinmbh.io import read_catalog, write_catalog
from spinmbh.model.constants import DAY
from spinmbh.model.vectors import direction
from spinmbh.search import early_warning
from spinmbh.search.fit.work import FollowUp
from spinmbh.search.replay import without_sources
from spinmbh.search.scans.pairs import best_pair

QUICK = Prior(total_mass=(3e5, 1e7), coalescence_time=(0, 3.6 * DAY))


def snr_left(true, found):
    signals = [
        sum(map(whitener().whole_signal, own[1:]), whitener().whole_signal(own[0]))
        for own in (true, found)
    ]
    return (signals[0] - signals[1]).norm()


def test_a_tone_and_a_fill_value_change_no_catalogue(tmp_path):
    source, settings = (
        at_snr(PRECESSING, 100),
        Settings(QUICK, waveform="IMRPhenomTPHM", effort=0.3),
    )
    data = simulated(source)
    data.channels["X"][:] += (
        3000 * np.sqrt(UNEQUAL_ARMS.psd(1e-3) / data.duration) * np.sin(2e-3 * np.pi * data.times)
    )
    data.channels["Y"][5000] = -9999
    result = spinmbh.search(data, settings=settings, rng=1)
    assert [d.best.snr for d in result.detections] == pytest.approx([100], rel=0.05)
    assert snr_left([source], result.sources) < 7
    write_catalog(tmp_path / "catalog.json", result, data)
    assert read_catalog(tmp_path / "catalog.json").result.tones == result.tones != ()


@pytest.mark.long
def test_two_mergers_twenty_minutes_apart_are_told_apart():
    later = replace(PRECESSING, mass1=5e5, mass2=3e5, longitude=1.0, spin1=0.3)
    later = replace(later, coalescence_time=PRECESSING.coalescence_time + 1200)
    sources = [at_snr(PRECESSING, 300), at_snr(later, 100)]
    result = spinmbh.search(simulated(sources), settings=Settings(QUICK), rng=1)
    assert (len(result.sources), result.glitches, result.warnings) == (2, (), ())
    assert snr_left(sources, result.sources) < 9


def merger(total_mass, ratio, snr, minutes, **others):
    masses = {"mass1": total_mass * ratio / (1 + ratio), "mass2": total_mass / (1 + ratio)}
    time = PRECESSING.coalescence_time + 60 * minutes
    return at_snr(replace(PRECESSING, coalescence_time=time, **masses, **others), snr)


@pytest.mark.long
@pytest.mark.parametrize("snr", [50, 500])
def test_two_like_mergers_are_not_fitted_as_one(snr):
    sources = [merger(3.5e6, 2, snr, 0), merger(2.5e6, 1.5, snr, 12, spin1=0.3, orbit_polar=0.9)]
    result = spinmbh.search(simulated(sources), settings=Settings(QUICK), rng=1)
    assert (len(result.sources), result.glitches, result.warnings) == (2, (), ())
    assert snr_left(sources, result.sources) < 9


def test_the_scan_for_a_pair_gives_both_times_and_the_fainter_chirp():
    sources, w = [merger(3e6, 1, 200, 0), merger(1e6, 1, 100, 15)], whitener()
    signals = [w.whole_signal(replace(source, waveform="IMRPhenomT")) for source in sources]
    family = family_named("IMRPhenomT")
    templates = family.bank.templates(w, family.bank.tracks(w, QUICK, False), False)
    ends = [family.track_of(w, source).end for source in sources]
    span = ends[0] - 1800, ends[0] + 3600
    pair = best_pair(w, family.bank.length, signals[0] + signals[1], span, templates)
    assert [trigger.track.end for trigger in pair.triggers] == pytest.approx(ends, abs=120)
    assert pair.fainter_chirp.norm() ** 2 == pytest.approx(pair.triggers[1].score, rel=1e-3)
    assert (pair.fainter_chirp - signals[1]).norm() < 0.5 * signals[1].norm()


def degrees_between(one, other):
    a, b = (direction(np.pi / 2 - each.latitude, each.longitude) for each in (one, other))
    return np.degrees(np.arccos(min(a @ b, 1)))


@pytest.mark.parametrize(
    "noise", [5, *(pytest.param(seed, marks=pytest.mark.long) for seed in (1, 2, 3, 4, 6))]
)
def test_a_faint_source_lists_the_sky_mode_of_the_truth(noise):
    source = at_snr(replace(PRECESSING, mass1=3e6, mass2=2.5e6, spin1=0.3), 60)
    data = simulated(source, rng=noise)
    settings = Settings(QUICK, waveform=source.waveform, effort=0.3, max_sources=1)
    result = spinmbh.search(data, settings=settings, rng=1)
    (detection,) = result.detections

    # Noise moves that peak by up to 55 degrees, so it is found by a climb from the truth.
    residual = without_sources(data, result)
    excerpt = residual.excerpt(
        family_named(source.waveform).track_of(whitener(), source), result.sources[0]
    )
    peak = FollowUp(source.waveform, result.settings, excerpt, 60, source, None).refined(source)
    assert min(degrees_between(mode.source, peak.source) for mode in detection.modes) < 30

    # The source's own power must not be in the Galaxy's modulation, as that is measured.
    likelihood = spinmbh.Likelihood(data, waveform=source.waveform)
    own = likelihood.log_likelihood(detection.best.source)
    assert own == pytest.approx(detection.best.quality, rel=0.01)


@pytest.mark.parametrize("scale_free", [True, False])
def test_an_early_warning_has_the_searchs_prior(scale_free, monkeypatch):
    def noted(excerpt, prior, *_):
        priors.append(prior)
        return {"times": np.zeros(3), "area": np.array(1.0)}

    priors, prior = (
        [],
        Prior(total_mass=(1e6, 4e6), coalescence_time=(5 * DAY, 7 * DAY), scale_free=scale_free),
    )
    monkeypatch.setattr(early_warning, "_merger_times", noted)
    settings = Settings(prior, waveform="IMRPhenomT", effort=0.3, max_sources=1)
    result = spinmbh.search(simulated(at_snr(LATE, 40)), settings=settings, rng=1)
    assert priors == [result.settings.prior]
