"""Our signals and SNRs against those of the challenge's own simulators."""

import json

import h5py
import numpy as np
import pytest
from binaries import relative_rms
from suite.mldc_sources import optimal_snr

from spinmbh import Instrument, Source
from spinmbh.families.mldc.strain import Waveform
from spinmbh.model.waveform import full_response

NAMES = [
    "abrupt_end", "after_the_data", "equal_mass", "light_long",
    "lighter_first", "nearly_face_on", "no_spin", "paper_example",
]  # fmt: skip


def signals(source, t):
    """Rows of h₊, h×, X, Y and Z at multiples of 15 s."""
    index = np.rint(t / 15).astype(int)
    xyz = full_response(source, Instrument(), 0.0, 15.0, index[-1] + 1)[:, index]
    return np.vstack([Waveform(source).polarizations(t).T, xyz])


@pytest.mark.parametrize("name", NAMES)
def test_polarizations_and_tdi_match_the_stored_samples(shared, name, record_property):
    with h5py.File(shared / "data" / "reference-signals.h5") as file:
        group = file[name]
        key, t = dict(group.attrs), group["t"][:]
        stored = np.array([group[row] for row in ("hplus", "hcross", "X", "Y", "Z")])
    if name == "no_spin":  # γ₀ is 0/0, so one constant phase is free
        plus = Waveform(Source.from_mldc(key)).analytic(t[:-4096])[0][:, 0]
        fit = np.linalg.lstsq(np.transpose([plus.real, -plus.imag]), stored[0, :-4096])[0]
        key["PhaseAtCoalescence"] += np.arctan2(fit[1], fit[0]) / 2
    errors = list(map(relative_rms, signals(Source.from_mldc(key), t), stored))
    record_property("relative_rms", np.asarray(errors).tolist())
    assert max(errors) < 5e-4


def test_snr_matches_the_key(shared):
    (key,) = json.loads((shared / "data" / "short-key.json").read_text())["sources"]
    assert optimal_snr(Source.from_mldc(key)) == pytest.approx(key["SNR"], rel=1e-4)
