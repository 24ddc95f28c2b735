/* One-sided noise spectra of the TDI channels, in fractional frequency. */
#ifndef SPINMBH_NOISE_SPECTRUM_H
#define SPINMBH_NOISE_SPECTRUM_H

#include <stddef.h>

typedef struct {
    /* S_pm = test_mass [1 + flicker_knee/f + (test_mass_knee/f)²][1 + (f/roll_up)⁴] / f² */
    double test_mass;
    double flicker_knee;   /* Hz */
    double test_mass_knee; /* Hz */
    double roll_up;        /* Hz, or infinity */
    double optical;        /* S_op = optical [1 + (optical_knee/f)⁴] f² */
    double optical_knee;   /* Hz */
} NoiseLevels;

/* First-generation spectra of A = (2X − Y − Z)/3 and of T = (X + Y + Z)/3 for equal arms. */
void instrument_spectra(const NoiseLevels *levels, double arm, const double *f, size_t n,
                        double *a, double *t);

/* Galactic confusion in first-generation A: the challenge's piecewise fit. */
void challenge_confusion(double arm, const double *f, size_t n, double *a);

/* The same from the LISA Data Challenge's fit, after `years` of observation. */
void ldc_confusion(double arm, double years, const double *f, size_t n, double *a);

#endif
