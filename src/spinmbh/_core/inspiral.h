/* The 2PN inspiral and its precession: section II A of Petiteau et al. (arXiv 1001.5380).
 *
 * Masses are in units of M and spins in units of M². With τ = η (t_c − t)/5M, the clock is
 * s = τ^(1/8), in which every series is a polynomial. The precession angle grows nearly evenly
 * in u = s³, so steps are even in u.
 */
#ifndef SPINMBH_INSPIRAL_H
#define SPINMBH_INSPIRAL_H

#include <math.h>

#include "inspiral_constants.h"
#include "kernels.h"
#include "lanes.h"

typedef struct {
    Lane eta, over_eta;
    Lane tau_rate, coalescence;  /* τ = tau_rate · (coalescence − t) */
    Lane torque1, torque2;       /* η (4 + 3 m₂/m₁), and its mirror */
    Lane beta1, beta2;           /* β = beta1 L̂·S₁ + beta2 L̂·S₂ */
    Lane omega2, omega4, phase2, phase4; /* the series' terms without spin */
} Binary;

typedef struct { Vector orbit, frame, spin1, spin2; } Axes;
typedef struct { Lane s, over_s; } Clock;
typedef struct { Lane beta, sigma; } Coupling;

/* A batch of states side by side. Its axes are along u, v and u × v. */
typedef struct {
    Binary binary;
    Axes axes;
    Vector u, v, w;
    Lane reference, stop, stop_offset;
} Batch;

INLINE Vector on_sky(const Batch *b, Vector a)
{
    return (Vector){dot(a, b->u), dot(a, b->v), dot(a, b->w)};
}

/* Loads up to LANES of the n states; the last one fills any lanes left over. */
static inline Batch load_batch(const State *states, size_t n)
{
    Lane columns[sizeof(State) / sizeof(double)];
    EACH_LANE(l) {
        const double *row = (const double *)(states + ((size_t)l < n ? (size_t)l : n - 1));
        for (size_t k = 0; k < sizeof(State) / sizeof(double); k++)
            ((double *)columns)[k * LANES + l] = row[k];
    }
#define NUMBER(field) columns[offsetof(State, field) / sizeof(double)]
#define VECTOR(field) ((Vector){NUMBER(field[0]), NUMBER(field[1]), NUMBER(field[2])})
    const Lane mass = NUMBER(mass), coalescence = NUMBER(coalescence);
    const Lane m1 = NUMBER(fraction), m2 = 1 - m1, eta = m1 * m2;
    const Axes a = {VECTOR(orbit), VECTOR(frame),
                    multiplied(m1 * m1, VECTOR(spin1)), multiplied(m2 * m2, VECTOR(spin2))};
    Batch b = {.u = VECTOR(u), .v = VECTOR(v), .reference = NUMBER(reference),
               .stop = NUMBER(stop), .stop_offset = NUMBER(stop_offset)};
#undef VECTOR
#undef NUMBER
    b.w = cross(b.u, b.v);
    b.axes = (Axes){on_sky(&b, a.orbit), on_sky(&b, a.frame),
                    on_sky(&b, a.spin1), on_sky(&b, a.spin2)};
    b.binary = (Binary){
        .eta = eta, .over_eta = 1 / eta,
        .tau_rate = eta / (5 * mass), .coalescence = coalescence,
        .torque1 = 4 * eta + 3 * m2 * m2, .torque2 = 4 * eta + 3 * m1 * m1,
        .beta1 = SPIN_ORBIT[0] + SPIN_ORBIT[1] * m2 / m1,
        .beta2 = SPIN_ORBIT[0] + SPIN_ORBIT[1] * m1 / m2,
        .omega2 = AT_ETA(OMEGA_2, eta), .omega4 = AT_ETA(OMEGA_4, eta),
        .phase2 = AT_ETA(PHASE_2, eta), .phase4 = AT_ETA(PHASE_4, eta),
    };
    return b;
}

INLINE Lane tau_at(const Binary *b, Lane t) { return b->tau_rate * (b->coalescence - t); }

