"""A toy instrument: today's LISA with longer arms, less noise and second-generation TDI."""

from dataclasses import replace

import spinmbh
from spinmbh.model.noise import AnalyticNoise

TOY = spinmbh.Instrument(
    orbit=replace(spinmbh.Instrument.preset("scird").orbit, arm_length=10.0),  # light-seconds
    generation=2,
    noise=AnalyticNoise.from_amplitudes(acceleration=2e-15, displacement=8e-12),
)
