"""The paper's runs: their schedules, their environments, and what they report."""

from dataclasses import fields, replace
from functools import cache, partial

import numpy as np
import pytest
from binaries import DT, TAPERED, N
from suite.mldc_sources import scaled_to_snr

import spinmbh
from spinmbh import Prior, Settings
from spinmbh.data.preparation import DEFAULT_BAND
from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.families.base import family_named
from spinmbh.families.mldc import state
from spinmbh.families.mldc.coordinates import GENE_RATIO, GENE_SKY, GENE_SPIN1
from spinmbh.families.mldc.heterodyne import InspiralHeterodyne
from spinmbh.families.mldc.last_sample import freed, log_l_within
from spinmbh.fitting.coordinates import GENE_ARRIVAL, GENE_CHIRP
from spinmbh.ga.schedules import value_at
from spinmbh.model.constants import DAY
from spinmbh.paper import pool
from spinmbh.paper.environments import Environments
from spinmbh.paper.mode_run import cut_short, mode_run
from spinmbh.paper.part import Part
from spinmbh.paper.scheme import A_STATISTIC, CUT, FULL, Scheme, antipodes
from spinmbh.paper.standard_run import PhysicalGenes, standard_run
from spinmbh.paper.steps import PAPER_EFFORT, Budget, PaperMethod
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.work import FollowUp

SNR, GENES, SHORT = 200, 14, Scheme(generations=60)
SOURCE = scaled_to_snr(TAPERED, SNR, duration=N * DT)


@cache
def residual():
    return Residual(spinmbh.simulate(SOURCE, n=N, dt=DT, rng=7), DEFAULT_BAND)


@cache
def part():
    settings = Settings(preset="paper").following(family_named("mldc"))
    return Part.about(residual(), settings, SOURCE.coalescence_time + 3000, -np.inf, None)


@cache
def problem():
    """The coordinates, the heterodyned likelihood without noise, and the true state."""
    whitener = residual().whitener
    heterodyne = InspiralHeterodyne.about(whitener, Prior(), SOURCE, SNR)
    whole = heterodyne.whole(Whitened(np.zeros((2, whitener.n))), SOURCE)
    return heterodyne.coordinates, whole, freed(whole, heterodyne.states_of(SOURCE)[0])


def test_a_standard_run_finds_the_source_from_the_whole_prior():
    record = standard_run(part(), Prior(), Budget.at(1).scheme, [1])
    found = spinmbh.Source.from_array(record["parameters"])
    assert record["quality"] > 0.9 * SNR**2 / 2
    assert found.chirp_mass == pytest.approx(SOURCE.chirp_mass, rel=0.05)
    assert found.coalescence_time == pytest.approx(SOURCE.coalescence_time, abs=1500)


def test_a_standard_runs_genes_span_the_prior():
    physical, prior = PhysicalGenes(part(), Prior()), Prior()
    rows = prior.draw(np.random.default_rng(0), 500, (DAY, 2 * DAY))
    states = state.from_parameters(rows)[0]
    eta = state.symmetric_mass_ratio(states)
    for gene, values in (GENE_CHIRP, np.log(states[:, state.MASS] * eta**0.6)), (GENE_RATIO, eta):
        low, high = physical.bounds[gene]
        assert low <= values.min() < low + 0.2 * (high - low) < values.max() <= high


def test_the_correlation_moves_an_organism_to_its_best_time():
    physical = PhysicalGenes(part(), Prior())
    coordinates, _, truth = problem()
    initial = state.from_parameters(SOURCE.to_array()[None])[0]
    genes = np.repeat(coordinates.genes(initial)[:, : len(physical.bounds)], 3, axis=0)
    (eta,), (mass,) = state.symmetric_mass_ratio(truth), truth[:, state.MASS]
    genes[:, GENE_CHIRP], genes[:, GENE_RATIO] = np.log(mass * eta**0.6), eta
    genes[:, GENE_ARRIVAL] = SOURCE.coalescence_time + np.array([-9000, 0, 9000])
    moved = physical.at_best_times(genes)
    assert np.ptp(moved[:, GENE_ARRIVAL]) < 30
    assert (part().likelihood.fit(physical.states(moved)).log_l > 0.95 * SNR**2 / 2).all()


def test_a_mode_run_repeats_with_its_seed_and_reports_what_its_state_scores():
    coordinates, whole, truth = problem()
    start = coordinates.images(truth)[0, 0]
    first, again, other = (mode_run(coordinates, whole, start, SHORT, [seed]) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first["state"], again["state"])
    assert first["quality"] != other["quality"]
    assert first["quality"] == pytest.approx(whole.fit(first["state"][None]).log_l[0])
    assert first["gain"] > 0
    assert first["progress"][-1, 0] > 20 * SHORT.generations


def test_a_mode_run_cannot_lose_its_mode():
    coordinates, whole, truth = problem()
    record = mode_run(coordinates, whole, truth[0], SHORT, [1])
    assert record["quality"] > whole.fit(truth).log_l[0] - 0.01


@pytest.mark.parametrize("name", [f.name for f in fields(Scheme) if f.default is True])
def test_each_accelerator_takes_part(name):
    scheme = Scheme(generations=20)
    with_it, without = (
        standard_run(part(), Prior(), own, [1])
        for own in (scheme, replace(scheme, **{name: False}))
    )
    assert (with_it["progress"] != without["progress"]).any()


