"""Roulette selection of parents, and the temperatures that anneal it."""

import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from spinmbh._types import Integers
from spinmbh.errors import InputError
from spinmbh.ga.schedules import Schedule, value_at, values_of


@dataclass(frozen=True)
class Thermostat:
    """The temperature (ρ/threshold)^power, never below 1, where ρ = √(2 × best score).

    ρ is the SNR when the score is a log-likelihood ratio. `threshold` may be a schedule.
    """

    threshold: float | Schedule
    power: float = 2.0

    def __post_init__(self) -> None:
        if not (all(value > 0 for value in values_of(self.threshold)) and self.power > 0):
            raise InputError(f"{self} needs a positive threshold and power")

    def temperature(self, scores: list[float], generation: int) -> float:
        snr = math.sqrt(2 * max(max(scores), 0))
        return max(snr / value_at(self.threshold, generation), 1.0) ** self.power


@dataclass(frozen=True)
class Spread:
    """The temperature `factor` × (best score − median score), which suits scores of any scale.

    `factor` may be a schedule.
    """

    factor: float | Schedule = 0.5

    def __post_init__(self) -> None:
        if not all(value > 0 for value in values_of(self.factor)):
            raise InputError(f"{self} needs a positive factor")

    def temperature(self, scores: list[float], generation: int) -> float:
        ranked = sorted(score for score in scores if score > -math.inf)
        gap = ranked[-1] - ranked[(len(ranked) - 1) // 2]
        return value_at(self.factor, generation) * gap


Temperature = float | Thermostat | Spread | Schedule | None


def breeding_weights(scores: list[float], annealing: Temperature, generation: int) -> list[float]:
    """Return each organism's share of the roulette wheel, not normalised.

    At temperature T that is exp[(Q − Q_best)/T]. With no annealing it is the score Q itself,
    counted from the worst if that is negative. A score of −∞ has no share unless all are −∞.
    Lists are quicker than arrays at a colony's size, and overflow to ±∞ without a warning.
    """
    best, rule = max(scores), value_at(annealing, generation)
    if math.isfinite(best) and rule is None:
        floor = min(0.0, *(score for score in scores if score > -math.inf))
        if 0 < best - floor < math.inf:
            return [max(score - floor, 0) / (best - floor) for score in scores]
    elif math.isfinite(best):
        adaptive = isinstance(rule, (Thermostat, Spread))
        temperature = rule.temperature(scores, generation) if adaptive else rule
        if 0 < temperature < math.inf:
            return [math.exp((score - best) / temperature) for score in scores]
    return [float(score == best) for score in scores]


def roulette(weights: list[float], count: int, rng: np.random.Generator) -> Integers:
    """Draw `count` indices, each with probability in proportion to its weight."""
    wheel = np.array(list(accumulate(weights)))
    return wheel.searchsorted(rng.random(count) * wheel[-1], side="right")
