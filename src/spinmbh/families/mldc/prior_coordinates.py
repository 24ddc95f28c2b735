"""The sampler's fourteen coordinates, and the prior's density in them.

- ln M_c and the arrival time, as offsets from the values that keep the binary on the track;
- the asymmetry (m₁ − m₂)/M;
- the sky, as cos θ and φ about LISA's position;
- L̂, as cos ι and ψ about the line of sight;
- each spin as a vector, in a frame of L̂ and its meridian from the line of sight;
- the stop, in half samples; see ending.py.

Turning the whole binary changes only the sky and ψ, which straightens the softest ridges. A quarter
turn in ψ only changes the strain's sign, which the phase absorbs. So every point has four *copies*
of exactly equal density.

The vectors hold at the reference time, not at the start. Precession is a Hamiltonian flow on their
three spheres, apart from the spins' slight effect on the frequency, so directions that start
isotropic stay so.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spinmbh._types import Booleans, Complexes, Floats, Integers
from spinmbh.families.mldc import state
from spinmbh.families.mldc.constants import SOLAR_MASS, WAVEFORM_STEP
from spinmbh.families.mldc.coordinates import GENE_ARRIVAL, GENE_CHIRP, InspiralCoordinates
from spinmbh.families.mldc.ending import Ending
from spinmbh.families.mldc.strain import Waveform
from spinmbh.families.mldc.track import spin_orbit_from
from spinmbh.fitting import priors
from spinmbh.fitting.prior_coordinates import (
    ANGLE,
    ASYMMETRY,
    OFFSETS,
    SKY,
    SPINS,
    PriorCoordinates,
)
from spinmbh.mcmc.mixture import Turn
from spinmbh.model import sphere
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source
from spinmbh.model.vectors import dot

PSI, ORBIT, STOP, DIMENSIONS = ANGLE, slice(5, 7), 13, 14
#: A quarter turn in ψ gives an exact copy.
TURN = Turn(PSI, 4)
#: Seconds. The fast templates find the natural end at least this well.
_END_ERROR = 0.5
_BOTH_SPINS = slice(state.SPIN1.start, state.SPIN2.stop)


def bearings(states: Floats) -> Floats:
    """Return the line of sight and L̂'s part along it, which tell mirror images apart."""
    sight = state.line_of_sight(states)
    return np.column_stack([sight, dot(sight, states[:, state.ORBIT])])


