"""A source's convergence, its significance, and the joint fit, each on its own."""

from dataclasses import replace

import numpy as np
import pytest
from mergers import PRECESSING, at_snr, simulated

from spinmbh import Settings
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.model.correction import Correction
from spinmbh.parallel.runner import Runner
from spinmbh.search import catalogue
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.gauss_newton import GaussNewtonMethod
from spinmbh.search.fit.records import recorded
from spinmbh.search.fit.rounds import Rounds
from spinmbh.search.fit.sources import Sources
from spinmbh.search.glitches.removal import GlitchRemover

FAMILY = family_named("IMRPhenomT")
SETTINGS = Settings(waveform=FAMILY.name).following(FAMILY)
ALIGNED = replace(PRECESSING, waveform=FAMILY.name)
RULE = GaussNewtonMethod(None, SETTINGS, None, 0)


def after_rounds(*history, **known):
    """A candidate after rounds, each given as its gain, any new mode, and its confirmations."""
    candidate = Candidate(FAMILY, RULE, 0, None, 100.0, **known)
    for gain, new_mode, confirmations in history:
        merged = {"new_mode": new_mode, "confirmations": confirmations, "occam_penalty": 0.0}
        candidate.note_gain(gain, merged)
    return candidate


@pytest.mark.parametrize(
    ("rounds", "has_converged"),
    [
        ([(0.4, False, 2)], True),
        ([(0.4, False, 1)], False),
        ([(0.4, False, 0), (0.0, False, 0)], True),
        ([(0.4, False, 0), (0.6, False, 0)], False),
        ([(0.0, True, 3)], False),
        ([(0.0, False, 1), (5.0, False, 0), (0.0, False, 1)], False),
    ],
)
def test_a_source_converges_after_two_idle_rounds_or_one_that_is_confirmed(rounds, has_converged):
    assert after_rounds(*rounds).settled == has_converged


def test_an_inexact_fit_needs_more_rounds_and_a_corrected_one_ignores_its_scatter():
    corrected = replace(ALIGNED, correction=Correction(1.0, 50.0, 80.0))
    assert not after_rounds(*[(0.0, False, 0)] * 3, residual_power=5e3).settled
    assert not after_rounds(*[(0.0, False, 0)] * 2, source=corrected).settled
    assert after_rounds(*[(3.0, True, 0)] * 3, source=corrected).settled
    assert not after_rounds((0.0, False, 2), source=corrected).settled
    assert after_rounds((0.0, False, 3), source=corrected).settled


def test_a_source_is_followed_until_its_budget_is_spent_and_again_if_the_data_change():
    candidate = after_rounds(rounds=RULE.most_rounds)
    assert not (candidate.open or candidate.settled)
    candidate.reopen()
    assert candidate.open


def subtracted(data, guesses, **known):
    sources = Sources(Residual(data, SETTINGS.band, wide=True))
    for number, guess in enumerate(guesses):
        sources.subtract(Candidate(FAMILY, RULE, number, None, 0.0, **known), guess, None)
    return sources


@pytest.mark.parametrize(("penalty", "significance"), [(0.0, 10.0), (36.0, 8.0), (64.0, None)])
def test_the_significance_is_the_snr_less_the_occam_penalty(penalty, significance):
    source = at_snr(ALIGNED, 10)
    sources = subtracted(simulated(source, noise=False), [source], occam_penalty=penalty)
    listed = [d.significance for d in catalogue.detections(sources, SETTINGS, {}).values()]
    assert listed == pytest.approx([significance] if significance else [], abs=0.01)
    # What falls below the threshold goes back into the residual.
    assert sources.residual.series.norm() == pytest.approx(0 if significance else 10, abs=0.05)


def test_the_joint_fit_untangles_two_mergers_an_hour_apart():
    later = replace(ALIGNED, mass1=2.5e6, coalescence_time=ALIGNED.coalescence_time + 3600)
    true = [at_snr(ALIGNED, 300), at_snr(replace(later, reference_frequency=None), 200)]
    guesses = [
        replace(s, coalescence_time=s.coalescence_time + 3, mass1=s.mass1 * 1.0005) for s in true
    ]
    sources = subtracted(simulated(true, noise=False), guesses)
    residual = sources.residual
    assert residual.series.norm() > 15
    with Runner.open(1) as runner:
        method = GaussNewtonMethod(residual, SETTINGS, runner, 0)
        method.fit_jointly(sources, GlitchRemover(residual, runner))
    assert residual.series.norm() < 1.5
    np.testing.assert_allclose([c.snr for c in sources.found], [300, 200], rtol=0.005)


def test_a_source_stays_if_its_better_fit_proves_to_be_no_source(monkeypatch):
    true = at_snr(ALIGNED, 100)
    known, residual = (
        replace(true, distance=1.2 * true.distance),
        Residual(simulated(true), SETTINGS.band, wide=True),
    )
    merged = {
        **recorded(true), "log_l": 5e3, "new_mode": False, "confirmations": 0, "occam_penalty": 0.0,
        "templates": 0, "modes": np.zeros((1, 13)),
    }  # fmt: skip
    with Runner.open(1) as runner:
        method = GaussNewtonMethod(residual, SETTINGS, runner, 0)
        rounds = Rounds(residual, FAMILY, None, SETTINGS, runner, method)
        track = FAMILY.track_of(residual.whitener, true)
        first, better = (Candidate(FAMILY, method, i, track, 100.0) for i in range(2))
        rounds.sources.subtract(first, known, None)
        better.duplicate, before = first, residual.series.base.copy()
        monkeypatch.setattr(method, "round", lambda limits: {better: [merged]})
        monkeypatch.setattr(rounds.misfits, "explain_fit", lambda *_: True)
        rounds._round([better])
    assert rounds.found == [first]
    assert residual.series.base == pytest.approx(before, abs=1e-4)
