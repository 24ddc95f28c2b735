/* The slow evolution of an eccentric orbit, in units of the total mass; see docs/eccentricity.md.
 *
 * It passes through the frequencies of a circular IMRPhenomT binary, but F times as fast. With τ
 * that binary's time, Ω its orbital frequency, and both clocks at zero at the peak,
 *
 *   dτ/dt = F = X(e, v) / X(0, v) (1 − e²)^(7/2),   d ln e/d ln Ω = −(19/18) (1 − e²) E/X,
 *   dλ/dt = Ω,                                      dl/dt = κΩ.
 *
 * λ is the mean orbital phase and l the mean anomaly. X and E are the series of dx/dt and de/dt to
 * second post-Newtonian order, for the e of r = p/(1 + e cos ζ) in effective-one-body coordinates
 * (Gamboa, Khalil and Buonanno, arXiv 2412.12831), with each order expanded in e² up to e⁸.
 */
#ifndef SPINMBH_ECCENTRIC_ORBIT_H
#define SPINMBH_ECCENTRIC_ORBIT_H

#include <stdlib.h>

#include "phenomt_phase.h"

/* M f of the dominant harmonic, at which a binary's eccentricity is given. */
#define STATED_FREQUENCY 0.008
/* The series are taken at a speed that levels off here, since they diverge in the plunge. */
#define HIGHEST_SPEED 0.36
/* The signal fades in while the eccentricity falls from the first of these to the second. */
#define UNHEARD_ECCENTRICITY 0.7
#define HEARD_ECCENTRICITY 0.6
/* What is left of the eccentricity is taken away over this time before the peak. */
#define LAST_ORBIT 60.0
/* The equations are solved in even steps of the clock ln(1 − t/CLOCK_UNIT). */
#define CLOCK_UNIT 20.0
#define CLOCK_STEP 0.125

/* η; the mean of the spins along L̂; δ times half their difference; and the sum of those two. */
typedef struct { Lane eta, mean_spin, uneven_spin, spin; } Bodies;

INLINE Bodies bodies_of(Lane asymmetry, Lane spin1, Lane spin2)
{
    const Lane mean = (spin1 + spin2) / 2, uneven = asymmetry * (spin1 - spin2) / 2;
    return (Bodies){(1 - asymmetry * asymmetry) / 4, mean, uneven, mean + uneven};
}

INLINE Lane quartic(Lane x, double c0, double c1, double c2, double c3, double c4)
{
    return c0 + x * (c1 + x * (c2 + x * (c3 + x * c4)));
}

/* The smaller of two numbers, with the corner rounded. */
INLINE Lane levelled(Lane x, double limit)
{
    const Lane square = x * x * (1 / (limit * limit)), fourth = square * square;
    return x * inverse_eighth_root(1 + fourth * fourth);
}

/* X, with y = v/√(1 − e²). */
INLINE Lane frequency_series(const Bodies *b, Lane e2, Lane y)
{
    const Lane orders[5] = {
        quartic(e2, 1, 73.0 / 24, 37.0 / 96, 0, 0),
        all(0),
        -quartic(e2, 2.211310, 22.933036, 18.434896, 1.289249, 0)
            - b->eta * quartic(e2, 2.75, 16.604167, 9.609375, 0.385417, 0),
        quartic(e2, 4 * PI, 89.99354, 64.38629, 3.41123, 0)
            + b->spin * quartic(e2, -9.416667, -21.763889, 4.517361, 1.296875, 0)
            + b->eta * b->mean_spin * quartic(e2, 6.333333, 23.194444, 7.069444, -0.125, 0),
        quartic(e2, 1.8796, -62.053, 0.414, 60.24, 7.6)
            + b->eta * (quartic(e2, 6.7763, 149.662, 247.77, 64.43, 0)
                        + b->eta * quartic(e2, 3.2778, 36.687, 53.43, 13.35, 0.3))
            + b->spin * b->spin * quartic(e2, 5.0625, 9.0104, -5.1276, -0.7773, 0),
    };
    return polynomial(orders, 5, y);
}

/* E. */
INLINE Lane eccentricity_series(const Bodies *b, Lane e2, Lane y)
{
    const Lane orders[5] = {
        quartic(e2, 1, 121.0 / 304, 0, 0, 0),
        all(0),
        -quartic(e2, 3.218515, 9.092575, 1.857906, 0, 0)
            - b->eta * quartic(e2, 3.846491, 5.034539, 0.387061, 0, 0),
        quartic(e2, 20.35835, 30.84238, 2.60691, -0.01055, 0)
            + b->spin * quartic(e2, -8.899123, -0.135965, 1.024671, 0, 0)
            + b->eta * b->mean_spin * quartic(e2, 7.298246, 4.370614, -0.151316, 0, 0),
        quartic(e2, -7.4769, -32.362, 33.48, 7.55, 1.15)
            + b->eta * (quartic(e2, 15.1727, 86.521, 46.125, 0.71, -0.46)
                        + b->eta * quartic(e2, 5.8947, 19.337, 8.279, 0.295, 0))
            + b->spin * b->spin * quartic(e2, 4.4243, -1.449, -0.396, 0, 0),
    };
    return polynomial(orders, 5, y);
}

