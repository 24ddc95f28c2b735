/* Evaluates the fits of phenomt_table.h, and the polynomials that pass through them. */
#ifndef SPINMBH_PHENOMT_FITS_H
#define SPINMBH_PHENOMT_FITS_H

#include "lanes.h"
#include "phenomt_table.h"

enum { MOST_POWERS = 10 };

/* η, and the powers of the table's other variables. */
typedef struct { Lane eta, a[MOST_POWERS], b[MOST_POWERS], delta[MOST_POWERS]; } Variables;

static inline void set_variables(Variables *x, Lane delta, Lane a, Lane b)
{
    x->eta = (1 - delta * delta) / 4;
    x->a[0] = x->b[0] = x->delta[0] = all(1);
    for (int i = 1; i < MOST_POWERS; i++) {
        x->a[i] = x->a[i - 1] * a;
        x->b[i] = x->b[i - 1] * b;
        x->delta[i] = x->delta[i - 1] * delta;
    }
}

/* The variables of the calibrated fits, from the spins along L̂. */
static inline void set_calibration_variables(Variables *x, Lane delta, Lane chi1, Lane chi2)
{
    const Lane weight1 = (1 + delta) * (1 + delta), weight2 = (1 - delta) * (1 - delta);
    set_variables(x, delta, (weight1 * chi1 + weight2 * chi2) / (weight1 + weight2), chi1 - chi2);
}

INLINE Lane sum_of_terms(const Term *term, int count, const Variables *x)
{
    Lane sum = all(0);
    for (; count--; term++) {
        Lane factor = all(0);
        for (int i = term->size - 1; i >= 0; i--) factor = factor * x->eta + term->eta[i];
        sum += factor * (x->a[term->a] * x->b[term->b] * x->delta[term->delta]);
    }
    return sum;
}

static inline Lane fitted(Fit fit, const Variables *x)
{
    const Lane above = sum_of_terms(TERMS + fit.first, fit.above, x);
    if (!fit.below) return above;
    return above / sum_of_terms(TERMS + fit.first + fit.above, fit.below, x);
}

/* Replaces the values c at n points x by the coefficients of the polynomial through them. */
static inline void interpolate(const Lane *x, Lane *c, int n)
{
    for (int order = 1; order < n; order++) /* Newton's divided differences */
        for (int i = n - 1; i >= order; i--) c[i] = (c[i] - c[i - 1]) / (x[i] - x[i - order]);
    for (int k = n - 2; k >= 0; k--)
        for (int i = k; i < n - 1; i++) c[i] -= x[k] * c[i + 1];
}

/* The derivative of `polynomial`. */
INLINE Lane slope_of(const Lane *c, int n, Lane x)
{
    Lane sum = (double)(n - 1) * c[n - 1];
    for (int i = n - 2; i >= 1; i--) sum = sum * x + (double)i * c[i];
    return sum;
}

#endif
