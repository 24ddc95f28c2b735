"""Binaries at the edges of the parameter space give finite signals, like their neighbours'."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from binaries import DT, TAPERED, N, data_of, likelihood_of, relative_rms
from numpy.testing import assert_allclose

from spinmbh import Instrument, Source
from spinmbh.data.preparation import prepare
from spinmbh.families.mldc import state
from spinmbh.model.constants import DAY, YEAR
from spinmbh.model.source import component_masses
from spinmbh.model.waveform import full_response

S = TAPERED
ALONG = {"polar": S.orbit_polar, "azimuth": S.orbit_azimuth}
AGAINST = {"polar": np.pi - S.orbit_polar, "azimuth": S.orbit_azimuth - np.pi}


def pointing(**directions):
    return {f"{k}_{angle}": v for k, angles in directions.items() for angle, v in angles.items()}


EDGES = {
    "equal masses": {"mass2": S.mass1},
    "first spin zero": {"spin1": 0},
    "second spin zero": {"spin2": 0},
    "no spin": {"spin1": 0, "spin2": 0},
    "extreme spins": {"spin1": 1, "spin2": 1},
    "spins along L": pointing(spin1=ALONG, spin2=ALONG),
    "spins against L": pointing(spin1=AGAINST, spin2=AGAINST),
    "one along, one against": pointing(spin1=AGAINST, spin2=ALONG),
    "extreme spins along L": {"spin1": 1, "spin2": 1} | pointing(spin1=ALONG, spin2=ALONG),
    "extreme spins against L": {"spin1": 1, "spin2": 1} | pointing(spin1=AGAINST, spin2=AGAINST),
    "spins cancel": {"mass2": S.mass1, "spin2": S.spin1, "spin2_polar": np.pi - S.spin1_polar}
    | {"spin2_azimuth": S.spin1_azimuth + np.pi},
    "J passes near zero": {"mass1": 5e6, "mass2": 5e5, "spin1": 0.35, "spin2": 0}
    | pointing(spin1=AGAINST | {"polar": AGAINST["polar"] + 0.02}),
    "face on": {"orbit_polar": np.pi / 2 - S.latitude, "orbit_azimuth": S.longitude},
    "face away": {"orbit_polar": np.pi / 2 + S.latitude, "orbit_azimuth": S.longitude + np.pi},
    "face on, no spin": {"latitude": np.pi / 2, "orbit_polar": 0, "spin1": 0, "spin2": 0},
    "edge on": {"orbit_polar": np.pi - S.latitude, "orbit_azimuth": S.longitude},
    "north pole": {"latitude": np.pi / 2},
    "south pole": {"latitude": -np.pi / 2},
    "one azimuth": dict.fromkeys(["spin1_azimuth", "spin2_azimuth", "orbit_azimuth"], S.longitude),
}
#: Here J is along L̂, so γ₀ is undefined.
FREE_PHASE = {name for name in EDGES if any(w in name for w in ("no spin", "along", "against"))}
FREE_PHASE.add("spins cancel")


def signal(source):
    return full_response(source, Instrument(), 0.0, DT, N).ravel()


def neighbour(source):
    """Every parameter moved a little, towards the inside of its range."""
    p = source.to_array()
    p[1] *= 1 - 1e-9
    p[4:] += 1e-8 * np.arange(1, 12) * np.where(p[4:] > 0.9, -1, 1)
    return Source.from_array(p)


@pytest.mark.parametrize("name", EDGES)
def test_an_edge_is_continuous_with_its_neighbours(name):
    source, like = replace(S, **EDGES[name]), likelihood_of(S)
    near = neighbour(source)
    ours, theirs = signal(source), signal(near)
    if name in FREE_PHASE:
        turned = signal(replace(near, coalescence_phase=near.coalescence_phase + np.pi / 4))
        angle = np.arctan2(*np.linalg.lstsq(np.transpose([turned, theirs]), ours)[0])
        near = replace(near, coalescence_phase=near.coalescence_phase + angle / 2)
        theirs = np.cos(angle) * theirs + np.sin(angle) * turned
    assert relative_rms(ours, theirs) < 1e-4
    power = like.snr(source) ** 2
    assert power > 100
    assert like.log_likelihood(source) == pytest.approx(like.log_likelihood(near), abs=1e-4 * power)
    assert np.isfinite(like.fisher(source)).all()


@pytest.mark.parametrize("name", EDGES)
def test_an_edge_survives_a_round_trip_through_its_state(name):
    source = replace(S, **EDGES[name])
    states, amplitudes = state.from_parameters(source.to_array()[None])
    back = state.to_parameters(state.evolved(states, 8 * DAY), amplitudes)[0]
    assert relative_rms(signal(Source.from_array(back)), signal(source)) < 1e-4


def test_j_does_pass_near_zero_in_that_example():
    twin = plain.Binary(replace(S, **EDGES["J passes near zero"]))
    t = np.linspace(0, twin.end, 2000)
    orbit, s1, s2 = twin.solution(t)[:9].reshape(3, 3, -1)
    size = twin.eta * twin.orbital(t, orbit, s1, s2)[0] ** (-1 / 3)
    assert np.min(np.linalg.norm(size * orbit + s1 + s2, axis=0) / size) < 0.05


def test_equal_masses_survive_a_round_trip_through_chirp_mass_and_eta():
    mass = np.random.default_rng(0).uniform(1e6, 5e6, 1000)
    eta = np.nextafter(0.25, np.where(np.arange(1000) % 2, 1, 0.25))
    assert_allclose(component_masses(2 * mass * eta**0.6, eta), [mass, mass], rtol=1e-14)
    etas = {replace(S, mass1=m, mass2=np.nextafter(m, 0)).symmetric_mass_ratio for m in mass[:100]}
    assert max(etas) == 0.25


def test_the_lighter_body_may_come_first():
    swapped = Source.from_array(S.to_array()[[1, 0, 2, 3, 4, 5, 7, 6, 10, 11, 8, 9, 12, 13, 14]])
    assert relative_rms(signal(swapped), signal(S)) < 1e-9
    like = likelihood_of(S)
    assert like.log_likelihood(swapped) == pytest.approx(like.log_likelihood(S), rel=1e-7)


def test_a_very_heavy_binary_has_a_fisher_matrix():
    fisher = likelihood_of(S).fisher(replace(S, mass1=4e7, mass2=3e7))
    assert np.isfinite(fisher).all() and (fisher.diagonal() > 0).all()


SILENT = {
    "years before": {"coalescence_time": -3 * YEAR},
    "a day before": {"coalescence_time": -DAY},
    "as the directions are given": {"coalescence_time": -900.0},
    "below the band": {"mass1": 5e9, "mass2": 4e9, "coalescence_time": 60 * DAY},
    "ended, though not yet merged": {"mass1": 5e9, "mass2": 4e9},
}


@pytest.mark.parametrize("name", SILENT)
def test_where_there_is_no_signal_the_snr_is_zero(name):
    source, like = replace(S, **SILENT[name]), likelihood_of(S)
    assert np.isfinite(signal(source)).all()
    assert like.snr(source) == pytest.approx(0, abs=0.05)
    assert like.log_likelihood(source) == pytest.approx(0, abs=0.2)
    assert 0 <= like.f_statistic(source) < 20
    assert np.isfinite(like.maximize(source, within=100).to_array()).all()
    assert np.isfinite(like.fisher(source)).all()


@pytest.mark.parametrize(
    "time",
    [0, 500, 2000, 2e4, N * DT - 2000, N * DT, N * DT + 2000, N * DT + 2e4, 3 * YEAR, 30 * YEAR],
)
def test_a_merger_at_or_beyond_the_datas_edge_has_the_full_responses_snr(time):
    source, like = replace(S, coalescence_time=time), likelihood_of(S)
    whitener = prepare(data_of(S))[0]
    expected = np.sqrt(2 / whitener.n_fft) * np.linalg.norm(
        whitener.spectrum(whitener.response(source))
    )
    assert like.snr(source) == pytest.approx(expected, rel=0.01, abs=0.01)
    assert np.isfinite(like.log_likelihood(source))
    assert np.isfinite(like.fisher(source)).all()
