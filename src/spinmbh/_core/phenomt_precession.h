/* The orbit-averaged precession of IMRPhenomTP (Estellés et al., arXiv 2105.05872), in units of the
 * total mass.
 *
 * The equations are solved in the co-precessing frame, where L̂ = ẑ:
 *
 *   dS_i/dt = (Ω_i − Ω_frame) × S_i
 *   Ω_i = v⁵ [(a_i − (3/2) v S_jz + b_i v² + c_i v⁴) ẑ + v S_j/2]
 *   Ω_frame = ẑ × dL̂/dt                 dL̂/dt = −(Ω₁ × S₁ + Ω₂ × S₂)/|L|
 *
 * with v from the (2,2) harmonic's frequency. The frame follows L̂ without turning about it.
 *
 * Its orientation is a spinor. For an observer at the polar angle ι and azimuth φ, whose axes are
 * turned by γ, that is a = cos(ι/2) exp(i(φ + γ)/2) and b = sin(ι/2) exp(i(φ − γ)/2). Each
 * spin-weighted harmonic that the model needs is a product of powers of these.
 */
#ifndef SPINMBH_PHENOMT_PRECESSION_H
#define SPINMBH_PHENOMT_PRECESSION_H

#include <stdlib.h>

#include "phenomt_phase.h"

typedef struct { Complex a, b; } Spinor;

/* The rotation p after the rotation q. */
INLINE Spinor composed(Spinor p, Spinor q)
{
    return (Spinor){minus(times(p.a, q.a), times(p.b, conjugate(q.b))),
                    plus(times(p.a, q.b), times(p.b, conjugate(q.a)))};
}

INLINE Spinor inverted(Spinor q) { return (Spinor){conjugate(q.a), scaled(all(-1), q.b)}; }

INLINE Spinor spinor_sum(Lane j, Spinor p, Lane k, Spinor q)
{
    return (Spinor){mixed(j, p.a, k, q.a), mixed(j, p.b, k, q.b)};
}

/* The rotation by an angle about a unit vector. */
INLINE Spinor rotation(Vector axis, Lane angle)
{
    const Complex half = phasor(angle / 2);
    return (Spinor){{half.re, half.im * axis.z}, {half.im * axis.y, -half.im * axis.x}};
}

/* The equations are stepped evenly in a variable y, which is zero at the peak and grows into the
 * past. Early on it follows s = (1 − ηt/5)^(3/8), as the angle of precession does. Near the peak,
 * where v changes fast, it runs four times as quickly: s = √((y + 1)² + 16) − √17 + 1. */
#define ROOT_17 4.123105625617661

INLINE Lane y_at(Lane eta, Lane t)
{
    const Lane x = 1 - 0.2 * eta * smaller(t, all(0)), r = inverse_eighth_root(x);
    const Lane hypotenuse = (x * r) * (r * r) * (r * r) + (ROOT_17 - 1);
    return root(hypotenuse * hypotenuse - 16) - 1;
}

/* v and dt/dy at some y. */
typedef struct { Lane v, pace; } Instant;

OUT_OF_LINE void instants_at(const Dominant *d, const Lane y[], int n, Instant at[])
{
    const Lane unit = 5 / d->eta;
    Lane t[RUN], phase[RUN], frequency[RUN];
    EACH_TIME(i, n) {
        const Lane hypotenuse = root((y[i] + 1) * (y[i] + 1) + 16), s = hypotenuse - (ROOT_17 - 1);
        const Lane five_thirds = s * s * inverse_cube_root(s);
        t[i] = smaller(unit * (1 - five_thirds * s), all(-1e-300));
        at[i].pace = -8.0 / 3 * unit * five_thirds * (y[i] + 1) / hypotenuse;
    }
    dominant_phases(d, t, n, phase, frequency);
    EACH_TIME(i, n) at[i].v = orbital_speed(frequency[i]);
}

/* The post-Newtonian coefficients a_i, b_i and c_i, and those of |L| = (η/v) Σ l_k v^(2k). */
typedef struct { Lane eta, spin[2][3], orbit[3]; } Couplings;

