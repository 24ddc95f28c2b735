# cython: language_level=3, boundscheck=False, wraparound=False
"""Genetic operations on populations of packed bits, shape (n, d); see genes_bits.h."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport uint8_t, uint32_t

import numpy as np


cdef extern from "genes_bits.h" nogil:
    ctypedef struct Random:
        pass

    void genes_encode(const double *, size_t, size_t, const double *, const double *,
                      const uint8_t *, uint32_t *)
    void genes_decode(const uint32_t *, size_t, size_t, const double *, const double *,
                      const uint8_t *, double *)
    void genes_to_gray(uint32_t *, size_t)
    void genes_from_gray(uint32_t *, size_t)
    void genes_breed(const uint32_t *, const uint32_t *, size_t, size_t, const uint8_t *,
                     const uint8_t *, Random *, uint32_t *)
    void genes_mutate(uint32_t *, size_t, size_t, const uint8_t *, const uint8_t *,
                      const uint8_t *, const double *, Random *)
    void genes_nudge(uint32_t *, size_t, size_t, const uint8_t *, const uint8_t *,
                     const double *, const double *, Random *)
    void genes_fix_bits(uint32_t *, size_t, size_t, const uint32_t *, size_t, const uint8_t *,
                        const uint8_t *)


# In the order of the enumerations in genes_bits.h.
ONE_POINT, TWO_POINTS, RANDOM_BITS, WHOLE_GENE = range(4)
EACH_BIT, SCATTERED, ADJACENT = range(3)
MAX_BITS = 32


cdef Random *source_of(rng) except NULL:
    return <Random *> PyCapsule_GetPointer(rng.bit_generator.capsule, "BitGenerator")


cdef int check(const uint8_t[::1] bits, tuple lengths, bint rows_agree=True) except -1:
    """Refuse what would make the C read out of bounds or shift too far."""
    cdef Py_ssize_t k
    if not rows_agree or lengths.count(bits.shape[0]) != len(lengths):
        raise ValueError("the arrays disagree on the number of organisms or genes")
    for k in range(bits.shape[0]):
        if not 1 <= bits[k] <= 32:
            raise ValueError("a gene has 1 to 32 bits")
    return 0


def encode(const double[:, ::1] points, const double[::1] lower, const double[::1] upper,
           const uint8_t[::1] bits):
    """Return the cell that holds each value."""
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1]
    check(bits, (d, lower.shape[0], upper.shape[0]))
    cells = np.empty((n, d), np.uint32)
    cdef uint32_t[:, ::1] out = cells
    with nogil:
        genes_encode(&points[0, 0], n, d, &lower[0], &upper[0], &bits[0], &out[0, 0])
    return cells


def decode(const uint32_t[:, ::1] cells, const double[::1] lower, const double[::1] upper,
           const uint8_t[::1] bits):
    """Return the value at the centre of each cell."""
    cdef Py_ssize_t n = cells.shape[0], d = cells.shape[1]
    check(bits, (d, lower.shape[0], upper.shape[0]))
    points = np.empty((n, d))
    cdef double[:, ::1] out = points
    with nogil:
        genes_decode(&cells[0, 0], n, d, &lower[0], &upper[0], &bits[0], &out[0, 0])
    return points


def to_gray(uint32_t[:, ::1] words):
    """Turn binary into Gray code, in place."""
    with nogil:
        genes_to_gray(&words[0, 0], words.shape[0] * words.shape[1])


def from_gray(uint32_t[:, ::1] words):
    """Turn Gray code into binary, in place."""
    with nogil:
        genes_from_gray(&words[0, 0], words.shape[0] * words.shape[1])


def breed(const uint32_t[:, ::1] first, const uint32_t[:, ::1] second, const uint8_t[::1] bits,
          const uint8_t[::1] breeding, rng):
    """Return one child for each pair of rows."""
    cdef Py_ssize_t n = first.shape[0], d = first.shape[1]
    check(bits, (d, second.shape[1], breeding.shape[0]), second.shape[0] == n)
    children = np.empty((n, d), np.uint32)
    cdef uint32_t[:, ::1] out = children
    cdef Random *random = source_of(rng)
    with rng.bit_generator.lock, nogil:
        genes_breed(&first[0, 0], &second[0, 0], n, d, &bits[0], &breeding[0], random, &out[0, 0])
    return children


def mutate(uint32_t[:, ::1] words, const uint8_t[::1] bits, const uint8_t[::1] mutation,
           const uint8_t[::1] flips, const double[:, ::1] rates, rng):
    """Flip bits in place, at a rate for each gene of each organism."""
    cdef Py_ssize_t n = words.shape[0], d = words.shape[1]
    check(bits, (d, mutation.shape[0], flips.shape[0], rates.shape[1]), rates.shape[0] == n)
    cdef Random *random = source_of(rng)
    with rng.bit_generator.lock, nogil:
        genes_mutate(&words[0, 0], n, d, &bits[0], &mutation[0], &flips[0], &rates[0, 0], random)


def nudge(uint32_t[:, ::1] cells, const uint8_t[::1] bits, const uint8_t[::1] periodic,
          const double[::1] rates, const double[::1] reach, rng):
    """Move genes by up to `reach` cells, in place: the local mutation."""
    cdef Py_ssize_t n = cells.shape[0], d = cells.shape[1]
    check(bits, (d, periodic.shape[0], rates.shape[0], reach.shape[0]))
    cdef Random *random = source_of(rng)
    with rng.bit_generator.lock, nogil:
        genes_nudge(&cells[0, 0], n, d, &bits[0], &periodic[0], &rates[0], &reach[0], random)


def fix_bits(uint32_t[:, ::1] cells, const uint32_t[:, ::1] leaders, const uint8_t[::1] bits,
             const uint8_t[::1] fixed):
    """Copy the `fixed` most significant bits from the leaders, taken in turn, in place."""
    cdef Py_ssize_t n = cells.shape[0], d = cells.shape[1]
    check(bits, (d, leaders.shape[1], fixed.shape[0]), leaders.shape[0] > 0)
    with nogil:
        genes_fix_bits(&cells[0, 0], n, d, &leaders[0, 0], leaders.shape[0], &bits[0], &fixed[0])