/* e², which stops growing where the signal is no longer heard. */
INLINE Lane squared(Lane e)
{
    return smaller(e * e, all(UNHEARD_ECCENTRICITY * UNHEARD_ECCENTRICITY));
}

/* d ln e/d ln v. */
INLINE Lane decay_rate(const Bodies *b, Lane e, Lane v)
{
    const Lane e2 = squared(e), y = levelled(v, HIGHEST_SPEED) / root(1 - e2);
    return -19.0 / 6 * (1 - e2) * eccentricity_series(b, e2, y) / frequency_series(b, e2, y);
}

/* F. */
INLINE Lane haste(const Bodies *b, Lane e2, Lane v)
{
    const Lane speed = levelled(v, HIGHEST_SPEED), rest = 1 - e2, width = root(rest);
    return frequency_series(b, e2, speed / width)
           / (frequency_series(b, all(0), speed) * rest * rest * rest * width);
}

/* κ, from the series of its square, which is exact for a test mass about a hole without spin. The
 * last term in η is damped, as SEOBNRv5EHM's signals ask. In the plunge κ levels off at 1/4. */
INLINE Lane radial_share(const Bodies *b, Lane e2, Lane v)
{
    const Lane y = smaller(v, all(0.5)) / root(1 - e2), eta = b->eta, spin = b->spin;
    const Lane orders[7] = {
        all(1), all(0), all(-6), 8 * spin - 4 * eta * b->mean_spin,
        14 * eta - 3 * spin * spin + e2 * (10.5 + eta),
        -4 * spin - eta * ((45 + 20.0 / 3 * eta) * b->mean_spin + 17 * b->uneven_spin),
        eta * (397.0 / 2 - 123 * PI * PI / 16 - 14 * eta) / (1 + 30 * eta * y * y)
            + 8 * spin * spin,
    };
    const Lane above = polynomial(orders, 7, y) - 1.0 / 16, corner = all(0.03);
    return root(1.0 / 16 + corner * logarithm(1 + exponential(above / corner)));
}

/* The eccentricity at one speed, of an orbit that has e at another, by Runge-Kutta steps. */
static inline Lane decayed(const Bodies *b, Lane e, Lane from, Lane to, int steps)
{
    const Lane h = logarithm(to / from) / (double)steps, half_way = exponential(h / 2);
    for (int i = 0; i < steps; i++, from *= half_way * half_way) {
        const Lane k1 = decay_rate(b, e, from);
        const Lane k2 = decay_rate(b, e * exponential(h / 2 * k1), from * half_way);
        const Lane k3 = decay_rate(b, e * exponential(h / 2 * k2), from * half_way);
        const Lane k4 = decay_rate(b, e * exponential(h * k3), from * half_way * half_way);
        e *= exponential(h / 6 * (k1 + 2 * (k2 + k3) + k4));
    }
    return e;
}

/* What has gathered since the peak: τ − t; λ less the circular phase at τ; the growth of ln e;
 * λ − l; and the like of τ − t for the precession, which is (1 − e²)^(−3/2) times as fast as a
 * circle's. */
enum { LAG, LEAD, GROWTH, ADVANCE, FRAME_LAG, DRIFTS };
typedef struct { Lane of[DRIFTS]; } Drift;
typedef struct { Drift drift, slope; } Station;

/* Zero it before its first use, and free `stations` after its last. */
typedef struct {
    const Dominant *circular;
    Bodies bodies;
    Lane last_eccentricity;
    Station *stations; /* one at each step of the clock */
    int steps, room;
} Orbit;

INLINE Lane eccentricity_of(const Orbit *o, const Drift *d)
{
    return o->last_eccentricity * exponential(d->of[GROWTH]);
}

/* The share of that which still shapes the signal at the circular time τ. */
INLINE Lane before_merger(Lane age)
{
    const Lane x = clamp(-age / LAST_ORBIT, 0, 1);
    return x * x * (3 - 2 * x);
}

INLINE Lane time_on_clock(Lane clock) { return CLOCK_UNIT * (1 - exponential(clock)); }

