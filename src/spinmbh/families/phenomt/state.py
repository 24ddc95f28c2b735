"""A binary as the rows that the kernels take (`Binary` in _core/phenomt.h).

A state holds what decides the shape of a signal. Distance and polarisation only scale and turn it,
and are kept apart as a complex amplitude (M/D) exp(−2iψ). Another family may add columns.

The inclination, the orbital phase and the spins are given at an *epoch*, in a frame whose z axis is
L̂ and whose x axis leans towards the observer. A `Source` has them at its reference frequency. A fit
gives them where the signal is loudest, because there the data measure them almost independently.
The spins' parts along L̂ stay those of the reference, as the model defines its aligned harmonics.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from spinmbh._core import phenomt as kernel
from spinmbh._types import Booleans, Complexes, Floats, Integers
from spinmbh.model import column
from spinmbh.model.constants import PARSEC, SOLAR_MASS
from spinmbh.model.correction import NO_SLIPS
from spinmbh.model.source import DEFAULT_REFERENCE, exchanged
from spinmbh.model.splines import as_cubics
from spinmbh.model.vectors import angles, cross, direction, dot, sky_axes

#: The total mass in seconds, δ = (m₁ − m₂)/M, and the time at which the peak passes a given place.
MASS, ASYMMETRY, ARRIVAL, LATITUDE, LONGITUDE, INCLINATION, PHASE = range(7)
SPIN1, SPIN2 = slice(7, 10), slice(10, 13)
ALONG1, ALONG2 = 9, 12
WIDTH = 13

#: The kernels number the harmonics (2,1), (2,2), (3,3), (4,4) and (5,5) by m − 1.
ALL_HARMONICS, DOMINANT_HARMONIC = (1, 2, 3, 4, 5), (2,)
#: Steps of the precession equations, over η. The error falls as the fourth power; the first
#: step leaves 1e-5 of the strain, and the second about 2e-4, which the fast likelihood's
#: reference cancels. The third is for a colony's first climbs.
EXACT_STEP, FAST_STEP, ROUGH_STEP = 0.25, 0.8, 1.6


@dataclass(frozen=True)
class Model:
    """One of the four models, and how its states are to be read.

    Attributes
    ----------
    harmonics, precessing
        The m of each harmonic, and whether the spins' parts across L̂ count.
    reference
        M·f of the dominant harmonic, at which the model takes its spins.
    epoch
        When the angles hold, on the clock of the arrival. NaN stands for the reference.
    step
        Of the precession equations.
    place, origin
        An arrival is the time at which the peak passes this place, counted from this time. Counting
        from nearby keeps the digits that finite differences need.
    width
        Of its states.
    carriers, sidebands
        The multiples of the orbital phase and of the mean anomaly in each wave that the inspiral's
        tones follow, and those waves as rows of `Sideband`. A circular model has no such rows.
    """

    name: str
    harmonics: tuple[int, ...]
    precessing: bool
    reference: float = DEFAULT_REFERENCE
    epoch: float = np.nan
    step: float = EXACT_STEP
    place: tuple[float, ...] = (0.0, 0.0, 0.0)
    origin: float = 0.0
    width: ClassVar[int] = WIDTH
    carriers: ClassVar[Integers] = np.array([(m, 0) for m in ALL_HARMONICS])
    sidebands: ClassVar[Floats] = np.zeros((0, 0))

    def for_kernel(
        self, slips: Floats = NO_SLIPS
    ) -> tuple[int, bool, float, float, float, Floats, Floats]:
        """Return the fields of the kernels' `Model`, with the slips of all binaries or of each."""
        bits = sum(1 << (m - 1) for m in self.harmonics)
        cubics = as_cubics(slips) if slips.size else slips.reshape(0, 0)
        return bits, self.precessing, self.reference, self.epoch, self.step, self.sidebands, cubics

    def from_parameters(self, parameters: Floats) -> tuple[Floats, Complexes]:
        """Return the states at the reference and at the barycentre, and their amplitudes."""
        return from_parameters(parameters)

    def to_parameters(
        self, states: Floats, amplitudes: Complexes, turned: Booleans | bool = False
    ) -> Floats:
        """Undo `from_parameters`; see the function of this name."""
        return to_parameters(states, amplitudes, turned)

    def carried(self, states: Floats, epoch: float) -> tuple[Floats, Complexes]:
        """Return the same binaries given at another epoch, and the factor on their amplitudes."""
        carried = kernel.carry(self.for_kernel(), np.ascontiguousarray(states), epoch)
        observer, spin_turns, phase, further = np.hsplit(
            carried, [4, 6, 7]
        )  # `Carried` in phenomt.h
        a, b = np.hsplit(observer.copy().view(complex), 2)
        azimuth, twist = np.angle(a) + np.angle(b), np.angle(a) - np.angle(b)
        moved = states.copy()
        moved[:, [INCLINATION]] = 2 * np.arctan2(np.abs(b), np.abs(a))
        moved[:, [PHASE]] = (phase - azimuth) % (2 * np.pi)
        moved[:, WIDTH:] = further
        turn_spins(moved, spin_turns - azimuth)
        return moved, np.exp(2j * twist.ravel())

    def adopt(self, standard: Floats) -> tuple[Floats, Complexes]:
        """Return states that are given at the reference and the barycentre in this model's terms.

        The second result is the factor on their amplitudes.
        """
        states = standard.copy()
        states[:, ARRIVAL] -= self.origin
        states[:, ARRIVAL] -= dot(line_of_sight(states), np.array(self.place))
        return replace(self, epoch=np.nan).carried(states, self.epoch)

    def standard(self, states: Floats) -> tuple[Floats, Complexes]:
        """Undo `adopt`."""
        standard, factors = self.carried(states, np.nan)
        standard[:, ARRIVAL] += dot(line_of_sight(standard), np.array(self.place)) + self.origin
        return standard, factors


