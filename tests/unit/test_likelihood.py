"""The fast likelihood against a plain full-length FFT of the same model."""

import json
from dataclasses import replace

import numpy as np
import plain
import pytest
from binaries import (
    DT,
    EXAMPLES,
    TAPERED,
    N,
    data_of,
    likelihood_of,
    population,
    relative_rms,
    using,
)
from numpy.testing import assert_allclose

import spinmbh
from spinmbh import InputError, Likelihood, Prior, Source
from spinmbh._core import kernels
from spinmbh.data.preparation import prepare
from spinmbh.families.mldc.strain import Waveform
from spinmbh.model.constants import DAY


class PlainLikelihood:
    def __init__(self, data):
        self.whitener, series = prepare(data)
        self.spectrum = self.whitener.spectrum(series)

    def __call__(self, source):
        """ln L and SNR²."""
        w, wave = self.whitener, Waveform(source)
        signal = plain.long_wavelength(
            source, lambda t: wave.analytic(t)[0].real.T, wave.end_time, w.t0, w.dt, w.n
        )
        h = w.spectrum(signal)
        sh, hh = (2 * np.vdot(h, other).real / w.n_fft for other in (self.spectrum, h))
        return sh - hh / 2, hh


def worst_error(like, twin, parameters):
    """The largest error of ln L, as a share of the template's SNR²."""
    expected, power = np.transpose([twin(Source.from_array(row)) for row in parameters])
    return np.max(np.abs(like.log_likelihood(parameters) - expected) / power)


@pytest.fixture(scope="module")
def training(shared):
    data = spinmbh.read(shared / "data" / "training-b.h5")
    key = json.loads((shared / "data" / "training-b-key.json").read_text())
    return Likelihood(data), PlainLikelihood(data), Source.from_mldc(key["sources"][0])


def test_near_the_peak_of_the_loudest_training_source(training, record_property):
    like, twin, source = training
    near = [
        source,
        replace(source, coalescence_time=source.coalescence_time + 0.5),
        replace(source, mass1=source.mass1 * (1 + 2e-6), latitude=source.latitude + 2e-3),
    ]
    expected, errors = [twin(point)[0] for point in near], []
    for name in kernels.instruction_sets():
        with using(name):
            errors += list(like.log_likelihood([point.to_array() for point in near]) - expected)
    record_property("errors", np.asarray(errors).tolist())
    assert like.snr(source) == pytest.approx(1953.43, rel=0.01)
    assert_allclose(errors, 0, atol=0.5)


def test_across_the_prior_on_two_years(training, record_property):
    parameters = np.vstack([population(2, 1, days=(60, 400)), population(1, 2, days=(735, 840))])
    record_property("error", float(error := worst_error(*training[:2], parameters)))
    assert error < 1e-3


@pytest.mark.parametrize("name", ["tapered", "abrupt"])
def test_at_the_peak_on_short_data(name):
    source = EXAMPLES[name]
    expected, power = PlainLikelihood(data_of(source))(source)
    assert likelihood_of(source).log_likelihood(source) == pytest.approx(expected, abs=0.5)
    assert likelihood_of(source).snr(source) ** 2 == pytest.approx(power, rel=1e-4)


WIDE = Prior(mass1=(1e5, 1e7), mass_ratio=(1, 10), distance=(1e9, 3e9))
POPULATIONS = {
    "merging": population(24, days=(1, 11)),
    "later": np.vstack([EXAMPLES["late"].to_array(), population(12, days=(11.5, 40))]),
    "wide": WIDE.draw(np.random.default_rng(0), 16, (DAY, 11 * DAY)),
    "light": replace(WIDE, mass1=(1e5, 5e5)).draw(np.random.default_rng(0), 8, (DAY, 11 * DAY)),
}


AT_THE_EDGE = pytest.mark.xfail(
    strict=True, reason="⟨h,h⟩ of a heavy binary that the data cut short gives 1.01e-3"
)


def test_mergers_just_after_eight_weeks_of_data(record_property):
    data = spinmbh.simulate([], n=5 * N, dt=DT, t0=-4 * N * DT, rng=1)
    error = worst_error(Likelihood(data), PlainLikelihood(data), POPULATIONS["later"])
    record_property("error", float(error))
    assert error < 1e-3


@pytest.mark.parametrize(
    "name", ["merging", "wide", "light", pytest.param("later", marks=AT_THE_EDGE)]
)
def test_across_the_prior_on_short_data(name, record_property):
    twin = PlainLikelihood(data_of(TAPERED))
    record_property(
        "error", float(error := worst_error(likelihood_of(TAPERED), twin, POPULATIONS[name]))
    )
    assert error < 1e-3


def test_the_inner_product_is_the_usual_one():
    whitener, _ = prepare(data_of(TAPERED))
    signal = whitener.response(TAPERED) * whitener.window
    f = np.fft.rfftfreq(N, DT)[1:]
    s_x, s_xy = plain.instrument_noise(f)
    density = np.abs(np.fft.rfft(signal)[:, 1:] * DT) ** 2
    density /= 2 / 3 * (s_x - s_xy) + plain.confusion_noise(f)
    expected = 4 * density[:, (f >= 1e-5) & (f <= 6e-3)].sum() / (N * DT)
    assert np.sum(whitener.signal(TAPERED) ** 2) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("day", [3, 100, 130])
def test_the_short_single_precision_signal_is_the_whitened_response(day):
    whitener = prepare(spinmbh.simulate([], n=10 * N, dt=DT, rng=1))[0]
    source = replace(EXAMPLES["abrupt"], coalescence_time=day * DAY)
    assert relative_rms(whitener.signal(source), whitener(whitener.response(source))) < 1e-5


def test_one_source_gives_a_float_and_many_an_array():
    like, row = likelihood_of(TAPERED), TAPERED.to_array()
    value = like.log_likelihood(TAPERED)
    assert type(value) is float
    assert like.log_likelihood(row) == like.log_likelihood(row.tolist()) == value
    assert like.log_likelihood(np.tile(row, (3, 1))).tolist() == [value] * 3
    assert like.log_likelihood(np.empty((0, 15))).shape == (0,)


@pytest.mark.parametrize(
    "settings", [{"workers": 0}, {"workers": 1.5}, {"band": (1e-3, 1e-4)}, {"band": (0, 1e-3)}]
)
def test_impossible_settings_are_refused_by_name(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Likelihood(data_of(TAPERED), **settings)
