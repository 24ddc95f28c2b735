"""Data on which a search could list a false source, lose a true one, or lose a mode."""

from dataclasses import replace

import numpy as np
import pytest
from mergers import LATE, PRECESSING, UNEQUAL_ARMS, at_snr, simulated, whitener

import spinmbh
from spinmbh import Prior, Settings, Source
from spinmbh.io import read_catalog, write_catalog
from spinmbh.model.constants import DAY
from spinmbh.model.vectors import direction
from spinmbh.posterior import sampling
from spinmbh.search import early_warning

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


def test_a_faint_source_lists_its_mirror_images_on_the_sky():
    source = at_snr(replace(PRECESSING, mass1=3e6, mass2=2.5e6, spin1=0.3), 60)
    settings = Settings(QUICK, waveform=source.waveform, effort=0.3, max_sources=1)
    (detection,) = spinmbh.search(simulated(source, rng=1), settings=settings, rng=1).detections
    rows = np.array([mode.source.to_array() for mode in detection.modes])
    places = direction(np.pi / 2 - rows[:, 4], rows[:, 5])
    is_repeated = np.tril(places @ places.T > np.cos(np.radians(20)), -1).any(axis=1)
    assert np.count_nonzero(~is_repeated) >= 6


@pytest.mark.parametrize("scale_free", [True, False])
def test_an_early_warning_has_the_searchs_prior(scale_free, monkeypatch):
    def noted(excerpt, prior, *_):
        priors.append(prior)
        return {"times": np.zeros(3)}

    priors, prior = (
        [],
        Prior(total_mass=(1e6, 4e6), coalescence_time=(5 * DAY, 7 * DAY), scale_free=scale_free),
    )
    monkeypatch.setattr(early_warning, "_merger_times", noted)
    settings = Settings(prior, waveform="IMRPhenomT", effort=0.3, max_sources=1)
    result = spinmbh.search(simulated(at_snr(LATE, 40)), settings=settings, rng=1)
    assert priors == [result.settings.prior]


def overlap(true, found, **sampling):
    a, b = (spinmbh.simulate(s, noise=False, **sampling).channels["X"] for s in (true, found))
    return a @ b / np.sqrt(a @ a * (b @ b))


@pytest.mark.long
@pytest.mark.parametrize(
    "source",
    [
        Source(
            1.85e6,
            1.5e5,
            1.3e5,
            3e10,
            0.3,
            1.0,
            0.9,
            0.4,
            1.2,
            0.9,
            2.3,
            2.2,
            0.8,
            0.4,
            0.7,
            "IMRPhenomPv2",
        ),
        Source(
            1.5e6,
            5e5,
            1.3e5,
            9e10,
            0.3,
            1.0,
            0.6,
            0.4,
            1.2,
            0.9,
            2.3,
            2.2,
            0.8,
            0.4,
            0.7,
            "TEOBResumS",
        ),
    ],
    ids=lambda source: source.waveform,
)
def test_a_named_model_finds_its_own_signal(source):
    sampling = {"instrument": "sangria", "n": 17280, "dt": 10.0}
    data, settings = (
        spinmbh.simulate(source, rng=1, **sampling),
        Settings(waveform=source.waveform, effort=0.3),
    )
    (found,) = spinmbh.search(data, settings=settings, rng=1).sources
    assert found.waveform == source.waveform
    assert overlap(source, found, **sampling) > 0.995


@pytest.mark.long
def test_a_named_model_is_sampled_itself_where_reweighting_collapses(monkeypatch):
    source = at_snr(replace(PRECESSING, waveform="IMRPhenomD"), 150)
    settings = Settings(QUICK, waveform=source.waveform, waveform_error="none", effort=0.3)
    result, lines = spinmbh.search(data := simulated(source), settings=settings, rng=1), []
    monkeypatch.setattr(sampling, "_surviving", lambda log_weights: 1e-3)
    (posterior,) = spinmbh.sample(data, result, samples=30, rng=1, progress=lines.append)
    assert "source 0 by IMRPhenomD itself" in " ".join(lines)
    assert np.unique(posterior.samples["Mass1"]).size > 100
    chirp_masses = posterior.derived["chirp_mass"]
    assert abs(chirp_masses.mean() - source.chirp_mass) < 4 * chirp_masses.std()
