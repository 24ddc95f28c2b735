"""Settings that change from one generation to the next.

Schedules nest, and each one counts generations from the start of the run.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from spinmbh.errors import InputError


class Schedule:
    """A setting as a function of the generation. (Not an ABC: those slow `isinstance` down.)"""

    def at(self, generation: int) -> Any:
        """Return the setting, or another schedule that gives it."""
        raise NotImplementedError

    def extremes(self) -> tuple[Any, ...]:
        """Return settings whose validity implies that of all the schedule's values."""
        raise NotImplementedError


@dataclass(frozen=True)
class Cooling(Schedule):
    """Stay at `initial` for `hold` generations, then go geometrically to `final` in `duration`."""

    initial: float
    final: float
    duration: int
    hold: int = 0

    def __post_init__(self) -> None:
        if not (0 < self.initial < math.inf and 0 < self.final < math.inf):
            raise InputError(f"{self} must run between positive, finite values")
        if not (self.duration > 0 and self.hold >= 0):
            raise InputError(f"{self} needs a positive duration and a hold of 0 or more")

    def at(self, generation: int) -> float:
        progress = (generation - self.hold) / self.duration
        if progress <= 0:
            return self.initial
        if progress >= 1:
            return self.final
        return self.initial * (self.final / self.initial) ** progress

    def extremes(self) -> tuple[float, float]:
        # As floats, so that a setting that needs whole numbers refuses this schedule.
        return float(self.initial), float(self.final)


@dataclass(frozen=True)
class Stages(Schedule):
    """Settings by the generation at which each begins: ``Stages({0: 0.2, 500: 0.01})``."""

    stages: dict[int, Any]

    def __post_init__(self) -> None:
        if min(self.stages, default=None) != 0:
            raise InputError("the first of the Stages must begin at generation 0")
        object.__setattr__(self, "stages", dict(sorted(self.stages.items())))

    def at(self, generation: int) -> Any:
        for start in reversed(self.stages):
            if generation >= start:
                return self.stages[start]

    def extremes(self) -> tuple[Any, ...]:
        return tuple(self.stages.values())


@dataclass(frozen=True, init=False)
class Cycle(Schedule):
    """Phases of (setting, generations) that repeat: ``Cycle((100.0, 30), (1.0, 70))``."""

    phases: tuple[tuple[Any, int], ...]
    period: int

    def __init__(self, *phases: tuple[Any, int]) -> None:
        if not phases or not all(isinstance(p, tuple) and len(p) == 2 and p[1] > 0 for p in phases):
            raise InputError("a Cycle takes pairs of a setting and a positive duration")
        object.__setattr__(self, "phases", phases)
        object.__setattr__(self, "period", sum(length for _, length in phases))

    def at(self, generation: int) -> Any:
        elapsed = generation % self.period
        for setting, length in self.phases:
            if elapsed < length:
                return setting
            elapsed -= length

    def extremes(self) -> tuple[Any, ...]:
        return tuple(setting for setting, _ in self.phases)


def value_at(setting: Any, generation: int) -> Any:
    """Return the value of a constant or a schedule."""
    while isinstance(setting, Schedule):
        setting = setting.at(generation)
    return setting


def values_of(setting: Any) -> Iterator[Any]:
    """Yield the extreme values of a constant or a schedule, to check them before a run."""
    if isinstance(setting, Schedule):
        for inner in setting.extremes():
            yield from values_of(inner)
    else:
        yield setting
