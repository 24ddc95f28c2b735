"""What a waveform must gain to be chosen over the one that suits the instrument."""

from types import SimpleNamespace

import numpy as np
import pytest

from spinmbh.families.base import family_named
from spinmbh.search.race import _required_leads, _without_luck


def search(waveform, snr=500.0, left=0.0):
    track, residual = SimpleNamespace(end=1.0), SimpleNamespace(whitener=SimpleNamespace(end=2.0))
    source = SimpleNamespace(snr=snr, track=track, residual_power=left, source=None)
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


def test_a_loud_source_that_no_model_fits_keeps_its_harmonics():
    searches = [search(name, left=20_000.0) for name in ("IMRPhenomTPHM", "IMRPhenomTP")]
    assert _required_leads(searches).tolist() == [0, 24]


def test_only_a_good_fit_shows_that_the_harmonics_are_absent():
    searches = [search("IMRPhenomTPHM"), search("IMRPhenomTP")]
    scores = np.array([[50_000.0, 900.0, 400.0], [96_000.0, 700.0, 430.0]])
    is_ill = np.array([[True, False, False], [True, True, False]])
    assert _without_luck(searches, scores, is_ill).tolist() == [
        [50_000, 900, 400],
        [50_000, 700, 430],
    ]
