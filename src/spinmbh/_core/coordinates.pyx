# cython: language_level=3, boundscheck=False, wraparound=False
"""The search's coordinates; see coordinate_steps.h."""

import numpy as np


cdef extern from "coordinate_steps.h" nogil:
    enum: N_TIMES "MATCHED_TIMES"

    ctypedef struct State:
        pass

    ctypedef struct Step:
        pass

    ctypedef struct Limits:
        pass

    ctypedef struct Matching:
        pass

    void take_step(const Limits *, const State *, const Step *, State *)
    void match_phases(const Matching *, double, double, const double *, double *)


MATCHED_TIMES = N_TIMES


cdef _require(Py_ssize_t count, size_t size, str name):
    if count * sizeof(double) != size:
        raise ValueError(f"{name} must hold {size // sizeof(double)} numbers, not {count}")


def moved(const double[::1] limits, const double[:, ::1] states, const double[:, :, ::1] steps):
    """Return each of n states after each of its k steps, shape (n, k, width)."""
    cdef Py_ssize_t i, j, n = steps.shape[0], k = steps.shape[1]
    _require(limits.shape[0], sizeof(Limits), "the limits")
    _require(states.shape[1], sizeof(State), "a state")
    _require(steps.shape[2], sizeof(Step), "a step")
    if states.shape[0] != n:
        raise ValueError("each state needs its steps")
    result = np.empty((n, k, states.shape[1]))
    cdef double[:, :, ::1] out = result
    with nogil:
        for i in range(n):
            for j in range(k):
                take_step(<Limits *>&limits[0], <State *>&states[i, 0], <Step *>&steps[i, j, 0],
                          <State *>&out[i, j, 0])
    return result


def matched(const double[::1] track, const double[:] eta, const double[:] beta,
            const double[:, ::1] wanted):
    """Return rows of ln M_c and delay, for rows of wanted phases."""
    cdef Py_ssize_t i, n = wanted.shape[0]
    _require(track.shape[0], sizeof(Matching), "the track")
    _require(wanted.shape[1], N_TIMES * sizeof(double), "a row of phases")
    if eta.shape[0] != n or beta.shape[0] != n:
        raise ValueError("each row of phases needs its η and β")
    result = np.empty((n, 2))
    cdef double[:, ::1] out = result
    with nogil:
        for i in range(n):
            match_phases(<Matching *>&track[0], eta[i], beta[i], &wanted[i, 0], &out[i, 0])
    return result
