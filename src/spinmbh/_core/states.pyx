# cython: language_level=3, boundscheck=False, wraparound=False
"""States from the challenge's parameters; see first_state.h."""

import numpy as np


cdef extern from "first_state.h" nogil:
    ctypedef struct State:
        pass

    ctypedef struct Parameters:
        pass

    void first_state(const Parameters *, double, double, State *)


def from_parameters(const double[:, ::1] rows, double solar_mass, double start):
    """Return the state of each row of parameters."""
    if rows.shape[1] * sizeof(double) != sizeof(Parameters):
        raise ValueError("a row must hold the 15 parameters")
    states = np.empty((rows.shape[0], sizeof(State) // sizeof(double)))
    cdef double[:, ::1] out = states
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            first_state(<Parameters *>&rows[i, 0], solar_mass, start, <State *>&out[i, 0])
    return states
