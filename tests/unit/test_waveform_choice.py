"""What a waveform must gain to be chosen over the one that suits the instrument."""

from types import SimpleNamespace

import numpy as np
import pytest

from spinmbh.families.base import family_named
from spinmbh.search.race import _required_leads


def search(waveform, share_left, snr=500.0):
    track, residual = SimpleNamespace(end=1.0), SimpleNamespace(whitener=SimpleNamespace(end=2.0))
    source = SimpleNamespace(snr=snr, residual_power=share_left * snr**2, track=track)
    rounds = SimpleNamespace(found=[source])
    return SimpleNamespace(family=family_named(waveform), rounds=rounds, residual=residual)


@pytest.mark.parametrize(("share_left", "lead"), [(0.01, 8), (0.3, np.inf)])
def test_an_unexpected_inspiral_cannot_win_with_a_poor_fit(share_left, lead):
    mergers, inspirals = search("IMRPhenomTP", 0.5), search("mldc", share_left)
    assert _required_leads([mergers, inspirals]).tolist() == [0, lead]
    assert _required_leads([inspirals, mergers]).tolist() == [0, 8]


def test_an_unexpected_inspiral_cannot_win_if_it_leaves_far_more_than_a_merger():
    searches = [search("IMRPhenomTP", 0.002), search("mldc", 0.03)]
    assert _required_leads(searches).tolist() == [0, np.inf]


@pytest.mark.parametrize(("snr", "leads"), [(500.0, [8, 0]), (15.0, [0, 24])])
def test_faint_mergers_keep_their_harmonics_unless_far_better_without(snr, leads):
    searches = [search(waveform, 0.0, snr) for waveform in ("IMRPhenomTPHM", "IMRPhenomTP")]
    assert _required_leads(searches).tolist() == leads
