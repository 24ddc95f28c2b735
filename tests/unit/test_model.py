"""Sources, priors, instruments, filters and transforms."""

from dataclasses import fields, replace

import numpy as np
import pytest
from binaries import TAPERED
from numpy.testing import assert_allclose
from scipy.stats import kstest

from spinmbh import InputError, Instrument, Prior, Source
from spinmbh.model import fft
from spinmbh.model.filters import PASSBAND, decimate
from spinmbh.model.orbit import AnalyticOrbit
from spinmbh.model.source import MLDC_NAMES, as_parameters, component_masses

FIELDS = dict(zip(MLDC_NAMES, (field.name for field in fields(Source)[:15]), strict=True))


def test_a_source_survives_its_other_forms():
    assert Source.from_mldc(TAPERED.to_mldc() | {"SNR": 3}) == TAPERED
    assert Source.from_array(TAPERED.to_array()) == TAPERED
    masses = component_masses(TAPERED.chirp_mass, TAPERED.symmetric_mass_ratio)
    assert_allclose(masses, [TAPERED.mass1, TAPERED.mass2])


@pytest.mark.parametrize("name", MLDC_NAMES)
@pytest.mark.parametrize("value", [np.nan, np.inf, "heavy", None])
def test_what_is_no_finite_number_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=name):
        Source.from_mldc(TAPERED.to_mldc() | {name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Mass1", 0), ("Mass2", -1e6), ("Mass2", 2e3), ("Distance", 0), ("Distance", -1),
        ("Spin1", 1.01), ("Spin2", -0.1), ("EclipticLatitude", 1.6), ("PolarAngleOfSpin1", -0.1),
        ("InitialPolarAngleL", 3.2), ("CoalescenceTime", 1e30),
    ],
)  # fmt: skip
def test_impossible_values_are_refused_by_name(name, value):
    with pytest.raises(InputError, match=name):
        replace(TAPERED, **{FIELDS[name]: value})
    rows = np.tile(TAPERED.to_array(), (3, 1))
    rows[2, MLDC_NAMES.index(name)] = value
    with pytest.raises(InputError, match=name):
        as_parameters(rows)


def test_missing_parameters_are_refused():
    with pytest.raises(InputError, match="lacks Spin2"):
        Source.from_mldc({k: v for k, v in TAPERED.to_mldc().items() if k != "Spin2"})
    with pytest.raises(InputError, match="shape"):
        as_parameters(np.ones((2, 14)))
    with pytest.raises(InputError, match="shape"):
        Source.from_array(np.ones(14))


@pytest.mark.parametrize("eta", [0.0, 0.26, np.nan])
def test_an_impossible_mass_ratio_is_refused(eta):
    with pytest.raises(InputError, match="symmetric mass ratio"):
        component_masses(1e6, eta)


def test_prior_draws_are_uniform_and_isotropic():
    p = Prior().draw(np.random.default_rng(0), 4000, (10.0, 20.0)).T
    uniform = [
        *((p[0] - 1e6) / 4e6, (p[0] / p[1] - 1) / 3, p[2] / 10 - 1, np.log10(p[3] / 1e8) / 5),
        *((1 + np.sin(p[4])) / 2, p[6], p[7], p[14] / np.pi),
        *((1 + np.cos(p[[8, 10, 12]])) / 2),
        *(p[[5, 9, 11, 13]] / (2 * np.pi)),
    ]
    assert min(kstest(values, "uniform").pvalue for values in uniform) > 1e-3


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Prior(spin=(0, 2)), "spin"),
        (lambda: Prior(mass1=(5e6, 1e6)), "mass1"),
        (lambda: Instrument(generation=3), "generation"),
        (lambda: Instrument.preset("ligo"), "unknown instrument"),
        (lambda: AnalyticOrbit(arm_length=2.5e9), "light-seconds"),
    ],
)
def test_impossible_settings_are_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


@pytest.mark.parametrize("factor", [2, 4, 7, 240])
def test_decimation_keeps_the_passband_and_removes_its_aliases(factor):
    t = np.arange(200 * factor + 1) / factor
    kept, alias = np.cos(2 * np.pi * np.outer([PASSBAND, 1 - PASSBAND], t) + 1)
    assert_allclose(decimate(kept + alias, factor)[20:-20], kept[::factor][20:-20], atol=1e-5)


@pytest.mark.parametrize(("size", "n"), [(100, 128), (101, 101), (200, 90), (70000, 72000)])
def test_transforms_equal_numpys(size, n):
    x = np.random.default_rng(0).standard_normal((2, 2 * size))
    z = x.view(complex)
    assert_allclose(fft.rfft(x[:, :size], n), np.fft.rfft(x[:, :size], n), atol=1e-9)
    assert_allclose(fft.irfft(z, n), np.fft.irfft(z, n), atol=1e-12)
    assert_allclose(fft.ifft(z, n), np.fft.ifft(z, n), atol=1e-12)


@pytest.mark.parametrize("n", [1, 2, 7, 100.5, 1021, 2**20 + 1])
def test_fast_lengths_are_even_smooth_and_near(n):
    length = fft.fast_length(n)
    assert n <= length <= 1.1 * n + 2
    assert length % 2 == 0 and 30**30 % length == 0