MODELS = {
    model.name: model
    for model in (
        Model("IMRPhenomT", DOMINANT_HARMONIC, precessing=False),
        Model("IMRPhenomTHM", ALL_HARMONICS, precessing=False),
        Model("IMRPhenomTP", DOMINANT_HARMONIC, precessing=True),
        Model("IMRPhenomTPHM", ALL_HARMONICS, precessing=True),
    )
}


def spins(states: Floats) -> Floats:
    """A view of both dimensionless spins, shape (n, 2, 3)."""
    return states[:, SPIN1.start : WIDTH].reshape(-1, 2, 3)


def turn_spins(states: Floats, by: Floats | float) -> None:
    """Turn the spins about L̂ in place, by angles that broadcast to shape (n, 2)."""
    both = spins(states)
    across = (both[..., 0] + 1j * both[..., 1]) * np.exp(1j * np.asarray(by))
    both[..., 0], both[..., 1] = across.real, across.imag


def spins_for_lal(states: Floats) -> Floats:
    """Both spins in LALSimulation's source frame, whose x axis turns with the orbital phase."""
    turned = states.copy()
    turn_spins(turned, -states[:, [PHASE]])
    return spins(turned)


def line_of_sight(states: Floats) -> Floats:
    """Unit vectors towards the sources."""
    return direction(np.pi / 2 - states[..., LATITUDE], states[..., LONGITUDE])


def name_with(precession: bool, higher_harmonics: bool) -> str:
    """Return the name of the model that has these effects."""
    return "IMRPhenomT" + "P" * bool(precession) + "HM" * bool(higher_harmonics)


def symmetric_mass_ratio(states: Floats) -> Floats:
    """η of each state."""
    return (1 - states[..., ASYMMETRY] ** 2) / 4


def _frame(orbit: Floats, node: Floats) -> Floats:
    """The state's axes as rows, from L̂ and the unit vector along L̂ × n."""
    return np.stack([cross(orbit, node), -node, orbit], axis=1)


def from_parameters(parameters: Floats) -> tuple[Floats, Complexes]:
    """Return the states at the reference and at the barycentre, and their amplitudes."""
    exchange = parameters[:, column.MASS1] < parameters[:, column.MASS2]
    rows = np.where(exchange[:, None], exchanged(parameters), parameters)
    mass1, mass2, time, distance, latitude, longitude = rows[:, :6].T
    u, v, n = np.moveaxis(sky_axes(latitude, longitude), 1, 0)
    vectors = direction(rows[:, column.POLAR_ANGLES], rows[:, column.AZIMUTHS])
    orbit, node = vectors[:, 2], cross(vectors[:, 2], n)
    sine = np.sqrt(dot(node, node))
    node = np.where(sine[:, None] > 1e-12, node / np.maximum(sine, 1e-12)[:, None], u)

    states = np.empty((len(rows), WIDTH))
    states[:, MASS] = SOLAR_MASS * (mass1 + mass2)
    states[:, ASYMMETRY] = (mass1 - mass2) / (mass1 + mass2)
    states[:, ARRIVAL], states[:, LATITUDE], states[:, LONGITUDE] = time, latitude, longitude
    states[:, INCLINATION] = np.arctan2(sine, -dot(orbit, n))
    states[:, PHASE] = rows[:, column.PHASE] + np.pi * exchange - np.pi / 2
    spins(states)[:] = (rows[:, column.SPINS, None] * vectors[:, :2]) @ _frame(orbit, node).mT
    polarisation = np.arctan2(dot(node, v), dot(node, u))
    return states, states[:, MASS] / (distance * PARSEC) * np.exp(-2j * polarisation)


def to_parameters(states: Floats, amplitudes: Complexes, turned: Booleans | bool = False) -> Floats:
    """Undo `from_parameters`. The inclination must lie from 0 to π.

    A binary that is `turned` by half about the line of sight has the same amplitude.
    """
    u, v, n = np.moveaxis(sky_axes(states[:, LATITUDE], states[:, LONGITUDE]), 1, 0)
    polarisation = (np.pi * turned - np.angle(amplitudes) / 2)[:, None]
    inclination = states[:, [INCLINATION]]
    node = np.cos(polarisation) * u + np.sin(polarisation) * v
    orbit = np.sin(inclination) * cross(n, node) - np.cos(inclination) * n
    both = spins(states) @ _frame(orbit, node)
    mass, asymmetry = states[:, MASS] / SOLAR_MASS, states[:, ASYMMETRY]
    colatitude, longitude = angles(n)
    return np.column_stack(
        [
            *(mass * (1 + asymmetry) / 2, mass * (1 - asymmetry) / 2, states[:, ARRIVAL]),
            states[:, MASS] / (PARSEC * np.maximum(np.abs(amplitudes), 1e-60)),
            *(np.pi / 2 - colatitude, longitude, *np.minimum(np.sqrt(dot(both, both)), 1).T),
            *(*angles(both[:, 0]), *angles(both[:, 1]), *angles(orbit)),
            (states[:, PHASE] + np.pi / 2) % (2 * np.pi),
        ]
    )