INLINE Clock clock_at(const Binary *b, Lane t)
{
    const Lane tau = larger(tau_at(b, t), all(MIN_TAU));
    const Lane y = inverse_eighth_root(tau), y2 = y * y;
    return (Clock){(tau * y) * y2 * (y2 * y2), y};
}

INLINE Lane u_of(Clock c) { return c.s * c.s * c.s; }

/* The clock at u, from a clock within some 10% of it. */
INLINE Clock clock_near(Clock near, Lane u)
{
    const Lane y = refine_inverse_cube_root(u, refine_inverse_cube_root(u, near.over_s));
    return (Clock){u * y * y, y};
}

INLINE Coupling coupling(const Binary *b, const Axes *a)
{
    const Lane along1 = dot(a->orbit, a->spin1), along2 = dot(a->orbit, a->spin2);
    return (Coupling){
        b->beta1 * along1 + b->beta2 * along2,
        b->over_eta * (721.0 / 48 * along1 * along2 - 247.0 / 48 * dot(a->spin1, a->spin2)),
    };
}

/* The series in Mω = series/(8u). It leaves these limits only after the signal has ended. */
INLINE Lane frequency_series(const Binary *b, Clock c, Coupling k)
{
    const Lane y = c.over_s, y2 = y * y, y3 = y2 * y, y4 = y2 * y2;
    const Lane spinless = 1 + b->omega2 * y2 - 0.3 * PI * y3 + b->omega4 * y4;
    return clamp(spinless + (0.075 * y3) * k.beta - (3.0 / 64 * y4) * k.sigma, 0.3, 1.4);
}

/* series^(−1/3), from a polynomial that is good to 0.3% between those limits. */
INLINE Lane series_root(Lane b)
{
    const Lane b2 = b * b;
    const Lane guess = (2.156689 - 3.123411 * b) + b2 * ((3.597756 - 2.113543 * b) + 0.483915 * b2);
    return refine_inverse_cube_root(b, guess);
}

/* x = (Mω)^(2/3) */
INLINE Lane pn_parameter(const Binary *b, Clock c, Coupling k)
{
    const Lane series = frequency_series(b, c, k);
    return 0.25 * c.over_s * c.over_s * series * series_root(series);
}

/* 2Φ_orb, without Φ_c */
INLINE Lane wave_phase(const Binary *b, Clock c, Coupling k)
{
    const Lane s = c.s;
    const Lane tail = 3.0 / 16 * k.beta - 0.75 * PI, last = b->phase4 - 15.0 / 64 * k.sigma;
    return -2 * b->over_eta * s * (last + s * (tail + s * (b->phase2 + s * s)));
}

/* ½ [1 + tanh(150 (1/7 − x))] */
#define TAPER_SLOPE 300.0
INLINE Lane taper(Lane x) { return logistic(TAPER_SLOPE * (x - 1.0 / 7)); }

/* v = √x, its inverse, and (Mω)²/2M · dt/ds. They depend only weakly on the axes. */
typedef struct { Lane v, over_v, pace; } Speed;

INLINE Speed speed_of(const Binary *b, const Axes *a, Clock c)
{
    const Lane series = frequency_series(b, c, coupling(b, a)), root = series_root(series);
    return (Speed){(0.5 * c.over_s * series) * (root * root), (2 * c.s) * root,
                   (-5.0 / 16 * b->over_eta * c.s) * (series * series)};
}

/* The precession equations, as derivatives by s. The frame follows L̂ without turning about it. */
INLINE Axes rates_at(const Binary *b, const Axes *a, Speed speed)
{
    const Lane v = speed.v, over_v = speed.over_v, pace = speed.pace;
    const Lane rate1 = pace * (b->torque1 * over_v - 3 * dot(a->orbit, a->spin2));
    const Lane rate2 = pace * (b->torque2 * over_v - 3 * dot(a->orbit, a->spin1));
    const Vector turn1 = multiplied(rate1, cross(a->orbit, a->spin1));
    const Vector turn2 = multiplied(rate2, cross(a->orbit, a->spin2));
    const Vector mutual = cross(a->spin2, a->spin1);
    const Vector orbit = multiplied(-v * b->over_eta, moved(turn1, all(1), turn2));
    return (Axes){orbit, multiplied(-dot(a->frame, orbit), a->orbit),
                  moved(turn1, pace, mutual), moved(turn2, -pace, mutual)};
}

