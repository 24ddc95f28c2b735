"""The warnings about what a search has left."""

from dataclasses import replace
from functools import cache

from mergers import PRECESSING, UNEQUAL_ARMS, simulated
from results import detection

from spinmbh import Instrument, Settings
from spinmbh.data.residual import Residual
from spinmbh.data.time_frequency import Burst
from spinmbh.families.base import family_named
from spinmbh.model.constants import DAY
from spinmbh.search import diagnosis
from spinmbh.search.scans.trigger import Trigger

FAMILY = family_named(PRECESSING.waveform)
AT_MERGER, EARLY = Burst(PRECESSING.coalescence_time, 5e-3, 400.0), Burst(0.5 * DAY, 5e-3, 100.0)


@cache
def noise(instrument=UNEQUAL_ARMS, factor=1.0):
    data = simulated([], instrument)
    louder = {name: factor * x for name, x in data.channels.items()}
    return Residual(replace(data, channels=louder), FAMILY.band, wide=True)


def warnings_of(residual, bursts=(), settled=True, **settings):
    found = [detection(PRECESSING, settled=settled)]
    return diagnosis.of_residual(residual, FAMILY, Settings(**settings), list(bursts), found, [])


def test_a_clean_residual_gives_no_warning():
    assert warnings_of(noise()) == []


def test_a_burst_is_blamed_on_the_source_that_merges_there_or_on_none():
    own, other = warnings_of(noise(), [AT_MERGER, EARLY])
    assert own.startswith("source_0 leaves a residual of SNR 20 or more at its merger")
    assert "IMRPhenomD" not in own
    assert other == "no source explains a burst of SNR 10 on day 0.50"


def test_a_residual_in_the_ldcs_data_names_their_waveform():
    (warning,) = warnings_of(noise(Instrument.preset("sangria")), [AT_MERGER])
    assert "--waveform IMRPhenomD" in warning


def test_noise_that_is_off_the_model_is_named():
    (warning,) = warnings_of(noise(factor=2.0))
    assert 3 < float(warning.split()[3]) < 6
    assert "--noise estimate" in warning


def test_a_spent_budget_and_a_full_catalogue_are_named():
    assert warnings_of(noise(), settled=False, max_sources=1) == [
        "source_0: the budget ran out before its modes settled",
        "the search stopped at max_sources = 1",
    ]


def test_a_vetoed_fit_is_named_unless_a_louder_source_explains_it():
    track, found = FAMILY.track_of(noise().whitener, PRECESSING), [detection(PRECESSING)]
    (warning,) = diagnosis.of_vetoed([Trigger(track, 80.0**2)], found)
    assert warning.startswith("a fit of SNR 80 that merges on day 3.")
    assert diagnosis.of_vetoed([Trigger(track, 20.0**2)], found) == []
