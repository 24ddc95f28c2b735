/* Shifts a series down by a chirp's phase and gathers it on knots. These sums over hat
 * functions are the first step of equation (4) in docs/likelihood.md. */
#ifndef SPINMBH_HETERODYNE_H
#define SPINMBH_HETERODYNE_H

#include <math.h>
#include <stddef.h>

/* For two series of n samples, adds Σ hat_k · weight · window · series · exp(−i phase)
 * to sums[k][series][re, im]. The knots are in samples. Between them the hat functions, the
 * weight and the phase are linear. */
static void heterodyne(const double *series, const double *window, size_t n, const double *knots,
                       const double *phase, const double *weight, size_t n_knots, double *sums)
{
    for (size_t k = 0; k + 1 < n_knots; k++, sums += 4) {
        const double width = knots[k + 1] - knots[k], rate = (phase[k + 1] - phase[k]) / width;
        const size_t first = (size_t)fmin(fmax(ceil(knots[k]), 0), (double)n);
        const size_t end = (size_t)fmin(fmax(ceil(knots[k + 1]), 0), (double)n);
        const double angle = phase[k] + rate * ((double)first - knots[k]);
        const double turn_re = cos(rate), turn_im = -sin(rate), over_width = 1 / width;
        double re = cos(angle), im = -sin(angle), whole[4] = {0}, late[4] = {0};
        for (size_t i = first; i < end; i++) {
            const double z = ((double)i - knots[k]) * over_width;
            const double w = window[i] * (weight[k] + z * (weight[k + 1] - weight[k]));
            const double a = w * series[i], e = w * series[n + i];
            const double terms[4] = {a * re, a * im, e * re, e * im};
            for (int p = 0; p < 4; p++) whole[p] += terms[p], late[p] += z * terms[p];
            const double next = re * turn_re - im * turn_im;
            im = re * turn_im + im * turn_re, re = next;
        }
        for (int p = 0; p < 4; p++) sums[p] += whole[p] - late[p], sums[4 + p] += late[p];
    }
}

#endif
