"""Searches and posteriors with those of LALSimulation's models that are hardest for the proxy."""

from dataclasses import replace

import numpy as np
import pytest
from mergers import PRECESSING, at_snr, simulated

import spinmbh
from spinmbh import Prior, Settings, Source
from spinmbh.model.constants import DAY
from spinmbh.posterior import sampling


def overlap(true, found, **sampling):
    a, b = (spinmbh.simulate(s, noise=False, **sampling).channels["X"] for s in (true, found))
    return a @ b / np.sqrt(a @ a * (b @ b))


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "masses", "distance", "spin"),
    [("IMRPhenomPv2", (1.85e6, 1.5e5), 3e10, 0.9), ("TEOBResumS", (1.5e6, 5e5), 9e10, 0.6)],
)
def test_a_named_model_finds_its_own_signal(name, masses, distance, spin):
    angles = 1.2, 0.9, 2.3, 2.2, 0.8, 0.4, 0.7
    source = Source(*masses, 1.3e5, distance, 0.3, 1.0, spin, 0.4, *angles, name)
    sampling = {"instrument": "sangria", "n": 17280, "dt": 10.0}
    data, settings = (
        spinmbh.simulate(source, rng=1, **sampling),
        Settings(waveform=source.waveform, effort=0.3),
    )
    (found,) = spinmbh.search(data, settings=settings, rng=1).sources
    assert found.waveform == source.waveform
    assert overlap(source, found, **sampling) > 0.995


@pytest.mark.long
def test_a_named_model_is_sampled_itself_where_reweighting_collapses(monkeypatch, short_chains):
    source = at_snr(replace(PRECESSING, waveform="IMRPhenomD"), 150)
    prior = Prior(total_mass=(3e5, 1e7), coalescence_time=(0, 3.6 * DAY))
    settings = Settings(prior, waveform=source.waveform, waveform_error="none", effort=0.3)
    result, lines = spinmbh.search(data := simulated(source), settings=settings, rng=1), []
    monkeypatch.setattr(sampling, "_surviving", lambda log_weights: 1e-3)
    (posterior,) = spinmbh.sample(data, result, samples=30, rng=1, progress=lines.append)
    assert "source_0 by IMRPhenomD itself" in " ".join(lines)
    assert np.unique(posterior.samples["Mass1"]).size > 100
    chirp_masses = posterior.derived["chirp_mass"]
    assert abs(chirp_masses.mean() - source.chirp_mass) < 4 * chirp_masses.std()