def test_the_best_mode_and_the_next_that_still_rise_get_runs():
    stages = np.array([pool.AT_REST, pool.AT_REST, pool.RISING, pool.FRESH, pool.RISING])
    assert pool.to_follow(stages, 3).tolist() == [0, 2, 3]


def test_one_effort_is_the_papers_whole_budget():
    budget = Budget.at(PAPER_EFFORT)
    assert (budget.scheme.generations, budget.mode_runs) == (2500, 50)


def test_a_standard_runs_own_quality_ranks_nothing():
    """It is for steady noise, and so is too high wherever the Galaxy is loud."""
    settings, whitener = (
        Settings(preset="paper").following(family_named("mldc")),
        residual().whitener,
    )
    excerpt = residual().excerpt(family_named("mldc").track_of(whitener, SOURCE), None)
    work = FollowUp("mldc", settings, excerpt, SNR, SOURCE, None)
    staged = pool.staged_about_best(work)
    best = mode_run(staged.coordinates, staged.whole, problem()[2][0], SHORT, [1])
    rough = dict(standard_run(part(), Prior(), Scheme(generations=20), [1]))
    runs = rough | {"quality": np.array(SNR**2)}, {**best, "stage": np.array(pool.RISING)}
    none = np.zeros((0, state.WIDTH)), np.zeros(0, int)
    merged = pool.merged(work, 0.0, 5, *none, staged, *runs)
    assert merged["log_l"] == pytest.approx(best["quality"], abs=0.1)
    np.testing.assert_array_equal(merged["parameters"], best["parameters"])


def test_a_fit_is_tested_against_a_glitch_only_when_it_is_no_longer_rough():
    method = PaperMethod(residual(), Settings(preset="paper"), None, 1)
    first = Candidate(family_named("mldc"), method, 0, None, SNR)
    assert not method.may_be_glitch(first, SNR**2 / 2)
    assert method.may_be_glitch(replace(first, rounds=4, idle_rounds=3, is_pre_merger=True), 0.0)
    assert method.may_be_glitch(replace(first, rounds=method.most_rounds - 1), 10.0)


def history(setting):
    return [value_at(setting, generation) for generation in range(Scheme.generations + 1)]


def test_the_schedules_follow_the_papers_order():
    strategy = Scheme().strategy(True, GENES)
    assert [*dict.fromkeys(history(strategy.operators))] == ["BCO1R-MNR8", "BCO1R-MA", "BR-MNA8"]
    environments = history(strategy.environment)
    assert [*dict.fromkeys(environments)] == [FULL, CUT, A_STATISTIC]
    assert environments[-1] == A_STATISTIC
    order = [GENE_ARRIVAL, GENE_CHIRP, GENE_RATIO, GENE_SKY.start, GENE_SPIN1.start]
    free = [history(strategy.fixed_bits[gene]).count(0) for gene in (*order, GENE_SPIN1.stop - 1)]
    assert (np.diff(free) > 0).all()


def test_a_late_source_has_a_gentler_schedule():
    merging, late = (Scheme().strategy(merges, GENES) for merges in (True, False))
    hottest = [value_at(s.temperature, 0).temperature([200.0], 0) for s in (merging, late)]
    assert hottest[0] > hottest[1] > 1
    assert history(merging.environment).count(CUT) > history(late.environment).count(CUT)
    for gene in (GENE_CHIRP, GENE_ARRIVAL):
        assert history(merging.fixed_bits[gene]).count(0) < history(late.fixed_bits[gene]).count(0)


def test_the_brother_is_the_antipode_and_arrives_with_its_clone():
    coordinates, _, truth = problem()
    genes = coordinates.genes(truth)
    pair = coordinates.states(np.vstack([genes, antipodes(genes)]))
    sights = state.line_of_sight(pair)
    np.testing.assert_allclose(sights[1], -sights[0], atol=1e-12)
    arrivals = pair[:, state.COALESCENCE] - sights @ coordinates.centre
    assert arrivals[1] == pytest.approx(arrivals[0], abs=1e-6)


def test_the_a_statistic_is_the_geometric_mean():
    coordinates, whole, truth = problem()
    environments = Environments(
        partial(log_l_within, whole),
        lambda best: partial(log_l_within, cut_short(coordinates, whole, best)),
    )
    states = np.vstack([truth, coordinates.states(coordinates.draw(np.random.default_rng(1), 5))])
    full, cut = environments.full(states), environments.cut(states)
    assert 0 < cut[0] < 0.7 * full[0]
    np.testing.assert_allclose(environments.a_statistic(states), np.sqrt(full * cut))
    assert environments.templates == 4 * len(states)


def test_the_cut_moves_later_to_keep_its_snr_and_at_last_gives_up():
    coordinates, whole, truth = problem()

    def cut_at(snr):
        return cut_short(coordinates, whole.with_summary(whole.summary * snr / SNR), truth[0])

    loud = cut_at(SNR)
    share = np.sqrt(2 * loud.fit(truth).log_l[0]) / SNR
    faint = cut_at(14 / share)
    assert len(loud.nodes) < len(faint.nodes) <= whole.n_inspiral
    assert np.sqrt(2 * faint.fit(truth).log_l[0]) >= 15
    assert cut_at(10) is None


def test_a_signal_that_ends_beyond_the_nodes_has_no_quality():
    coordinates, whole, truth = problem()
    states = np.repeat(truth, 3, axis=0)
    states[:, state.COALESCENCE] += np.array([-6, 0, 6]) * coordinates.track.unit
    assert np.isnan(log_l_within(whole, states)).tolist() == [True, False, True]
