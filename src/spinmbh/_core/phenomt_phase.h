/* The frequency and phase of IMRPhenomT's harmonics, in units of the total mass.
 *
 *   inspiral  ω = (θ³/4) [Σ c_k θ^k + (107/280) θ⁶ ln θ],  θ = (−ηt/5)^(−1/8)
 *   merger    ω = a quartic in x = arsinh(αt),              α the ringdown's damping rate
 *   ringdown  ω = ω_ring − c₁c₂c₃ / (e^(c₂t) + c₃),          from t = 0 on
 *
 * The inspiral's c₀ to c₇ are TaylorT3's. The other coefficients follow from calibrated frequencies
 * and from the continuity of ω and its slope. Each phase is the integral of ω in closed form.
 * The model is that of Estellés et al. (arXiv 2004.08302; arXiv 2012.11923 for the harmonics).
 */
#ifndef SPINMBH_PHENOMT_PHASE_H
#define SPINMBH_PHENOMT_PHASE_H

#include "phenomt.h"
#include "phenomt_fits.h"

#define EACH_HARMONIC(k, wanted) \
    _Pragma("GCC unroll 5") for (int k = 0; k < HARMONICS; k++) if ((wanted) >> k & 1)

enum { PN_TERMS = 8, COLLOCATION_POINTS = 6, INSPIRAL_TERMS = PN_TERMS + COLLOCATION_POINTS };
#define FREQUENCY_LOG_TERM (107.0 / 280)
/* The θ at which the inspiral's frequency is calibrated, ends, and the merger's is calibrated. */
static const double COLLOCATION_THETAS[COLLOCATION_POINTS] = {0.33, 0.45, 0.55, 0.65, 0.75, 0.82};
#define LAST_THETA 0.81
#define MERGER_THETA 0.95

/* Quasinormal angular frequency and damping rates of one harmonic. */
typedef struct { Lane ringing, damping, overtone_damping; } Quasinormal;

/* A harmonic's merger and ringdown. */
typedef struct {
    Lane alpha, frequency[5];     /* ω as a polynomial in x */
    Lane even[5], odd[4], offset; /* φ = t even(x) − cosh(x) odd(x)/α + offset */
    Lane c1, c2, c3, ringing, phase_at_peak;
} LatePhase;

/* The (2,2) harmonic throughout. */
typedef struct {
    Lane eta, end_of_inspiral, taylor_t3_shift;
    Lane frequency[INSPIRAL_TERMS];
    Lane phase[INSPIRAL_TERMS], log_phase; /* φ = θ⁻⁵ phase(θ) + log_phase ln θ + ... */
    LatePhase late;
} Dominant;

static inline Quasinormal quasinormal(int k, const Variables *final_spin, Lane final_mass)
{
    const Lane unit = 2 * PI / final_mass;
    return (Quasinormal){unit * fitted(RINGING[k], final_spin),
                         unit * fitted(DAMPING[k], final_spin),
                         unit * fitted(OVERTONE_DAMPING[k], final_spin)};
}

INLINE Lane time_at_theta(Lane eta, double theta)
{
    const double theta4 = theta * theta * theta * theta;
    return -5 / (theta4 * theta4) / eta;
}

INLINE Lane log_theta_at(Lane eta, Lane t) { return -0.125 * logarithm(-0.2 * eta * t); }

/* ω by the first n terms of the inspiral's series. */
INLINE Lane inspiral_frequency(const Lane *c, int n, Lane theta, Lane log_theta)
{
    const Lane cube = theta * theta * theta;
    return cube / 4 * (polynomial(c, n, theta) + FREQUENCY_LOG_TERM * cube * cube * log_theta);
}

INLINE Lane inspiral_phase(const Dominant *d, Lane theta, Lane log_theta)
{
    const Lane square = theta * theta;
    return polynomial(d->phase, INSPIRAL_TERMS, theta) / (square * square * theta)
           + d->log_phase * log_theta + 10 * FREQUENCY_LOG_TERM / d->eta * theta * (log_theta - 1);
}

/* x = arsinh(αt) and cosh x, for t ≤ 0. */
INLINE Lane merger_variable(const LatePhase *p, Lane t, Lane *cosh_x)
{
    const Lane sinh_x = p->alpha * t;
    *cosh_x = root(1 + sinh_x * sinh_x);
    return -logarithm(*cosh_x - sinh_x);
}

INLINE Lane merger_phase(const LatePhase *p, Lane t, Lane x, Lane cosh_x)
{
    return t * polynomial(p->even, 5, x) - cosh_x * polynomial(p->odd, 4, x) + p->offset;
}

/* c₃ exp(−c₂t), for t ≥ 0. */
INLINE Lane decayed_at(const LatePhase *p, Lane t) { return p->c3 * exponential(-p->c2 * t); }

INLINE Lane ringdown_phase(const LatePhase *p, Lane t, Lane decayed)
{
    return p->phase_at_peak + p->ringing * t + p->c1 * logarithm((1 + decayed) / (1 + p->c3));
}

