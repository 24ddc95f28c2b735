/* IMRPhenomT templates in the terms of summary data; see likelihood/phenomt/heterodyned.py.
 *
 * A tone is one harmonic at one node of the inspiral, or one frequency bin of the merger segment.
 * At a tone's frequency, light that goes from spacecraft s to r along the unit vector l carries
 *
 *   y = (l·h·l) [exp(−iωL) e_s − e_r] / 2(1 + l·n),    e_i = exp(iω n·x_i),
 *
 * and the tone's weights sum the six y to whitened A and E. With l·h·l the real part of
 * z = (h₊ − i h×)(l·u + i l·v)², a turn about the line of sight only changes the phase of z.
 */
#include "phenomt_waveform.h"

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

INLINE Lane emitted(const InspiralNode *node, const Binaries *b, const Sky *sky)
{
    return (node->time - b->arrival + project(sky->n, node->centre)) / b->mass;
}

static void add_inspiral(const Heterodyned *data, const Waveform *w, int harmonics,
                         const Binaries *b, const Sky *sky, Templates out)
{
    const Tone *tone = data->tones;
    for (const InspiralNode *node = data->nodes; node < data->nodes + data->n_nodes; node++) {
        const int tones = (int)node->harmonics;
        Complex falling[HARMONICS] = {0}, rising[HARMONICS] = {0}, pattern[3], orbital[3], e[3];
        strain_terms(w, emitted(node, b, sky), tones & harmonics, falling, rising);
        View view;
        set_view(&view, sky, node->spacecraft);
        for (int a = 0; a < 3; a++) {
            pattern[a] = times(view.across[a], view.across[a]);
            e[a] = orbital[a] = phasor(node->angular_frequency * view.depth[a]);
        }
        for (int k = 0; tones >> k; k++) {
            if (tones >> k & 1) {
                Complex up[3], down[3];
                for (int a = 0; a < 3; a++) {
                    up[a] = times(rising[k], pattern[a]);
                    down[a] = conjugate(times(falling[k], pattern[a]));
                }
                respond(tone++, &view, e, up, down, &out);
            }
            for (int a = 0; a < 3; a++) e[a] = times(e[a], orbital[a]);
        }
    }
}

/* The three arms' z at one sample, or in one bin. */
typedef struct { Complex arm[3]; } Arms;

/* Room for the merger segment's Fourier transform, and its tables. */
typedef struct { Arms *series; double (*roots)[2]; int *reversed; } Transform;

