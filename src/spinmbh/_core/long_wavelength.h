/* The long-wavelength signal of one binary at any times. Here the lanes hold successive times.
 *
 * H(t) = ½ (l₁₂·h·l₁₂ − l₁₃·h·l₁₃) and its two cyclic partners are combined into A and E, with h
 * taken at t + n·r₀. The delays that make TDI of H are a fixed filter, applied to the data.
 */
#ifndef SPINMBH_LONG_WAVELENGTH_H
#define SPINMBH_LONG_WAVELENGTH_H

#include <stdlib.h>

#include "inspiral.h"

enum { STENCIL = 8, SLOW_PARTS = 6, PATTERNS = 5 };

/* The waveform's slow parts at one step: √x m along u and along v, the phase, and x. */
typedef struct { double part[SLOW_PARTS]; } Slow;

typedef struct {
    const Bands *data;
    const State *state;
    Binary binary;     /* the same in every lane */
    const Slow *table; /* at u0, u0 + du, ... */
    double u0, over_du;
    long steps;
    double sight[3], plus[6], cross[6];
    /* The delay n·r₀, then F₊ and F× of A and of E, as polynomials about one cell's middle. */
    long cell;
    double patterns[PATTERNS][GEOMETRY_ROW];
} Template;

typedef struct { Lane delay, plus[2], cross[2]; } Patterns;
typedef struct { Complex channel[2]; Lane u, x; } Signal;
typedef struct { Lane part[SLOW_PARTS]; } SlowLanes;
enum { PHASE = 4, X = 5 };

/* Finds what the sky position makes of the constellation's centre and of its tensors. */
static void face_source(Template *t)
{
    static const int I[6] = {0, 1, 2, 0, 0, 1}, J[6] = {0, 1, 2, 1, 2, 2};
    const double *u = t->state->u, *v = t->state->v;
    for (int i = 0; i < 3; i++)
        t->sight[i] = v[(i + 1) % 3] * u[(i + 2) % 3] - v[(i + 2) % 3] * u[(i + 1) % 3];
    for (int p = 0; p < 6; p++) {
        const double twice = p < 3 ? 1 : 2;
        t->plus[p] = twice * (u[I[p]] * u[J[p]] - v[I[p]] * v[J[p]]);
        t->cross[p] = twice * (u[I[p]] * v[J[p]] + v[I[p]] * u[J[p]]);
    }
}

static void enter_cell(Template *t, long cell)
{
    const double (*g)[GEOMETRY_ROW] =
        (const double (*)[GEOMETRY_ROW])t->data->geometry + cell * GEOMETRY_PARTS;
    for (int k = 0; k < GEOMETRY_TERMS; k += LANES) {
        Lane sums[PATTERNS] = {0};
        for (int i = 0; i < 3; i++) sums[0] += t->sight[i] * load(g[i] + k);
        for (int p = 0; p < 6; p++)
            for (int c = 0; c < 2; c++) {
                sums[1 + c] += t->plus[p] * load(g[3 + 6 * c + p] + k);
                sums[3 + c] += t->cross[p] * load(g[3 + 6 * c + p] + k);
            }
        for (int p = 0; p < PATTERNS; p++) store(t->patterns[p] + k, sums[p]);
    }
    t->cell = cell;
}

/* A cell's polynomials hold up to the middles of its neighbours, so all lanes can use one cell. */
INLINE Patterns patterns_at(Template *t, Lane time)
{
    const Bands *d = t->data;
    const Lane place =
        clamp((time - d->geometry_start) * (1 / d->geometry_step), 0, d->n_cells - 1);
    if (place[0] < (double)(t->cell - 1) || place[LANES - 1] > (double)(t->cell + 1))
        enter_cell(t, (long)fmin(place[0] + 1, (double)(d->n_cells - 1)));
    const Lane z = place - (double)t->cell;
    Lane value[PATTERNS];
    for (int p = 0; p < PATTERNS; p++) {
        value[p] = all(t->patterns[p][GEOMETRY_TERMS - 1]);
        for (int k = GEOMETRY_TERMS - 2; k >= 0; k--) value[p] = value[p] * z + t->patterns[p][k];
    }
    return (Patterns){value[0], {value[1], value[2]}, {value[3], value[4]}};
}

/* The rows of the table about a vector's times, spread widely enough to serve all the lanes. */
typedef struct { Lane z; const Slow *rows; long stride; } Stencil;

INLINE Stencil stencil_at(const Template *t, Lane u)
{
    const Lane place = clamp((u - t->u0) * t->over_du, 0, (double)t->steps);
    long stride = 1;
    double over_stride = 1;
    if (__builtin_expect(place[LANES - 1] - place[0] >= 5, 0)) {
        stride += (long)(0.2 * (place[LANES - 1] - place[0]));
        if (stride * (STENCIL - 1) > t->steps) stride = t->steps / (STENCIL - 1);
        over_stride /= (double)stride;
    }
    long first = (long)(0.5 * (place[0] + place[LANES - 1]) - 3.5 * (double)stride + 0.5);
    if (first > t->steps - (STENCIL - 1) * stride) first = t->steps - (STENCIL - 1) * stride;
    if (first < 0) first = 0;
    return (Stencil){(place - (double)first) * over_stride, t->table + first, stride};
}

