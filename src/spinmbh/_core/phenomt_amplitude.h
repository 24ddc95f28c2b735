/* IMRPhenomT's amplitudes, in units of M/D. With s the time from a harmonic's peak:
 *
 *   inspiral  H = 2η √(16π/5) v² Σ a_k v^k,  complex, until t = −150
 *   merger    H = b₀ + b₁ sech(αs) + b₂ sech(2αs)^(1/7) + b₃ s²
 *   ringdown  H = e^(−αs) [c₁ tanh(c₂s + c₃) + c₄]
 *
 * The inspiral's a₀ to a₇ are post-Newtonian, and a₈ to a₁₀ follow from three calibrated points.
 * The model is that of Estellés et al. (arXiv 2012.11923).
 */
#ifndef SPINMBH_PHENOMT_AMPLITUDE_H
#define SPINMBH_PHENOMT_AMPLITUDE_H

#include "phenomt_phase.h"

enum { AMPLITUDE_POINTS = 3, AMPLITUDE_TERMS = PN_TERMS + AMPLITUDE_POINTS };
/* The inspiral of each amplitude, and of a higher harmonic's phase, ends at the last of these. */
static const double AMPLITUDE_TIMES[AMPLITUDE_POINTS] = {-2000, -250, -150};
#define END_OF_INSPIRAL (-150.0)
#define MERGER_TIME (-25.0)
/* The factor of v⁶ ln(16v²) in the (2,2) harmonic. */
#define AMPLITUDE_LOG_TERM (-428.0 / 105)

typedef struct {
    Lane newtonian, real[AMPLITUDE_TERMS], imaginary[PN_TERMS];
    Lane peak_time, alpha, merger[4];
    Lane damping, c1, c2, c3, c4;
} Amplitude;

/* The inspiral at the calibrated times, and v's rate of change at the last. */
typedef struct { Lane v[AMPLITUDE_POINTS], acceleration; } Speeds;

static inline Speeds calibrated_speeds(const Dominant *d)
{
    Speeds at;
    Lane frequency = all(0);
    for (int i = 0; i < AMPLITUDE_POINTS; i++) {
        frequency = dominant_frequency(d, all(AMPLITUDE_TIMES[i]));
        at.v[i] = orbital_speed(frequency);
    }
    at.acceleration = at.v[2] * dominant_chirp_rate(d, all(END_OF_INSPIRAL)) / (3 * frequency);
    return at;
}

/* The sum Σ a_k v^k of harmonic k, over its first n terms. */
INLINE Complex amplitude_series(const Amplitude *a, int k, int n, Lane v)
{
    Complex sum = {polynomial(a->real, n, v), polynomial(a->imaginary, PN_TERMS, v)};
    if (k == DOMINANT)
        sum.re += 2 * AMPLITUDE_LOG_TERM * (v * v * v) * (v * v * v) * logarithm(4 * v);
    return sum;
}

/* The (2,2) harmonic keeps only the size of its complex amplitude. */
INLINE Complex inspiral_amplitude(const Amplitude *a, int k, Lane v)
{
    Complex sum = amplitude_series(a, k, AMPLITUDE_TERMS, v);
    if (k == DOMINANT) sum = (Complex){root(sum.re * sum.re + sum.im * sum.im), all(0)};
    return scaled(a->newtonian * v * v, sum);
}

/* sech(αs) and sech(2αs)^(1/7), for a span of times s from the peak. */
INLINE void merger_shapes(Lane alpha, const Lane s[], Span span, Lane first[], Lane second[])
{
    EACH_IN(i, span) first[i] = exponential(alpha * s[i]);
    EACH_IN(i, span) {
        const Lane square = first[i] * first[i];
        first[i] *= 2 / (1 + square), second[i] = 2 * square / (1 + square * square);
    }
    EACH_IN(i, span) second[i] = logarithm(second[i]);
    EACH_IN(i, span) second[i] = exponential(second[i] * (1.0 / 7));
}

INLINE Lane hyperbolic_tangent(Lane x) { return 1 - 2 / (1 + exponential(2 * x)); }

/* A harmonic's amplitude at a run of times from t = −150 on. */
OUT_OF_LINE void late_amplitudes(const Amplitude *a, const Lane t[], int n, Lane size[])
{
    const Span merger = before(t, n, a->peak_time), ringdown = since(t, n, a->peak_time);
    Lane s[RUN], first[RUN], second[RUN], rise[RUN];
    EACH_TIME(i, n) s[i] = smaller(t[i] - a->peak_time, all(0)), size[i] = all(0);
    merger_shapes(a->alpha, s, merger, first, second);
    EACH_IN(i, merger)
        size[i] = a->merger[0] + a->merger[1] * first[i] + a->merger[2] * second[i]
                  + a->merger[3] * s[i] * s[i];
    EACH_IN(i, ringdown)
        rise[i] = a->c1 * hyperbolic_tangent(a->c2 * (t[i] - a->peak_time) + a->c3) + a->c4;
    EACH_IN(i, ringdown) {
        const Lane fall = exponential(-a->damping * (t[i] - a->peak_time));
        size[i] = where((Mask)(t[i] < a->peak_time), size[i], rise[i] * fall);
    }
}

