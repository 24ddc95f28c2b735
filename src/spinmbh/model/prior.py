"""Where sources are looked for, and how they are distributed beforehand."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.model.constants import DAY
from spinmbh.model.source import MASS_LIMITS, MAX_MASS_RATIO, MAX_TIME

#: The challenge's two years of data end on day 728, and its sources merge up to day 840.
_LOOK_AHEAD = 112 * DAY


@dataclass(frozen=True)
class Prior:
    """Uniform ranges, with every direction isotropic. The defaults are the challenge's.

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
    """

    mass1: tuple[float, float] = (1e6, 5e6)
    mass_ratio: tuple[float, float] = (1.0, 4.0)
    spin: tuple[float, float] = (0.0, 1.0)
    coalescence_time: tuple[float, float] | None = None
    distance: tuple[float, float] = (1e8, 1e13)

    def __post_init__(self) -> None:
        limits = [MASS_LIMITS, (1, MAX_MASS_RATIO), (0, 1), (-MAX_TIME, MAX_TIME), (1, 1e30)]
        for field, (least, most) in zip(fields(self), limits, strict=True):
            given = getattr(self, field.name)
            if given is None and field.name == "coalescence_time":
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
        if self.mass1[0] / self.mass_ratio[1] < MASS_LIMITS[0]:
            raise InputError(f"the prior lets the lighter mass fall below {MASS_LIMITS[0]:g}")

    def times(self, start: float, end: float) -> tuple[float, float]:
        """Return the range of coalescence times for data that run from `start` to `end`."""
        return self.coalescence_time or (start, end + _LOOK_AHEAD)

    def draw(self, rng: np.random.Generator, n: int, times: tuple[float, float]) -> Floats:
        """Return n rows of parameters, coalescing within `times`."""

        def uniform(low: float, high: float) -> Floats:
            return rng.uniform(low, high, n)

        def direction() -> tuple[Floats, Floats]:
            return np.arccos(uniform(-1, 1)), uniform(0, 2 * np.pi)

        mass1, (colatitude, longitude) = uniform(*self.mass1), direction()
        return np.column_stack(
            [
                *(mass1, mass1 / uniform(*self.mass_ratio), uniform(*times)),
                *(np.exp(uniform(*np.log(self.distance))), np.pi / 2 - colatitude, longitude),
                *(uniform(*self.spin), uniform(*self.spin), *direction(), *direction()),
                *(*direction(), uniform(0, np.pi)),
            ]
        )
