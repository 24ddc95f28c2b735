"""What a waveform must gain to be chosen over the one that suits the instrument."""

from types import SimpleNamespace

import pytest

from spinmbh.families.base import family_named
from spinmbh.search.race import _required_leads


def search(waveform, snr=500.0):
    track, residual = SimpleNamespace(end=1.0), SimpleNamespace(whitener=SimpleNamespace(end=2.0))
    source = SimpleNamespace(snr=snr, track=track)
    rounds = SimpleNamespace(found=[source])
    return SimpleNamespace(family=family_named(waveform), rounds=rounds, residual=residual)


def test_an_unexpected_family_must_lead_decisively():
    mergers, inspirals = search("IMRPhenomTP"), search("mldc")
    assert _required_leads([mergers, inspirals]).tolist() == [0, 8]
    assert _required_leads([inspirals, mergers]).tolist() == [0, 8]


@pytest.mark.parametrize(("snr", "leads"), [(500.0, [8, 0]), (15.0, [0, 24])])
def test_faint_mergers_keep_their_harmonics_unless_far_better_without(snr, leads):
    searches = [search(waveform, snr) for waveform in ("IMRPhenomTPHM", "IMRPhenomTP")]
    assert _required_leads(searches).tolist() == leads
