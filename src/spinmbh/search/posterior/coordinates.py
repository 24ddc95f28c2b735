"""The sampler's fourteen coordinates, and the prior's density in them.

They are the chart's genes, redrawn so that peaks keep clear of seams and poles:

- ln M_c and the arrival time, as offsets from the values that keep the binary on the track;
- the asymmetry (m₁ − m₂)/M;
- the sky and L̂, each as a point of an equal-area map;
- each spin as a vector in a frame about L̂;
- the stop's offset from the natural end, in half samples; see ending.py.

All are of order one across the prior. The vectors hold at the chart's anchor, not at the start.
Precession is a Hamiltonian flow on the three spheres, apart from the spins' slight effect on the
frequency, so directions that start isotropic stay so.

A quarter turn of the whole binary about the line of sight only changes the strain's sign, which
the phase absorbs. So every point has four *copies* of exactly equal density.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinmbh._types import Booleans, Floats, Integers
from spinmbh.likelihood.track import spin_orbit_from
from spinmbh.model import state
from spinmbh.model.constants import SOLAR_MASS, WAVEFORM_STEP
from spinmbh.model.prior import Prior
from spinmbh.model.state import dot
from spinmbh.search.chart import GENE_ARRIVAL, GENE_CHIRP, Chart
from spinmbh.search.posterior.ending import Ending
from spinmbh.search.posterior.spheres import Cylinder, Disc, quarter_turns

CHIRP, ARRIVAL, ASYMMETRY = range(3)
SKY, ORBIT, SPINS, STOP = slice(3, 5), slice(5, 7), slice(7, 13), 13
DIMENSIONS, COPIES = 14, 4

#: A spin uniform in size has a density of 1/χ² as a vector, a cusp that would trap a chain.
#: At a radius r with r³ = (χ + core)³ − core³, the density is 1/(χ + core)² instead.
_CORE = 0.06


def _spin_sizes(points: Floats) -> tuple[Floats, Floats]:
    """Each spin's radius in the coordinates, and its size χ; shape (n, 2)."""
    vectors = points[:, SPINS].reshape(-1, 2, 3)
    radius = np.sqrt(np.einsum("nij,nij->ni", vectors, vectors)) + 1e-100
    return radius, np.maximum(np.cbrt(radius**3 + _CORE**3) - _CORE, 0)


