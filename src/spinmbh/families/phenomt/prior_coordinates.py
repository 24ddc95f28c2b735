"""The sampler's thirteen coordinates for a binary with a merger, and the prior's density in them.

- ln M and ln τ, as offsets from the values that keep the binary on the track. τ is the time from a
  little before the epoch to the arrival. Long before a merger τ ∝ M^(−5/3), so that ridge is
  straight;
- the asymmetry δ;
- the sky, as cos θ and φ about the normal of LISA's plane;
- cos ι and the orbital phase;
- each spin as a vector.

The angles and the spins' parts across L̂ hold at the epoch, where the signal is loudest. To carry
them to the reference turns the whole binary, and each spin about L̂, by angles that do not change
the volume. Distance and polarisation are integrated out; see amplitude.py.

A spin's coordinates p are not linear in the spin χ, least of all near zero; see priors.py. That
would bend the thin ridge along which the other coordinates x follow it, x ≈ x₀ + Bχ. So they are
sheared to x − B(χ − p), which is linear in p again and keeps the volume.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinmbh._types import Booleans, Complexes, Floats, Integers
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.coordinates import PhenomCoordinates
from spinmbh.fitting import priors
from spinmbh.fitting.prior_coordinates import (
    ANGLE,
    ASYMMETRY,
    COS_IOTA,
    OFFSETS,
    SKY,
    SPINS,
    PriorCoordinates,
    wrapped,
)
from spinmbh.mcmc.mixture import Turn
from spinmbh.model import sphere
from spinmbh.model.constants import PARSEC
from spinmbh.model.prior import Prior
from spinmbh.model.vectors import angles

PHASE, DIMENSIONS = ANGLE, 13
#: The offsets run from −1 to 1, in these units of ln M and of ln τ.
_UNITS = np.array([0.7, 1.2])
#: In units of the mass: τ counts from this long before the epoch, so that it stays positive.
_BEFORE_EPOCH = 200.0


def bearings(states: Floats) -> Floats:
    """Return the line of sight, cos ι and the phase, which tell mirror images apart."""
    cosine, phase = np.cos(states[:, state.INCLINATION]), states[:, state.PHASE]
    turn = np.sin(states[:, state.INCLINATION]) * np.array([np.cos(phase), np.sin(phase)]) / 2
    return np.column_stack([state.line_of_sight(states), cosine, *turn])


def _upright(states: Floats) -> Floats:
    """The same signals, with every inclination from 0 to π."""
    upright, far_side = states.copy(), np.pi * (np.sin(states[:, state.INCLINATION]) < 0)
    upright[:, state.INCLINATION] = np.arccos(np.cos(states[:, state.INCLINATION]))
    upright[:, state.PHASE] += far_side
    state.turn_spins(upright, far_side[:, None])
    return upright


@dataclass(frozen=True, eq=False)
class PhenomPriorCoordinates(PriorCoordinates):
    """`axes` are those of the sky's cos θ and φ, and the phase counts from `first_phase`.

    `shear` is B, with a row for each spin's component.
    """

    of_search: PhenomCoordinates
    prior: Prior
    axes: Floats
    first_phase: float
    core: float = priors.WIDEST_CORE
    shear: Floats | None = None

    dimensions = DIMENSIONS

    @classmethod
    def about(
        cls, of_search: PhenomCoordinates, prior: Prior, peaks: Floats
    ) -> PhenomPriorCoordinates:
        """Return coordinates whose seams keep away from some peaks, the best first."""
        axes = sphere.axes_about(of_search.normal, state.line_of_sight(peaks))
        phase = float(_upright(peaks)[0, state.PHASE])
        return cls(of_search, prior, axes, phase - np.pi / 4 * (len(of_search.model.harmonics) > 1))

    def straightened(self, peak: Floats, covariance: Floats) -> PhenomPriorCoordinates:
        """Return them with the shear that suits a peak.

        The peak and its covariance are in coordinates without a core, which are linear in the
        spins. All others follow the spin that is fewer errors from zero, and all but that one
        follow the second spin. So the shear is triangular.
        """
        columns = np.arange(self.dimensions)[SPINS].reshape(2, 3)
        inverses = [np.linalg.inv(covariance[np.ix_(own, own)]) for own in columns]
        from_zero = [peak[own] @ inverses[i] @ peak[own] for i, own in enumerate(columns)]
        first = int(np.argmin(from_zero))
        # B holds regressions: on the second spin at a fixed first, and on the first alone.
        shear = np.linalg.solve(covariance[SPINS, SPINS], covariance[SPINS]).reshape(2, 3, -1)
        shear[..., SPINS] = 0
        shear[first] = inverses[first] @ covariance[columns[first]]
        shear[..., columns[first]] = 0
        return replace(self, shear=shear.reshape(6, -1))

    def _shift(self, points: Floats) -> Floats:
        """B(χ − p), of points that are not sheared."""
        if self.shear is None:
            return np.zeros_like(points)
        spins = priors.spins_at(points[:, SPINS], self.core).reshape(-1, 6)
        return (spins - points[:, SPINS]) @ self.shear

    def _sheared(self, points: Floats) -> Floats:
        sheared = points - self._shift(points)
        sheared[:, PHASE] = wrapped(sheared[:, PHASE])
        return sheared

    def _unsheared(self, points: Floats) -> Floats:
        """The first pass gets both spins right, and so the second all else."""
        plain = points + self._shift(points + self._shift(points))
        plain[:, PHASE] = wrapped(plain[:, PHASE])
        return plain

    @property
    def turn(self) -> Turn:
        """A quarter of an orbit only changes the sign of the dominant harmonic."""
        return Turn(PHASE, 1 if len(self.of_search.model.harmonics) > 1 else 4)

    def _logarithms(self, states: Floats) -> Floats:
        """ln M and ln τ."""
        left = np.maximum(states[:, state.ARRIVAL] - self._first_time, 1e-3)
        return np.log(np.column_stack([states[:, state.MASS], left]))

    @property
    def _first_time(self) -> float:
        return self.of_search.model.epoch - _BEFORE_EPOCH * self.of_search.track.mass

    def states(self, points: Floats) -> Floats:
        return self._states(self._unsheared(points))

    def _shapes(self, points: Floats) -> Floats:
        """States with all else than the mass and the arrival that decides their chirp."""
        states = np.zeros((len(points), self.of_search.model.width))
        states[:, state.ASYMMETRY] = points[:, ASYMMETRY]
        state.spins(states)[:] = priors.spins_at(points[:, SPINS], self.core)
        return states

    def _states(self, points: Floats) -> Floats:
        states = self.of_search.on_track(self._shapes(points))
        mass, left = np.exp(self._logarithms(states) + _UNITS * points[:, OFFSETS]).T
        states[:, state.MASS], states[:, state.ARRIVAL] = mass, self._first_time + left
        colatitude, longitude = angles(sphere.frames(points[:, SKY])[:, 2] @ self.axes)
        states[:, state.LATITUDE], states[:, state.LONGITUDE] = np.pi / 2 - colatitude, longitude
        states[:, state.INCLINATION] = np.arccos(np.clip(points[:, COS_IOTA], -1, 1))
        states[:, state.PHASE] = self.first_phase + points[:, PHASE]
        return states

    def points(self, states: Floats) -> Floats:
        states = _upright(states)
        return self._sheared(self._points(states, self.of_search.on_track(states)))

    def _points(self, states: Floats, centres: Floats) -> Floats:
        """Those of upright states, before the shear. The `centres` are the same on the track."""
        points = np.empty((len(states), self.dimensions))
        points[:, OFFSETS] = (self._logarithms(states) - self._logarithms(centres)) / _UNITS
        points[:, ASYMMETRY] = states[:, state.ASYMMETRY]
        points[:, SKY] = sphere.points(state.line_of_sight(states) @ self.axes.T)
        points[:, COS_IOTA] = np.cos(states[:, state.INCLINATION])
        points[:, PHASE] = states[:, state.PHASE] - self.first_phase
        points[:, SPINS] = priors.spin_points(state.spins(states), self.core)
        return points

    def mirrored(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Turns of the orbit count among the images."""
        images = self.of_search.images(self.states(points))
        chosen = rng.integers(images.shape[1], size=len(points))
        return self.points(images[np.arange(len(points)), chosen])

    def drawn_on_track(self, rng: np.random.Generator, n: int) -> Floats:
        return self._sheared(super().drawn_on_track(rng, n))

    def bounded_values(self, states: Floats) -> dict[str, Floats]:
        model, asymmetry = self.of_search.model, states[:, state.ASYMMETRY, None]
        time = model.origin + states[:, state.ARRIVAL] + state.line_of_sight(states) @ model.place
        return {
            "mass1": self.of_search.heavier_mass(states)[:, None],
            "mass_ratio": (1 + asymmetry) / (1 - asymmetry),
            "spin": priors.lengths(state.spins(states)),
            "coalescence_time": time[:, None],
        }

    def placed(self, points: Floats) -> tuple[Integers, Floats, Floats]:
        is_on_circle, points = np.abs(points[:, PHASE]) <= np.pi, self._unsheared(points)
        points[~is_on_circle, PHASE] = np.inf  # the shear has wrapped it
        valid, sizes = self._in_box(points)
        if not valid.size:
            return valid, np.zeros((0, self.of_search.model.width)), np.zeros(0)
        states = self._states(points[valid])
        values = self.bounded_values(states)
        mass1, asymmetry = values["mass1"][:, 0], points[valid, ASYMMETRY]
        log_density = priors.log_density(self.prior, mass1, asymmetry, sizes, self.core)
        log_density += self._logarithms(states)[:, 1] + np.log(_UNITS.prod())
        allowed = priors.is_allowed(self.prior, values)
        return valid[allowed], states[allowed], log_density[allowed]

    def amplitudes_at_a_parsec(self, states: Floats) -> Floats:
        return states[:, state.MASS] / PARSEC

    def samples(
        self, nodes: Any, states: Floats, amplitudes: Complexes, rng: np.random.Generator
    ) -> tuple[Floats, Booleans]:
        """Half a turn about the line of sight gives the same amplitude."""
        is_turned = rng.random(len(states)) < 0.5
        return nodes.parameters_of(states, amplitudes, is_turned), np.ones(len(states), bool)
