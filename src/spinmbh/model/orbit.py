"""Where the three spacecraft are: barycentric ecliptic axes, in light-seconds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._types import Floats
from spinmbh.errors import InputError, check_kind
from spinmbh.model.constants import ASTRONOMICAL_UNIT, SIDEREAL_YEAR, YEAR
from spinmbh.model.table import Table
from spinmbh.model.vectors import sky_axes


def _beyond_lisa(turns: float) -> float:
    """One, for any orbit about the Sun. The steps that suit those have that much to spare."""
    return turns if turns > 1.25 else 1.0


@dataclass(frozen=True)
class AnalyticOrbit:
    """Three Keplerian orbits, expanded in their eccentricity. The defaults are the challenge's.

    Attributes
    ----------
    arm_length, radius
        Nominal arm and distance from the Sun, in light-seconds.
    period
        Seconds.
    initial_position, initial_rotation
        The phases, at t = 0, of the centre around the Sun and of the triangle about its centre.
    order
        1 gives the LDC's equal-arm orbit; 2 adds the terms in e² that the challenge has.
    """

    arm_length: float = 16.6782
    radius: float = 499.004
    period: float = YEAR
    initial_position: float = 0.0
    initial_rotation: float = 0.0
    order: int = 2

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_kind(value, Real, f"an orbit's {name} must be a number")
        if not 0 < self.arm_length < self.radius < np.inf or not 0 < self.period < np.inf:
            raise InputError(
                "an orbit needs a positive period and an arm length between 0 and its radius, "
                f"in light-seconds; got an arm of {self.arm_length:g}"
            )
        if not np.isfinite([self.initial_position, self.initial_rotation]).all():
            raise InputError("an orbit's initial position and rotation must be finite")
        if self.order not in (1, 2):
            raise InputError(f"an orbit's order must be 1 or 2, not {self.order}")

    @property
    def turns_a_year(self) -> float:
        """How often the triangle turns in a year. Steps in time that suit LISA shrink by that."""
        return _beyond_lisa(YEAR / self.period)

    def position(self, spacecraft: int, t: ArrayLike) -> Floats:
        """Return the position of spacecraft 0, 1 or 2, shape t.shape + (3,)."""
        e = self.arm_length / (2 * np.sqrt(3) * self.radius)
        a = 2 * np.pi / self.period * np.asarray(t, dtype=float) + self.initial_position
        b = 2 * np.pi / 3 * spacecraft + self.initial_rotation
        centre, tilt = np.exp(1j * a), np.exp(1j * b)
        plane = centre + e / 2 * (centre**2 / tilt - 3 * tilt)  # x + iy
        lag = centre / tilt  # exp i(α − b)
        z = -np.sqrt(3) * e * lag.real
        if self.order == 2:
            plane += e**2 / 8 * (3 * centre * lag**2 - 10 * centre - 5 * tilt * lag.conj())
            z += np.sqrt(3) * e**2 * (1 + lag.imag**2)
        return self.radius * np.stack([plane.real, plane.imag, z], axis=-1)


@dataclass(frozen=True)
class GeocentricOrbit:
    """A triangle that turns about the Earth in a fixed plane, as TianQin does.

    The Earth's own orbit is taken as a circle.

    Attributes
    ----------
    arm_length
        In light-seconds.
    period
        Of the turn about the Earth, in seconds.
    latitude, longitude
        Of the plane's normal, in ecliptic radians. The triangle turns right-handed about that.
    initial_position, initial_rotation
        The phases, at t = 0, of the Earth around the Sun and of the triangle about the Earth.
    """

    arm_length: float
    period: float
    latitude: float
    longitude: float
    initial_position: float = 0.0
    initial_rotation: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_kind(value, Real, f"an orbit's {name} must be a number")
            if not np.isfinite(value):
                raise InputError(f"an orbit's {name} must be finite")
        if not (0 < self.arm_length < ASTRONOMICAL_UNIT and self.period > 0):
            raise InputError(
                "an orbit needs a positive period and an arm length between 0 and 1 au, "
                f"in light-seconds; got an arm of {self.arm_length:g}"
            )

    @property
    def turns_a_year(self) -> float:
        """How often the triangle turns in a year. Steps in time that suit LISA shrink by that."""
        return _beyond_lisa(YEAR / self.period)

    def position(self, spacecraft: int, t: ArrayLike) -> Floats:
        """Return the position of spacecraft 0, 1 or 2, shape t.shape + (3,)."""
        time = np.asarray(t, dtype=float)[..., None]
        season = 2 * np.pi / SIDEREAL_YEAR * time + self.initial_position
        earth = ASTRONOMICAL_UNIT * (np.cos(season) * [1, 0, 0] + np.sin(season) * [0, 1, 0])
        turn = 2 * np.pi * (time / self.period + spacecraft / 3) + self.initial_rotation
        u, v, _ = sky_axes(np.array(self.latitude), np.array(self.longitude))
        return earth + self.arm_length / np.sqrt(3) * (np.cos(turn) * u - np.sin(turn) * v)


@dataclass(frozen=True, eq=False)
class TabulatedOrbit(Table):
    """Positions in a table, read by cubic splines.

    Attributes
    ----------
    times
        Increasing, shape (n,), on the data's clock. They must cover the data.
    positions
        Shape (n, 3, 3): time, spacecraft, ecliptic axis. Light-seconds from the barycentre.
    """

    times: Floats
    positions: Floats

    def __post_init__(self) -> None:
        self._keep_as_arrays("times", "positions")
        if self.times.ndim != 1 or self.positions.shape != (self.times.size, 3, 3):
            raise InputError("an orbit table needs times of shape (n,) and positions (n, 3, 3)")
        finite = np.isfinite(self.times).all() and np.isfinite(self.positions).all()
        if self.times.size < 4 or not finite or np.any(np.diff(self.times) <= 0):
            raise InputError("an orbit table needs four or more finite rows at increasing times")

    @cached_property
    def arm_length(self) -> float:
        """The mean arm, in light-seconds."""
        arms = self.positions - np.roll(self.positions, 1, axis=1)
        return float(np.linalg.norm(arms, axis=-1).mean())

    @cached_property
    def turns_a_year(self) -> float:
        """How often the triangle turns in a year. Steps in time that suit LISA shrink by that."""
        arms = self.positions - np.roll(self.positions, 1, axis=1)
        arms /= np.linalg.norm(arms, axis=-1, keepdims=True) + 1e-300
        rates = np.linalg.norm(np.diff(arms, axis=0), axis=-1).max(axis=1) / np.diff(self.times)
        return _beyond_lisa(float(np.quantile(rates, 0.9)) * YEAR / (2 * np.pi))

    @cached_property
    def _splines(self) -> list[Any]:
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        return [CubicSpline(self.times, self.positions[:, i]) for i in range(3)]

    def position(self, spacecraft: int, t: ArrayLike) -> Floats:
        """Return the position of spacecraft 0, 1 or 2, shape t.shape + (3,)."""
        # Interpolation stencils reach a little beyond the data; far beyond, a cubic runs away.
        reach = 0.02 * YEAR / self.turns_a_year
        return self._splines[spacecraft](np.clip(t, self.times[0] - reach, self.times[-1] + reach))


Orbit = AnalyticOrbit | GeocentricOrbit | TabulatedOrbit
