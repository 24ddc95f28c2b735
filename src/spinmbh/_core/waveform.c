/* The waveform of inspiral.h to full precision, for the full response and for changes of
 * coordinates. */
#include "inspiral.h"

/* Runge-Kutta steps of this angle leave a relative error below 1e-5 over two years. */
#define FINE_ANGLE 0.04

static void store_lane(const Batch *b, Vector a, int l, double factor, double *to)
{
    to[0] = factor * (a.x[l] * b->u.x[l] + a.y[l] * b->v.x[l] + a.z[l] * b->w.x[l]);
    to[1] = factor * (a.x[l] * b->u.y[l] + a.y[l] * b->v.y[l] + a.z[l] * b->w.y[l]);
    to[2] = factor * (a.x[l] * b->u.z[l] + a.y[l] * b->v.z[l] + a.z[l] * b->w.z[l]);
}

/* Moves each state's reference time to its new time. */
void KERNEL(evolve)(State *states, size_t n, const double *times)
{
    for (size_t i = 0; i < n; i += LANES) {
        Batch b = load_batch(states + i, n - i);
        Lane to = {0};
        EACH_LANE(l) to[l] = times[i + l < n ? i + l : n - 1];
        advance(&b.binary, &b.axes, clock_at(&b.binary, b.reference), clock_at(&b.binary, to),
                FINE_ANGLE);
        for (int l = 0; l < LANES && i + l < n; l++) {
            State *s = states + i + l;
            s->reference = to[l];
            store_lane(&b, b.axes.orbit, l, 1, s->orbit);
            store_lane(&b, b.axes.frame, l, 1, s->frame);
            store_lane(&b, b.axes.spin1, l, pow(s->fraction, -2), s->spin1);
            store_lane(&b, b.axes.spin2, l, pow(1 - s->fraction, -2), s->spin2);
        }
    }
}

INLINE Vector from_last_lane(Vector a)
{
    return (Vector){all(a.x[LANES - 1]), all(a.y[LANES - 1]), all(a.z[LANES - 1])};
}

/* The envelope and phase at barycentric times, best sorted. The signal's end is not applied.
 * The lanes hold successive times, and all set out from the last time of the group before. */
void KERNEL(sample_wave)(const State *state, const double *times, size_t n, Sample *out)
{
    const Batch b = load_batch(state, 1);
    Axes a = b.axes;
    Lane from = b.reference;
    for (size_t i = 0; i < n; i += LANES) {
        Lane t = {0};
        EACH_LANE(l) t[l] = times[i + l < n ? i + l : n - 1];
        const Clock c = clock_at(&b.binary, t);
        advance(&b.binary, &a, clock_at(&b.binary, from), c, FINE_ANGLE);
        const Coupling k = coupling(&b.binary, &a);
        const Lane x = where((Mask)(tau_at(&b.binary, t) > MIN_TAU),
                             pn_parameter(&b.binary, c, k), all(0));
        const Lane phase = wave_phase(&b.binary, c, k);
        const Strain h = strain(helicity(&a), (Complex){x * taper(x), all(0)});
        for (int l = 0; l < LANES && i + l < n; l++)
            out[i + l] = (Sample){{h.plus.re[l], h.plus.im[l]}, {h.cross.re[l], h.cross.im[l]},
                                  phase[l], x[l]};
        a = (Axes){from_last_lane(a.orbit), from_last_lane(a.frame),
                   from_last_lane(a.spin1), from_last_lane(a.spin2)};
        from = all(t[LANES - 1]);
    }
}

INLINE Lane cubic(const double *c, Lane t) { return c[3] + t * (c[2] + t * (c[1] + t * c[0])); }

/* Adds Re[envelope exp(i phase)] to n even samples of each channel. `cubics` holds, for each
 * interval between knots, the polynomials of the phase and of each envelope's two parts. */
void KERNEL(render)(const double *knots, size_t n_knots, const double *cubics, int channels,
                    double t0, double dt, size_t n, double *out, size_t stride)
{
    size_t i = 0;
    for (size_t k = 0; k + 1 < n_knots && i < n; k++, cubics += 4 * (1 + 2 * channels)) {
        const double reach = ceil((knots[k + 1] - t0) / dt);
        const size_t end = k + 2 == n_knots || reach > n ? n : reach > i ? (size_t)reach : i;
        for (; i < end; i += LANES) {
            const Lane t = (t0 - knots[k]) + dt * ((double)i + lane_numbers());
            const Complex turn = phasor(cubic(cubics, t));
            for (int c = 0; c < channels; c++) {
                const double *envelope = cubics + 4 + 8 * c;
                const Lane y = cubic(envelope, t) * turn.re - cubic(envelope + 4, t) * turn.im;
                double *to = out + c * stride + i;
                if (i + LANES <= end) store(to, load(to) + y);
                else for (size_t l = 0; i + l < end; l++) to[l] += y[l];
            }
        }
        i = end;
    }
}
