/* The search's coordinates; families/mldc/coordinates.py says what they are for. */
#ifndef SPINMBH_COORDINATE_STEPS_H
#define SPINMBH_COORDINATE_STEPS_H

#include "kernels.h"

typedef struct {
    double log_chirp_mass, asymmetry, arrival;
    double sky[2];     /* towards u and v */
    double tilt[2];    /* of L̂, towards e₁ and L̂×e₁ */
    double spin[2][3]; /* in the frame (e₁, L̂×e₁, L̂) */
    double stop;
} Step;

/* Where LISA is, and the limits of (m₁ − m₂)/M, of a spin and of the stop's offset. */
typedef struct { double centre[3], asymmetry, spin, stop; } Limits;

void take_step(const Limits *limits, const State *from, const Step *step, State *to);

enum { MATCHED_TIMES = 10 };

/* A track's times before its coalescence, longest first, and their weights, which add up to 1. */
typedef struct { double log_chirp_mass, lead[MATCHED_TIMES], weight[MATCHED_TIMES]; } Matching;

/* Writes the ln M_c and the delay of coalescence that best give the wanted phases. */
void match_phases(const Matching *track, double eta, double beta, const double *wanted,
                  double *result);

#endif
