"""Searches with those of LALSimulation's models that are hardest for the proxy."""

import numpy as np
import pytest

import spinmbh
from spinmbh import Settings, Source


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
        Settings(waveform=source.waveform, effort=0.3, max_modes=2),
    )
    (found,) = spinmbh.search(data, settings=settings, rng=1).sources
    assert found.waveform == source.waveform
    assert overlap(source, found, **sampling) > 0.995
