/* How a strain becomes a template in the terms of summary data, the vector g of equation (6) in
 * docs/likelihood.md; see families/phenomt/heterodyned.py.
 *
 * A tone is one carrier at one node of the inspiral, or one frequency bin of a merger segment.
 * At a tone's frequency, light that goes from spacecraft s to r along the unit vector l carries
 *
 *   y = (l·h·l) [exp(−iωL) e_s − e_r] / 2(1 + l·n),    e_i = exp(iω n·x_i),
 *
 * and the tone's weights sum the six y to whitened A and E. With l·h·l the real part of
 * z = (h₊ − i h×)(l·u + i l·v)², a turn about the line of sight only changes the phase of z.
 */
#ifndef SPINMBH_PHENOMT_TONES_H
#define SPINMBH_PHENOMT_TONES_H

#include "amplitudes.h"
#include "phenomt_sum.h"

/* The axes u, v and n of the sky. */
typedef struct { Vector u, v, n; } Sky;

/* The constellation as one source sees it. */
typedef struct {
    Lane depth[3];       /* n·x of each spacecraft */
    Complex across[3];   /* l·u + i l·v, with l from the next spacecraft to this one */
    Lane factor[3][2];   /* 1/2(1 ± l·n) */
    double length[3];
} View;

/* The templates of amplitudes 1 and i, as [tone][A, E][re, im]. */
typedef struct { Lane *first, *second; } Templates;

INLINE Sky sky_of(const Binaries *b)
{
    const Complex latitude = phasor(b->latitude), longitude = phasor(b->longitude);
    return (Sky){{longitude.im, -longitude.re, all(0)},
                 {-latitude.im * longitude.re, -latitude.im * longitude.im, latitude.re},
                 {latitude.re * longitude.re, latitude.re * longitude.im, latitude.im}};
}

INLINE Complex across_sky(const Sky *sky, const double (*points)[3], int a, double length)
{
    double arm[3];
    for (int i = 0; i < 3; i++) arm[i] = (points[a][i] - points[(a + 1) % 3][i]) / length;
    return (Complex){project(sky->u, arm), project(sky->v, arm)};
}

INLINE void set_view(View *view, const Sky *sky, const double (*spacecraft)[3])
{
    for (int a = 0; a < 3; a++) view->depth[a] = project(sky->n, spacecraft[a]);
    for (int a = 0; a < 3; a++) {
        const int next = (a + 1) % 3;
        double square = 0;
        for (int i = 0; i < 3; i++)
            square +=
                (spacecraft[a][i] - spacecraft[next][i]) * (spacecraft[a][i] - spacecraft[next][i]);
        view->length[a] = sqrt(square);
        view->across[a] = across_sky(sky, spacecraft, a, view->length[a]);
        const Lane along = (view->depth[a] - view->depth[next]) * (1 / view->length[a]);
        const Lane scale = 0.5 / (1 + 1e-12 - along * along); /* finite along the line of sight */
        view->factor[a][0] = (1 - along) * scale;
        view->factor[a][1] = (1 + along) * scale;
    }
}

INLINE Complex constant(const double z[2]) { return (Complex){all(z[0]), all(z[1])}; }

/* Writes one tone from each arm's z: its part of rising phase, and the conjugate of the other. */
INLINE void respond(const Tone *tone, const View *view, const Complex e[3], const Complex rising[3],
                    const Complex falling[3], Templates *out)
{
    Complex ups[2] = {0}, downs[2] = {0};
    for (int a = 0; a < 3; a++) {
        const Complex here = e[a], there = e[(a + 1) % 3], delay = constant(tone->delay[a]);
        const Complex inward = scaled(view->factor[a][0], minus(times(delay, there), here));
        const Complex outward = scaled(view->factor[a][1], minus(times(delay, here), there));
        for (int c = 0; c < 2; c++) {
            const Complex transfer = plus(times(constant(tone->weight[c][a][0]), inward),
                                          times(constant(tone->weight[c][a][1]), outward));
            ups[c] = plus(ups[c], times(transfer, rising[a]));
            downs[c] = plus(downs[c], times(transfer, falling[a]));
        }
    }
    for (int c = 0; c < 2; c++) {
        *out->first++ = ups[c].re + downs[c].re;
        *out->first++ = ups[c].im + downs[c].im;
        *out->second++ = downs[c].im - ups[c].im;
        *out->second++ = ups[c].re - downs[c].re;
    }
}

