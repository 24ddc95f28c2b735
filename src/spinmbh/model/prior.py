"""Where sources are looked for, and how they are distributed beforehand."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.model import column
from spinmbh.model.constants import DAY
from spinmbh.model.source import MASS_LIMITS, MAX_TIME


class DefaultRange(tuple[float, float]):
    """A default range. It equals its numbers, but tells a search to take its waveform's own."""


def as_compared(settings: Any) -> list[tuple[type, Any]]:
    """Return a dataclass's fields with their types, which tell a default from the same numbers."""
    values = (getattr(settings, field.name) for field in fields(settings))
    return [(str if isinstance(value, str) else type(value), value) for value in values]


#: The challenge's two years of data end on day 728, and its sources merge up to day 840.
_LOOK_AHEAD = 112 * DAY
_MOST_DRAWS = 10_000
#: It lies within a `Source`'s limit, since fits take their derivatives beyond the prior's.
_MOST_UNEQUAL = 100.0
#: An eccentric source's eccentricity at M·f = 0.008 is uniform up to this.
MOST_ECCENTRIC = 0.2


@dataclass(frozen=True)
class Prior:
    """Uniform ranges, with every direction isotropic. The defaults are the 2008 challenge's.

    In a search, a range that was not given follows the waveform. For the IMRPhenomT family that is
    a total mass from 1e4 to 1e8, mass ratios to 100 and spins to 0.998, and it is `scale_free`.

    Attributes
    ----------
    mass1
        The heavier redshifted mass, in solar masses.
    mass_ratio
        m₁/m₂.
    spin
        Of either body.
    coalescence_time
        Seconds. By default from the start of the data to 112 days after their end.
    distance
        Parsecs, uniform in the logarithm. Only posteriors use it.
    total_mass
        A further limit, on m₁ + m₂.
    mass2
        A further limit, on the lighter mass. Only the scans use it, whose time grows steeply as
        that falls. By default it follows the waveform, unless another mass is given.
    scale_free
        Whether `mass1` and `mass_ratio` are uniform in their logarithms. By default it follows the
        waveform, unless `mass1` is given. Only posteriors and early warnings use it.
    """

    mass1: tuple[float, float] = DefaultRange((1e6, 5e6))
    mass_ratio: tuple[float, float] = DefaultRange((1.0, 4.0))
    spin: tuple[float, float] = DefaultRange((0.0, 1.0))
    coalescence_time: tuple[float, float] | None = None
    distance: tuple[float, float] = (1e8, 1e13)
    total_mass: tuple[float, float] | None = None
    mass2: tuple[float, float] | None = None
    scale_free: bool | None = None

    def __post_init__(self) -> None:
        limits = [MASS_LIMITS, (1, _MOST_UNEQUAL), (0, 1), (-MAX_TIME, MAX_TIME), (1, 1e30)]
        for field, (least, most) in zip(fields(self), [*limits, *[MASS_LIMITS] * 2], strict=False):
            given = getattr(self, field.name)
            if isinstance(given, DefaultRange) or (given is None and field.default is None):
                continue
            try:
                low, high = (float(value) for value in given)
            except (TypeError, ValueError):
                low = high = np.nan
            if not least <= low < high <= most:
                raise InputError(
                    f"the prior's {field.name} must be two rising numbers from {least:g} to "
                    f"{most:g}, not {given!r:.60}"
                )
            object.__setattr__(self, field.name, (low, high))
        if not isinstance(self.scale_free, bool | None):
            raise InputError(f"scale_free must be true or false, not {self.scale_free!r:.40}")
        if self.mass1[0] / self.mass_ratio[1] < MASS_LIMITS[0]:
            raise InputError(f"the prior lets the lighter mass fall below {MASS_LIMITS[0]:g}")
        if not isinstance(self.mass1, DefaultRange) and not np.less(*self.total_masses()):
            raise InputError("no binary has both the prior's mass1 and its total_mass")

    def __eq__(self, other: object) -> bool:
        """A range that follows the waveform differs from one that is given."""
        return isinstance(other, Prior) and as_compared(self) == as_compared(other)

    def following(self, defaults: Prior) -> Prior:
        """Return this prior, with a waveform's own ranges for those that were not given."""
        ranges: dict[str, Any] = {
            name: tuple(getattr(defaults, name))
            for name in ("mass1", "mass_ratio", "spin")
            if isinstance(getattr(self, name), DefaultRange)
        }
        if "mass1" in ranges and self.scale_free is None:
            ranges["scale_free"] = defaults.scale_free
        if "mass1" in ranges and self.total_mass is None:
            ranges |= {"total_mass": defaults.total_mass, "mass2": self.mass2 or defaults.mass2}
        elif "mass1" in ranges and self.total_mass is not None:
            ranges["mass1"] = (self.total_mass[0] / 2, self.total_mass[1])
        return replace(self, **ranges)

    def total_masses(self) -> tuple[float, float]:
        """Return the least and the greatest m₁ + m₂."""
        low, high = self.total_mass or (0, np.inf)
        lightest = self.mass1[0] * (1 + 1 / self.mass_ratio[1])
        return max(low, lightest), min(high, self.mass1[1] * (1 + 1 / self.mass_ratio[0]))

    def lightest_scanned(self, ratio: float) -> float:
        """Return the least m₁ + m₂ that the scans cover at a mass ratio."""
        return max(self.total_masses()[0], (self.mass2 or (0,))[0] * (1 + ratio))

    def chirp_masses(self) -> tuple[float, float]:
        """Return the least and the greatest chirp mass that the scans cover."""
        ratios = np.geomspace(*self.mass_ratio, 100)
        shares = (ratios / (1 + ratios) ** 2) ** 0.6
        lightest = np.min(shares * [self.lightest_scanned(ratio) for ratio in ratios])
        return float(lightest), float(shares[0] * self.total_masses()[1])

    def share_of_masses(self) -> float:
        """Return the share of the ranges of `mass1` and `mass_ratio` that `total_mass` leaves."""
        if self.total_mass is None:
            return 1.0
        ratios = self._spread(self.mass_ratio, (np.arange(1000) + 0.5) / 1000)
        limits = np.clip(np.outer(self.total_mass, ratios / (1 + ratios)), *self.mass1)
        return float(np.mean(self.width(limits)) / self.width(self.mass1))

    def width(self, limits: ArrayLike) -> Floats:
        """Return that of a range of masses or of their ratios, in the measure that is uniform."""
        low, high = np.log(limits) if self.scale_free else np.asarray(limits)
        return high - low

    def _spread(self, limits: tuple[float, float], shares: Floats) -> Floats:
        """The masses or ratios at some shares of the way through their range."""
        steps = shares * self.width(limits)
        return limits[0] * np.exp(steps) if self.scale_free else limits[0] + steps

    def times(self, start: float, end: float) -> tuple[float, float]:
        """Return the range of coalescence times for data that run from `start` to `end`."""
        return self.coalescence_time or (start, end + _LOOK_AHEAD)

    def draw(self, rng: np.random.Generator, n: int, times: tuple[float, float]) -> Floats:
        """Return n rows of parameters, coalescing within `times`."""
        rows = self._draw(rng, n, times)
        low, high = self.total_mass or (0, np.inf)
        for _ in range(_MOST_DRAWS):
            total = rows[:, column.MASS1] + rows[:, column.MASS2]
            if not (outside := (total < low) | (total > high)).any():
                return rows
            rows[outside] = self._draw(rng, int(outside.sum()), times)
        raise InputError("the prior's total_mass leaves almost none of its mass1")

    def _draw(self, rng: np.random.Generator, n: int, times: tuple[float, float]) -> Floats:
        def uniform(low: float, high: float) -> Floats:
            return rng.uniform(low, high, n)

        def direction() -> tuple[Floats, Floats]:
            return np.arccos(uniform(-1, 1)), uniform(0, 2 * np.pi)

        mass1, (colatitude, longitude) = self._spread(self.mass1, uniform(0, 1)), direction()
        return np.column_stack(
            [
                *(mass1, mass1 / self._spread(self.mass_ratio, uniform(0, 1)), uniform(*times)),
                *(np.exp(uniform(*np.log(self.distance))), np.pi / 2 - colatitude, longitude),
                *(uniform(*self.spin), uniform(*self.spin), *direction(), *direction()),
                *(*direction(), uniform(0, np.pi)),
            ]
        )