static inline Couplings couplings_of(Lane delta)
{
    const Lane eta = (1 - delta * delta) / 4;
    Couplings c = {.eta = eta, .orbit = {all(1), 1.5 + eta / 6, (81 + eta * (eta - 57)) / 24}};
    for (int i = 0; i < 2; i++) {
        const Lane m = (1 + (i ? -delta : delta)) / 2;
        c.spin[i][0] = 1.5 - m - m * m / 2;
        c.spin[i][1] = 9.0 / 8 + m * (-0.5 + m * (7.0 / 12 + m * (-7.0 / 6 - m / 24)));
        c.spin[i][2] = 27.0 / 16 + m * (-51.0 / 8 + m * (181.0 / 16 + m * (-23.0 / 6
                       + m * (-39.0 / 16 + m * (-3.0 / 8 + m / 48)))));
    }
    return c;
}

/* What the equations need of one instant: per unit of y, Ω_i's parts, and 1/|L|. */
typedef struct { Lane spin_orbit[2], spin_spin, inverse_orbit; } Rates;

INLINE Rates rates_at(const Couplings *c, Instant now)
{
    const Lane v2 = now.v * now.v, scale = now.pace * v2 * v2 * now.v;
    return (Rates){{scale * polynomial(c->spin[0], 3, v2), scale * polynomial(c->spin[1], 3, v2)},
                   scale * now.v / 2, now.v / (c->eta * polynomial(c->orbit, 3, v2))};
}

/* The spins in the co-precessing frame, and the rotation from the reference's frame to that. */
typedef struct { Vector spin[2]; Spinor frame; } Motion;

INLINE Motion derivative(const Rates *r, const Motion *m)
{
    Vector torque[2];
    for (int i = 0; i < 2; i++) {
        const Vector other = m->spin[1 - i];
        const Vector omega = {r->spin_spin * other.x, r->spin_spin * other.y,
                              r->spin_orbit[i] - 2 * r->spin_spin * other.z};
        torque[i] = cross(omega, m->spin[i]);
    }
    /* −Ω_frame */
    const Vector back = {-(torque[0].y + torque[1].y) * r->inverse_orbit,
                         (torque[0].x + torque[1].x) * r->inverse_orbit, all(0)};
    const Complex half = {back.y / 2, -back.x / 2};
    Motion rate = {.frame = {scaled(all(-1), times(half, conjugate(m->frame.b))),
                             times(half, conjugate(m->frame.a))}};
    for (int i = 0; i < 2; i++) {
        const Vector s = m->spin[i];
        rate.spin[i] = (Vector){torque[i].x + back.y * s.z, torque[i].y - back.x * s.z,
                                torque[i].z + back.x * s.y - back.y * s.x};
    }
    return rate;
}

INLINE Motion advanced(const Motion *m, Lane step, const Motion *rate)
{
    return (Motion){
        {moved(m->spin[0], step, rate->spin[0]), moved(m->spin[1], step, rate->spin[1])},
        spinor_sum(all(1), m->frame, step, rate->frame)};
}

/* The frame and its derivative at one y, for cubic Hermite interpolation. */
typedef struct { Lane y; Spinor frame, rate; } Knot;

typedef struct {
    Knot *knots; /* by rising y; the reference is at the index `later` */
    size_t room;
    int later, earlier;
    Lane y_reference, step;
} Precession;

/* Takes Runge-Kutta steps from the reference, fills the knots of one direction, and returns the
 * last state. A lane that has reached the peak stays there. */
static inline Motion integrate(const Precession *p, const Dominant *d, const Couplings *c, Motion m,
                               int direction, int count)
{
    enum { STEPS = RUN / 2 };
    Lane y = p->y_reference, ahead[RUN]; /* the middles and the ends of the next steps */
    Instant instants[RUN];
    instants_at(d, &y, 1, instants);
    Rates now = rates_at(c, instants[0]);
    for (int i = 0;; i++) {
        const Motion k1 = derivative(&now, &m);
        p->knots[p->later + direction * i] = (Knot){y, m.frame, k1.frame};
        if (i == count) return m;
        const int place = 2 * (i % STEPS);
        if (place == 0) {
            const int n = run_of(2 * (size_t)(count - i));
            for (int j = 0; j < n; j += 2) {
                const double steps = direction * (i + j / 2 + 1);
                ahead[j + 1] = larger(p->y_reference + steps * p->step, all(0));
                ahead[j] = ((j ? ahead[j - 1] : y) + ahead[j + 1]) / 2;
            }
            instants_at(d, ahead, n, instants);
        }
        const Lane h = ahead[place + 1] - y;
        const Rates middle = rates_at(c, instants[place]);
        now = rates_at(c, instants[place + 1]), y = ahead[place + 1];
        Motion trial = advanced(&m, h / 2, &k1), sum = advanced(&m, h / 6, &k1);
        const Motion k2 = derivative(&middle, &trial);
        trial = advanced(&m, h / 2, &k2), sum = advanced(&sum, h / 3, &k2);
        const Motion k3 = derivative(&middle, &trial);
        trial = advanced(&m, h, &k3), sum = advanced(&sum, h / 3, &k3);
        const Motion k4 = derivative(&now, &trial);
        m = advanced(&sum, h / 6, &k4);
    }
}

