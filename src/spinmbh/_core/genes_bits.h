/* Genetic operations on packed bits.
 *
 * A gene is one word, of which gene k uses the lowest bits[k] bits (1 to 32); bit 0 is the least
 * significant. A population is a row-major (n, d) array of words. The word in plain binary is
 * called a cell: it numbers one of the 2^bits equal parts of the parameter's range.
 */
#ifndef SPINMBH_GENES_BITS_H
#define SPINMBH_GENES_BITS_H

#include <stddef.h>
#include <stdint.h>

/* The layout of NumPy's public bitgen_t, so that building needs no NumPy headers. */
typedef struct {
    void *state;
    uint64_t (*next_uint64)(void *state);
    uint32_t (*next_uint32)(void *state);
    double (*next_double)(void *state);
    uint64_t (*next_raw)(void *state);
} Random;

typedef enum {
    ONE_POINT,   /* bits below a random cut from the first parent, the rest from the second */
    TWO_POINTS,  /* the middle third from the second parent, the rest from the first */
    RANDOM_BITS, /* each bit from either parent */
    WHOLE_GENE   /* all the bits from one parent or the other */
} Breeding;

typedef enum {
    EACH_BIT,  /* every bit flips with probability `rate` */
    SCATTERED, /* with probability `rate`, `flips` different bits flip */
    ADJACENT   /* with probability `rate`, `flips` bits in a row flip */
} Mutation;

/* The cell that holds each value; values beyond the range go to the end cells. */
void genes_encode(const double *points, size_t n, size_t d, const double *lower,
                  const double *upper, const uint8_t *bits, uint32_t *cells);

/* The value at the centre of each cell. */
void genes_decode(const uint32_t *cells, size_t n, size_t d, const double *lower,
                  const double *upper, const uint8_t *bits, double *points);

void genes_to_gray(uint32_t *words, size_t count);
void genes_from_gray(uint32_t *words, size_t count);

/* One child for each row of `first` and `second`; `breeding` is a Breeding for each gene. */
void genes_breed(const uint32_t *first, const uint32_t *second, size_t n, size_t d,
                 const uint8_t *bits, const uint8_t *breeding, Random *random, uint32_t *children);

/* `mutation` and `flips` are per gene; `rates` is (n, d). */
void genes_mutate(uint32_t *words, size_t n, size_t d, const uint8_t *bits,
                  const uint8_t *mutation, const uint8_t *flips, const double *rates,
                  Random *random);

/* Local mutation: with probability rates[k], move by 1 to reach[k] cells, log-uniformly.
 * Periodic genes wrap, and the others stop at the ends. */
void genes_nudge(uint32_t *cells, size_t n, size_t d, const uint8_t *bits,
                 const uint8_t *periodic, const double *rates, const double *reach,
                 Random *random);

/* Give row i the fixed[k] most significant bits of row i mod n_leaders of `leaders`. */
void genes_fix_bits(uint32_t *cells, size_t n, size_t d, const uint32_t *leaders,
                    size_t n_leaders, const uint8_t *bits, const uint8_t *fixed);

#endif
