"""The settings of one colony's evolution."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np

from spinmbh._core import genes
from spinmbh.errors import InputError
from spinmbh.ga.schedules import Cycle, Schedule, values_of
from spinmbh.ga.selection import Spread, Temperature, Thermostat

T = TypeVar("T")
PerGene: TypeAlias = T | Schedule | Sequence[T | Schedule]

BREEDINGS = {
    "BCO1R": genes.ONE_POINT,
    "BCO2F": genes.TWO_POINTS,
    "BR": genes.RANDOM_BITS,
    "BG": genes.WHOLE_GENE,
}
MUTATIONS = {"MA": genes.EACH_BIT, "MNR": genes.SCATTERED, "MNA": genes.ADJACENT}
ALTERNATING_CODES = Cycle(("gray", 1), ("binary", 1))
SCALE_FREE_TEMPERATURE = Spread()


@dataclass(frozen=True)
class Evolving:
    """A mutation rate that is a gene of its own, on a logarithmic scale from `low` to `high`."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if not 0 < self.low <= self.high <= 1:
            raise InputError(f"{self} needs 0 < low ≤ high ≤ 1")


@dataclass(frozen=True)
class Between:
    """A number of fixed bits drawn anew each generation, from `low` to `high` inclusive."""

    low: int
    high: int

    def __post_init__(self) -> None:
        if not (_bit_count(self.low) and _bit_count(self.high) and self.low <= self.high):
            raise InputError(f"{self} needs whole numbers with 0 ≤ low ≤ high ≤ {genes.MAX_BITS}")


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """How one colony evolves.

    Every setting from `code` on may be a schedule (`Cooling`, `Stages`, `Cycle`). `bits`, and
    every setting from `operators` on, may also be a list with one entry for each gene.

    Attributes
    ----------
    generations
        Generations bred after the first, which is random.
    organisms
        Children bred each generation for each of the `clones`.
    clones
        The best organisms, each on a mode of its own, that pass unchanged to the next
        generation. 0 turns elitism off.
    clones_within
        A clone must score within this fraction of the best. None sets no level.
    bits
        Bits in a gene, 1 to 32.
    code
        "binary" or "gray". By default they alternate.
    environment
        Which of several objectives scores a generation, as an index.
    temperature
        A number, a `Thermostat` or a `Spread`; None selects in proportion to the score itself.
    operators
        A breeding and a mutation, joined by a hyphen. Breedings: BCO1R (cross-over at one random
        point), BCO2F (at two fixed points), BR (random bits), BG (whole genes). Mutations: MA
        (every bit on its own), MNR8 (8 random bits), MNA8 (8 adjacent bits), with any count for 8.
    mutation_rate
        The probability for each bit under MA, and for the gene otherwise; or `Evolving`.
    local_rate, local_reach
        The probability of a local mutation, and its longest step in units of the resolution.
    fixed_bits
        How many significant bits the children take from their clone; or `Between`.
    """

    generations: int = 200
    organisms: int = 20
    clones: int = 1
    clones_within: float | None = None
    bits: int | Sequence[int] = 20
    code: str | Schedule = ALTERNATING_CODES
    environment: int | Schedule = 0
    temperature: Temperature = SCALE_FREE_TEMPERATURE
    operators: PerGene[str] = "BCO1R-MA"
    mutation_rate: PerGene[float | Evolving] = 0.03
    local_rate: PerGene[float] = 0.1
    local_reach: PerGene[float] = 4
    fixed_bits: PerGene[int | Between] = 0

    def __post_init__(self) -> None:
        for name, least in ("generations", 0), ("organisms", 1), ("clones", 0):
            require_count(name, getattr(self, name), least)
        require_tolerance("clones_within", self.clones_within)
        for name, (per_gene, is_valid, wanted) in _RULES.items():
            setting = getattr(self, name)
            for entry in setting if per_gene and is_list(setting) else [setting]:
                for value in [entry] if name == "bits" else values_of(entry):
                    if not is_valid(value):
                        raise InputError(f"{name} must be {wanted}, not {value!r}")


@cache
def parse_operators(name: str) -> tuple[int, int, int]:
    """Return the breeding, the mutation and the count of flipped bits in a name like BR-MNA8."""
    parts = re.fullmatch(r"(\w+)-(?:MA|(MNR|MNA)([1-9]\d*))", name)
    if parts is None or parts[1] not in BREEDINGS:
        raise InputError(
            f"unknown operators {name!r}: join one of {', '.join(BREEDINGS)} "
            "to MA, MNR<bits> or MNA<bits>, as in 'BCO1R-MNR8'"
        )
    return BREEDINGS[parts[1]], MUTATIONS[parts[2] or "MA"], min(int(parts[3] or 0), genes.MAX_BITS)


def is_list(setting: Any) -> bool:
    """Whether a setting has one entry for each gene."""
    return isinstance(setting, (Sequence, np.ndarray)) and not isinstance(setting, str)


def require_count(name: str, value: Any, least: int) -> None:
    if not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def require_tolerance(name: str, value: Any) -> None:
    if not (value is None or _within(value, 0, math.inf)):
        raise InputError(f"{name} must be None or a number of at least 0, not {value!r}")


def _within(value: Any, low: float, high: float) -> bool:
    return isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high


def _bit_count(value: Any) -> bool:
    return isinstance(value, Integral) and 0 <= int(value) <= genes.MAX_BITS


# For each setting: whether genes may differ, the test of a value, and that test in words.
_RULES: dict[str, tuple[bool, Callable[[Any], object], str]] = {
    "bits": (True, lambda v: _bit_count(v) and v > 0, "a whole number from 1 to 32"),
    "code": (False, lambda v: v in ("binary", "gray"), "'binary' or 'gray'"),
    "environment": (False, lambda v: isinstance(v, Integral) and int(v) >= 0, "an index"),
    "temperature": (
        False,
        lambda v: v is None or isinstance(v, (Thermostat, Spread)) or _within(v, 0, math.inf),
        "a finite number of at least 0, a Thermostat, a Spread or None",
    ),
    "operators": (True, lambda v: isinstance(v, str) and parse_operators(v), "a name"),
    "mutation_rate": (
        True,
        lambda v: isinstance(v, Evolving) or _within(v, 0, 1),
        "a probability or Evolving",
    ),
    "local_rate": (True, lambda v: _within(v, 0, 1), "a probability"),
    "local_reach": (True, lambda v: _within(v, 1, math.inf), "a finite number of at least 1"),
    "fixed_bits": (
        True,
        lambda v: isinstance(v, Between) or _bit_count(v),
        "a whole number from 0 to 32 or Between",
    ),
}