/* No binary within the limits of mass and time needs more steps. */
#define MOST_STEPS 4e6

INLINE int steps_to_cover(Lane length)
{
    double most = 0;
    EACH_LANE(l) if (length[l] > most) most = length[l];
    return 1 + (int)(most < MOST_STEPS ? most : MOST_STEPS);
}

/* Follows the precession from the reference to the peak, and back to the time `earliest`.
 * `motion` goes in at the reference and comes out at the peak. Returns −1 if memory runs out. */
static inline int precess(Precession *p, const Dominant *d, const Couplings *c, Lane reference,
                          Lane earliest, double step, Motion *motion)
{
    p->y_reference = y_at(d->eta, reference);
    p->step = step * d->eta;
    p->later = steps_to_cover(p->y_reference / p->step);
    p->earlier = steps_to_cover((y_at(d->eta, earliest) - p->y_reference) / p->step);
    const size_t size = (size_t)(p->later + p->earlier + 1);
    if (size > p->room) {
        free(p->knots);
        p->room = (p->knots = malloc(size * sizeof(Knot))) ? size : 0;
        if (!p->knots) return -1;
    }
    integrate(p, d, c, *motion, 1, p->earlier);
    *motion = integrate(p, d, c, *motion, -1, p->later);
    return 0;
}

/* The rotation from the reference's frame to that at some y. */
INLINE Spinor frame_at(const Precession *p, Lane y)
{
    const Lane place = (y - p->y_reference) / p->step;
    const Lane cell = clamp(nearest_integer(place - 0.5), -p->later, p->earlier - 1);
    const Knot *pair = p->knots + p->later + (int)cell[0];
    Knot gathered[2];
    if (any((Mask)(cell != cell[0]))) {
        enum { FIELDS = 2 * sizeof(Knot) / sizeof(Lane) };
        EACH_LANE(l) {
            const Lane *own = (const Lane *)(p->knots + p->later + (int)cell[l]);
            for (int field = 0; field < FIELDS; field++)
                ((Lane *)gathered)[field][l] = own[field][l];
        }
        pair = gathered;
    }
    const Lane width = pair[1].y - pair[0].y;
    const Lane z = clamp((y - pair[0].y) / (width + 1e-100), 0, 1), rest = 1 - z;
    const Lane share = z * z * (3 - 2 * z), bend = width * z * rest;
    return spinor_sum(all(1), spinor_sum(1 - share, pair[0].frame, share, pair[1].frame), bend,
                      spinor_sum(rest, pair[0].rate, -z, pair[1].rate));
}

/* Roughly the angles by which the spins turn about L̂ from the reference to a time: each at its own
 * rate, by Gauss's rule of three points. `along` are S₁z and S₂z. */
static inline void spin_turns(const Dominant *d, const Couplings *c, const Lane along[2],
                              Lane reference, Lane t, Lane turns[2])
{
    static const double places[3] = {0.1127016653792583, 0.5, 0.8872983346207417};
    static const double weights[3] = {5.0 / 18, 8.0 / 18, 5.0 / 18};
    const Lane first = y_at(d->eta, reference), span = y_at(d->eta, t) - first;
    Lane y[3];
    Instant instants[3];
    for (int point = 0; point < 3; point++) y[point] = first + places[point] * span;
    instants_at(d, y, 3, instants);
    turns[0] = turns[1] = all(0);
    for (int point = 0; point < 3; point++) {
        const Rates r = rates_at(c, instants[point]);
        for (int i = 0; i < 2; i++)
            turns[i] += weights[point] * span * (r.spin_orbit[i] - 2 * r.spin_spin * along[1 - i])
                        * (1 + along[i] * r.inverse_orbit);
    }
}

#endif
