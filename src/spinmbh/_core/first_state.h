/* From the challenge's 15 parameters to a State; see families/mldc/state.py. */
#ifndef SPINMBH_FIRST_STATE_H
#define SPINMBH_FIRST_STATE_H

#include "kernels.h"
#include "vectors.h"

typedef struct { double polar, azimuth; } Direction;

typedef struct {
    double mass1, mass2, coalescence, distance, latitude, longitude, spin1, spin2;
    Direction spin1_direction, spin2_direction, orbit_direction;
    double phase;
} Parameters;

/* A cross product of unit vectors shorter than this is rounding, and has no direction. */
#define NO_DIRECTION 1e-12

static void point(Direction d, double length, double *out)
{
    const double across = length * sin(d.polar);
    out[0] = across * cos(d.azimuth), out[1] = across * sin(d.azimuth);
    out[2] = length * cos(d.polar);
}

/* e₁ at the start, before the phase at coalescence turns it: along J×L̂. */
static void first_frame(const State *s, double *frame)
{
    const double m1 = s->fraction, m2 = 1 - m1;
    double spin[3], sight[3];
    EACH_AXIS spin[i] = m1 * m1 * s->spin1[i] + m2 * m2 * s->spin2[i];
    cross(spin, s->orbit, frame);
    cross(s->v, s->u, sight);
    if (dot(frame, frame) < NO_DIRECTION * NO_DIRECTION) cross(s->orbit, sight, frame); /* γ₀ = 0 */
    if (dot(frame, frame) < NO_DIRECTION * NO_DIRECTION) EACH_AXIS frame[i] = s->u[i];
    const double along = dot(frame, s->orbit);
    EACH_AXIS frame[i] -= along * s->orbit[i];
    normalise(frame);
}

static void first_state(const Parameters *p, double solar_mass, double start, State *s)
{
    const double mass = p->mass1 + p->mass2;
    *s = (State){.mass = mass * solar_mass, .fraction = p->mass1 / mass,
                 .coalescence = p->coalescence, .reference = start, .stop = NAN,
                 .u = {sin(p->longitude), -cos(p->longitude), 0}};
    point((Direction){-p->latitude, p->longitude}, 1, s->v);
    point(p->spin1_direction, p->spin1, s->spin1);
    point(p->spin2_direction, p->spin2, s->spin2);
    point(p->orbit_direction, 1, s->orbit);
    double first[3], second[3];
    first_frame(s, first);
    cross(s->orbit, first, second);
    EACH_AXIS s->frame[i] = cos(p->phase) * first[i] + sin(p->phase) * second[i];
}

#endif
