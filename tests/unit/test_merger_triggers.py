"""The scan for mergers with ringdowns, on its own."""

from dataclasses import replace
from itertools import islice

import pytest
from mergers import HEAVY, LIGHT, PRECESSING, at_snr, simulated

from spinmbh import Prior, Settings
from spinmbh.data.residual import Residual
from spinmbh.fitting.families import FAMILIES
from spinmbh.parallel.runner import Runner
from spinmbh.search.triggers.mergers import MergerProposer


def proposals(source):
    """Each call's triggers in data of one source, which is never subtracted; and the gates."""
    mass = source.mass1 + source.mass2
    settings = Settings(Prior(total_mass=(mass / 2, mass * 1.5))).following(
        FAMILIES[source.waveform]
    )
    residual = Residual(simulated(source), settings.band, wide=True)
    with Runner.open(1) as runner:
        proposer = MergerProposer(residual, settings, runner)
        return list(islice(iter(lambda: proposer.faint([]), []), 12)), residual.gates


@pytest.mark.parametrize("source", [LIGHT, PRECESSING, HEAVY], ids=["light", "typical", "heavy"])
def test_a_faint_merger_sets_off_a_trigger_and_is_no_glitch(source):
    calls, gates = proposals(at_snr(source, 16))
    track, score = calls[0][0]
    assert abs(track.end - source.coalescence_time) < 500 + track.merger_span / 4
    assert 0.4 < score / 16**2 < 1.5
    assert not gates


def test_a_trigger_that_outlives_its_merger_is_not_proposed_again():
    source = replace(LIGHT, mass1=7e4, mass2=5e4, waveform="IMRPhenomT", reference_frequency=None)
    assert len(proposals(at_snr(source, 12))[0]) == 1
