"""A first fit on a wrong mode must cost neither the data about its merger nor its family."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from mergers import PRECESSING, at_snr, simulated

from spinmbh import Settings
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.model.correction import Correction, rounded
from spinmbh.model.splines import CENTRES
from spinmbh.parallel.runner import Runner
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.gauss_newton import GaussNewtonMethod
from spinmbh.search.fit.rounds import Rounds
from spinmbh.search.glitches.or_merger import glitch_behind
from spinmbh.search.race import _scores

FAMILY = family_named("IMRPhenomTPHM")
SETTINGS = Settings(waveform=FAMILY.name).following(FAMILY)


def truth_and_wrong_mode():
    truth = at_snr(replace(PRECESSING, mass1=5e5, mass2=1.5e5, reference_frequency=None), 400)
    slips = np.outer([1.5, 0.0, 0.0], CENTRES < -2)
    return truth, replace(truth, correction=Correction(1, 1, 0, slips=rounded(slips)))


def test_the_last_inspiral_is_not_gated_beside_a_fit_that_holds_only_the_merger():
    truth, wrong = truth_and_wrong_mode()
    residual = Residual(simulated(truth), SETTINGS.band, wide=True)
    with Runner.open(1) as runner:
        method = GaussNewtonMethod(residual, SETTINGS, runner, 1)
        rounds = Rounds(residual, FAMILY, None, SETTINGS, runner, method)
        candidate = Candidate(FAMILY, method, 0, FAMILY.track_of(residual.whitener, wrong), 400)
        rounds.sources.subtract(candidate, wrong, None)
        assert glitch_behind(residual, candidate.track, wrong).kick is None
        assert not rounds._drop_if_false(candidate, gain=5000)
        rounds._attend_to_glitches([candidate])
    assert (rounds.found, list(residual.gates)) == ([candidate], [])


def test_such_a_fit_counts_in_full_against_a_family_that_has_found_nothing():
    truth, wrong = truth_and_wrong_mode()
    residual = Residual(simulated(truth), SETTINGS.band, wide=True)
    whole = residual.series.log_likelihood(residual.signal(wrong))
    residual.exchange(None, wrong)
    track = FAMILY.track_of(residual.whitener, wrong)
    fit = Candidate(FAMILY, None, 0, track, 400, wrong, residual_power=1e4)
    searches = [
        SimpleNamespace(family=family, residual=residual, rounds=SimpleNamespace(found=found))
        for family, found in ((FAMILY, [fit]), (family_named("mldc"), []))
    ]
    assert _scores(searches)[:, 0] == pytest.approx([whole, 0], abs=1)
