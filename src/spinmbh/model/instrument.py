"""The instrument as a value: orbit, TDI generation and noise."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import radians
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._types import Complexes, Floats
from spinmbh.entry_points import blaming, installed
from spinmbh.errors import InputError, check_kind
from spinmbh.model.constants import ASTRONOMICAL_UNIT, DAY, LIGHT_SPEED, SIDEREAL_YEAR
from spinmbh.model.noise import AnalyticNoise, Noise, TabulatedNoise
from spinmbh.model.orbit import AnalyticOrbit, GeocentricOrbit, Orbit
from spinmbh.spelling import spelled

_ENTRY_POINTS = "spinmbh.instruments"


@dataclass(frozen=True)
class Instrument:
    """A triangle of spacecraft. The defaults are the 2008 challenge's LISA.

    Change a preset with `dataclasses.replace`.

    Attributes
    ----------
    orbit
        An `AnalyticOrbit`, a `GeocentricOrbit` or a `TabulatedOrbit`. It also gives the arm length.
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
        kinds = "an AnalyticOrbit, a GeocentricOrbit or a TabulatedOrbit"
        check_kind(self.orbit, Orbit, f"the orbit must be {kinds}")
        check_kind(self.noise, Noise, "the noise must be an AnalyticNoise or a TabulatedNoise")
        if self.generation not in (1.5, 2):
            raise InputError(f"the TDI generation must be 1.5 or 2, not {self.generation}")

    @staticmethod
    def preset(name: str) -> Instrument:
        """Return `mldc`, `scird`, `sangria`, `spritz`, `taiji`, `tianqin`, or another package's."""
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
    radius=ASTRONOMICAL_UNIT,
    period=SIDEREAL_YEAR,
    order=1,
)
#: Its phases are those with which the orbit of the second Taiji Data Challenge begins.
_TAIJI = replace(
    _TODAY,
    arm_length=3e9 / LIGHT_SPEED,
    initial_position=radians(79.8),
    initial_rotation=radians(-100.0),
)
#: It faces the binary RX J0806.3+1527. It has Taiji's clock, so the Earth is 20° behind that.
_TIANQIN = GeocentricOrbit(
    arm_length=3**0.5 * 1e8 / LIGHT_SPEED,
    period=3.64 * DAY,
    latitude=radians(-4.7),
    longitude=radians(120.5),
    initial_position=_TAIJI.initial_position - radians(20),
)
_TIANQIN_NOISE = replace(
    AnalyticNoise.from_amplitudes(1e-15, 1e-12, optical_knee=0),
    test_mass_knee=0.0,
    roll_up=np.inf,
    flicker_knee=1e-4,
)

#: Noise levels and orbits of today's LISA are those of lisa-data-challenge 1.2.5. Those of Taiji
#: and TianQin are as in GWSpace.
PRESETS = {
    "mldc": Instrument(name="mldc"),
    "scird": Instrument(_TODAY, 1.5, AnalyticNoise.from_amplitudes(3e-15, 15e-12), "scird"),
    "sangria": Instrument(_TODAY, 1.5, AnalyticNoise.from_amplitudes(2.4e-15, 7.9e-12), "sangria"),
    "spritz": Instrument(_TODAY, 2, AnalyticNoise.from_amplitudes(2.4e-15, 7.9e-12, 0), "spritz"),
    "taiji": Instrument(_TAIJI, 2, AnalyticNoise.from_amplitudes(3e-15, 8e-12), "taiji"),
    "tianqin": Instrument(_TIANQIN, 2, _TIANQIN_NOISE, "tianqin"),
}
