# cython: language_level=3, boundscheck=False, wraparound=False
"""Noise spectra of first-generation TDI at positive frequencies; see noise_spectrum.h."""

import numpy as np


cdef extern from "noise_spectrum.h" nogil:
    ctypedef struct NoiseLevels:
        double test_mass, flicker_knee, test_mass_knee, roll_up, optical, optical_knee

    void instrument_spectra(const NoiseLevels *, double, const double *, size_t,
                            double *, double *)
    void challenge_confusion(double, const double *, size_t, double *)
    void ldc_confusion(double, double, const double *, size_t, double *)


def instrument(const double[::1] f, double arm, dict levels):
    """Return the spectra of A and T, shape (2, n)."""
    cdef NoiseLevels c_levels = levels
    spectra = np.empty((2, f.shape[0]))
    cdef double[:, ::1] out = spectra
    with nogil:
        instrument_spectra(&c_levels, arm, &f[0], f.shape[0], &out[0, 0], &out[1, 0])
    return spectra


def confusion(const double[::1] f, double arm, double ldc_years=0):
    """Return the Galaxy's part of A: the challenge's fit, or the LDC's after `ldc_years`."""
    spectrum = np.empty(f.shape[0])
    cdef double[::1] out = spectrum
    with nogil:
        if ldc_years > 0:
            ldc_confusion(arm, ldc_years, &f[0], f.shape[0], &out[0])
        else:
            challenge_confusion(arm, &f[0], f.shape[0], &out[0])
    return spectrum