INLINE Axes rates(const Binary *b, const Axes *a, Clock c)
{
    return rates_at(b, a, speed_of(b, a, c));
}

INLINE Axes nudged(const Axes *a, Lane h, const Axes *rate)
{
    return (Axes){moved(a->orbit, h, rate->orbit), moved(a->frame, h, rate->frame),
                  moved(a->spin1, h, rate->spin1), moved(a->spin2, h, rate->spin2)};
}

/* One classical Runge-Kutta step. */
static inline void precess(const Binary *restrict b, Axes *restrict a, Clock from, Clock to)
{
    const Lane h = to.s - from.s, s = from.s + 0.5 * h;
    const Clock middle = {s, 1 / s};
    Axes k = rates(b, a, from), sum = k, trial = nudged(a, 0.5 * h, &k);
    k = rates(b, &trial, middle), sum = nudged(&sum, all(2), &k), trial = nudged(a, 0.5 * h, &k);
    k = rates(b, &trial, middle), sum = nudged(&sum, all(2), &k), trial = nudged(a, h, &k);
    k = rates(b, &trial, to), sum = nudged(&sum, all(1), &k);
    *a = nudged(a, h * (1.0 / 6), &sum);
}

/* Radians that the faster spin turns through for each unit of u. */
INLINE Lane precession_rate(const Binary *b)
{
    return 5.0 / 24 * larger(b->torque1, b->torque2) * b->over_eta;
}

/* Each lane's own even steps in u. */
typedef struct { Lane u0, du, steps; long most; } Grid;

static inline Grid make_grid(const Binary *b, Clock from, Clock to, double angle, double fewest)
{
    const Lane u0 = u_of(from), span = u_of(to) - u0;
    const Lane needed = magnitude(span) * precession_rate(b) * (1 / angle);
    Grid g = {.u0 = u0, .steps = larger(nearest_integer(needed + 0.5), all(fewest))};
    g.du = span / g.steps;
    EACH_LANE(l) if (g.steps[l] > g.most) g.most = (long)g.steps[l];
    return g;
}

/* Takes step i of the grid. A lane that has arrived stands still. */
INLINE Clock grid_step(const Binary *b, Axes *a, const Grid *g, long i, Clock now)
{
    const Mask going = (Mask)(g->steps >= all((double)i));
    const Clock near = clock_near(now, g->u0 + smaller(all((double)i), g->steps) * g->du);
    const Clock next = {where(going, near.s, now.s), where(going, near.over_s, now.over_s)};
    precess(b, a, now, next);
    return next;
}

/* Carries the axes forward or back, turning the faster spin by at most `angle` a step. */
static inline void advance(const Binary *b, Axes *a, Clock from, Clock to, double angle)
{
    const Grid g = make_grid(b, from, to, angle, 1);
    for (long i = 1; i <= g.most; i++) from = grid_step(b, a, &g, i, from);
}

/* m = e₁ − i L̂×e₁, along u and along v. */
typedef struct { Complex u, v; } Helicity;
typedef struct { Complex plus, cross; } Strain;

INLINE Helicity helicity(const Axes *a)
{
    const Vector second = cross(a->orbit, a->frame);
    return (Helicity){{a->frame.x, -second.x}, {a->frame.y, -second.y}};
}

/* The transverse, traceless part of `factor` m m. */
INLINE Strain strain(Helicity m, Complex factor)
{
    const Complex plus = mixed(all(0.5), times(m.u, m.u), all(-0.5), times(m.v, m.v));
    return (Strain){times(plus, factor), times(times(m.u, m.v), factor)};
}

#endif
