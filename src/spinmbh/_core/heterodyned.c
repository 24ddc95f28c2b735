/* Whitened templates on a few hundred nodes, and their least-squares fit to summary data:
 * equations (6) and (7) of docs/likelihood.md.
 *
 * The lanes hold different binaries. The response is the long-wavelength one, with each arm's
 * strain d read at the arm's middle and averaged along it:
 *     d + δ d′ + (δ²/2 + L²μ²/24) d″,
 * where δ is the delay from the constellation's centre to the middle, and μ = l·n.
 */
#include <stdlib.h>

#include "amplitudes.h"
#include "inspiral.h"

/* For the steps from the reference time to the nearest node. */
#define APPROACH_ANGLE 0.4
/* The squared lengths of the four axes add up to less than 3, unless the integration diverges. */
#define DIVERGED 4.0

typedef struct { Strain h; Lane x, taper, time, omega; } Wave;
typedef struct { Complex channel[2]; } Pair;

static inline Clock clock_at_node(const Batch *b, const Node *node, Lane *time)
{
    *time = node->time - project(b->w, node->centre);
    return clock_at(&b->binary, *time);
}

/* Precesses from the reference time to each node from `first` to just before `end`, and returns
 * the lanes that it could follow. A binary far from the track may turn by many radians between two
 * nodes. */
static Mask follow(const Batch *b, const Heterodyned *s, int first, int end, Wave *waves)
{
    const Node *nodes = s->nodes;
    const int first_tapered = s->n_nodes - (s->n_merger ? s->n_merger : s->n_nodes);
    const Binary *binary = &b->binary;
    Axes axes = b->axes;
    Clock now = clock_at(binary, b->reference);
    for (int j = first; j != end; j += first < end ? 1 : -1) {
        Wave *w = waves + j;
        const Clock next = clock_at_node(b, nodes + j, &w->time);
        if (j == first) advance(binary, &axes, now, next, APPROACH_ANGLE);
        else precess(binary, &axes, now, next);
        now = next;
        const Coupling k = coupling(binary, &axes);
        const Lane y = now.over_s, x = pn_parameter(binary, now, k);
        w->x = where((Mask)(tau_at(binary, w->time) > MIN_TAU), x, all(0));
        w->omega = 1.25 * binary->tau_rate * binary->over_eta * (y * y * y)
                   * frequency_series(binary, now, k);
        w->taper = all(1);
        if (j >= first_tapered) w->taper = taper(x);
        w->h = strain(helicity(&axes), scaled(w->x * w->taper, phasor(wave_phase(binary, now, k))));
    }
    return (Mask)(dot(axes.orbit, axes.orbit) + dot(axes.frame, axes.frame)
                  + dot(axes.spin1, axes.spin1) + dot(axes.spin2, axes.spin2) < DIVERGED);
}

/* Gives lane l no signal. */
static void silence(Wave *waves, int n, int l)
{
    for (Wave *w = waves; w < waves + n; w++) {
        w->h.plus.re[l] = w->h.plus.im[l] = w->h.cross.re[l] = w->h.cross.im[l] = 0;
        w->x[l] = w->taper[l] = w->omega[l] = 0;
    }
}

/* The last time at which x is below 1/6 and still lower than one waveform step later. */
static double natural_end(const Wave *w, int n, int l)
{
    int j = 2;
    while (j < n - 3 && goes_on(w[j].x[l], w[j + 1].x[l])) j++;
    /* A quartic through five nodes, in steps from node j. */
    const double a = w[j - 2].x[l], b = w[j - 1].x[l], c = w[j].x[l];
    const double d = w[j + 1].x[l], e = w[j + 2].x[l], step = w[j + 1].time[l] - w[j].time[l];
    const double c1 = (a - 8 * b + 8 * d - e) / 12, c2 = (16 * (b + d) - a - e - 30 * c) / 24;
    const double c3 = (e - a + 2 * (b - d)) / 12, c4 = (a + e - 4 * (b + d) + 6 * c) / 24;
    double p = 0, lead = 0;
    int peaks = 0;
    if (c2 < 0 && fabs(c1) < -6 * c2) {
        double curvature = 2 * c2;
        for (int i = 0; i < 4 && curvature < 0; i++) {
            p -= (c1 + p * (2 * c2 + p * (3 * c3 + p * 4 * c4))) / curvature;
            curvature = 2 * c2 + p * (6 * c3 + p * 12 * c4);
        }
        peaks = curvature < 0 && c + p * (c1 + p * (c2 + p * (c3 + p * c4))) < LAST_X;
        if (peaks) {
            const double skew = (6 * c3 + 24 * c4 * p) / (curvature * step);
            lead = WAVEFORM_STEP * (0.5 + fmin(fmax(WAVEFORM_STEP / 24 * skew, -0.5), 0.5));
        }
    }
    if (!peaks) {
        p = -1; /* x is concave here, so Newton's steps climb to 1/6 from below */
        for (int i = 0; i < 5; i++) {
            const double slope = c1 + p * (2 * c2 + p * (3 * c3 + p * 4 * c4));
            if (slope > 0) p += (LAST_X - c - p * (c1 + p * (c2 + p * (c3 + p * c4)))) / slope;
            p = fmin(fmax(p, -3), 3);
        }
    }
    return w[j].time[l] + fmin(fmax(p, -3), 3) * step - lead;
}

