"""The IMRPhenomT kernels against phenomxpy, their symmetries, and the response to them."""

import importlib.util
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import plain
import plain_phenomt
import pytest
from binaries import relative_rms, using
from mergers import (
    DT,
    EQUAL_ARMS,
    EXAMPLES,
    MODELS,
    PRECESSING,
    UNEQUAL_ARMS,
    N,
    population,
    whitener,
)
from numpy.testing import assert_allclose

import spinmbh
from spinmbh import InputError, Source
from spinmbh._core import kernels
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.strain import PhenomStrain
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.model.constants import DAY, SOLAR_MASS
from spinmbh.model.filters import decimate
from spinmbh.model.source import exchanged, heavier_first
from spinmbh.model.waveform import full_response, model_named


def times_of(source):
    """The last 30,000 M and the ringdown."""
    before = np.concatenate([-np.geomspace(3e4, 100, 300), np.linspace(-99.7, 100, 400)])
    return source.coalescence_time + SOLAR_MASS * (source.mass1 + source.mass2) * before


def strain(source, t=None):
    return PhenomStrain(source).polarizations(times_of(source) if t is None else t)


@pytest.mark.parametrize("waveform", MODELS)
def test_the_polarisations_are_phenomxpys(waveform):
    sources = population(6, MODELS.index(waveform), waveform)
    sources[0] = replace(sources[0], reference_frequency=0.4 * sources[0].reference_frequency)
    for source in sources:
        expected = plain_phenomt.polarizations(source, times_of(source))
        assert relative_rms(strain(source), expected) < 1e-4


@pytest.mark.parametrize(
    "changes",
    [{"mass2": 1.5e6}, {"spin1": 0, "spin2": 0}, {"spin1": 1, "spin2": 1}, {"mass2": 1.51e4},
     {"orbit_polar": np.pi / 2 - 0.6, "orbit_azimuth": 3.9},
     {"spin1_polar": np.pi - 2.0, "spin1_azimuth": 2.5 + np.pi, "spin2": 0}],
    ids=["equal", "no spin", "extremal", "ratio 100", "face on", "against L"],
)  # fmt: skip
def test_the_edges_of_the_parameters_are_finite_and_continuous(changes):
    source = replace(PRECESSING, **changes)
    nearby = replace(source, mass1=source.mass1 * (1 + 1e-12), spin1=abs(source.spin1 - 1e-12))
    assert relative_rms(strain(nearby, times_of(source)), strain(source)) < 1e-3


@pytest.mark.parametrize("name", kernels.instruction_sets())
def test_an_instruction_set_agrees_with_the_baseline(name):
    sources, model = population(11), state.MODELS["IMRPhenomTPHM"]
    states = state.from_parameters(np.array([source.to_array() for source in sources]))[0]

    def results():
        track, carried = PhenomTrack.of(states[0]), model.carried(states, 2 * DAY)
        return strain(sources[0]), track.chirp(times_of(sources[0])), carried[0][:, 3:], carried[1]

    with using("baseline"):
        expected = results()
    with using(name):
        for found, wanted in zip(results(), expected, strict=True):
            assert relative_rms(found, wanted) < 1e-8


def test_a_track_is_the_dominant_harmonic_seen_face_on():
    source = replace(
        PRECESSING, waveform="IMRPhenomT", orbit_polar=np.pi / 2 - 0.6, orbit_azimuth=3.9
    )
    (row,), (amplitude,) = state.from_parameters(source.to_array()[None])
    t, track = times_of(source), PhenomTrack.of(row)
    ratio = strain(source) / (track.amplitude(t) * np.exp(1j * track.phase(t)))
    assert_allclose(ratio, ratio[0], rtol=1e-6)
    assert abs(ratio[0] / amplitude) == pytest.approx(np.sqrt(5 / (4 * np.pi)), rel=1e-6)
    rate = (track.phase(t + 0.01) - track.phase(t - 0.01)) / 0.02
    assert_allclose(rate, 2 * np.pi * track.frequency(t), rtol=1e-4)


@pytest.mark.parametrize("waveform", MODELS)
def test_states_carried_to_another_epoch_give_the_same_strain(waveform):
    source, model = replace(PRECESSING, waveform=waveform), state.MODELS[waveform]
    states, amplitudes = state.from_parameters(source.to_array()[None])
    later = replace(model, epoch=source.coalescence_time - 300)
    moved, factors = later.adopt(states)
    h = spinmbh._core.phenomt.polarizations(later.for_kernel(), moved[0], times_of(source))
    assert relative_rms(amplitudes * factors * h, strain(source)) < 1e-4
    back, undone = later.standard(moved)
    assert_allclose(
        state.to_parameters(back, amplitudes * factors * undone)[0], source.to_array(), 1e-4
    )


@pytest.mark.parametrize("waveform", [*MODELS, "mldc"])
def test_a_sources_copies_differ_from_it_and_give_its_signal(waveform):
    source = replace(PRECESSING, waveform=waveform)
    copies = model_named(waveform).copies_of(source)
    signals = [full_response(copy, EQUAL_ARMS, 2 * DAY, 15.0, 8000) for copy in copies]
    assert len(set(copies)) == {"mldc": 4, "IMRPhenomT": 8, "IMRPhenomTP": 8}.get(waveform, 2)
    assert max(relative_rms(signal, signals[0]) for signal in signals) < 1e-4


