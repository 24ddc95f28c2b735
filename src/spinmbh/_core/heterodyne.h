/* Shifts a series down by a chirp's phase and gathers it on knots. */
#ifndef SPINMBH_HETERODYNE_H
#define SPINMBH_HETERODYNE_H

#include <math.h>
#include <stddef.h>

/* For two series of n samples, adds Σ hat_k · weight · window · series · exp(−i phase) to sums[k][0..3],
 * and Σ hat_k · weight · window² to sums[k][4]. The knots are in samples. Between them the hat
 * functions, the weight and the phase are linear. */
static void heterodyne(const double *series, const double *window, size_t n, const double *knots,
                       const double *phase, const double *weight, size_t n_knots, double *sums)
{
    for (size_t k = 0; k + 1 < n_knots; k++, sums += 5) {
        const double width = knots[k + 1] - knots[k], rate = (phase[k + 1] - phase[k]) / width;
        const size_t first = (size_t)fmin(fmax(ceil(knots[k]), 0), (double)n);
        const size_t end = (size_t)fmin(fmax(ceil(knots[k + 1]), 0), (double)n);
        const double angle = phase[k] + rate * ((double)first - knots[k]);
        const double turn_re = cos(rate), turn_im = -sin(rate), over_width = 1 / width;
        double re = cos(angle), im = -sin(angle), whole[5] = {0}, late[5] = {0};
        for (size_t i = first; i < end; i++) {
            const double z = ((double)i - knots[k]) * over_width;
            const double w = window[i] * (weight[k] + z * (weight[k + 1] - weight[k]));
            const double a = w * series[i], e = w * series[n + i];
            const double terms[5] = {a * re, a * im, e * re, e * im, w * window[i]};
            for (int p = 0; p < 5; p++) whole[p] += terms[p], late[p] += z * terms[p];
            const double next = re * turn_re - im * turn_im;
            im = re * turn_im + im * turn_re, re = next;
        }
        for (int p = 0; p < 5; p++) sums[p] += whole[p] - late[p], sums[5 + p] += late[p];
    }
}

#endif