/* Writes one tone of the inspiral, from a carrier's two terms of the strain. */
INLINE void respond_at_node(const Tone *tone, const View *view, const Complex pattern[3],
                            const Complex e[3], Complex rising, Complex falling, Templates *out)
{
    Complex up[3], down[3];
    for (int a = 0; a < 3; a++)
        up[a] = times(rising, pattern[a]), down[a] = conjugate(times(falling, pattern[a]));
    respond(tone, view, e, up, down, out);
}

INLINE Lane emitted(const InspiralNode *node, const Binaries *b, const Sky *sky)
{
    return (node->time - b->arrival + project(sky->n, node->centre)) / b->mass;
}

/* Those times for the run of nodes that begins with one. Returns their count. */
INLINE int emitted_from(const Heterodyned *data, int first, const Binaries *b, const Sky *sky,
                        Lane t[])
{
    const int n = run_of(data->n_nodes - first);
    EACH_TIME(i, n) t[i] = emitted(data->nodes + first + i, b, sky);
    return n;
}

/* The three arms' z at one sample, or in one bin. */
typedef struct { Complex arm[3]; } Arms;

/* Room for Fourier transforms of up to n samples, and their tables. */
typedef struct { int n; Arms *series; double (*roots)[2]; int *reversed; } Transform;

static int open_transform(Transform *t, int n)
{
    t->n = n;
    t->series = malloc((n + 1) * sizeof *t->series);
    t->roots = malloc((n / 2 + 1) * sizeof *t->roots);
    t->reversed = calloc(n + 1, sizeof *t->reversed);
    if (!t->series || !t->roots || !t->reversed) return -1;
    for (int i = 0; i < n / 2; i += LANES) {
        const Complex z = phasor(-2 * PI / n * (lane_numbers() + (double)i));
        EACH_LANE(l) if (i + l < n / 2) t->roots[i + l][0] = z.re[l], t->roots[i + l][1] = z.im[l];
    }
    for (int i = 1; i < n; i++) t->reversed[i] = t->reversed[i / 2] / 2 + (i & 1) * (n / 2);
    return 0;
}

/* A transform in place, of series in bit-reversed order, two halvings at a time. FFTW has none that
 * runs across lanes, and the series would not stay in the cache on their way to it and back. */
static void transform(const Transform *t, int n)
{
    int quarter = 1;
    if (n & 0x2aaaaaaa) { /* an odd power of two takes one halving alone */
        for (Arms *pair = t->series; pair < t->series + n; pair += 2)
            for (int a = 0; a < 3; a++) {
                const Complex even = pair[0].arm[a], odd = pair[1].arm[a];
                pair[0].arm[a] = plus(even, odd), pair[1].arm[a] = minus(even, odd);
            }
        quarter = 2;
    }
    for (; quarter < n; quarter *= 4)
        for (Arms *block = t->series; block < t->series + n; block += 4 * quarter)
            for (int i = 0; i < quarter; i++) {
                const int root = i * (t->n / (4 * quarter));
                const Complex once = constant(t->roots[root]), twice = constant(t->roots[2 * root]);
                const Complex thrice = times(once, twice);
                Arms *x = block + i;
                for (int a = 0; a < 3; a++) {
                    const Complex x0 = x[0].arm[a], x2 = times(twice, x[quarter].arm[a]);
                    const Complex x1 = times(once, x[2 * quarter].arm[a]);
                    const Complex x3 = times(thrice, x[3 * quarter].arm[a]);
                    const Complex even = plus(x0, x2), odd = plus(x1, x3), rest = minus(x0, x2);
                    const Complex turned = {x1.im - x3.im, x3.re - x1.re}; /* −i(x₁ − x₃) */
                    x[0].arm[a] = plus(even, odd), x[2 * quarter].arm[a] = minus(even, odd);
                    x[quarter].arm[a] = plus(rest, turned);
                    x[3 * quarter].arm[a] = minus(rest, turned);
                }
            }
}

/* A window of n samples, at a place that is counted in those samples. */
INLINE Lane window_at(const double *window, int n, Lane place)
{
    place = clamp(place, 0, n - 1.000001);
    Lane weight;
    EACH_LANE(l) {
        const double *pair = window + (int)place[l];
        weight[l] = pair[0] + (place[l] - (int)place[l]) * (pair[1] - pair[0]);
    }
    return weight;
}

/* A batch's h₊ − i h× at any times about the merger, in units of the mass. */
typedef struct {
    Strains *at;
    const void *waveform;
    int harmonics, precessing;
} Wave;

/* A precessing frame has a kink at the peak. The jumps in the strain's first three derivatives
 * there follow from seven close samples, by one-sided cubics. */
enum { JUMPS = 3 };

