"""The merger scan's kernels against NumPy, and its bank against the plain chirp."""

import numpy as np
import pytest

from spinmbh._core import scan
from spinmbh.model.chirp import Chirp


def noise(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)).astype("f4").view("c8")[..., 0]


@pytest.mark.parametrize(("first", "size", "room"), [(0, 40, 40), (7, 21, 32), (39, 1, 2)])
def test_correlate_multiplies_a_band_and_pads_it(first, size, room):
    spectra, template, out = noise(3, 2, 40), noise(size), noise(3, 2, room)
    scan.correlate(spectra.view("f4"), first, template.view("f4"), out.view("f4"))
    np.testing.assert_allclose(out[..., :size], spectra[..., first : first + size] * template, 1e-6)
    assert not out[..., size:].any()


@pytest.mark.parametrize(("first", "last"), [(0, 50), (13, 31), (49, 50)])
def test_loudest_finds_the_largest_power(first, last):
    series = noise(4, 2, 50)
    plain = (np.abs(series[..., first:last]) ** 2).sum(axis=1)
    tops, places = scan.loudest(series.view("f4"), first, last)
    np.testing.assert_allclose(tops, plain.max(axis=1), 1e-6)
    np.testing.assert_array_equal(places, first + plain.argmax(axis=1))


@pytest.mark.parametrize(("first", "size"), [(0, 50), (13, 18), (49, 1)])
def test_weighted_power_sums_the_channels(first, size):
    series, weights, out = noise(4, 3, 50), np.abs(noise(3, size)), np.abs(noise(4, size))
    scan.weighted_power(series.view("f4"), first, weights, out)
    plain = (weights * np.abs(series[..., first : first + size]) ** 2).sum(axis=1)
    np.testing.assert_allclose(out, plain, 1e-5)
    with pytest.raises(ValueError, match="do not fit"):
        scan.weighted_power(series.view("f4"), 51 - size, weights, out)


def test_ranges_beyond_the_arrays_are_refused():
    spectra = noise(1, 2, 8).view("f4")
    with pytest.raises(ValueError, match="does not fit"):
        scan.correlate(spectra, 5, noise(4).view("f4"), spectra.copy())
    with pytest.raises(ValueError, match="does not fit"):
        scan.loudest(spectra, 0, 9)


@pytest.mark.parametrize("mass", [0.6, 10.0, 90.0])
def test_a_tracks_wave_is_its_amplitude_and_phase(mass):
    track, t = Chirp(mass, 0.2, -1.5, 0.0), np.linspace(-4e5, 100, 20001)
    f, wave = track.wave(t)
    np.testing.assert_allclose(f, track.frequency(t), 1e-5)
    np.testing.assert_allclose(wave, track.amplitude(t) * np.exp(1j * track.phase(t)), atol=2e-6)
