/* The precession over a long, even grid, by the Adams-Bashforth-Moulton method of order seven.
 *
 * A step takes two evaluations of the rates where Runge-Kutta takes four, and may be longer.
 */
#ifndef SPINMBH_ADAMS_H
#define SPINMBH_ADAMS_H

#include "inspiral.h"

enum { ADAMS_STEPS = 6, ADAMS_RING = 8 };

/* The changes over one step at the latest points of the grid, by their index modulo the ring,
 * and the speed at the last point. The predicted axes give that well enough. */
typedef struct { Axes change[ADAMS_RING]; Speed speed; } History;

INLINE Lane ds_of(const Grid *g, Clock c) { return (1.0 / 3) * g->du * (c.over_s * c.over_s); }

/* Takes step i of the grid, for i = 1, 2, ... in turn. Beyond its last, a lane holds nonsense. */
INLINE Clock adams_step(const Binary *b, Axes *a, const Grid *g, long i, Clock now, History *past)
{
    static const double PREDICT[ADAMS_STEPS] = {4277, -7923, 9982, -7298, 2877, -475};
    static const double CORRECT[ADAMS_STEPS] = {65112, -46461, 37504, -20211, 6312, -863};
    Speed by_step = past->speed; /* the rates are proportional to the pace */
    by_step.pace *= ds_of(g, now);
    past->change[(unsigned long)(i - 1) % ADAMS_RING] = rates_at(b, a, by_step);
    if (i < ADAMS_STEPS) {
        Axes copy = *a; /* lets the axes themselves stay in registers */
        now = grid_step(b, &copy, g, i, now);
        *a = copy, past->speed = speed_of(b, a, now);
        return now;
    }

    Axes guess = *a, known = *a;
#pragma GCC unroll 6
    for (int k = ADAMS_STEPS - 1; k >= 0; k--) {
        const Axes *change = past->change + (unsigned long)(i - 1 - k) % ADAMS_RING;
        guess = nudged(&guess, all(PREDICT[k] / 1440), change);
        known = nudged(&known, all(CORRECT[k] / 60480), change);
    }
    const Clock next = clock_near(now, g->u0 + smaller(all((double)i), g->steps) * g->du);
    past->speed = speed_of(b, &guess, next);
    const Axes last = rates_at(b, &guess, past->speed);
    *a = nudged(&known, (19087.0 / 60480) * ds_of(g, next), &last);
    return next;
}

#endif