/* The drift's derivative by the clock. */
static inline Drift slope_at(const Orbit *o, Lane t, Drift d)
{
    const Lane age = smaller(t + d.of[LAG], all(0)), rate = dominant_frequency(o->circular, age);
    const Lane v = orbital_speed(rate), e = eccentricity_of(o, &d);
    const Lane e2 = squared(e * before_merger(age)), faster = haste(&o->bodies, e2, v);
    /* A circle precesses nearly as the power −5/8 of the time until this one. */
    const Lane pole = 5 / o->bodies.eta;
    const Lane behind = power((pole - t - d.of[FRAME_LAG]) / (pole - age), 0.625);
    const Lane by_time[DRIFTS] = {
        [LAG] = faster - 1,
        [LEAD] = rate / 2 * (1 - faster),
        [GROWTH] = decay_rate(&o->bodies, e, v) * faster * dominant_chirp_rate(o->circular, age)
                   / (3 * rate),
        [ADVANCE] = rate / 2 * (1 - radial_share(&o->bodies, e2, v)),
        [FRAME_LAG] = behind / ((1 - e2) * root(1 - e2)) - 1,
    };
    Drift slope;
    for (int i = 0; i < DRIFTS; i++) slope.of[i] = (t - CLOCK_UNIT) * by_time[i];
    return slope;
}

INLINE Drift drifted(Drift d, double step, const Drift *slope)
{
    for (int i = 0; i < DRIFTS; i++) d.of[i] += step * slope->of[i];
    return d;
}

/* Follows an orbit back from its peak to the time `earliest`. Returns −1 if memory runs out. */
static inline int set_orbit(Orbit *o, const Dominant *circular, Bodies bodies, Lane eccentricity,
                            Lane earliest)
{
    const Lane stated = orbital_speed(all(2 * PI * STATED_FREQUENCY));
    const Lane last = orbital_speed(dominant_frequency(circular, all(0)));
    const Lane clock = logarithm(1 - clamp(earliest, -1e15, 0) / CLOCK_UNIT);
    o->circular = circular, o->bodies = bodies, o->steps = 1;
    o->last_eccentricity = decayed(&bodies, eccentricity, stated, last, 8);
    EACH_LANE(l) while (o->steps * CLOCK_STEP < clock[l]) o->steps++;
    if (o->steps >= o->room) {
        free(o->stations);
        o->room = (o->stations = malloc((o->steps + 1) * sizeof(Station))) ? o->steps + 1 : 0;
        if (!o->stations) return -1;
    }
    const double h = CLOCK_STEP;
    Drift d = {0};
    for (int i = 0;; i++) {
        const Drift k1 = slope_at(o, time_on_clock(all(i * h)), d);
        o->stations[i] = (Station){d, k1};
        if (i == o->steps) return 0;
        const Lane middle = time_on_clock(all((i + 0.5) * h));
        const Drift k2 = slope_at(o, middle, drifted(d, h / 2, &k1));
        const Drift k3 = slope_at(o, middle, drifted(d, h / 2, &k2));
        const Drift k4 = slope_at(o, time_on_clock(all((i + 1) * h)), drifted(d, h, &k3));
        d = drifted(drifted(drifted(drifted(d, h / 6, &k1), h / 3, &k2), h / 3, &k3), h / 6, &k4);
    }
}

/* The drift at any time, by Hermite's cubic. After the peak it stays zero. */
INLINE Drift drift_at(const Orbit *o, Lane t)
{
    const Lane place = logarithm(1 - smaller(t, all(0)) / CLOCK_UNIT) / CLOCK_STEP;
    const Lane cell = clamp(nearest_integer(place - 0.5), 0, o->steps - 1);
    const Station *pair = o->stations + (int)cell[0];
    Station gathered[2];
    if (any((Mask)(cell != cell[0]))) {
        EACH_LANE(l) {
            const Lane *own = (const Lane *)(o->stations + (int)cell[l]);
            for (int field = 0; field < 4 * DRIFTS; field++)
                ((Lane *)gathered)[field][l] = own[field][l];
        }
        pair = gathered;
    }
    const Lane z = place - cell, rest = 1 - z, share = z * z * (3 - 2 * z);
    Drift d;
    for (int i = 0; i < DRIFTS; i++)
        d.of[i] = (1 - share) * pair[0].drift.of[i] + share * pair[1].drift.of[i]
                  + CLOCK_STEP * z * rest * (rest * pair[0].slope.of[i] - z * pair[1].slope.of[i]);
    return d;
}

/* When the circular binary's time is `age`, by Newton's method from the nearest later station. */
static inline Lane time_of_age(const Orbit *o, Lane age)
{
    Lane t = all(0);
    for (int i = 0; i <= o->steps; i++) {
        const Lane own = time_on_clock(all(i * CLOCK_STEP));
        t = where((Mask)(own + o->stations[i].drift.of[LAG] > age), own, t);
    }
    for (int i = 0; i < 5; i++) {
        const Drift d = drift_at(o, t);
        t -= (t + d.of[LAG] - age) / (1 + slope_at(o, t, d).of[LAG] / (t - CLOCK_UNIT));
    }
    return t;
}

#endif
