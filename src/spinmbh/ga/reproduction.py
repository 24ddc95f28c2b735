"""From parents to children: coding, breeding, mutation and the fixing of bits."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from spinmbh._core import genes
from spinmbh._types import Floats, Integers
from spinmbh.errors import InputError
from spinmbh.ga.box import Box
from spinmbh.ga.schedules import Schedule, value_at, values_of
from spinmbh.ga.strategy import Between, Evolving, Strategy, is_list, parse_operators

T = TypeVar("T")

# The gene that carries an evolving mutation rate is coarse, and drifts slowly enough for
# selection to act on it: about one child in three has a bit of it flipped.
RATE_GENE_BITS = 8
RATE_GENE_MUTATION = 0.05


class GeneSetting(Generic[T]):
    """One setting of a strategy for all the genes, in the form that `pack` gives it."""

    def __init__(
        self, strategy: Strategy, name: str, count: int, pack: Callable[[list[Any]], T]
    ) -> None:
        setting = getattr(strategy, name)
        entries = list(setting) if is_list(setting) else [setting] * count
        if len(entries) != count:
            raise InputError(f"{name} has {len(entries)} entries for {count} genes")
        self.entries = entries
        self._shared = all(entry is entries[0] for entry in entries)
        self._scheduled = any(isinstance(entry, Schedule) for entry in entries)
        self._pack = pack
        values = [value_at(entry, 0) for entry in entries]
        self._latest = values, pack(values)

    def at(self, generation: int) -> T:
        latest = self._latest  # one read, since runs in other threads may replace it
        if self._scheduled:
            if self._shared:
                values = [value_at(self.entries[0], generation)] * len(self.entries)
            else:
                values = [value_at(entry, generation) for entry in self.entries]
            if values != latest[0]:
                latest = self._latest = values, self._pack(values)
        return latest[1]


class Reproduction:
    """A strategy's genetic operators, set up for the genes of one box."""

    def __init__(self, box: Box, strategy: Strategy) -> None:
        self.box = box
        self.code = strategy.code
        self.bits = GeneSetting(strategy, "bits", box.genes, _bytes).at(0)
        self.operators = GeneSetting(strategy, "operators", box.genes, _operator_table)
        self.rates = GeneSetting(strategy, "mutation_rate", box.genes, _rate_ranges)
        self.local_rate = GeneSetting(strategy, "local_rate", box.genes, _floats)
        self.local_reach = GeneSetting(strategy, "local_reach", box.genes, _floats)
        self.fixed_bits = GeneSetting(strategy, "fixed_bits", box.genes, _bit_ranges)
        self.rates_evolve = any(
            isinstance(rate, Evolving) for entry in self.rates.entries for rate in values_of(entry)
        )
        self._periodic = box.periodic.astype(np.uint8)

    def first_rate_genes(self, count: int, rng: np.random.Generator) -> Integers:
        """Return random rate genes, shape (count, 1)."""
        return rng.integers(2**RATE_GENE_BITS, size=(count, 1), dtype=np.uint32)

    def inherit_rate_genes(self, parents: Integers, rng: np.random.Generator) -> Integers:
        """Breed and mutate the rate genes of the first half of `parents` with the second's."""
        count = len(parents) // 2
        if not self.rates_evolve:
            return parents[:count]
        bits, breeding, mutation, flips = _bytes(
            [[RATE_GENE_BITS], [genes.ONE_POINT], [genes.EACH_BIT], [0]]
        )
        children = genes.breed(parents[:count], parents[count:], bits, breeding, rng)
        genes.mutate(children, bits, mutation, flips, np.full((count, 1), RATE_GENE_MUTATION), rng)
        return children

    def mutation_rates(self, rate_genes: Integers, generation: int) -> Floats:
        """Return the rate for each gene of each organism."""
        low, ratio = self.rates.at(generation)
        if ratio is None:
            return low[None].repeat(len(rate_genes), axis=0)
        return low * ratio ** (rate_genes / (2**RATE_GENE_BITS - 1))

    def children(
        self,
        parents: Floats,
        rate_genes: Integers,
        leaders: Floats,
        generation: int,
        rng: np.random.Generator,
    ) -> Floats:
        """Return a child of each organism in the first half of `parents` with one in the second.

        `rate_genes` are the children's own. Fixed bits come from the `leaders`, taken in turn.
        """
        count, bits = len(parents) // 2, self.bits
        grid = self.box.lower, self.box.upper, bits
        breeding, mutation, flips = self.operators.at(generation)
        gray = value_at(self.code, generation) == "gray"

        cells = genes.encode(parents, *grid)
        words = cells.copy()
        if gray:
            genes.to_gray(words)
        young = genes.breed(words[:count], words[count:], bits, breeding, rng)
        genes.mutate(young, bits, mutation, flips, self.mutation_rates(rate_genes, generation), rng)
        if gray:
            genes.from_gray(young)

        fixed, choices = self.fixed_bits.at(generation)
        if choices is not None:
            fixed = fixed + (rng.random(len(bits)) * choices).astype(np.uint8)
        if np.count_nonzero(fixed):
            genes.fix_bits(young, genes.encode(leaders, *grid), bits, fixed)
        # Local mutation comes last, so that it can cross the boundary of the fixed bits too.
        rate, reach = self.local_rate.at(generation), self.local_reach.at(generation)
        genes.nudge(young, bits, self._periodic, rate, reach, rng)

        # A gene that ends in a parent's cell keeps that parent's value to the last digit.
        points = genes.decode(young, *grid)
        np.copyto(points, parents[count:], where=young == cells[count:])
        np.copyto(points, parents[:count], where=young == cells[:count])
        return points


def _bytes(values: list[Any]) -> Integers:
    return np.array(values, dtype=np.uint8)


def _floats(values: list[float]) -> Floats:
    return np.array(values, dtype=float)


def _operator_table(names: list[str]) -> tuple[Integers, ...]:
    return tuple(_bytes([parse_operators(name) for name in names]).T.copy())


def _rate_ranges(rates: list[Any]) -> tuple[Floats, Floats | None]:
    """Return the lowest rates, and the ratio of highest to lowest if any rate evolves."""
    if Evolving not in map(type, rates):
        return _floats(rates), None
    low = [rate.low if isinstance(rate, Evolving) else rate for rate in rates]
    ratio = [rate.high / rate.low if isinstance(rate, Evolving) else 1 for rate in rates]
    return _floats(low), _floats(ratio)


def _bit_ranges(counts: list[Any]) -> tuple[Integers, Integers | None]:
    """Return the fewest fixed bits, and the number of choices from there if any is random."""
    if Between not in map(type, counts):
        return _bytes(counts), None
    low = [count.low if isinstance(count, Between) else count for count in counts]
    choices = [count.high - count.low + 1 if isinstance(count, Between) else 1 for count in counts]
    return _bytes(low), _bytes(choices)
