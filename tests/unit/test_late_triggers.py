"""The scan for binaries that merge after the data, on its own."""

from dataclasses import replace

import spinmbh
from spinmbh import Settings, Source
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.model.constants import DAY
from spinmbh.parallel.runner import Runner
from spinmbh.search.scans.scanner import Scanner

INSPIRAL = Source(3e6, 1.2e6, 0.0, 1e10, 0.6, 3.9, 0.1, 0.1, 1.4, 3.8, 2.1, 5.8, 2.0, 2.5, 1.5)
SAMPLING = {"n": 60 * 720, "dt": 120.0, "rng": 1}


def test_a_trigger_that_was_tried_beside_a_louder_source_is_proposed_again_without_it():
    likelihood = spinmbh.Likelihood(spinmbh.simulate([], **SAMPLING))

    def merging(day, snr, **changes):
        source = replace(INSPIRAL, coalescence_time=day * DAY, **changes)
        return replace(source, distance=source.distance * likelihood.snr(source) / snr)

    loud, faint = merging(62, 22), merging(80, 14, mass1=1.8e6, mass2=6e5)
    settings = Settings().following(family_named("mldc"))
    residual = Residual(spinmbh.simulate([loud, faint], **SAMPLING), settings.band)
    with Runner.open(1) as runner:
        scanner = Scanner(residual, family_named("mldc"), settings, runner)
        beside = scanner.pre_mergers([])
        residual.exchange(None, loud)
        alone = scanner.pre_mergers([])

    def is_faint_source(trigger):
        return abs(trigger.track.arrival - faint.coalescence_time) < DAY and trigger.score > 100

    assert any(map(is_faint_source, beside[1:]))
    assert is_faint_source(alone[0])
