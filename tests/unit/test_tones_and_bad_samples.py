"""What is taken out of the data before their noise is measured."""

from dataclasses import replace

import numpy as np
import pytest
from mergers import HEAVY, LATE, PRECESSING, UNEQUAL_ARMS, at_snr, simulated, with_gaps

from spinmbh import InputError
from spinmbh.data.bad_samples import bad_runs
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.model.constants import DAY
from spinmbh.parallel.runner import Runner
from spinmbh.search.noise import remove_tones

BAND = family_named("IMRPhenomT").band


def changed(data, name, values):
    return replace(data, channels={**data.channels, name: values})


def without_tones(data):
    residual = Residual(data, BAND, wide=True)
    with Runner.open(1) as runner:
        remove_tones(residual, runner)
    return residual


@pytest.mark.parametrize(("frequency", "snr"), [(2e-4, 300), (3e-3, 20), (6e-3, 1e4), (0.02, 1e6)])
@pytest.mark.parametrize("gaps", [[], [(DAY, 1.2 * DAY)]])
def test_a_steady_tone_is_subtracted_beside_a_merger(frequency, snr, gaps):
    clean = simulated(at_snr(PRECESSING, 300))
    size = 1.5 * snr * np.sqrt(UNEQUAL_ARMS.psd(frequency) / clean.duration)
    data = changed(
        clean, "X", clean.channels["X"] + size * np.sin(2 * np.pi * frequency * clean.times)
    )
    residual, right = (without_tones(with_gaps(d, gaps) if gaps else d) for d in (data, clean))
    assert [tone.frequency for tone in residual.tones] == pytest.approx([frequency], abs=3e-7)
    assert (residual.series - right.series).norm() < 8


@pytest.mark.parametrize(
    "source", [PRECESSING, HEAVY, LATE, replace(LATE, coalescence_time=60 * DAY)]
)
@pytest.mark.parametrize("snr", [40, 2000])
def test_a_binary_is_no_tone(source, snr):
    assert without_tones(simulated(at_snr(source, snr))).tones == ()


@pytest.mark.parametrize("value", [1.0, -9999.0, 9.96921e36, 1e-12])
@pytest.mark.parametrize("count", [1, 3])
def test_a_wild_sample_is_a_gap(value, count):
    data = simulated(PRECESSING)
    data.channels["Z"][5000 : 5000 + count] = value
    gaps, (warning,) = bad_runs(data)
    assert gaps == [(5000, 5000 + count)]
    assert f"{value:.6g} in Z at sample 5000" in warning


@pytest.mark.parametrize("noise", [True, False])
def test_the_loudest_merger_has_no_wild_sample(noise):
    assert bad_runs(simulated(at_snr(PRECESSING, 1e6), noise=noise)) == ([], [])


@pytest.mark.parametrize("name", "XY")
@pytest.mark.parametrize("value", [0.0, -9999.0])
def test_a_dead_channel_is_named(name, value):
    with pytest.raises(InputError, match=f"channel {name} is zero or constant"):
        bad_runs(changed(data := simulated([]), name, np.full(len(data), value)))