/* A band-limited step: the weight of a node that lies z steps before the stop, from the
 * integral of the four-point Lagrange kernel. */
INLINE Lane before_stop(Lane z)
{
    const Lane p = smaller(magnitude(z), all(2)), q = p - 1;
    const Lane inner = p * (1 + p * (-0.25 + p * (-1.0 / 3 + p * 0.125)));
    const Lane outer = 13.0 / 24 - q * q * (1 + q * (-1 + 0.25 * q)) * (1.0 / 6);
    const Lane half = where((Mask)(p < 1), inner, outer);
    return 0.5 + where((Mask)(z > 0), half, -half);
}

/* Stops the signal among the n evenly spaced nodes, and returns its natural end. */
static Lane apply_stop(const Batch *b, Wave *w, int n)
{
    Lane end = {0};
    EACH_LANE(l) end[l] = natural_end(w, n, l);
    const Lane stop = where((Mask)(b->stop == b->stop), b->stop, end + b->stop_offset);
    const Lane rate = 1 / (w[1].time - w[0].time);
    for (int j = 0; j < n; j++) {
        const Lane weight = before_stop((stop - w[j].time) * rate);
        w[j].h = (Strain){scaled(weight, w[j].h.plus), scaled(weight, w[j].h.cross)};
    }
    return end;
}

/* One arm's patterns, and the factors of d′ and d″. */
typedef struct { Lane plus, cross, first, second; } Reading;

INLINE Reading read_arm(const Batch *b, const Arm *arm, double length)
{
    const Lane u = project(b->u, arm->direction), v = project(b->v, arm->direction);
    const Lane delay = -project(b->w, arm->middle), mu2 = 1 - u * u - v * v;
    return (Reading){u * u - v * v, 2 * u * v, delay,
                     0.5 * delay * delay + (length * length / 24) * mu2};
}

INLINE Complex along(const Reading *r, Strain h)
{
    return mixed(r->plus, h.plus, r->cross, h.cross);
}

INLINE void add_arm(Pair *sum, const Arm *arm, Complex d)
{
    for (int c = 0; c < 2; c++)
        sum->channel[c] = mixed(all(1), sum->channel[c], all(arm->share[c]), d);
}

/* While the wave is nearly monochromatic, a derivative is a factor iω, plus the amplitude's
 * relative `growth` in a second. */
INLINE Pair respond(const Batch *b, const Node *node, const Wave *w, Lane growth, double length)
{
    Pair sum = {0};
    for (int a = 0; a < 3; a++) {
        const Reading r = read_arm(b, node->arms + a, length);
        const Complex factor = {1 + growth * r.first - w->omega * w->omega * r.second,
                                w->omega * r.first};
        add_arm(&sum, node->arms + a, times(along(&r, w->h), factor));
    }
    return sum;
}

/* Through the stop, derivatives are five-point differences. */
INLINE Pair respond_sharply(const Batch *b, const Node *node, const Wave *w, double length)
{
    static const double FIRST[5] = {1.0 / 12, -2.0 / 3, 0, 2.0 / 3, -1.0 / 12};
    static const double SECOND[5] = {-1.0 / 12, 4.0 / 3, -2.5, 4.0 / 3, -1.0 / 12};
    const double rate = 1 / (node[1].time - node[0].time);
    Strain slope = {0}, bend = {0};
    for (int i = 0; i < 5; i++) {
        const Strain h = w[i - 2].h;
        const Lane one = all(1), p = all(FIRST[i] * rate), q = all(SECOND[i] * rate * rate);
        slope = (Strain){mixed(one, slope.plus, p, h.plus), mixed(one, slope.cross, p, h.cross)};
        bend = (Strain){mixed(one, bend.plus, q, h.plus), mixed(one, bend.cross, q, h.cross)};
    }
    Pair sum = {0};
    for (int a = 0; a < 3; a++) {
        const Reading r = read_arm(b, node->arms + a, length);
        const Complex change = mixed(r.first, along(&r, slope), r.second, along(&r, bend));
        add_arm(&sum, node->arms + a, mixed(all(1), along(&r, w->h), all(1), change));
    }
    return sum;
}