static inline void set_merger_amplitude(Amplitude *a, Lane start, Lane rate, Lane middle, Lane peak)
{
    /* Less the peak, three values are linear in b₁, b₂ and b₃: solve by Cramer's rule. */
    const Lane s = END_OF_INSPIRAL - a->peak_time, later = MERGER_TIME - a->peak_time;
    Lane first[2], second[2];
    merger_shapes(a->alpha, (Lane[]){s, later}, (Span){0, 2}, first, second);
    const Vector b1 = {first[0] - 1, first[1] - 1,
                       -a->alpha * first[0] * hyperbolic_tangent(a->alpha * s)};
    const Vector b2 = {second[0] - 1, second[1] - 1,
                       -2.0 / 7 * a->alpha * second[0] * hyperbolic_tangent(2 * a->alpha * s)};
    const Vector b3 = {s * s, later * later, 2 * s}, wanted = {start - peak, middle - peak, rate};
    const Lane determinant = dot(b1, cross(b2, b3));
    a->merger[1] = dot(wanted, cross(b2, b3)) / determinant;
    a->merger[2] = dot(b1, cross(wanted, b3)) / determinant;
    a->merger[3] = dot(b1, cross(b2, wanted)) / determinant;
    a->merger[0] = peak - a->merger[1] - a->merger[2];
}

static inline void set_ringdown_amplitude(Amplitude *a, Lane c3, Lane peak, Quasinormal remnant)
{
    const Lane tanh_c3 = hyperbolic_tangent(c3), limit = -remnant.damping / (2 * tanh_c3);
    const Lane c2 = (remnant.overtone_damping - remnant.damping) / 2;
    a->damping = remnant.damping;
    a->c1 = peak * a->damping / (1 - tanh_c3 * tanh_c3);
    a->c1 /= a->c2 = where((Mask)(c2 > magnitude(limit)), limit, c2);
    a->c3 = c3;
    a->c4 = peak - a->c1 * tanh_c3;
}

/* The inspiral's amplitude is complex and the merger's real. This is the phase factor that the
 * merger takes over, and the rate at which that factor was turning. */
typedef struct { Complex factor; Lane rate; } Handover;

static inline Handover set_amplitude(Amplitude *a, int k, const Variables *spins,
                                     const Variables *fit, const Speeds *at, Quasinormal aligned,
                                     Quasinormal remnant)
{
    Lane *calibrated = a->real + PN_TERMS;
    a->newtonian = 2 * 3.1706618380848086 * fit->eta; /* √(16π/5) */
    for (int i = 0; i < PN_TERMS; i++) {
        a->real[i] = fitted(PN_AMPLITUDE_REAL[k][i], spins);
        a->imaginary[i] = fitted(PN_AMPLITUDE_IMAGINARY[k][i], spins);
    }
    for (int i = 0; i < AMPLITUDE_POINTS; i++) {
        const Lane v2 = at->v[i] * at->v[i];
        const Lane wanted = fitted(INSPIRAL_AMPLITUDE[k][i], fit) / (a->newtonian * v2);
        calibrated[i] =
            (wanted - amplitude_series(a, k, PN_TERMS, at->v[i]).re) / (v2 * v2 * v2 * v2);
    }
    interpolate(at->v, calibrated, AMPLITUDE_POINTS);

    const Lane v = at->v[2], v2 = v * v;
    const Complex sum = amplitude_series(a, k, AMPLITUDE_TERMS, v);
    Complex slope = {slope_of(a->real, AMPLITUDE_TERMS, v), slope_of(a->imaginary, PN_TERMS, v)};
    if (k == DOMINANT)
        slope.re += 2 * AMPLITUDE_LOG_TERM * v2 * v2 * v * (6 * logarithm(4 * v) + 1);
    /* An odd harmonic of two equal bodies vanishes; the floor keeps its ratios finite. */
    const Lane square = sum.re * sum.re + sum.im * sum.im + 1e-200;
    const Lane size = where((Mask)(sum.re < 0), -root(square), root(square));
    const Complex log_slope = scaled(1 / square, times(slope, conjugate(sum)));

    const Lane start = a->newtonian * v2 * size, peak = fitted(PEAK_AMPLITUDE[k], fit);
    a->peak_time = fitted(PEAK_TIME[k], fit);
    a->alpha = aligned.damping;
    set_merger_amplitude(a, start, start * (2 / v + log_slope.re) * at->acceleration,
                         fitted(MERGER_AMPLITUDE[k], fit), peak);
    set_ringdown_amplitude(a, fitted(RINGDOWN_AMPLITUDE_C3[k], fit), peak, remnant);
    return (Handover){scaled(1 / size, sum), log_slope.im * at->acceleration};
}

#endif