static void set_jumps(Complex jumps[JUMPS], const Wave *w, Lane rate)
{
    static const double spacing = 0.1, weights[JUMPS][7] = {
        {1.0 / 3, -1.5, 3, -11.0 / 3, 3, -1.5, 1.0 / 3}, {1, -4, 5, 0, -5, 4, -1},
        {1, -3, 3, -2, 3, -3, 1},
    };
    for (int d = 0; d < JUMPS; d++) jumps[d] = (Complex){all(0), all(0)};
    if (!w->precessing) return;
    Lane t[7];
    Complex h[7];
    EACH_TIME(i, 7) t[i] = all(spacing * (i - 3));
    w->at(w->waveform, t, 7, w->harmonics, h);
    EACH_TIME(i, 7) for (int d = 0; d < JUMPS; d++) {
        h[i] = scaled(rate / spacing, h[i]);
        jumps[d] = plus(jumps[d], scaled(all(weights[d][i]), h[i]));
    }
}

/* A jump J in the dth derivative has the spectrum J/(iω)^(d+1), which samples Δ apart fold into
 * their band. These shares of JΔ^d, on the five samples about the peak, take the folded part out.
 * They are least-squares fits up to ωΔ = 2.3. */
INLINE Complex less_aliases(const Complex jumps[JUMPS], int offset, double step)
{
    static const double shares[JUMPS][5] = {
        {0.00161005, -0.00886426, 0.09819342, -0.00886426, 0.00161005},
        {-0.00199523, 0.00469857, 0, -0.00469857, 0.00199523},
        {-0.00021561, 0.00093490, -0.00288018, 0.00093490, -0.00021561},
    };
    Complex sum = {all(0), all(0)};
    for (int d = JUMPS - 1; d >= 0; d--)
        sum = scaled(all(step), plus(sum, scaled(all(shares[d][offset + 2]), jumps[d])));
    return sum;
}

/* What all of a merger's segments share. */
typedef struct {
    Wave wave;
    Lane lag, rate; /* behind the reference waveform, and of the model's time by LISA's */
    View view;
    Complex drift[3], jumps[JUMPS];
} Merger;

INLINE Complex pattern_at(const Merger *m, int arm, double time)
{
    const Complex across = plus(m->view.across[arm], scaled(time + m->lag, m->drift[arm]));
    return times(across, across);
}

/* The samples move with each template's own peak, so that the kink always falls on one, and the
 * likelihood is smooth in the time of arrival. */
static void sample_and_transform(const Merger *m, const Segment *s, const double *window,
                                 const Transform *t)
{
    const double step = s->period / s->n_samples;
    const int n = (int)s->n_samples, peak = (int)(s->lead / step + 0.5), stride = t->n / n;
    const Lane shift = m->lag / step;
    for (int first = 0; first < n; first += RUN) {
        const int count = run_of(n - first);
        Lane ages[RUN], weights[RUN];
        Complex h[RUN] = {0};
        Mask is_heard = {0};
        EACH_TIME(j, count) {
            ages[j] = (first + j - peak) * step * m->rate;
            weights[j] = step * window_at(window, n, shift + (double)(first + j));
            is_heard |= (Mask)(weights[j] != 0);
        }
        if (any(is_heard)) m->wave.at(m->wave.waveform, ages, count, m->wave.harmonics, h);
        EACH_TIME(j, count) {
            const int i = first + j;
            if (abs(i - peak) <= 2) h[j] = plus(h[j], less_aliases(m->jumps, i - peak, step));
            for (int a = 0; a < 3; a++)
                t->series[t->reversed[i * stride]].arm[a] =
                    times(scaled(weights[j], h[j]), pattern_at(m, a, (i - peak) * step));
        }
    }
    transform(t, n);
}

/* Far above the ringdown, only the jumps are left of the spectrum. */
INLINE Arms tail_at(const Merger *m, const Complex patterns[3], double angular_frequency)
{
    const Complex inverse = {all(0), all(-1 / angular_frequency)};
    Complex sum = {all(0), all(0)};
    for (int d = JUMPS - 1; d >= 0; d--) sum = times(inverse, plus(sum, m->jumps[d]));
    sum = times(inverse, sum);
    return (Arms){{times(sum, patterns[0]), times(sum, patterns[1]), times(sum, patterns[2])}};
}

