#include "genes_bits.h"

#include <math.h>

/* A word with its lowest `count` bits set, for count from 0 to 32. */
static uint32_t low_bits(unsigned count) { return (uint32_t)((UINT64_C(1) << count) - 1); }

static double cell_count(unsigned bits) { return (double)(UINT64_C(1) << bits); }

static double uniform(Random *random) { return random->next_double(random->state); }

/* A whole number from 0 to count − 1. */
static uint32_t below(Random *random, double count) { return (uint32_t)(uniform(random) * count); }

void genes_encode(const double *points, size_t n, size_t d, const double *lower,
                  const double *upper, const uint8_t *bits, uint32_t *cells)
{
    for (size_t k = 0; k < d; k++) {
        const double count = cell_count(bits[k]), range = upper[k] - lower[k];
        for (size_t i = k; i < n * d; i += d) {
            const double cell = (points[i] - lower[k]) / range * count;
            cells[i] = cell >= count ? low_bits(bits[k]) : cell > 0 ? (uint32_t)cell : 0;
        }
    }
}

void genes_decode(const uint32_t *cells, size_t n, size_t d, const double *lower,
                  const double *upper, const uint8_t *bits, double *points)
{
    for (size_t k = 0; k < d; k++) {
        const double resolution = (upper[k] - lower[k]) / cell_count(bits[k]);
        for (size_t i = k; i < n * d; i += d)
            points[i] = lower[k] + (cells[i] + 0.5) * resolution;
    }
}

void genes_to_gray(uint32_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        words[i] ^= words[i] >> 1;
}

void genes_from_gray(uint32_t *words, size_t count)
{
    /* B[i] is the XOR of G[i] and all bits above it, gathered by doubling. */
    for (size_t i = 0; i < count; i++)
        for (unsigned shift = 1; shift < 32; shift *= 2)
            words[i] ^= words[i] >> shift;
}

/* The bits that a child takes from its first parent. */
static uint32_t inheritance(Breeding breeding, unsigned bits, Random *random)
{
    switch (breeding) {
    case ONE_POINT:
        return low_bits(below(random, bits + 1));
    case TWO_POINTS:
        return ~(low_bits(2 * bits / 3) ^ low_bits(bits / 3));
    case RANDOM_BITS:
        return below(random, cell_count(bits));
    default:
        return uniform(random) < 0.5 ? low_bits(bits) : 0;
    }
}

void genes_breed(const uint32_t *first, const uint32_t *second, size_t n, size_t d,
                 const uint8_t *bits, const uint8_t *breeding, Random *random, uint32_t *children)
{
    for (size_t k = 0; k < d; k++)
        for (size_t i = k; i < n * d; i += d) {
            const uint32_t mask = inheritance((Breeding)breeding[k], bits[k], random);
            children[i] = (first[i] & mask) | (second[i] & ~mask);
        }
}

/* The bits that a mutation flips. */
static uint32_t flipped(Mutation mutation, unsigned bits, unsigned flips, double rate,
                        Random *random)
{
    uint32_t mask = 0;
    if (mutation == EACH_BIT) {
        /* One draw for each flip instead of one for each bit: the next flip comes when the
         * chance of having gone so far without one falls to the number drawn. */
        double drawn = uniform(random), chance = 1;
        for (unsigned bit = 0; bit < bits; bit++) {
            chance *= 1 - rate;
            if (chance <= drawn) {
                mask |= UINT32_C(1) << bit;
                drawn = uniform(random);
                chance = 1;
            }
        }
        return mask;
    }
    if (flips == 0 || !(uniform(random) < rate))
        return 0;
    if (flips > bits)
        flips = bits;
    if (mutation == ADJACENT)
        return low_bits(flips) << below(random, bits - flips + 1);
    /* Floyd's sampling: every set of `flips` bits is equally likely. */
    for (unsigned top = bits - flips; top < bits; top++) {
        const uint32_t bit = UINT32_C(1) << below(random, top + 1);
        mask |= mask & bit ? UINT32_C(1) << top : bit;
    }
    return mask;
}

void genes_mutate(uint32_t *words, size_t n, size_t d, const uint8_t *bits,
                  const uint8_t *mutation, const uint8_t *flips, const double *rates,
                  Random *random)
{
    for (size_t k = 0; k < d; k++)
        for (size_t i = k; i < n * d; i += d)
            words[i] ^= flipped((Mutation)mutation[k], bits[k], flips[k], rates[i], random);
}

void genes_nudge(uint32_t *cells, size_t n, size_t d, const uint8_t *bits,
                 const uint8_t *periodic, const double *rates, const double *reach,
                 Random *random)
{
    for (size_t k = 0; k < d; k++) {
        const int64_t last = low_bits(bits[k]);
        const double limit = fmin(fmax(reach[k], 1), (double)last) + 1;
        for (size_t i = k; i < n * d; i += d) {
            if (!(uniform(random) < rates[k]))
                continue;
            const int64_t step = (int64_t)pow(limit, uniform(random));
            const int64_t cell = cells[i] + (uniform(random) < 0.5 ? -step : step);
            if (periodic[k])
                cells[i] = (uint32_t)cell & (uint32_t)last;
            else
                cells[i] = (uint32_t)(cell < 0 ? 0 : cell > last ? last : cell);
        }
    }
}

void genes_fix_bits(uint32_t *cells, size_t n, size_t d, const uint32_t *leaders,
                    size_t n_leaders, const uint8_t *bits, const uint8_t *fixed)
{
    for (size_t i = 0; i < n; i++) {
        uint32_t *organism = cells + i * d;
        const uint32_t *leader = leaders + i % n_leaders * d;
        for (size_t k = 0; k < d; k++) {
            const uint32_t loose = low_bits(fixed[k] < bits[k] ? bits[k] - fixed[k] : 0);
            organism[k] = (organism[k] & loose) | (leader[k] & ~loose);
        }
    }
}
