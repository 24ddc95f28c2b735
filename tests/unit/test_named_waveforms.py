"""Models that are only a function: LALSimulation's, a user's own, and their fast likelihood."""

import pickle
from dataclasses import replace
from importlib.metadata import EntryPoint

import numpy as np
import pytest
from mergers import PRECESSING, at_snr, simulated, whitener

import spinmbh
from spinmbh import InputError, Likelihood, Settings, Source, Waveform
from spinmbh._core import phenomt as kernel
from spinmbh.entry_points import installed
from spinmbh.families.base import family_named
from spinmbh.families.named import lal
from spinmbh.families.phenomt import state
from spinmbh.model.constants import PARSEC, SOLAR_MASS
from spinmbh.model.vectors import cross, direction, sky_axes


def phenomt_in_time(t, *, mass1, mass2, spin1, spin2, distance, inclination, phase, **_):
    """IMRPhenomTHM, as a user would wrap a model in the time domain."""
    row, mass = np.zeros(state.WIDTH), SOLAR_MASS * (mass1 + mass2)
    row[:2] = mass, (mass1 - mass2) / (mass1 + mass2)
    row[[state.INCLINATION, state.PHASE]] = inclination, phase - np.pi / 2
    row[[state.ALONG1, state.ALONG2]] = spin1[2], spin2[2]
    h = kernel.polarizations(state.MODELS["IMRPhenomTHM"].for_kernel, row, t)
    return np.array([h.real, -h.imag]) * mass / (distance * PARSEC)


IN_TIME = Waveform("InTime", phenomt_in_time, domain="time", precessing=False)


def plain_strain(source, n=2**17, dt=4.0):
    """Times from the merger and h₊ − i h×, by one long transform of LAL's spectra."""
    s = source
    u, v, sight = sky_axes(np.array(s.latitude), np.array(s.longitude))
    orbit = direction(np.array(s.orbit_polar), np.array(s.orbit_azimuth))
    node = cross(orbit, sight) / np.linalg.norm(cross(orbit, sight))
    x = np.cos(s.coalescence_phase) * node + np.sin(s.coalescence_phase) * cross(orbit, node)
    spins = direction(
        np.array([s.spin1_polar, s.spin2_polar]), np.array([s.spin1_azimuth, s.spin2_azimuth])
    )
    spins = [[s.spin1], [s.spin2]] * spins @ np.array([x, cross(orbit, x), orbit]).T
    spins[:, :2] *= s.waveform == "IMRPhenomXPHM"
    f = np.fft.rfftfreq(n, dt)
    kept, spectra = f > 2.2e-4, np.zeros((2, f.size), complex)
    spectra[:, kept] = lal.polarizations(
        s.waveform, f[kept], mass1=s.mass1, mass2=s.mass2, spin1=spins[0], spin2=spins[1],
        distance=s.distance, inclination=np.arccos(-orbit @ sight), phase=s.coalescence_phase,
        reference_frequency=s.reference_frequency,
    )  # fmt: skip
    spectra *= np.sin(np.pi / 2 * np.clip(f / 2.2e-4 - 1, 0, 1)) ** 4
    plus, across = np.roll(np.fft.irfft(spectra) / dt, 2500, axis=1)[:, :2700]
    return dt * np.arange(-2500, 200), (plus - 1j * across) * np.exp(
        -2j * np.arctan2(node @ v, node @ u)
    )


@pytest.mark.parametrize("name", ["IMRPhenomD", "IMRPhenomXPHM"])
def test_the_octaves_add_up_to_one_long_transform(name):
    source = replace(PRECESSING, waveform=name)
    t, expected = plain_strain(source)
    strain = family_named(name).strain_of(source)
    found = strain.polarizations(t + source.coalescence_time)
    # The plain one lacks the lowest frequencies. And each puts the model's abrupt cut-off on a bin.
    difference, size = np.diff(found - expected), np.linalg.norm(np.diff(expected))
    assert np.linalg.norm(difference) < 5e-3 * size


@pytest.mark.parametrize(
    ("name", "stand_in"),
    [
        ("IMRPhenomD", "IMRPhenomT"),
        ("IMRPhenomXHM", "IMRPhenomTHM"),
        ("IMRPhenomXP", "IMRPhenomTP"),
    ],
)
def test_an_approximant_is_found_by_the_model_with_its_effects(name, stand_in):
    assert family_named(name).model.name == stand_in


def test_a_model_in_time_gives_its_own_signal():
    own, wrapped = (
        whitener().whole_signal(replace(PRECESSING, waveform=n)) for n in ("IMRPhenomTHM", "InTime")
    )
    assert (own - wrapped).norm() < 1e-5 * own.norm()


@pytest.mark.parametrize("name", ["IMRPhenomD", "IMRPhenomXPHM", "InTime"])
def test_the_fast_likelihood_follows_the_exact_one(name):
    source = at_snr(replace(PRECESSING, waveform=name), 200)
    likelihood = Likelihood(simulated(source), waveform=name)
    near = (
        pickle.loads(pickle.dumps(likelihood.near(source)))
        if name != "InTime"
        else likelihood.near(source)
    )
    steps = 0.01 * np.array([2e4, 2e4, 100, source.distance, *np.ones(11)])
    points = source.to_array() + steps * np.random.default_rng(0).standard_normal((3, 15))
    exact, peak = likelihood.log_likelihood(points), likelihood.log_likelihood(source)
    assert (exact < peak - 3).all()
    assert near.log_likelihood(points) - peak == pytest.approx(exact - peak, rel=0.03, abs=0.3)


def test_a_package_adds_a_model_through_an_entry_point(monkeypatch, tmp_path):
    (tmp_path / "theirs.py").write_text(
        "import spinmbh\nMODEL = spinmbh.Waveform('Theirs', print)\nOTHER = 3\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    for name, value in ("Theirs", "theirs:MODEL"), ("Broken", "theirs:OTHER"):
        entry = EntryPoint(name, value, "spinmbh.waveforms")
        monkeypatch.setitem(installed(entry.group), name, entry)
    assert Settings(waveform="Theirs").waveform == "Theirs"
    assert family_named("Theirs").is_portable
    assert not family_named("InTime").is_portable
    with pytest.raises(InputError, match=r"theirs:OTHER is not a spinmbh\.Waveform"):
        Settings(waveform="Broken")


def test_without_the_extra_one_line_says_what_to_install(monkeypatch):
    monkeypatch.setattr(lal, "is_installed", lambda: False)
    with pytest.raises(InputError, match=r"'IMRPhenomXAS'.*pip install 'spinmbh\[lal\]'$"):
        Settings(waveform="IMRPhenomXAS")


def signal_of(function):
    model = Waveform("Faulty", function)
    return spinmbh.simulate(Source.from_array(PRECESSING.to_array(), model.name), n=20_000)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Settings(waveform="SEOBNRv4PHM"), "no frequency-domain form"),
        (lambda: Settings(waveform="SimInspiralFD"), "unknown waveform"),
        (lambda: Waveform("IMRPhenomT", print), "is taken"),
        (lambda: Waveform("two words", print), "one word"),
        (lambda: Waveform("Mine", print, domain="space"), "frequency or time"),
        (lambda: signal_of(lambda f, **_: f), r"Faulty must return a finite h\+ and hx"),
    ],
)
def test_a_bad_model_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