@dataclass(frozen=True, eq=False)
class InspiralPriorCoordinates(PriorCoordinates):
    """`axes` are those of the sky's cos θ and φ."""

    search_coordinates: InspiralCoordinates
    prior: Prior
    ending: Ending
    axes: Floats
    core: float = priors.WIDEST_CORE

    dimensions = DIMENSIONS

    @property
    def turn(self) -> Turn:
        return TURN

    @cached_property
    def _units(self) -> Floats:
        """Of the two offsets, which the search allows from −1 to 1."""
        return self.search_coordinates.bounds[[GENE_CHIRP, GENE_ARRIVAL], 1]

    def _on_track(self, fraction: Floats, spins: Floats) -> Floats:
        return np.array(
            self.search_coordinates.on_track(fraction, spin_orbit_from(fraction, *spins[..., 2].T))
        )

    def states(self, points: Floats) -> Floats:
        """Return the states that points stand for, with their stops floating."""
        fraction = (1 + points[:, ASYMMETRY]) / 2
        spins = priors.spins_at(points[:, SPINS], self.core)
        log_chirp, arrival = self._on_track(fraction, spins) + (points[:, OFFSETS] * self._units).T
        sky = sphere.frames(points[:, SKY]) @ self.axes
        orbit, delay = (
            sphere.frames(points[:, ORBIT]) @ sky,
            sky[:, 2] @ self.search_coordinates.centre,
        )
        states = np.zeros((len(points), state.WIDTH))
        states[:, state.MASS] = np.exp(log_chirp) * (fraction * (1 - fraction)) ** -0.6
        states[:, state.FRACTION] = fraction
        states[:, state.COALESCENCE] = arrival + delay
        states[:, state.REFERENCE_TIME] = self.search_coordinates.reference_time + delay
        states[:, state.U], states[:, state.V] = sky[:, 1], sky[:, 0]
        states[:, state.ORBIT], states[:, state.FRAME] = orbit[:, 2], orbit[:, 0]
        states[:, _BOTH_SPINS] = (spins @ orbit).reshape(-1, 6)
        self.ending.stop(states, points[:, STOP])
        return states

    def points(self, states: Floats) -> Floats:
        """Return the points of states that are given at the reference time, heavier body first."""
        points, sight = np.empty((len(states), DIMENSIONS)), state.line_of_sight(states)
        asymmetry = 2 * states[:, state.FRACTION] - 1
        points[:, ASYMMETRY], points[:, SKY] = np.abs(asymmetry), sphere.points(sight @ self.axes.T)
        points[:, STOP] = self.ending.coordinate(states)
        sky = sphere.frames(points[:, SKY]) @ self.axes
        points[:, ORBIT] = sphere.points(dot(sky, states[:, None, state.ORBIT]))
        spins = states[:, _BOTH_SPINS].reshape(-1, 2, 3)
        spins = np.where(asymmetry[:, None, None] < 0, spins[:, ::-1], spins)
        spins = spins @ (sphere.frames(points[:, ORBIT]) @ sky).mT
        points[:, SPINS] = priors.spin_points(spins, self.core)
        chirp = states[:, state.MASS] * state.symmetric_mass_ratio(states) ** 0.6
        own = np.array(
            [np.log(chirp), states[:, state.COALESCENCE] - sight @ self.search_coordinates.centre]
        )
        points[:, OFFSETS] = (
            own - self._on_track((1 + np.abs(asymmetry)) / 2, spins)
        ).T / self._units
        return points

    def mirrored(self, points: Floats, rng: np.random.Generator) -> Floats:
        images = rng.integers(7, size=len(points))
        states = self.search_coordinates.images(self.states(points))[np.arange(len(points)), images]
        self.ending.stop(states, points[:, STOP])
        return self.points(states)

    def placed(self, points: Floats) -> tuple[Integers, Floats, Floats]:
        """The states have their last samples on the grid. The offsets are shears."""
        valid, sizes = self._in_box(points)
        if not valid.size:
            return valid, np.zeros((0, state.WIDTH)), np.zeros(0)
        states = self.states(points[valid])
        log_density = self.ending.settle(states, self.axes)
        values = self.bounded_values(states)
        allowed = np.isfinite(log_density) & priors.is_allowed(self.prior, values)
        mass1, asymmetry = values["mass1"][:, 0], points[valid, ASYMMETRY]
        log_density += priors.log_density(self.prior, mass1, asymmetry, sizes, self.core)
        log_density += np.log(self._units.prod() / 2)  # the stop has a range of two
        return valid[allowed], states[allowed], log_density[allowed]

    def bounded_values(self, states: Floats) -> dict[str, Floats]:
        fraction = states[:, state.FRACTION, None]
        return {
            "mass1": states[:, state.MASS, None] * fraction / SOLAR_MASS,
            "mass_ratio": fraction / (1 - fraction),
            "spin": priors.lengths(states[:, _BOTH_SPINS]),
            "coalescence_time": states[:, state.COALESCENCE, None],
        }

    def amplitudes_at_a_parsec(self, states: Floats) -> Floats:
        return state.amplitude_at(states, np.array(1.0))

    def samples(
        self, nodes: Any, states: Floats, amplitudes: Complexes, rng: np.random.Generator
    ) -> tuple[Floats, Booleans]:
        """A few end so near a sample that the full waveform has one more or one fewer."""
        parameters, stops = state.to_parameters(states, amplitudes), states[:, state.STOP]
        offsets, is_same = np.abs(self.ending.natural(states) - stops), np.ones(len(states), bool)
        for i in np.flatnonzero(offsets > WAVEFORM_STEP / 2 - _END_ERROR):
            last = Waveform(Source.from_array(parameters[i])).end_time
            is_same[i] = 0 < stops[i] - last < WAVEFORM_STEP
        return parameters, is_same

    def means_of(self, peaks: Floats) -> Floats:
        means = self.points(peaks)
        means[:, PSI] = (means[:, PSI] + np.pi / 4) % (np.pi / 2) - np.pi / 4
        return means

    def _residuals(self, likelihood: Any, states: Floats, peak: Floats) -> Floats:
        if not self.ending.floats:
            states[:, state.STOP] = peak[state.STOP]
            return likelihood.residuals_and_ends(states)[0][:, :-1]
        # A floating stop is anywhere within one sample about the natural end.
        residuals, ends = likelihood.residuals_and_ends(states)
        residuals[:, -1] = (states[:, state.STOP] - ends) * 12**0.5 / WAVEFORM_STEP
        return residuals