/* The phase through merger and ringdown at a run of times, and its rate unless that is NULL. */
INLINE void late_phases(const LatePhase *p, const Lane t[], int n, Lane phase[], Lane rate[])
{
    const Span merger = before(t, n, all(0)), ringdown = since(t, n, all(0));
    Lane x[RUN], cosh_x[RUN], decayed[RUN];
    EACH_TIME(i, n) phase[i] = all(0);
    if (rate) EACH_TIME(i, n) rate[i] = all(0);
    EACH_IN(i, merger) x[i] = merger_variable(p, smaller(t[i], all(0)), &cosh_x[i]);
    EACH_IN(i, merger) {
        phase[i] = merger_phase(p, t[i], x[i], cosh_x[i]);
        if (rate) rate[i] = polynomial(p->frequency, 5, x[i]);
    }
    EACH_IN(i, ringdown) decayed[i] = decayed_at(p, larger(t[i], all(0)));
    EACH_IN(i, ringdown) {
        const Mask rings = (Mask)(t[i] >= 0);
        phase[i] = where(rings, ringdown_phase(p, t[i], decayed[i]), phase[i]);
        if (!rate) continue;
        rate[i] = where(rings, p->ringing - p->c1 * p->c2 * decayed[i] / (1 + decayed[i]), rate[i]);
    }
}

/* The (2,2) harmonic's phase and angular frequency at a run of any times. */
INLINE void dominant_phases(const Dominant *d, const Lane t[], int n, Lane phase[],
                            Lane frequency[])
{
    const Lane end = d->end_of_inspiral;
    const Span inspiral = before(t, n, end), late = since(t, n, end);
    const int first = late.begin;
    Lane theta[RUN], log_theta[RUN];
    EACH_TIME(i, n) phase[i] = frequency[i] = all(0);
    late_phases(&d->late, t + first, late.end - first, phase + first, frequency + first);
    EACH_IN(i, inspiral) theta[i] = inverse_eighth_root(-0.2 * d->eta * smaller(t[i], end));
    EACH_IN(i, inspiral) log_theta[i] = log_theta_at(d->eta, smaller(t[i], end));
    EACH_IN(i, inspiral) {
        const Mask early = (Mask)(t[i] < end);
        const Lane rate = inspiral_frequency(d->frequency, INSPIRAL_TERMS, theta[i], log_theta[i]);
        phase[i] = where(early, inspiral_phase(d, theta[i], log_theta[i]), phase[i]);
        frequency[i] = where(early, rate, frequency[i]);
    }
}

INLINE Lane dominant_phase(const Dominant *d, Lane t, Lane *frequency)
{
    Lane phase;
    dominant_phases(d, &t, 1, &phase, frequency);
    return phase;
}

INLINE Lane dominant_frequency(const Dominant *d, Lane t)
{
    Lane frequency;
    dominant_phase(d, t, &frequency);
    return frequency;
}

/* v = (ω/2)^(1/3). The floor only matters far outside the model's calibration. */
INLINE Lane orbital_speed(Lane frequency)
{
    const Lane cube = larger(frequency, all(1e-30)) / 2, inverse = inverse_cube_root(cube);
    return cube * inverse * inverse;
}

static inline Lane inspiral_chirp_rate(const Dominant *d, Lane t)
{
    const Lane log_theta = log_theta_at(d->eta, t), theta = exponential(log_theta);
    const Lane cube = theta * theta * theta;
    const Lane by_log_theta = 3 * inspiral_frequency(d->frequency, INSPIRAL_TERMS, theta, log_theta)
        + cube / 4 * (theta * slope_of(d->frequency, INSPIRAL_TERMS, theta)
                      + FREQUENCY_LOG_TERM * cube * cube * (6 * log_theta + 1));
    return by_log_theta / (-8 * t);
}

/* dω/dt of the (2,2) harmonic, for t ≤ 0. */
static inline Lane dominant_chirp_rate(const Dominant *d, Lane t)
{
    Lane cosh_x;
    const Lane x = merger_variable(&d->late, larger(t, d->end_of_inspiral), &cosh_x);
    return where((Mask)(t < d->end_of_inspiral),
                 inspiral_chirp_rate(d, smaller(t, d->end_of_inspiral)),
                 slope_of(d->late.frequency, 5, x) * d->late.alpha / cosh_x);
}

/* Where a merger takes over from the inspiral: the time, and φ, ω and dω/dt there. */
typedef struct { Lane time, phase, frequency, chirp_rate; } Junction;

/* Sets the ringdown's frequency. With precession it is not the one that shapes the merger. */
INLINE void ring_at(LatePhase *p, Lane ringing)
{
    p->ringing = ringing;
    p->c1 = (1 + p->c3) * (ringing - p->frequency[0]) / (p->c2 * p->c3);
}