/* Writes the quadratures h₁ (the real part) and h₂ (a quarter cycle on) of each output. */
static void whiten(const Heterodyned *s, const Pair *signal, Complex *out)
{
    for (int j = 0; j < s->n_inspiral; j++)
        for (int c = 0; c < 2; c++) {
            const Complex h = scaled(all(s->nodes[j].weight[c]), signal[j].channel[c]);
            *out++ = (Complex){h.re, -h.im};
            *out++ = (Complex){h.im, h.re};
        }
    const Pair *merger = signal + s->n_nodes - s->n_merger;
    const int width = 2 * s->n_merger;
    for (int c = 0; c < 2; c++)
        for (int r = 0; r < s->rank; r += 4, out += 4) { /* the rank is a multiple of four */
            const double *rows = s->matrices + (size_t)(c * s->rank + r) * width;
            Complex sums[4] = {0};
            for (int j = 0; j < s->n_merger; j++) {
                const Complex h = merger[j].channel[c];
                for (int i = 0; i < 4; i++) {
                    const double *w = rows + i * width + 2 * j;
                    sums[i].re += w[0] * h.re, sums[i].im -= w[0] * h.im;
                    sums[i].re += w[1] * h.im, sums[i].im += w[1] * h.re;
                }
            }
            memcpy(out, sums, sizeof sums);
        }
}

static Lane make_template(const Heterodyned *s, const Batch *b, Wave *waves, Pair *signal,
                          Complex *out)
{
    const int n = s->n_nodes, even = n - s->n_even;
    Mask followed = follow(b, s, s->reference, n, waves);
    followed &= follow(b, s, s->reference - 1, -1, waves);
    EACH_LANE(l) if (!followed[l]) silence(waves, n, l);
    const Lane end = s->n_even ? apply_stop(b, waves + even, s->n_even) : all(NAN);
    for (int j = 0; j < n; j++) {
        const Node *node = s->nodes + j;
        const Wave *w = waves + j;
        Lane growth = {0};
        if (j > n - s->n_merger && j < n - 1)
            growth = (w[1].x - w[-1].x) * (1 / (node[1].time - node[-1].time))
                     * (1 / larger(w->x, all(0.01)) - TAPER_SLOPE * (1 - w->taper));
        signal[j] = j >= even + 2 && j < n - 2 ? respond_sharply(b, node, w, s->arm_length)
                                               : respond(b, node, w, growth, s->arm_length);
    }
    whiten(s, signal, out);
    return end;
}

/* `quadratures` ([n][2][outputs]) and `residuals` ([n][outputs + 1]) may each be NULL. */
int KERNEL(fit_heterodyned)(const Heterodyned *s, const State *states, size_t n, Products *out,
                            double *quadratures, double *residuals)
{
    const size_t m = 4 * (size_t)s->n_inspiral + 2 * (size_t)s->rank;
    char *memory = malloc(s->n_nodes * (sizeof(Wave) + sizeof(Pair)) + m * sizeof(Complex) + 64);
    if (!memory) return -1;
    Wave *waves = (Wave *)(memory + (-(uintptr_t)memory & 63)); /* on a cache line */
    Pair *signal = (Pair *)(waves + s->n_nodes);
    Complex *h = (Complex *)(signal + s->n_nodes);

    for (size_t i = 0; i < n; i += LANES) {
        const Batch b = load_batch(states + i, n - i);
        const Lane end = make_template(s, &b, waves, signal, h);
        Lane y1 = {0}, y2 = {0}, h11 = {0}, h12 = {0}, h22 = {0};
        for (size_t k = 0; k < m; k++) {
            y1 += s->summary[k] * h[k].re, y2 += s->summary[k] * h[k].im;
            h11 += h[k].re * h[k].re, h12 += h[k].re * h[k].im, h22 += h[k].im * h[k].im;
        }
        const int used = n - i < LANES ? (int)(n - i) : LANES;
        for (int l = 0; l < used; l++)
            out[i + l] = (Products){y1[l], y2[l], h11[l], h12[l], h22[l], end[l]};
        for (int l = 0; quadratures && l < used; l++)
            for (size_t k = 0; k < m; k++) {
                quadratures[2 * (i + l) * m + k] = h[k].re[l];
                quadratures[(2 * (i + l) + 1) * m + k] = h[k].im[l];
            }
        if (!residuals) continue;
        const Amplitudes a = best_amplitudes(y1, y2, h11, h12, h22);
        for (size_t k = 0; k < m; k++)
            h[k].re = s->summary[k] - a.first * h[k].re - a.second * h[k].im;
        for (size_t k = 0; k < m; k++)
            for (int l = 0; l < used; l++)
                residuals[(i + l) * (m + 1) + k] = ((double *)(h + k))[l];
        for (int l = 0; l < used; l++) residuals[(i + l) * (m + 1) + m] = 0;
    }
    free(memory);
    return 0;
}
