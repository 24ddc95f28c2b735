"""The instrument as a value: orbit, TDI generation and noise."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._types import Complexes, Floats
from spinmbh.entry_points import blaming, installed
from spinmbh.errors import InputError, check_kind
from spinmbh.model.constants import LIGHT_SPEED
from spinmbh.model.noise import AnalyticNoise, Noise, TabulatedNoise
from spinmbh.model.orbit import AnalyticOrbit, Orbit
from spinmbh.spelling import spelled

_ENTRY_POINTS = "spinmbh.instruments"


@dataclass(frozen=True)
class Instrument:
    """A LISA. The defaults are the challenge's; change a preset with `dataclasses.replace`.

    Attributes
    ----------
    orbit
        An `AnalyticOrbit` or a `TabulatedOrbit`. It also gives the arm length.
    generation
        Of the TDI combinations: 1.5 (which the challenge calls first generation) or 2.
    noise
        An `AnalyticNoise` or a `TabulatedNoise`.
    name
        A label for reports.
    """

    orbit: Orbit = field(default_factory=AnalyticOrbit)
    generation: float = 1.5
    noise: Noise = field(default_factory=AnalyticNoise)
    name: str = field(default="custom", compare=False)

    def __post_init__(self) -> None:
        check_kind(self.orbit, Orbit, "the orbit must be an AnalyticOrbit or a TabulatedOrbit")
        check_kind(self.noise, Noise, "the noise must be an AnalyticNoise or a TabulatedNoise")
        if self.generation not in (1.5, 2):
            raise InputError(f"the TDI generation must be 1.5 or 2, not {self.generation}")

    @staticmethod
    def preset(name: str) -> Instrument:
        """Return `mldc`, `scird`, `sangria`, `spritz`, or an instrument of another package."""
        if (name := spelled(str(name), PRESETS)) in PRESETS:
            return PRESETS[name]
        for entry in installed(_ENTRY_POINTS).values():
            if entry.name.lower() == str(name).lower():
                with blaming(entry):
                    return replace(_storable(entry.load()), name=entry.name)
        raise InputError(
            f"unknown instrument {name!r:.40}: choose from {', '.join(preset_names())}"
        )

    @property
    def arm_length(self) -> float:
        """Light-seconds."""
        return self.orbit.arm_length

    def psd(self, f: ArrayLike) -> Floats:
        """Return the one-sided spectrum of A and of E, in 1/Hz, at positive frequencies."""
        flat = np.array(f, dtype=float).ravel()
        if isinstance(self.noise, TabulatedNoise):
            return (self.noise(flat) + self.confusion(flat)).reshape(np.shape(f))
        first = self.noise.instrumental(flat, self.arm_length)[0]
        return (first * self.generation_gain(flat) + self.confusion(flat)).reshape(np.shape(f))

    def confusion(self, f: Floats) -> Floats:
        """Return the Galaxy's part of `psd`; zero where a table does not tell it apart."""
        noise = self.noise
        if isinstance(noise, TabulatedNoise):
            noise = AnalyticNoise(galaxy=noise.galaxy)
        return noise.confusion(f, self.arm_length) * self.generation_gain(f)

    def without_galaxy(self) -> Instrument:
        """Return the same instrument with no confusion noise."""
        return replace(self, noise=replace(self.noise, galaxy="none"))

    def generation_gain(self, f: Floats) -> Floats:
        """Return the power in this generation's TDI over that in the first's."""
        if self.generation == 2:
            return 4 * np.sin(4 * np.pi * f * self.arm_length) ** 2
        return np.ones_like(f)

    def transfer(self, f: Floats) -> Complexes:
        """Return the filter from the arms' differential strain H to TDI, for exp(+2πift).

        In the first generation X(t) = H(t) − 2H(t − 2L) + H(t − 4L).
        """
        round_trip = np.exp(-4j * np.pi * self.arm_length * f)
        first = (1 - round_trip) ** 2
        return first * (1 - round_trip**2) if self.generation == 2 else first


def preset_names() -> list[str]:
    """Return the names that `Instrument.preset` takes."""
    return list(dict.fromkeys([*PRESETS, *map(str.lower, installed(_ENTRY_POINTS))]))


def _storable(instrument: Instrument) -> Instrument:
    """Files hold an instrument's numbers and no code, so a subclass would come back changed."""
    if type(instrument) is not Instrument:
        raise TypeError(f"it is a {type(instrument).__name__}, not a spinmbh.Instrument")
    for part in instrument.orbit, instrument.noise:
        if type(part) not in get_args(Orbit | Noise):
            raise TypeError(f"its {type(part).__name__} cannot be stored; give a table instead")
    return instrument


_TODAY = AnalyticOrbit(
    arm_length=2.5e9 / LIGHT_SPEED,
    radius=149_597_870_700.0 / LIGHT_SPEED,
    period=31_558_149.7635,
    order=1,
)

#: Noise levels and orbits of the later presets are those of lisa-data-challenge 1.2.5.
PRESETS = {
    "mldc": Instrument(name="mldc"),
    "scird": Instrument(_TODAY, 1.5, AnalyticNoise.from_amplitudes(3e-15, 15e-12), "scird"),
    "sangria": Instrument(_TODAY, 1.5, AnalyticNoise.from_amplitudes(2.4e-15, 7.9e-12), "sangria"),
    "spritz": Instrument(_TODAY, 2, AnalyticNoise.from_amplitudes(2.4e-15, 7.9e-12, 0), "spritz"),
}