static inline void set_late_phase(LatePhase *p, int k, const Variables *fit, Quasinormal aligned,
                                  Junction start, Lane calibrated_time)
{
    Lane *w = p->frequency, cosh_x, unused;
    p->alpha = aligned.damping;
    p->c2 = fitted(RINGDOWN_FREQUENCY_C2[k], fit);
    p->c3 = fitted(RINGDOWN_FREQUENCY_C3[k], fit);
    w[0] = fitted(PEAK_FREQUENCY[k], fit);
    w[1] = (aligned.ringing - w[0]) * p->c2 / (1 + p->c3) / p->alpha;
    ring_at(p, aligned.ringing);

    /* The rest is x² g(x), with a parabola g known in value and slope at x and in value at y. */
    const Lane x = merger_variable(p, start.time, &cosh_x);
    const Lane y = merger_variable(p, calibrated_time, &unused);
    const Lane at_x = (start.frequency - w[0] - w[1] * x) / (x * x);
    const Lane at_y = (fitted(MERGER_FREQUENCY[k], fit) - w[0] - w[1] * y) / (y * y);
    const Lane slope = (start.chirp_rate * cosh_x / p->alpha - w[1] - 2 * x * at_x) / (x * x);
    w[4] = (at_y - at_x - slope * (y - x)) / ((y - x) * (y - x));
    w[3] = slope - 2 * w[4] * x;
    w[2] = at_x - x * (slope - w[4] * x);

    /* ∫ ω cosh x dx = sinh x (ω + ω″ + ω⁗) − cosh x (ω′ + ω‴) */
    p->even[4] = w[4], p->even[3] = w[3];
    for (int i = 2; i >= 0; i--) p->even[i] = w[i] + (double)((i + 1) * (i + 2)) * p->even[i + 2];
    for (int i = 0; i < 4; i++) p->odd[i] = (double)(i + 1) * p->even[i + 1] / p->alpha;
    p->offset = all(0);
    p->offset = start.phase - merger_phase(p, start.time, x, cosh_x);
    p->phase_at_peak = p->offset - p->odd[0];
}

static inline void set_dominant(Dominant *d, const Variables *spins, const Variables *fit,
                                Quasinormal aligned)
{
    Lane *c = d->frequency, *calibrated = c + PN_TERMS, thetas[COLLOCATION_POINTS];
    d->eta = fit->eta;
    d->taylor_t3_shift = fitted(TAYLOR_T3_SHIFT, fit);
    for (int i = 0; i < PN_TERMS; i++) c[i] = fitted(PN_FREQUENCY[i], spins);

    /* The earliest point lies on plain TaylorT3, whose coalescence is at another time. */
    const Lane earliest = time_at_theta(d->eta, COLLOCATION_THETAS[0]);
    const Lane log_shifted = log_theta_at(d->eta, earliest - d->taylor_t3_shift);
    for (int i = 0; i < COLLOCATION_POINTS; i++) {
        const Lane theta = thetas[i] = all(COLLOCATION_THETAS[i]), log_theta = logarithm(theta);
        const Lane wanted =
            i ? fitted(INSPIRAL_FREQUENCY[i - 1], fit)
              : inspiral_frequency(c, PN_TERMS, exponential(log_shifted), log_shifted);
        const Lane missing = wanted - inspiral_frequency(c, PN_TERMS, theta, log_theta);
        calibrated[i] = 4 * missing * exponential(-(3.0 + PN_TERMS) * log_theta);
    }
    interpolate(thetas, calibrated, COLLOCATION_POINTS);

    /* dt = 40 dθ/(ηθ⁹), so the term in θ^k integrates to (10/η) θ^(k − 5)/(k − 5). */
    for (int i = 0; i < INSPIRAL_TERMS; i++)
        d->phase[i] = (i == 5 ? 0 : 10.0 / (i - 5)) * c[i] / d->eta;
    d->log_phase = 10 * c[5] / d->eta;

    const Lane theta = all(LAST_THETA), log_theta = logarithm(theta);
    d->end_of_inspiral = time_at_theta(d->eta, LAST_THETA);
    const Junction start = {d->end_of_inspiral, inspiral_phase(d, theta, log_theta),
                            inspiral_frequency(c, INSPIRAL_TERMS, theta, log_theta),
                            inspiral_chirp_rate(d, d->end_of_inspiral)};
    set_late_phase(&d->late, DOMINANT, fit, aligned, start, time_at_theta(d->eta, MERGER_THETA));
}

/* The time at which the (2,2) harmonic has a frequency, by Newton's method on logarithms. */
static inline Lane reference_time(const Dominant *d, double frequency)
{
    const double wanted = 2 * PI * frequency;
    const Lane pole = 5 / d->eta; /* ω is nearly a power of the time until this one */
    Lane t = smaller(-pole * power(all(4 * wanted), -8.0 / 3), all(0));
    for (int i = 0; i < 7; i++) {
        const Lane now = dominant_frequency(d, t);
        const Lane exponent = larger((pole - t) * dominant_chirp_rate(d, t) / now, all(0.05));
        t = smaller(pole - (pole - t) * exponential(logarithm(now / wanted) / exponent), all(0));
    }
    /* Before its earliest calibrated point, the model counts this time from TaylorT3's origin. */
    const Lane shifted = t + d->taylor_t3_shift;
    return where((Mask)(shifted < time_at_theta(d->eta, COLLOCATION_THETAS[0])), shifted, t);
}

#endif
