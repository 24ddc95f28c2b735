from dataclasses import replace

import numpy as np
import plain
import pytest
from numpy.testing import assert_allclose

from spinmbh import InputError, Instrument
from spinmbh.model.noise import AnalyticNoise, TabulatedNoise

F = np.geomspace(1.1e-6, 0.1, 2001)


def test_spectrum_matches_the_formulas():
    s_x, s_xy = plain.instrument_noise(F)
    assert_allclose(Instrument().confusion(F), plain.confusion_noise(F), rtol=1e-9)
    assert_allclose(Instrument().psd(F), 2 / 3 * (s_x - s_xy) + plain.confusion_noise(F), rtol=1e-9)


def test_symmetric_channel_matches_the_formulas():
    f = F[F > 1e-4]  # below, the plain form loses its digits
    s_x, s_xy = plain.instrument_noise(f)
    assert_allclose(AnalyticNoise().instrumental(f, plain.ARM)[1], (s_x + 2 * s_xy) / 3, rtol=1e-6)


def test_later_presets_follow_their_amplitudes():
    c, instrument = 299792458, Instrument.preset("scird")
    s_pm = (3e-15 / (2 * np.pi * F * c)) ** 2 * (1 + (4e-4 / F) ** 2) * (1 + (F / 8e-3) ** 4)
    s_op = (15e-12 * 2 * np.pi * F / c) ** 2 * (1 + (2e-3 / F) ** 4)
    w = 2 * np.pi * F * 2.5e9 / c
    s_a = (
        8
        * np.sin(w) ** 2
        * (2 * s_pm * (3 + 2 * np.cos(w) + np.cos(2 * w)) + s_op * (2 + np.cos(w)))
    )
    quiet = replace(instrument, noise=replace(instrument.noise, galaxy="none"))
    assert_allclose(quiet.psd(F), 2 / 3 * s_a, rtol=1e-9)  # s_a is that of (Z − X)/√2


def test_both_generations_are_equally_sensitive():
    first, second = Instrument(), Instrument(generation=2)
    assert_allclose(
        second.psd(F) / np.abs(second.transfer(F)) ** 2,
        first.psd(F) / np.abs(first.transfer(F)) ** 2,
    )


def test_spectrum_keeps_the_shape_of_its_argument():
    assert Instrument().psd(1e-3).shape == ()
    assert Instrument().psd(np.full((2, 3), 1e-3)).shape == (2, 3)
    assert Instrument().psd([]).shape == (0,)


def test_table_is_read_as_power_laws():
    noise = TabulatedNoise([1e-4, 1e-2], [1e-40, 1e-44])
    assert_allclose(Instrument(noise=noise).psd([1e-5, 1e-3, 1]), [1e-40, 1e-42, 1e-44])


@pytest.mark.parametrize(
    ("f", "psd", "cause"),
    [([1], [1], "two or more"), ([1, 2], [1, 0], "positive"), ([2, 1], [1, 1], "increase")],
)
def test_bad_tables_are_refused(f, psd, cause):
    with pytest.raises(InputError, match=cause):
        TabulatedNoise(f, psd)
