"""The compiled gene operations against a plain twin that works on lists of bits."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spinmbh._core import genes

layouts = st.lists(st.sampled_from([1, 2, 3, 8, 20, 31, 32]), min_size=1, max_size=4)
seeds = st.integers(0, 2**32)


def unpack(word, count):
    return [int(word) >> i & 1 for i in range(count)]


def pack(alleles):
    return sum(int(allele) << i for i, allele in enumerate(alleles))


def plain_gray(binary):
    return [bit ^ above for bit, above in zip(binary, [*binary[1:], 0], strict=True)]


def plain_breed(first, second, breeding, rng):
    n = len(first)
    if breeding == genes.ONE_POINT:
        cut = int(rng.random() * (n + 1))
        return first[:cut] + second[cut:]
    if breeding == genes.TWO_POINTS:
        return first[: n // 3] + second[n // 3 : 2 * n // 3] + first[2 * n // 3 :]
    if breeding == genes.RANDOM_BITS:
        coins = unpack(rng.random() * 2**n, n)
        return [a if coin else b for a, b, coin in zip(first, second, coins, strict=True)]
    return first if rng.random() < 0.5 else second


def plain_mutate(alleles, mutation, flips, rate, rng):
    n, chosen = len(alleles), []
    flips = min(flips, n)
    if mutation == genes.EACH_BIT:
        position = -1
        while (position := position + 1 + int(np.log(rng.random()) / np.log1p(-rate))) < n:
            chosen.append(position)
    elif rng.random() < rate:
        if mutation == genes.ADJACENT:
            start = int(rng.random() * (n - flips + 1))
            chosen = range(start, start + flips)
        else:
            for top in range(n - flips, n):
                position = int(rng.random() * (top + 1))
                chosen.append(top if position in chosen else position)
    return [allele ^ (i in chosen) for i, allele in enumerate(alleles)]


def gene_by_gene(shape, operation):
    """Apply `operation(organism, gene)` in the order in which the C draws random numbers."""
    return np.array([[pack(operation(i, k)) for i in range(shape[0])] for k in range(shape[1])]).T


def population(bits, rng, count=5):
    return rng.integers(2 ** np.array(bits), size=(count, len(bits))).astype(np.uint32)


def u8(*values):
    return np.array(values, np.uint8)


def mutated_zeros(mutation, flips, rate, bits=20, count=20_000):
    words = np.zeros((count, 1), np.uint32)
    rates = np.full((count, 1), rate)
    genes.mutate(words, u8(bits), u8(mutation), u8(flips), rates, np.random.default_rng(1))
    return words >> np.arange(bits) & 1


@given(layouts, seeds)
def test_gray_code_matches_the_twin_and_is_undone(bits, seed):
    cells = population(bits, np.random.default_rng(seed))
    words = cells.copy()
    genes.to_gray(words)
    twin = gene_by_gene(cells.shape, lambda i, k: plain_gray(unpack(cells[i, k], bits[k])))
    np.testing.assert_array_equal(words, twin)
    genes.from_gray(words)
    np.testing.assert_array_equal(words, cells)


def test_neighbours_differ_by_one_bit_in_gray_code():
    words = np.arange(1024, dtype=np.uint32)[:, None].copy()
    genes.to_gray(words)
    assert (np.bitwise_count(words[1:] ^ words[:-1]) == 1).all()


@given(layouts, seeds)
def test_a_cell_holds_its_own_centre(bits, seed):
    cells = population(bits, np.random.default_rng(seed))
    grid = np.full(len(bits), -2.0), np.full(len(bits), 5.0), u8(*bits)
    centres = genes.decode(cells, *grid)
    np.testing.assert_allclose(centres, -2 + 7 * (cells + 0.5) / 2.0 ** np.array(bits), atol=1e-14)
    np.testing.assert_array_equal(genes.encode(centres, *grid), cells)


@pytest.mark.parametrize("bits", [1, 20, 32])
def test_values_at_and_beyond_the_bounds_go_to_the_end_cells(bits):
    values = np.array([[0.0], [-1], [-np.inf], [np.nan], [1], [2], [np.inf]])
    cells = genes.encode(values, np.zeros(1), np.ones(1), u8(bits))
    assert cells.ravel().tolist() == [0] * 4 + [2**bits - 1] * 3


@given(layouts, seeds)
def test_breeding_matches_the_twin(bits, seed):
    rng, twin_rng = np.random.default_rng(seed), np.random.default_rng(seed + 1)
    first, second = population(bits, rng), population(bits, rng)
    kinds = u8(*rng.integers(4, size=len(bits)))

    def child(i, k):
        parents = unpack(first[i, k], bits[k]), unpack(second[i, k], bits[k])
        return plain_breed(*parents, kinds[k], twin_rng)

    children = genes.breed(first, second, u8(*bits), kinds, np.random.default_rng(seed + 1))
    np.testing.assert_array_equal(children, gene_by_gene(first.shape, child))


@given(layouts, seeds)
def test_mutation_matches_the_twin(bits, seed):
    rng, twin_rng = np.random.default_rng(seed), np.random.default_rng(seed + 1)
    words = population(bits, rng)
    kinds, flips = rng.integers(3, size=len(bits)), rng.integers(1, 10, size=len(bits))
    rates = rng.random(words.shape)

    def mutant(i, k):
        return plain_mutate(unpack(words[i, k], bits[k]), kinds[k], flips[k], rates[i, k], twin_rng)

    twin = gene_by_gene(words.shape, mutant)
    genes.mutate(words, u8(*bits), u8(*kinds), u8(*flips), rates, np.random.default_rng(seed + 1))
    np.testing.assert_array_equal(words, twin)


@pytest.mark.parametrize("rate", [0.0, 0.05, 0.5, 1.0])
def test_each_bit_flips_independently_at_the_rate(rate):
    flipped = mutated_zeros(genes.EACH_BIT, 0, rate)
    np.testing.assert_allclose(flipped.mean(axis=0), rate, atol=0.015)
    assert flipped.sum(axis=1).var() == pytest.approx(20 * rate * (1 - rate), rel=0.05)


def test_scattered_flips_are_exact_in_number_and_even_in_place():
    flipped = mutated_zeros(genes.SCATTERED, 8, 0.5)
    assert set(flipped.sum(axis=1)) == {0, 8}
    np.testing.assert_allclose(flipped.mean(axis=0), 0.5 * 8 / 20, atol=0.015)


def test_adjacent_flips_take_every_position():
    flipped = mutated_zeros(genes.ADJACENT, 8, 1.0, count=500)
    assert {pack(row) for row in flipped} == {0xFF << shift for shift in range(13)}


def test_local_mutation_crosses_bit_boundaries_wraps_and_stops_at_walls():
    cells = np.tile(np.array([0b011111, 63, 63, 7], np.uint32), (2000, 1))
    rates, reach = np.array([1.0, 1, 1, 0]), np.full(4, 3.0)
    genes.nudge(cells, u8(6, 6, 6, 6), u8(0, 1, 0, 0), rates, reach, np.random.default_rng(1))
    inner, periodic, walled, still = (Counter(column.tolist()) for column in cells.T)
    assert set(inner) == {28, 29, 30, 32, 33, 34}
    assert inner[32] > inner[33] > inner[34]
    assert set(periodic) == {60, 61, 62, 0, 1, 2}
    assert set(walled) == {60, 61, 62, 63}
    assert set(still) == {7}


@given(layouts, seeds)
def test_fixing_bits_matches_the_twin(bits, seed):
    rng = np.random.default_rng(seed)
    cells, leaders = population(bits, rng), population(bits, rng, 2)
    fixed = rng.integers(np.array(bits) + 2)

    def follower(i, k):
        loose = max(bits[k] - fixed[k], 0)
        return unpack(cells[i, k], loose) + unpack(leaders[i % 2, k], bits[k])[loose:]

    twin = gene_by_gene(cells.shape, follower)
    genes.fix_bits(cells, leaders, u8(*bits), u8(*fixed))
    np.testing.assert_array_equal(cells, twin)


def test_arrays_that_disagree_are_refused():
    words, rng = np.zeros((3, 2), np.uint32), np.random.default_rng(1)
    with pytest.raises(ValueError, match="disagree"):
        genes.breed(words, words[:2], u8(8, 8), u8(0, 0), rng)
    with pytest.raises(ValueError, match="disagree"):
        genes.fix_bits(words, words, u8(8), u8(0))
    with pytest.raises(ValueError, match="1 to 32"):
        genes.breed(words, words, u8(8, 33), u8(0, 0), rng)