/* Lagrange's weights for the rows at 0 to 7. With w = z (z − 7), the factors z − i pair off as
 * w, w + 6, w + 10 and w + 12. */
INLINE void stencil_weights(Lane z, Lane *weight)
{
    static const double SCALE[4] = {1.0 / 5040, -1.0 / 720, 1.0 / 240, -1.0 / 144};
    const Lane w = z * (z - 7), outer = w * (w + 6), inner = (w + 10) * (w + 12);
    const Lane others[4] = {(w + 6) * inner, w * inner, outer * (w + 12), outer * (w + 10)};
    for (int i = 0; i < 4; i++) {
        weight[i] = others[i] * (SCALE[i] * (7 - i) - SCALE[i] * z);
        weight[7 - i] = others[i] * (SCALE[i] * z - SCALE[i] * i);
    }
}

/* Interpolates the parts from `first` to just before `end`. */
INLINE void read_parts(const Stencil *s, const Lane *weight, int first, int end, SlowLanes *out)
{
    for (int p = first; p < end; p++) {
        Lane sum = weight[0] * s->rows->part[p];
        for (int i = 1; i < STENCIL; i++) sum += weight[i] * s->rows[i * s->stride].part[p];
        out->part[p] = sum;
    }
}

INLINE SlowLanes read_table(const Template *t, Lane u)
{
    const Stencil s = stencil_at(t, u);
    Lane weight[STENCIL];
    SlowLanes slow;
    stencil_weights(s.z, weight);
    read_parts(&s, weight, 0, SLOW_PARTS, &slow);
    return slow;
}

INLINE Signal respond(const SlowLanes *slow, Complex turn, Lane u, const Patterns *f)
{
    const Lane *part = slow->part;
    if (u[LANES - 1] < TAPER_U) turn = scaled(taper(part[X]), turn);
    const Strain h = strain((Helicity){{part[0], part[1]}, {part[2], part[3]}}, turn);
    return (Signal){{mixed(f->plus[0], h.plus, f->cross[0], h.cross),
                     mixed(f->plus[1], h.plus, f->cross[1], h.cross)}, u, part[X]};
}

/* The signal at n ≤ BLOCK vectors of even arrival times. Each stage is a long chain of dependent
 * operations, so they run as separate loops, whose turns the processor can overlap. */
enum { BLOCK = 16 };

static void receive(Template *t, double first, double step, int n, Signal *out)
{
    Patterns f[BLOCK];
    Lane u[BLOCK];
    Stencil stencils[BLOCK];
    Lane weights[BLOCK][STENCIL];
    SlowLanes slow[BLOCK];
    Complex turn[BLOCK];
    for (int i = 0; i < n; i++) {
        const Lane time = first + step * ((double)(i * LANES) + lane_numbers());
        f[i] = patterns_at(t, time), u[i] = time + f[i].delay;
    }
    for (int i = 0; i < n; i++) u[i] = u_of(clock_at(&t->binary, u[i]));
    for (int i = 0; i < n; i++) stencils[i] = stencil_at(t, u[i]);
    for (int i = 0; i < n; i++) stencil_weights(stencils[i].z, weights[i]);
    for (int i = 0; i < n; i++) {
        read_parts(stencils + i, weights[i], 0, X, slow + i);
        slow[i].part[X] = all(0); /* only the taper needs x */
        if (u[i][LANES - 1] < TAPER_U) read_parts(stencils + i, weights[i], X, X + 1, slow + i);
    }
    for (int i = 0; i < n; i++) turn[i] = phasor(slow[i].part[PHASE]);
    for (int i = 0; i < n; i++) out[i] = respond(slow + i, turn[i], u[i], f + i);
}

INLINE int vectors_for(long n)
{
    return n > BLOCK * LANES ? BLOCK : (int)((n + LANES - 1) / LANES);
}

static double arrival_time(Template *t, double u)
{
    const double s = cbrt(u);
    const double time = t->state->coalescence - u * u * s * s / t->binary.tau_rate[0];
    return time - patterns_at(t, all(time)).delay[0];
}

/* The range of u over which one piece of a template gives way to the one before it. */
typedef struct { double late, early; } CrossFade;

INLINE Lane before_fade(CrossFade s, Lane u)
{
    if (u[0] <= s.late) return all(0);
    if (u[LANES - 1] >= s.early) return all(1);
    return smooth_step((u - s.late) * (1 / (s.early - s.late)));
}

/* Memory that grows as needed. */
typedef struct { double *values; size_t size; } Scratch;

static double *reserve(Scratch *s, size_t size)
{
    if (size > s->size) {
        free(s->values);
        s->values = malloc(2 * size * sizeof(double));
        s->size = s->values ? 2 * size : 0;
    }
    return s->values;
}

INLINE long bounded(double x, long lo, long hi) { return x < lo ? lo : x > hi ? hi : (long)x; }

#endif