def bounded_values(states: Floats) -> dict[str, Floats]:
    """Return what each range of a `Prior` bounds, but for the distance; shape (n, 1 or 2)."""
    fraction = states[:, state.FRACTION, None]
    spins = states[:, state.SPIN1.start : state.SPIN2.stop].reshape(-1, 2, 3)
    return {
        "mass1": states[:, state.MASS, None] * fraction / SOLAR_MASS,
        "mass_ratio": fraction / (1 - fraction),
        "spin": np.sqrt(np.einsum("nij,nij->ni", spins, spins)),
        "coalescence_time": states[:, state.COALESCENCE, None],
    }


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Points of shape (n, 14) about one chart's track. The prior must give its range of times."""

    chart: Chart
    prior: Prior
    ending: Ending
    sky: Cylinder
    orbit: Disc

    @classmethod
    def about(cls, chart: Chart, prior: Prior, ending: Ending, states: Floats) -> Coordinates:
        """Return coordinates that are regular about these states."""
        sky = Cylinder.avoiding(state.line_of_sight(states), chart.centre)
        return cls(chart, prior, ending, sky, Disc.avoiding(states[:, state.ORBIT]))

    @cached_property
    def _units(self) -> Floats:
        """Of the two offsets, which the chart allows from −1 to 1."""
        return self.chart.bounds[[GENE_CHIRP, GENE_ARRIVAL], 1]

    def _on_track(self, fraction: Floats, spins: Floats) -> tuple[Floats, Floats]:
        return self.chart.on_track(fraction, spin_orbit_from(fraction, *spins[:, :, 2].T))

    def states(self, points: Floats) -> Floats:
        """Return the states that points stand for, with their stops floating."""
        fraction, (radius, size) = (1 + points[:, ASYMMETRY]) / 2, _spin_sizes(points)
        spins = points[:, SPINS].reshape(-1, 2, 3) * (size / radius)[..., None]
        log_chirp, arrival = self._on_track(fraction, spins) + (points[:, :2] * self._units).T
        sky, frames = self.sky.frames(points[:, SKY]), self.orbit.frames(points[:, ORBIT])
        delay = sky[:, 2] @ self.chart.centre
        states = np.zeros((len(points), state.WIDTH))
        states[:, state.MASS] = np.exp(log_chirp) * (fraction * (1 - fraction)) ** -0.6
        states[:, state.FRACTION], states[:, state.STOP] = fraction, np.nan
        states[:, state.STOP_OFFSET] = points[:, STOP] * WAVEFORM_STEP / 2
        states[:, state.COALESCENCE] = arrival + delay
        states[:, state.ANCHOR] = self.chart.anchor_time + delay
        states[:, state.U], states[:, state.V] = sky[:, 1], sky[:, 0]
        states[:, state.ORBIT], states[:, state.FRAME] = frames[:, 2], frames[:, 0]
        states[:, state.SPIN1.start : state.SPIN2.stop] = (spins @ frames).reshape(-1, 6)
        return states

    def points(self, states: Floats) -> Floats:
        """Return the points of states that are given at the anchor, heavier body first."""
        points, sight = np.empty((len(states), DIMENSIONS)), state.line_of_sight(states)
        asymmetry = 2 * states[:, state.FRACTION] - 1
        points[:, ASYMMETRY], points[:, SKY] = np.abs(asymmetry), self.sky.points(sight)
        orbit = states[:, state.ORBIT]
        points[:, ORBIT] = self.orbit.points(orbit / np.sqrt(dot(orbit, orbit))[:, None])
        points[:, STOP] = states[:, state.STOP_OFFSET] * 2 / WAVEFORM_STEP
        spins = states[:, state.SPIN1.start : state.SPIN2.stop].reshape(-1, 2, 3)
        spins = np.where(asymmetry[:, None, None] < 0, spins[:, ::-1], spins)
        spins = spins @ self.orbit.frames(points[:, ORBIT]).swapaxes(1, 2)
        size = np.sqrt(dot(spins, spins))[..., None] + 1e-100
        radius = np.cbrt(size * (size**2 + 3 * _CORE * (size + _CORE)))
        points[:, SPINS] = (spins * radius / size).reshape(-1, 6)
        chirp = states[:, state.MASS] * state.symmetric_mass_ratio(states) ** 0.6
        own = np.array([np.log(chirp), states[:, state.COALESCENCE] - sight @ self.chart.centre])
        points[:, :2] = (own - self._on_track((1 + np.abs(asymmetry)) / 2, spins)).T / self._units
        return points

    def copies(self, points: Floats) -> Floats:
        """Return each point's copies, itself first, shape (4, n, 14). The maps preserve volume."""
        copies, sight = np.tile(points, (COPIES, 1, 1)), self.sky.frames(points[:, SKY])[:, 2:]
        turned = quarter_turns(self.orbit.frames(points[:, ORBIT])[:, ::2], sight)[1:]
        first, orbit = turned.reshape(-1, 2, 3).swapaxes(0, 1)
        others = copies[1:].reshape(-1, DIMENSIONS)
        others[:, ORBIT] = self.orbit.points(orbit)
        cos, sin = np.einsum("nij,nj->in", self.orbit.frames(others[:, ORBIT])[:, :2], first)
        for x in (SPINS.start, SPINS.start + 3):
            a, b = others[:, x : x + 2].T
            others[:, x], others[:, x + 1] = cos * a - sin * b, sin * a + cos * b
        off_map = ~self._on_the_maps(points)
        copies[:, off_map] = points[off_map]
        return copies

    def mirrored(self, points: Floats, images: Integers) -> Floats:
        """Return one of each point's seven mirror images. The map preserves volume."""
        return self.points(self.chart.images(self.states(points))[np.arange(len(points)), images])

    def placed(self, points: Floats) -> tuple[Integers, Floats, Floats]:
        """Return the indices of the points in the prior, their states, and ln of its density.

        The states have their last samples on the grid. The density is normalised. The offsets are
        shears, so the Jacobian is dm₁/d ln M_c = m₁ times d(m₁/m₂)/d asymmetry.
        """
        ratio, sizes = self.prior.mass_ratio[1], _spin_sizes(points)[1]
        valid = np.flatnonzero(
            (np.abs(points[:, [CHIRP, ARRIVAL, STOP]]) < 1).all(axis=1)
            & (points[:, ASYMMETRY] >= 0)
            & (points[:, ASYMMETRY] <= (ratio - 1) / (ratio + 1))
            & self._on_the_maps(points)
            & (sizes <= self.prior.spin[1]).all(axis=1)
        )
        if not valid.size:
            return valid, np.zeros((0, state.WIDTH)), np.zeros(0)
        states = self.states(points[valid])
        log_density = self.ending.settle(states, self.sky, float(np.linalg.norm(self.chart.centre)))
        allowed, values = np.isfinite(log_density), bounded_values(states)
        for name, value in values.items():
            low, high = getattr(self.prior, name)
            allowed &= ((value >= low) & (value <= high)).all(axis=1)
        squeeze = (1 - points[valid, ASYMMETRY]) * (sizes[valid] + _CORE).prod(axis=1)
        log_density += np.log(2 * values["mass1"][:, 0] / squeeze**2) - self._log_volume
        return valid[allowed], states[allowed], log_density[allowed]

    def _on_the_maps(self, points: Floats) -> Booleans:
        return self.sky.holds(points[:, SKY]) & self.orbit.holds(points[:, ORBIT])

    @cached_property
    def _log_volume(self) -> float:
        p = self.prior
        ranges = np.diff([p.mass1, p.mass_ratio, p.spin, p.spin, p.times(np.nan, np.nan)])
        return float(np.log(2 * ranges.prod() * (4 * np.pi) ** 4 / self._units.prod()))
