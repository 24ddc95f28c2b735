"""False-alarm rates, against triggers that are drawn as the model has them."""

from dataclasses import replace

import numpy as np
import pytest
from mergers import HEAVY, LIGHT, PRECESSING, at_snr, simulated, whitener
from scipy.stats import chi2

from spinmbh import InputError, Settings
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.fitting.modes import log_evidences, most_probable, occam_penalty
from spinmbh.likelihood.bank import TriggerStatistics
from spinmbh.model.constants import DAY, YEAR
from spinmbh.search.background import Background, Tail, counted, tail_of
from spinmbh.search.result import LEAST_RATE
from spinmbh.search.scans.scanner import Sample
from spinmbh.search.scans.trigger import Trigger

USUAL = TriggerStatistics(38.0, 0.5, gain=-12.0, spread=7.0, later=2.0)


@pytest.mark.parametrize("is_pre_merger", [False, True])
def test_the_significance_at_a_rate_undoes_the_rate(is_pre_merger):
    background = Background((Tail(40, 30, 7, 3), Tail(5, 25, 6, 2.4, is_pre_merger=True)))
    least = background.significance_at(0.03, is_pre_merger)
    assert background.rate(least, is_pre_merger) <= 0.03
    assert background.rate(least - 0.06, is_pre_merger) > 0.03
    assert background.significance_at(np.inf, is_pre_merger) == 0


def test_the_tail_is_that_of_an_exponential_plus_a_gaussian():
    rng = np.random.default_rng(0)
    drawn = rng.exponential(3, 10**6) + rng.normal(25, 6, 10**6)
    for value in 20, 40, 52:
        assert Tail(4, 25, 6, 3).above(value) == pytest.approx(4 * np.mean(drawn > value), rel=0.1)


@pytest.mark.parametrize(
    ("scale", "shift"), [(2.35, 0), (2.35, 4), (6, 0)], ids=["usual", "lucky", "heavy"]
)
def test_the_stated_rate_is_the_true_one_within_a_factor_of_two(scale, shift):
    """Each year's own sample sets the significance at which it states one false alarm in ten."""
    rng, false, years = np.random.default_rng(1), 0, 2000
    for _ in range(years):
        scores = np.sort(30 + rng.exponential(scale, 100))[::-1]
        sample = Sample([Trigger(None, score) for score in scores], 1 / 3, 38.0, np.inf, USUAL)
        tail = tail_of(sample, rng.normal(USUAL.gain + shift, USUAL.spread, 5))
        own = 30 + rng.exponential(scale, 300)
        own = own[own > 38] + rng.normal(
            USUAL.gain + shift + USUAL.later, USUAL.spread, np.sum(own > 38)
        )
        false += sum(Background((tail,)).rate(value**0.5, False) < 0.1 for value in own[own > 30])
    assert 0.05 < false / years < 0.2


def test_triggers_below_the_cut_tell_how_many_pass_it():
    """A maximum over four amplitudes and four parameters has the tail of a χ² with 8 degrees."""
    scores = chi2.isf(chi2.sf(32, 8) * (np.arange(20) + 1) / 6, 8)
    count, scale = counted(scores, 0.5, 40.0)
    for value in 40, 47:
        expected = 12 * chi2.sf(value, 8) / chi2.sf(32, 8)
        assert count * np.exp((40 - value) / scale) == pytest.approx(expected, rel=0.15)
    assert counted(scores[:1], 1.0, 55.0)[0] < 0.01


def test_each_kind_of_source_has_its_own_rate_with_a_floor():
    mergers, ahead = Tail(4, 25, 6, 2), Tail(8, 25, 6, 2, is_pre_merger=True)
    background = Background((mergers, ahead))
    assert background.rate(6, True) == 2 * background.rate(6, False) == 2 * mergers.above(36)
    assert background.rate(3000, False) == LEAST_RATE


def test_the_reversed_residual_keeps_its_noise_and_loses_its_chirps():
    source = at_snr(PRECESSING, 30)
    residual = Residual(simulated(source), family_named(source.waveform).band, wide=True)
    noise, mirrored = residual.reversed([]), residual.signal(source)
    assert np.std(noise.main_band) == pytest.approx(np.std(residual.main_band), rel=0.005)
    assert abs(noise.series.dot(mirrored)) < 4 * 30 < residual.series.dot(mirrored) / 6
    blanked = residual.reversed([(3 * DAY, 3.2 * DAY)]).series.upper[-1].samples
    assert not blanked[:, int(0.81 * DAY / 5) : int(0.99 * DAY / 5)].any()


def test_a_threshold_lifts_the_default_rate_and_a_rate_moves_the_default_threshold():
    def limits(**given):
        settings = Settings(**given).following(family_named("IMRPhenomTPHM"))
        assert settings.following(family_named("IMRPhenomTPHM")) == settings
        return settings.threshold, settings.false_alarm_rate

    assert limits() == (7, 0.03)
    assert limits(threshold=9.25) == (9.25, None)
    assert limits(threshold=8, false_alarm_rate=1) == (8, 1)
    assert limits(false_alarm_rate=1e-4) == (7, 1e-4)
    assert 6 < limits(false_alarm_rate=3)[0] < 6.5
    with pytest.raises(InputError, match="false_alarm_rate must be a positive"):
        Settings(false_alarm_rate=0)


def test_the_occam_penalty_counts_the_templates_of_the_prior():
    family, w = family_named(PRECESSING.waveform), whitener()

    def penalty(source, duration):
        source = at_snr(source, 10)
        heterodyne = family.about_source(w, family.prior, source, 10.0)
        whole = heterodyne.whole(w.whole_signal(source), None)
        states, quality = heterodyne.states_of(source)[0], np.array([50.0])
        evidences = log_evidences(heterodyne.coordinates, whole, states, quality, duration)
        return occam_penalty(quality, evidences)

    assert penalty(HEAVY, YEAR) - penalty(HEAVY, YEAR / 10) == pytest.approx(2 * np.log(10))
    lightest = replace(LIGHT, mass1=1.2e5, mass2=3e4, reference_frequency=None)
    assert penalty(lightest, YEAR) > penalty(HEAVY, YEAR) + 5


def test_a_faint_sources_best_mode_has_the_most_probable_chirp_mass():
    chirp_masses = np.array([1e6, 4e6, 4.4e6, 1.1e6])
    assert most_probable(chirp_masses, np.array([3.0, 3.0, 3.5, 0.0])) == 1
    assert most_probable(chirp_masses, np.array([3.0, 3.0, 2.0, 4.0])) == 0
