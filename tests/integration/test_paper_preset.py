"""The paper's scheme: its schedules, its environments, and a blind search with no gradient step."""

import sys
from dataclasses import fields, replace

import numpy as np
import pytest
from binaries import DT, TAPERED, N

import spinmbh
from spinmbh import Prior, Settings
from spinmbh.data.preparation import prepare
from spinmbh.data.whitened import Whitened
from spinmbh.fitting.families import FAMILIES
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.fitting.mldc.coordinates import (
    GENE_ARRIVAL,
    GENE_CHIRP,
    GENE_RATIO,
    GENE_SKY,
    GENE_SPIN1,
)
from spinmbh.fitting.mldc.heterodyne import InspiralHeterodyne
from spinmbh.fitting.mldc.last_sample import freed, quality_within
from spinmbh.ga.schedules import value_at
from spinmbh.search import paper
from spinmbh.search.candidate import Candidate
from spinmbh.search.colony import evolve_colony
from spinmbh.search.paper import Scheme, evolve
from spinmbh.search.tactics import Tactics
from spinmbh.waveforms.mldc import state
from spinmbh.waveforms.mldc.challenge import scaled_to_snr
from spinmbh.waveforms.mldc.track import Track

SNR = 200
NOTHING_KNOWN = np.zeros((0, state.WIDTH))
SHORT = Scheme(generations=60)


@pytest.fixture(scope="module")
def source():
    return scaled_to_snr(TAPERED, SNR, duration=N * DT)


@pytest.fixture(scope="module")
def data(source):
    return spinmbh.simulate(source, n=N, dt=DT, rng=7)


@pytest.fixture(scope="module")
def problem(data, source):
    """The source's staged likelihood without noise, and its true state."""
    whitener, _ = prepare(data)
    heterodyne = InspiralHeterodyne.about(whitener, Prior(), source, SNR)
    staged = heterodyne.staged(Whitened(np.zeros((2, whitener.n))), source)
    return staged, freed(staged.whole, heterodyne.states_of(source)[0])


def test_a_blind_search_reaches_the_papers_overlap_with_no_gradient_step(
    data, source, problem, monkeypatch
):
    def forbidden(*arguments):
        raise AssertionError("a Gauss-Newton step was begun")

    monkeypatch.setattr(Climber, "jacobian", forbidden)
    with pytest.raises(AssertionError, match="Gauss-Newton"):
        evolve_colony(problem[0], Tactics(), NOTHING_KNOWN, [1])

    monkeypatch.setattr(
        sys.modules[evolve_colony.__module__], "Scheme", lambda: Scheme(generations=120)
    )
    settings = Settings(preset="paper", max_sources=1, effort=0.5)
    (found,) = spinmbh.search(data, settings=settings, rng=1).sources
    a, b = map(prepare(data)[0].signal, (found, source))
    assert np.vdot(a, b) / np.linalg.norm(a) / np.linalg.norm(b) > 0.99


def test_a_run_repeats_with_its_seed_and_reports_what_its_states_score(problem):
    staged, _ = problem
    first, again, other = (evolve(staged, SHORT, NOTHING_KNOWN, [seed]) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first["states"], again["states"])
    assert first["quality"].max() != other["quality"].max()
    np.testing.assert_allclose(first["quality"], staged.whole.fit(first["states"]).quality)
    assert first["progress"][-1, 0] > 21 * SHORT.generations


def test_each_known_mode_gets_a_run_that_cannot_lose_it(problem):
    staged, truth = problem
    known = np.vstack([staged.coordinates.images(truth)[0, :1], truth])
    record = evolve(staged, SHORT, known, [1])
    assert len(record["progress"]) == 2
    assert (record["quality"][::2] > staged.whole.fit(known).quality - 0.01).all()


@pytest.mark.parametrize("name", [f.name for f in fields(Scheme) if f.default is True])
def test_each_accelerator_takes_part(problem, name):
    with_it, without = (
        evolve(problem[0], scheme, NOTHING_KNOWN, [1])
        for scheme in (SHORT, replace(SHORT, **{name: False}))
    )
    assert any((with_it[key] != without[key]).any() for key in ("quality", "progress"))


def history(setting, generations=Scheme.generations):
    return [value_at(setting, generation) for generation in range(generations + 1)]


