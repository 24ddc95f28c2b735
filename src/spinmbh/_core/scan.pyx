# cython: language_level=3, boundscheck=False, wraparound=False
"""The scans' work on either side of their Fourier transforms.

Complex arrays come as pairs of floats, and have the shape (spans, channels, 2 × bins).
"""

from libc.string cimport memset

import numpy as np


def correlate(const float[:, :, ::1] spectra, Py_ssize_t first, const float[::1] template,
              float[:, :, ::1] out):
    """Write the spectra from bin `first` on, times the template, and then zeros."""
    cdef Py_ssize_t i, c, k, size = template.shape[0] // 2, room = out.shape[2] // 2
    cdef const float *a
    cdef const float *b = &template[0]
    cdef float *z
    if (
        not 0 <= first <= spectra.shape[2] // 2 - size or size > room
        or out.shape[0] != spectra.shape[0] or out.shape[1] != spectra.shape[1]
    ):
        raise ValueError("the template does not fit the spectra or the output")
    with nogil:
        for i in range(out.shape[0]):
            for c in range(out.shape[1]):
                a, z = &spectra[i, c, 2 * first], &out[i, c, 0]
                for k in range(size):
                    z[2 * k], z[2 * k + 1] = (
                        a[2 * k] * b[2 * k] - a[2 * k + 1] * b[2 * k + 1],
                        a[2 * k] * b[2 * k + 1] + a[2 * k + 1] * b[2 * k],
                    )
                memset(z + 2 * size, 0, 2 * (room - size) * sizeof(float))


def loudest(const float[:, :, ::1] series, Py_ssize_t first, Py_ssize_t last):
    """Return each span's largest sum of |A|² and |E|² in first:last, and its index."""
    cdef Py_ssize_t i, k, spans = series.shape[0]
    if not 0 <= first < last <= series.shape[2] // 2 or series.shape[1] != 2:
        raise ValueError("the range does not fit the series")
    tops, places = np.zeros(spans), np.full(spans, first, np.intp)
    cdef double[::1] top = tops
    cdef Py_ssize_t[::1] place = places
    cdef const float *a
    cdef const float *e
    cdef float score, best
    with nogil:
        for i in range(spans):
            a, e = &series[i, 0, 0], &series[i, 1, 0]
            best = 0
            for k in range(first, last):
                score = (
                    a[2 * k] * a[2 * k] + a[2 * k + 1] * a[2 * k + 1]
                    + e[2 * k] * e[2 * k] + e[2 * k + 1] * e[2 * k + 1]
                )
                if score > best:
                    best, place[i] = score, k
            top[i] = best
    return tops, places


def weighted_power(const float[:, :, ::1] series, Py_ssize_t first, const float[:, ::1] weights,
                   float[:, ::1] out):
    """Write each row's sum over channels of the weights times |z|², from the index `first` on."""
    cdef Py_ssize_t i, c, k, size = out.shape[1]
    cdef const float *z
    cdef const float *w
    cdef float *total
    if (
        not 0 <= first <= series.shape[2] // 2 - size or out.shape[0] != series.shape[0]
        or weights.shape[0] != series.shape[1] or weights.shape[1] != size
    ):
        raise ValueError("the series do not fit the weights or the output")
    with nogil:
        for i in range(out.shape[0]):
            total = &out[i, 0]
            memset(total, 0, size * sizeof(float))
            for c in range(series.shape[1]):
                z, w = &series[i, c, 2 * first], &weights[c, 0]
                for k in range(size):
                    total[k] += w[k] * (z[2 * k] * z[2 * k] + z[2 * k + 1] * z[2 * k + 1])