static void add_merger(const Heterodyned *data, Wave wave, const Binaries *b, const Sky *sky,
                       const Transform *t, Templates out)
{
    const MergerGeometry *at = data->merger;
    Merger m = {.wave = wave, .lag = b->arrival - at->arrival,
                .rate = (1 + project(sky->n, at->velocity)) / b->mass};
    set_jumps(m.jumps, &wave, m.rate);
    set_view(&m.view, sky, at->spacecraft);
    Complex patterns[3], turn[3], e[3];
    for (int a = 0; a < 3; a++) {
        m.drift[a] = across_sky(sky, at->drift, a, m.view.length[a]);
        patterns[a] = pattern_at(&m, a, 0);
    }
    const double *window = data->windows;
    const Tone *tone = data->tones + data->n_inspiral_tones;
    for (const Segment *s = data->segments; s < data->segments + data->n_segments; s++) {
        const int n = (int)s->n_samples, first = (int)s->first_bin;
        const double spacing = 2 * PI / s->period;
        if (n) sample_and_transform(&m, s, window, t);
        window += n;
        for (int a = 0; a < 3; a++) {
            const Lane angle = spacing * (m.view.depth[a] - m.lag - (n ? 0 : s->lead));
            turn[a] = phasor(angle), e[a] = phasor(s->first_bin * angle);
        }
        for (int bin = first; bin < first + (int)s->n_bins; bin++) {
            const Arms rising = n ? t->series[bin] : tail_at(&m, patterns, spacing * bin);
            Arms falling = n ? t->series[n - bin] : tail_at(&m, patterns, -spacing * bin);
            for (int a = 0; a < 3; a++) falling.arm[a] = conjugate(falling.arm[a]);
            respond(tone++, &m.view, e, rising.arm, falling.arm, &out);
            for (int a = 0; a < 3; a++) e[a] = times(e[a], turn[a]);
        }
    }
}

static void write_results(const double *y, size_t size, Templates h, int count, Quadratic *out,
                          double *quadratures, double *residuals)
{
    Lane y1 = all(0), y2 = y1, h11 = y1, h12 = y1, h22 = y1;
    for (size_t i = 0; i < size; i++) {
        y1 += y[i] * h.first[i], y2 += y[i] * h.second[i];
        h11 += h.first[i] * h.first[i], h12 += h.first[i] * h.second[i];
        h22 += h.second[i] * h.second[i];
    }
    for (int l = 0; l < count; l++) out[l] = (Quadratic){y1[l], y2[l], h11[l], h12[l], h22[l]};
    for (int l = 0; quadratures && l < count; l++)
        for (size_t i = 0; i < size; i++) {
            quadratures[2 * l * size + i] = h.first[i][l];
            quadratures[(2 * l + 1) * size + i] = h.second[i][l];
        }
    if (!residuals) return;
    const Amplitudes a = best_amplitudes(y1, y2, h11, h12, h22);
    for (size_t i = 0; i < size; i++)
        h.first[i] = y[i] - a.first * h.first[i] - a.second * h.second[i];
    for (int l = 0; l < count; l++)
        for (size_t i = 0; i < size; i++) residuals[l * size + i] = h.first[i][l];
}

/* Room for a batch's templates, and for their transforms. */
typedef struct { Transform transform; Lane *templates; size_t size; } Room;

/* Close it even if this fails. */
static int open_room(Room *room, const Heterodyned *data)
{
    room->size = 4 * (size_t)data->n_tones;
    room->templates = malloc((2 * room->size + 1) * sizeof(Lane));
    return open_transform(&room->transform, data->most_samples) || !room->templates ? -1 : 0;
}

static void close_room(Room *room)
{
    free(room->templates), free(room->transform.series);
    free(room->transform.roots), free(room->transform.reversed);
}

/* The templates from a tone on. */
INLINE Templates templates_in(const Room *room, int tone)
{
    return (Templates){room->templates + 4 * tone, room->templates + room->size + 4 * tone};
}

/* The first time that the tones need, in units of the mass. */
INLINE Lane earliest_heard(const Heterodyned *data, const Binaries *b, const Sky *sky)
{
    Lane earliest = all(0);
    if (data->n_segments) earliest = -1.001 * data->segments->lead / b->mass;
    return data->n_nodes ? smaller(earliest, emitted(data->nodes, b, sky)) : earliest;
}

/* Adds the merger to the inspiral's tones, and fits the batch from the ith of n binaries on. */
static void finish_batch(const Heterodyned *data, Wave wave, const Binaries *b, const Sky *sky,
                         const Room *room, size_t i, size_t n, Quadratic *out, double *quadratures,
                         double *residuals)
{
    const Templates of_merger = templates_in(room, data->n_inspiral_tones);
    if (data->n_segments) add_merger(data, wave, b, sky, &room->transform, of_merger);
    write_results(data->summary, room->size, templates_in(room, 0),
                  n - i < LANES ? (int)(n - i) : LANES, out + i,
                  quadratures ? quadratures + 2 * i * room->size : NULL,
                  residuals ? residuals + i * room->size : NULL);
}

#endif