static int open_transform(Transform *t, int n)
{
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

/* A radix-2 transform in place, of series in bit-reversed order. FFTW has none that runs across
 * lanes, and the series would not stay in the cache on their way to it and back. */
static void transform(const Transform *t, int n)
{
    for (int half = 1; half < n; half *= 2)
        for (Arms *block = t->series; block < t->series + n; block += 2 * half)
            for (int i = 0; i < half; i++) {
                const Complex turn = constant(t->roots[i * (n / (2 * half))]);
                for (int a = 0; a < 3; a++) {
                    const Complex even = block[i].arm[a], odd = times(turn, block[i + half].arm[a]);
                    block[i].arm[a] = plus(even, odd);
                    block[i + half].arm[a] = minus(even, odd);
                }
            }
}

/* The window at a place that is counted in the reference waveform's samples. */
INLINE Lane window_at(const Heterodyned *data, Lane place)
{
    place = clamp(place, 0, data->n_samples - 1.000001);
    Lane weight;
    EACH_LANE(l) {
        const double *pair = data->window + (int)place[l];
        weight[l] = pair[0] + (place[l] - (int)place[l]) * (pair[1] - pair[0]);
    }
    return weight;
}

/* The samples move with each template's own peak, so that the model's kink there always falls on
 * one, and the likelihood is smooth in the time of arrival. */
static void add_merger(const Heterodyned *data, const Waveform *w, int harmonics, const Binaries *b,
                       const Sky *sky, const Transform *t, Templates out)
{
    const MergerGeometry *at = data->merger;
    const int n = data->n_samples;
    const Lane lag = b->arrival - at->arrival, rate = (1 + project(sky->n, at->velocity)) / b->mass;
    View view;
    set_view(&view, sky, at->spacecraft);
    Complex drift[3], step[3], e[3];
    for (int a = 0; a < 3; a++) drift[a] = across_sky(sky, at->drift, a, view.length[a]);
    for (int i = 0; i < n; i++) {
        const double time = (i - data->peak) * at->step;
        const Lane weight = window_at(data, lag / at->step + (double)i);
        Complex h = {all(0), all(0)};
        if (any((Mask)(weight != 0))) h = scaled(weight, strain_at(w, time * rate, harmonics));
        for (int a = 0; a < 3; a++) {
            const Complex across = plus(view.across[a], scaled(time + lag, drift[a]));
            t->series[t->reversed[i]].arm[a] = times(h, times(across, across));
        }
    }
    transform(t, n);
    for (int a = 0; a < 3; a++) {
        const Lane angle = 2 * PI / (n * at->step) * (view.depth[a] - lag);
        step[a] = phasor(angle);
        e[a] = phasor((double)data->first_bin * angle);
    }
    for (int i = 0; i < data->n_bins; i++) {
        const int bin = data->first_bin + i;
        Complex falling[3];
        for (int a = 0; a < 3; a++) falling[a] = conjugate(t->series[n - bin].arm[a]);
        respond(data->tones + data->n_inspiral_tones + i, &view, e, t->series[bin].arm, falling,
                &out);
        for (int a = 0; a < 3; a++) e[a] = times(e[a], step[a]);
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
    const Lane determinant = h11 * h22 - h12 * h12;
    const Lane inverse = where((Mask)(determinant > 1e-200), 1 / determinant, all(0));
    const Lane a1 = (h22 * y1 - h12 * y2) * inverse, a2 = (h11 * y2 - h12 * y1) * inverse;
    for (size_t i = 0; i < size; i++) h.first[i] = y[i] - a1 * h.first[i] - a2 * h.second[i];
    for (int l = 0; l < count; l++)
        for (size_t i = 0; i < size; i++) residuals[l * size + i] = h.first[i][l];
}

int KERNEL(fit_heterodyned)(const Model *model, const Heterodyned *data, const Binary *binaries,
                            size_t n, Quadratic *out, double *quadratures, double *residuals)
{
    const size_t inspiral = 4 * (size_t)data->n_inspiral_tones,
                 size = inspiral + 4 * (size_t)data->n_bins;
    Waveform w = {0};
    Transform t;
    Lane *room = malloc((2 * size + 1) * sizeof(Lane));
    int status = open_transform(&t, data->n_samples) || !room ? -1 : 0;
    for (size_t i = 0; i < n && !status; i += LANES) {
        const Binaries b = binaries_from(binaries + i, n - i);
        const Sky sky = sky_of(&b);
        Lane earliest = -1.001 * data->peak * data->merger->step / b.mass;
        if (data->n_nodes) earliest = smaller(earliest, emitted(data->nodes, &b, &sky));
        if ((status = set_waveform(&w, model, &b, earliest))) break;
        const Templates h = {room, room + size};
        add_inspiral(data, &w, model->harmonics, &b, &sky, h);
        if (data->n_samples)
            add_merger(data, &w, model->harmonics, &b, &sky, &t,
                       (Templates){h.first + inspiral, h.second + inspiral});
        write_results(data->summary, size, h, n - i < LANES ? (int)(n - i) : LANES, out + i,
                      quadratures ? quadratures + 2 * i * size : NULL,
                      residuals ? residuals + i * size : NULL);
    }
    free(room), free(t.series), free(t.roots), free(t.reversed), free(w.precession.knots);
    return status;
}
