"""Models that are only a function: LALSimulation's, a user's own, and their fast likelihood."""

import pickle
from dataclasses import replace
from importlib.metadata import EntryPoint

import numpy as np
import pytest
from mergers import PRECESSING, at_snr, simulated, whitener

import spinmbh
from spinmbh import InputError, Likelihood, Prior, Settings, Source, Waveform
from spinmbh._core import phenomt as kernel
from spinmbh.entry_points import installed
from spinmbh.families.base import family_named
from spinmbh.families.named import lal
from spinmbh.families.phenomt import state
from spinmbh.model.constants import PARSEC, SOLAR_MASS
from spinmbh.model.vectors import cross, direction, sky_axes
from spinmbh.search import choice


def phenomt_in_time(t, *, mass1, mass2, spin1, spin2, distance, inclination, phase, **_):
    """IMRPhenomTHM, as a user would wrap a model in the time domain."""
    row, mass = np.zeros(state.WIDTH), SOLAR_MASS * (mass1 + mass2)
    row[:2] = mass, (mass1 - mass2) / (mass1 + mass2)
    row[[state.INCLINATION, state.PHASE]] = inclination, phase - np.pi / 2
    row[[state.ALONG1, state.ALONG2]] = spin1[2], spin2[2]
    h = kernel.polarizations(state.MODELS["IMRPhenomTHM"].for_kernel(), row, t)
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
    likelihood = Likelihood(simulated(source), waveform=name, noise="fixed")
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
    monkeypatch.setattr("spinmbh.model.waveform._KNOWN", {})  # another test may have met it
    line = r"'IMRPhenomXAS'.*pip install 'spinmbh\[lal\]'(; the nearest of ours is \w+)?$"
    with pytest.raises(InputError, match=line):
        Settings(waveform="IMRPhenomXAS")


def shifted(by):
    """IMRPhenomD, with its merger so many M after its t = 0."""

    def function(f, **binary):
        delay = by * SOLAR_MASS * (binary["mass1"] + binary["mass2"])
        return lal.polarizations("IMRPhenomD", f, **binary) * np.exp(-2j * np.pi * f * delay)

    return Waveform(f"Shifted{by > 0}", function, precessing=False, higher_harmonics=False)


@pytest.mark.parametrize("by", [975, -975])
def test_a_model_may_merge_far_from_its_own_zero_of_time(by):
    usual = at_snr(replace(PRECESSING, waveform="IMRPhenomD"), 200)
    time = usual.coalescence_time - by * SOLAR_MASS * (usual.mass1 + usual.mass2)
    source = replace(usual, waveform=shifted(by).name, coalescence_time=time)
    assert (whitener().whole_signal(source) - whitener().whole_signal(usual)).norm() < 0.1
    settings = Settings(waveform=source.waveform, effort=0.3, prior=Prior(total_mass=(1e6, 4e6)))
    (found,) = spinmbh.search(simulated(usual), settings=settings, rng=1).sources
    assert (whitener().whole_signal(found) - whitener().whole_signal(usual)).norm() < 6
    assert found.coalescence_time == pytest.approx(time, abs=1100)


@pytest.mark.parametrize("name", ["SEOBNRv4_opt", "SEOBNRv4HM_PA", "IMRPhenomXPNR"])
def test_a_time_series_of_lal_is_joined_smoothly_to_an_earlier_inspiral(name):
    waveform = family_named(name).waveform
    model, across = waveform.function, 0.3 * waveform.precessing
    binary = (0.5, across, 0.0, 0.4, 0.0, across, -0.2, 1.0, 0.7, 0.008)
    mass, t = 1e6 * SOLAR_MASS, np.arange(-3e4, 200)
    plus, times = model(
        mass * t, mass1=7.5e5, mass2=2.5e5, spin1=binary[1:4], spin2=binary[4:7],
        distance=mass / PARSEC, inclination=1.0, phase=0.7, reference_frequency=0.008 / mass,
    )  # fmt: skip
    # LAL's own series from four times as early, at the phase that matches it best.
    longer, strain = replace(model, head_start=0.6 * model.head_start), plus - 1j * times
    matches = []
    for phase in [0.7] if waveform.precessing else np.linspace(0, 2 * np.pi, 16, endpoint=False):
        own, series = longer.series((*binary[:8], phase, 0.008))
        inside = t > max(own[0] + 1000, -1.5e4)
        theirs = np.interp(t[inside], own, series, right=0)
        norms = np.linalg.norm(theirs) * np.linalg.norm(strain[inside])
        matches.append(abs(np.vdot(theirs, strain[inside])) / norms)
        assert np.linalg.norm(theirs) == pytest.approx(np.linalg.norm(strain[inside]), rel=0.03)
    assert max(matches) > 0.98


def test_lals_output_is_not_redirected_while_it_is_called():
    with lal.libraries() as (library, _):
        pass
    before = library.swig_redirect_standard_output_error(True)
    try:
        with lal.libraries():
            assert not library.swig_redirect_standard_output_error(False)
    finally:
        assert library.swig_redirect_standard_output_error(before)


def in_mpc(f, *, distance, **binary):
    return lal.polarizations("IMRPhenomD", f, distance=1e6 * distance, **binary)


def searched_with(waveform):
    return spinmbh.search(simulated([]), settings=Settings(waveform=waveform))


def signal_of(function):
    model = Waveform("Faulty", function)
    return spinmbh.simulate(Source.from_array(PRECESSING.to_array(), model.name), n=20_000)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: searched_with("TaylorF2"), "TaylorF2 has no merger and ringdown"),
        (lambda: searched_with("TaylorF2Ecc"), "neither at chosen frequencies nor as a time"),
        (lambda: searched_with("NRSur7dq4"), "needs a data file.*LAL_DATA_PATH"),
        (lambda: searched_with("SEOBNRv4_ROM"), "needs a data file.*LAL_DATA_PATH"),
        (lambda: searched_with(Waveform("Lame", lambda f: f)), r"Lame has failed \(TypeError"),
        (lambda: searched_with(Waveform("InMpc", in_mpc, precessing=False)), "distance in parsecs"),
        (lambda: Settings(waveform="SimInspiralFD"), "unknown waveform"),
        (lambda: Waveform("IMRPhenomT", print), "is taken"),
        (lambda: Waveform("two words", print), "one word"),
        (lambda: Waveform("Mine", print, domain="space"), "frequency or time"),
        (lambda: signal_of(lambda f, **_: f), r"Faulty must return a finite h\+ and hx"),
    ],
)
def test_a_bad_model_is_refused(call, cause, monkeypatch):
    monkeypatch.setattr(choice, "Search", None)  # so it is refused before that begins
    monkeypatch.delenv("LAL_DATA_PATH", raising=False)
    with pytest.raises(InputError, match=cause):
        call()