def test_the_schedules_follow_the_papers_order():
    strategy = Scheme().strategy(merges=True)
    assert [*dict.fromkeys(history(strategy.operators))] == ["BCO1R-MNR8", "BCO1R-MA", "BR-MNA8"]
    environments = history(strategy.environment)
    assert [*dict.fromkeys(environments)] == [paper.FULL, paper.CUT, paper.A_STATISTIC]
    assert environments[-1] == paper.A_STATISTIC
    order = [GENE_ARRIVAL, GENE_CHIRP, GENE_RATIO, GENE_SKY.start, GENE_SPIN1.start]
    free = [history(strategy.fixed_bits[gene]).count(0) for gene in (*order, GENE_SPIN1.stop - 1)]
    assert (np.diff(free) > 0).all()


def test_a_late_source_has_a_gentler_schedule():
    merging, late = (Scheme().strategy(merges) for merges in (True, False))
    hottest = [value_at(s.temperature, 0).temperature([200.0], 0) for s in (merging, late)]
    assert hottest[0] > hottest[1] > 1
    assert history(merging.environment).count(paper.CUT) > history(late.environment).count(
        paper.CUT
    )
    for gene in (GENE_CHIRP, GENE_ARRIVAL):
        assert history(merging.fixed_bits[gene]).count(0) < history(late.fixed_bits[gene]).count(0)


def test_the_brother_is_the_antipode_and_arrives_with_its_clone(problem):
    coordinates, truth = problem[0].coordinates, problem[1]
    genes = coordinates.genes(truth)
    clone, brother = coordinates.states(np.vstack([genes, paper.antipodes(genes)]))
    sights = state.line_of_sight(np.array([clone, brother]))
    np.testing.assert_allclose(sights[1], -sights[0], atol=1e-12)
    arrivals = np.array([clone, brother])[:, state.COALESCENCE] - sights @ coordinates.centre
    assert arrivals[1] == pytest.approx(arrivals[0], abs=1e-6)


def test_the_a_statistic_is_the_geometric_mean(problem):
    staged, truth = problem
    environments = paper.Environments(staged.coordinates, staged.whole)
    genes = np.vstack(
        [staged.coordinates.genes(truth), staged.coordinates.draw(np.random.default_rng(1), 5)]
    )
    full, cut = environments.full(genes), environments.cut(genes)
    assert 0 < cut[0] < 0.7 * full[0]
    np.testing.assert_allclose(environments.a_statistic(genes), np.sqrt(full * cut))
    assert environments.templates == 4 * len(genes)


def test_the_cut_moves_later_to_keep_its_snr_and_at_last_gives_up(problem):
    staged, truth = problem

    def cut_at(snr):
        fainter = staged.whole.with_summary(staged.whole.summary * snr / SNR)
        return paper.cut_short(staged.coordinates, fainter, truth[0])

    loud = cut_at(SNR)
    share = np.sqrt(2 * loud.fit(truth).quality[0]) / SNR
    faint = cut_at(14 / share)
    assert len(loud.nodes) < len(faint.nodes) <= staged.whole.n_inspiral
    assert np.sqrt(2 * faint.fit(truth).quality[0]) >= 15
    assert len(cut_at(10).nodes) == len(staged.whole.nodes)


def test_a_signal_that_ends_beyond_the_nodes_has_no_quality(problem):
    staged, truth = problem
    states = np.repeat(truth, 3, axis=0)
    states[:, state.COALESCENCE] += np.array([-6, 0, 6]) * staged.coordinates.track.unit
    assert np.isnan(quality_within(staged.whole, states)).tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("preset", "residual_power", "done", "goes_on"),
    [("paper", 900, 8, True), ("paper", 900, 40, False), ("paper", 9, 8, False),
     ("default", 900, 8, False)],
)  # fmt: skip
def test_only_a_merger_on_a_wrong_mode_gets_more_rounds(preset, residual_power, done, goes_on):
    candidate = Candidate(
        FAMILIES["mldc"],
        0,
        Track(20.0, 0.2, 0.0, 1e6),
        100.0,
        residual_power=residual_power,
        rounds=done,
    )
    candidate.persist(Settings(preset=preset))
    assert candidate.open == goes_on
