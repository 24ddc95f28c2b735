"""A source's SNR and errors without data."""

from dataclasses import replace

import numpy as np
import pytest
from binaries import TAPERED
from mergers import EQUAL_ARMS, PRECESSING, simulated

import spinmbh
from spinmbh import InputError, Source, forecast
from spinmbh.model.constants import DAY
from spinmbh.model.source import MLDC_NAMES

UP = {"spin1_polar": 2.0, "spin1_azimuth": 2.5, "spin2_polar": 2.0, "spin2_azimuth": 2.5}


def test_it_agrees_with_the_likelihood_of_data_and_its_fisher_matrix():
    source = replace(PRECESSING, distance=1e9)
    data = simulated(source, EQUAL_ARMS, noise=False)
    likelihood = spinmbh.Likelihood(data, waveform=source.waveform, noise="fixed")
    own = forecast(source, EQUAL_ARMS, until=data.duration)
    assert own.snr == pytest.approx(likelihood.snr(source), rel=1e-3)
    assert own.errors == pytest.approx(likelihood.forecast(source).errors, rel=0.01)
    fisher = likelihood.fisher(source)
    scale = np.sqrt(np.diag(fisher))
    errors = np.sqrt(np.diag(np.linalg.inv(fisher / np.outer(scale, scale)))) / scale
    assert [own.errors[name] for name in MLDC_NAMES] == pytest.approx(errors, rel=0.1)


@pytest.mark.parametrize("waveform", ["IMRPhenomTPHM", "IMRPhenomTHM", "IMRPhenomT"])
@pytest.mark.parametrize("spin", [0.0, 0.5])
def test_aligned_and_zero_spins_have_errors(waveform, spin):
    row = replace(PRECESSING, spin1=spin, spin2=spin, **UP).to_array()
    own = forecast(Source.from_array(row, waveform), "taiji")
    assert all(0 <= error < np.inf for error in own.errors.values())
    assert 0 < own.errors["ChirpMass"] < 0.01 * PRECESSING.chirp_mass
    assert 0 < own.errors["EffectiveSpin"] < 0.1 and 0 < own.sky_area < 41253


@pytest.mark.parametrize("source", [PRECESSING, TAPERED])
def test_errors_fall_with_the_snr(source):
    far, near = (forecast(replace(source, distance=parsecs), "mldc") for parsecs in (2e8, 1e8))
    assert near.snr == pytest.approx(2 * far.snr)
    assert near.errors["ChirpMass"] == pytest.approx(far.errors["ChirpMass"] / 2, rel=0.05)
    assert near.sky_area == pytest.approx(far.sky_area / 4, rel=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"since": 5 * DAY, "until": 9 * DAY}, "no signal in these times"),
        ({"until": -1.0}, "an observation lasts"),
        ({"until": "soon"}, "number of seconds"),
        ({"instrument": "ligo"}, "ligo"),
    ],
)
def test_a_forecast_that_cannot_be_made_says_why(options, cause):
    with pytest.raises(InputError, match=cause):
        forecast(PRECESSING, **options)