def test_exchanging_the_bodies_adds_half_a_turn():
    values = exchanged(PRECESSING.to_array())
    values[14] += np.pi
    other = Source.from_array(values, PRECESSING.waveform)
    assert relative_rms(strain(other), strain(PRECESSING)) < 1e-9
    assert_allclose(heavier_first(other).to_array(), PRECESSING.to_array())


def test_an_aligned_source_is_the_same_at_the_default_reference():
    source = replace(PRECESSING, waveform="IMRPhenomTHM", reference_frequency=2e-4)
    standard = Source.from_array(source.to_array(), source.waveform)
    assert standard.reference_frequency == pytest.approx(PRECESSING.reference_frequency)
    assert relative_rms(strain(standard), strain(source)) < 1e-3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"waveform": "IMRPhenomQ"}, "unknown waveform 'IMRPhenomQ'.*IMRPhenomTPHM"),
     ({"reference_frequency": 0.1}, "ReferenceFrequency"),
     ({"reference_frequency": -1}, "ReferenceFrequency"), ({"waveform": 3}, "Waveform")],
)  # fmt: skip
def test_an_impossible_model_is_refused_by_name(changes, cause):
    with pytest.raises(InputError, match=cause):
        spinmbh.simulate(replace(PRECESSING, **changes), n=100)


@pytest.mark.parametrize("instrument", [EQUAL_ARMS, UNEQUAL_ARMS], ids=["TDI 1.5", "TDI 2"])
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_response_follows_the_light_link_by_link(name, instrument):
    source, (n, u, v) = EXAMPLES[name], plain.sky(EXAMPLES[name])

    def both(t):
        h = strain(source, t)
        return np.array([h.real, -h.imag])

    def direct(t):
        binary = SimpleNamespace(n=n, u=u, v=v, polarizations=both)
        place = instrument.orbit.position
        return plain.michelson(binary, t, instrument.generation, lambda i, t: place(i, t).T)

    ours, merger = full_response(source, instrument, 0.0, DT, N), int(3.1 * DAY / DT)
    early = np.arange(0, merger - 900, 173)
    assert relative_rms(ours[:, early], direct(DT * early)) < 1e-4
    # The merger reaches above the samples' Nyquist frequency, so both are low-passed alike.
    fine = DT * (merger - 1000 + np.arange(16_000) / 8)
    expected = decimate(direct(fine), 16)[:, 50:-50]
    found = decimate(ours[:, merger - 1000 : merger + 1000], 2)[:, 50:-50]
    assert relative_rms(found, expected) < 3e-4


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_two_bands_add_up_to_the_plain_inner_product(name):
    w, n = whitener(), 2 * N
    ae = full_response(EXAMPLES[name], UNEQUAL_ARMS, 0.0, DT, N, "AE") * w.window_in(w.upper, 0, N)
    f = np.fft.rfftfreq(n, DT)[1:]
    weight = sum(band.edges(f) ** 2 for band in w.bands) / UNEQUAL_ARMS.psd(f)
    weight *= w.upper.weighting.null_dip(f) ** 2
    expected = 4 * DT / n * (np.abs(np.fft.rfft(ae, n)[:, 1:]) ** 2 @ weight).sum()
    assert w.whole_signal(EXAMPLES[name]).norm() ** 2 == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("orbit", ["equal-arm", "esa"])
def test_simulate_agrees_with_an_independent_simulator(shared, monkeypatch, orbit):
    """To an SNR of 1 in 3000."""
    for name in ("instrument", "signals"):
        spec = importlib.util.spec_from_file_location(name, shared / "today" / f"{name}.py")
        monkeypatch.setitem(sys.modules, name, importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules[name])
    path, t0 = sys.modules["instrument"].orbit(orbit), 1e8
    days = t0 + DAY * np.arange(-10, 15)
    table = spinmbh.model.orbit.TabulatedOrbit(days, path(days))
    lisa = replace(EQUAL_ARMS, orbit=table, generation=2 if orbit == "esa" else 1.5)
    w = whitener(replace(EQUAL_ARMS, generation=lisa.generation))
    for waveform in MODELS:
        (source,) = population(1, [len(orbit), len(waveform)], waveform)
        source = replace(source, coalescence_time=source.coalescence_time + t0)
        theirs = sys.modules["signals"].xyz(source.to_mldc(), path, lisa.generation, t0, DT, N)
        ours = spinmbh.simulate(source, instrument=lisa, n=N, dt=DT, t0=t0, noise=False)
        spectra = np.fft.rfft(
            np.array([plain.a_and_e(*theirs), ours.a_and_e()]) * w.window_in(w.upper, 0, N)
        )
        f = np.fft.rfftfreq(N, DT)
        found, expected = spectra * w.upper.weighting.undoing_delays(w.wide_gain(f), f)
        assert relative_rms(found, expected) < 1 / 3000
