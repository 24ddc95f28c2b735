# cython: language_level=3, boundscheck=False, wraparound=False
"""The 2008 inspiral's numbers, and states from its parameters; see first_state.h."""

import numpy as np


cdef extern from "first_state.h" nogil:
    ctypedef struct State:
        pass

    ctypedef struct Parameters:
        pass

    void first_state(const Parameters *, double, double, State *)


cdef extern from "inspiral_constants.h" nogil:
    const double OMEGA_2[3]
    const double OMEGA_4[3]
    const double PHASE_2[3]
    const double PHASE_4[3]
    const double SPIN_ORBIT[2]
    const double START_TIME, WAVEFORM_STEP, TAPER_U, LAST_X

    bint goes_on(double, double)


SERIES = {
    "omega_2": OMEGA_2, "omega_4": OMEGA_4, "phase_2": PHASE_2, "phase_4": PHASE_4,
    "spin_orbit": SPIN_ORBIT,
}
NUMBERS = {"start_time": START_TIME, "step": WAVEFORM_STEP, "taper_u": TAPER_U, "last_x": LAST_X}


def count_held(const double[::1] x):
    """Return how many samples the signal holds, from their successive values of x."""
    cdef Py_ssize_t i = 0
    while i + 1 < x.shape[0] and goes_on(x[i], x[i + 1]):
        i += 1
    return i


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
