#include "noise_spectrum.h"

#include <math.h>

static const double TWO_PI = 6.283185307179586;

static double square(double x) { return x * x; }

void instrument_spectra(const NoiseLevels *levels, double arm, const double *f, size_t n,
                        double *a, double *t)
{
    for (size_t i = 0; i < n; i++) {
        const double f2 = square(f[i]);
        const double red = 1 + levels->flicker_knee / f[i] + square(levels->test_mass_knee) / f2;
        const double s_pm = levels->test_mass * red
                            * (1 + square(f2 / square(levels->roll_up))) / f2;
        const double s_op = levels->optical * (1 + square(square(levels->optical_knee) / f2)) * f2;
        const double w = TWO_PI * f[i] * arm;
        const double sin2 = square(sin(w)), c = cos(w);
        const double s_x = 16 * sin2 * (2 * (1 + c * c) * s_pm + s_op);
        const double s_xy = -8 * sin2 * c * (s_op + 4 * s_pm);
        a[i] = 2.0 / 3 * (s_x - s_xy);
        /* (S_X + 2 S_XY)/3, factored because the terms cancel at low frequency. */
        t[i] = 16.0 / 3 * sin2 * (1 - c) * (s_op + 2 * (1 - c) * s_pm);
    }
}

void challenge_confusion(double arm, const double *f, size_t n, double *a)
{
    for (size_t i = 0; i < n; i++) {
        const double decade = log10(f[i]);
        const double log_strain = decade <= -3     ? -44.62 - 2.3 * decade
                                  : decade <= -2.7 ? -50.92 - 4.4 * decade
                                  : decade <= -2.4 ? -62.8 - 8.8 * decade
                                                   : -89.68 - 20 * decade;
        const double w = TWO_PI * f[i] * arm;
        a[i] = f[i] < 1e-4 || f[i] > 1e-2 ? 0 : 16 * square(w * sin(w)) * pow(10, log_strain);
    }
}

void ldc_confusion(double arm, double years, const double *f, size_t n, double *a)
{
    /* Six links, binaries above SNR 7 removed; figures from lisa-data-challenge 1.2.5. */
    const double cutoff = pow(10, -0.223499956 * log10(years) - 2.70408439);
    const double knee = pow(10, -0.360976122 * log10(years) - 2.37822436);
    for (size_t i = 0; i < n; i++) {
        const double strain = 1.28265531e-44 * pow(f[i], -7.0 / 3)
                              * exp(-pow(f[i] / cutoff, 1.629667))
                              * 0.5 * (1 + tanh((knee - f[i]) / 4.81078093e-4));
        const double w = TWO_PI * f[i] * arm;
        a[i] = 4 * square(w * sin(w)) * strain;
    }
}
