"""Sine-Gaussians against a glitch that rings, and against mergers that do."""

from dataclasses import replace

import numpy as np
import pytest
from mergers import HEAVY, at_snr, simulated

from spinmbh.data.residual import Residual
from spinmbh.data.stretch import Stretch
from spinmbh.families.base import family_named
from spinmbh.fitting.wavelets import WaveletLikelihood
from spinmbh.model.constants import DAY
from spinmbh.search.glitches.or_merger import ringing_behind

FAMILY = family_named(HEAVY.waveform)


@pytest.mark.parametrize(("duration", "period"), [(60, 100), (150, 157), (1200, 900)])
def test_one_wavelet_holds_a_sine_gaussian_in_one_channel(duration, period):
    data = simulated([])
    t = data.times - 2 * DAY
    burst = 1e-19 * np.exp(-((t / duration) ** 2)) * np.sin(2 * np.pi * t / period)
    with_burst = replace(data, channels={**data.channels, "X": data.channels["X"] + burst})
    noise, both = (Residual(each, FAMILY.band, wide=True) for each in (data, with_burst))
    stretch, glitch = Stretch.about(noise.whitener, 2 * DAY + 500), both.series - noise.series
    fit = next(WaveletLikelihood(stretch, stretch.spectrum(glitch), 1200).fits())
    assert fit.score == pytest.approx(glitch.norm() ** 2, rel=2e-3)
    assert np.subtract(fit.span, 2 * DAY) == pytest.approx([-3.5 * duration, 3.5 * duration], 0.05)


@pytest.mark.parametrize("snr", [10, 40, 400])
@pytest.mark.parametrize("masses", [(5e6, 4e6), (5e7, 4e7)])
def test_a_heavy_merger_is_no_glitch_that_rings(masses, snr):
    source = at_snr(replace(HEAVY, mass1=masses[0], mass2=masses[1], reference_frequency=None), snr)
    residual = Residual(simulated(source), FAMILY.band, wide=True)
    residual.subtract([source])
    assert ringing_behind(residual, FAMILY.track_of(residual.whitener, source), source) == []
