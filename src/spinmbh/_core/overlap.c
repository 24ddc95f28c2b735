/* ⟨s,h⟩ and ⟨h,h⟩ over the whole data, from a few thousand nodes and with no FFT.
 *
 * Smooth windows cut the template into pieces whose sum is the template. A piece of inspiral
 * spans a narrow band, so it is sampled at the rate of that band of the data. The last cycles,
 * the merger segment, hold the taper and the stop, and go on real series. With p a piece and r
 * all that comes before it, ⟨h,h⟩ is the sum of ⟨p, p + 2r⟩, and the inverse noise is a short
 * filter at each piece's rate.
 */
#include "adams.h"
#include "merger_segment.h"

/* Adams steps of this angle keep ln L within 0.1 at SNR 2000. Runge-Kutta needs half of it. */
#define STEP_ANGLE 0.18
/* A window that rises over a time T spreads the spectrum by this over T, down to 1e-4. */
#define WINDOW_SPREAD 4.5
/* Sidebands reach this many times the faster spin's precession frequency. */
#define SIDEBANDS 3.0
#define CYCLES_BEFORE_DATA 45
/* Seconds: more than light takes from LISA to the barycentre. */
#define LONGEST_DELAY 600.0

static CrossFade fade(int i)
{
    const CrossFade FIRST[] = {MERGER_FADE, {7.5, 10}, {13, 15.5}, {20, 22.3}};
    if (i < 4) return FIRST[i];
    const double middle = 30 * pow(1.38, i - 4);
    return (CrossFade){middle - 1, middle + 1};
}

/* A cross-fade's arrival times, its frequency, and how far the spectrum reaches to either side. */
typedef struct { CrossFade fade; double late, early, frequency, spread; } Edge;

static Edge edge(Template *t, int i)
{
    Edge e = {.fade = fade(i)};
    e.late = arrival_time(t, e.fade.late), e.early = arrival_time(t, e.fade.early);
    const double x = read_table(t, all(0.5 * (e.fade.late + e.fade.early))).part[X][0];
    e.frequency = x * sqrt(x) / (PI * t->state->mass);
    const double sidebands = SIDEBANDS / (2 * PI) * precession_rate(&t->binary)[0]
                             * (e.fade.early - e.fade.late);
    e.spread = sqrt(WINDOW_SPREAD * WINDOW_SPREAD + sidebands * sidebands) / (e.late - e.early);
    return e;
}

/* The coarsest band that holds the frequencies. */
static int choose_band(const Bands *d, double low, double high)
{
    int fallback = -1;
    for (int i = 0; i < d->n_bands; i++) {
        const Band *b = d->bands + i;
        if (b->high < high) continue;
        if (b->low <= low) return i;
        if (fallback < 0 || b->low < d->bands[fallback].low) fallback = i;
    }
    return fallback;
}

/* Puts n samples of a complex series, [re, im][size], through the band's filter. They begin
 * `lags` into it. The taps are good to 3e-6 only, so single precision does, at twice the speed. */
static void weigh_by_noise(const Band *band, const float *series, long n, long size, float *out)
{
    const float *re = series + band->lags, *im = re + size, *taps = band->taps;
    for (long i = 0; i < n; i += 2 * LANES, re += 2 * LANES, im += 2 * LANES) {
        Singles even_re = taps[0] * singles(re), even_im = taps[0] * singles(im);
        Singles odd_re = {0}, odd_im = {0};
        for (int j = 1; j <= band->lags; j++) {
            const Singles back_re = singles(re - j), back_im = singles(im - j);
            const Singles on_re = singles(re + j), on_im = singles(im + j);
            even_re += taps[2 * j] * (back_re + on_re), even_im += taps[2 * j] * (back_im + on_im);
            odd_re -= taps[2 * j + 1] * (back_im - on_im);
            odd_im += taps[2 * j + 1] * (back_re - on_re);
        }
        *(Singles *)(out + i) = even_re + odd_re, *(Singles *)(out + size + i) = even_im + odd_im;
    }
}

/* The piece between two edges. */
static int add_inspiral(Template *t, const Band *band, Edge late, Edge early, Scratch *scratch,
                        Overlap *sum)
{
    const int lags = band->lags;
    const double last = (late.late - band->start) / band->step + 1;
    const long begin = bounded((early.early - band->start) / band->step, 0, band->n);
    const long n = bounded(last, 0, band->n) - begin;
    if (n <= 0) return 0;
    const long used = lags + bounded(last, 0, band->n + lags) - begin;
    const long size = ((n + 2 * lags) / (2 * LANES) + 2) * 2 * LANES;
    double *piece = reserve(scratch, 8 * size);
    if (!piece) return -1;
    float *padding = (float *)(piece + 4 * size), *weighed = padding + 4 * size;

    const float *data = band->series + begin;
    const long stride = band->n + LANE_SLACK;
    long i = 0;
    while (i < used) {
        Signal block[BLOCK];
        const int count = vectors_for(used - i);
        receive(t, band->start + band->step * (double)(begin - lags + i), band->step, count, block);
        for (const Signal *s = block; s < block + count; s++, i += LANES) {
            if (i % 16 == 0 && i < n) /* a cache line of each row */
                for (int k = 0; k < 5; k++) __builtin_prefetch(data + k * stride + i);
            const Lane here = before_fade(late.fade, s->u), before = before_fade(early.fade, s->u);
            for (int c = 0; c < 2; c++) {
                store(piece + 2 * c * size + i, (here - before) * s->channel[c].re);
                store(piece + (2 * c + 1) * size + i, (here - before) * s->channel[c].im);
                narrow(padding + 2 * c * size + i, (here + before) * s->channel[c].re);
                narrow(padding + (2 * c + 1) * size + i, (here + before) * s->channel[c].im);
            }
        }
    }
    for (; i < size; i += LANES)
        for (int k = 0; k < 4; k++)
            store(piece + k * size + i, all(0)), narrow(padding + k * size + i, all(0));
    for (int k = 0; k < 4; k += 2)
        weigh_by_noise(band, padding + k * size, n, size, weighed + k * size);

    Lane s1 = {0}, s2 = {0}, hh = {0};
    for (i = 0; i < n; i += LANES, data += LANES) { /* beyond n, the piece or the data are zero */
        Lane in_phase = {0}, quadrature = {0}, power = {0};
        for (int k = 0; k < 4; k += 2) {
            const Lane re = load(piece + k * size + lags + i);
            const Lane im = load(piece + (k + 1) * size + lags + i);
            const Complex y = {widen(data + k * stride), widen(data + (k + 1) * stride)};
            in_phase += y.re * re + y.im * im, quadrature += y.im * re - y.re * im;
            power += re * widen(weighed + k * size + i) + im * widen(weighed + (k + 1) * size + i);
        }
        s1 += in_phase, s2 += quadrature, hh += widen(data + 4 * stride) * power;
    }
    sum->s1 += total(s1), sum->s2 += total(s2), sum->hh += band->gain * total(hh);
    return 0;
}

static int overlap(Template *t, Scratch *scratch, Overlap *sum, unsigned char *missing)
{
    const Bands *d = t->data;
    face_source(t);
    if (add_merger_segment(t, scratch, sum)) return -1;
    Edge late = edge(t, 0);
    for (int i = 1; late.late > d->first; i++) {
        const Edge early = edge(t, i);
        const double low = early.frequency - early.spread, high = late.frequency + late.spread;
        const int k = early.early < d->last && low < d->top ? choose_band(d, low, high) : -1;
        if (k >= 0 && !d->bands[k].series) missing[k] = 1;
        else if (k >= 0 && add_inspiral(t, d->bands + k, late, early, scratch, sum)) return -1;
        late = early;
    }
    return 0;
}

/* When a template must begin, for the noise's filter to have settled as the data start. */
static Lane before_data(const Bands *d, const Binary *binary)
{
    const Lane first = all(d->levels[0].start), period = 8 * PI / 5 * binary->eta / binary->tau_rate
                                               * u_of(clock_at(binary, first));
    return larger(first - CYCLES_BEFORE_DATA * period, all(d->first));
}

/* Precesses a batch over a range of times. Lane l's table starts at row l · (most + 1). */
static Slow *tabulate(Batch *b, Lane begin, Lane end, Grid *grid, Scratch *scratch)
{
    const Binary *binary = &b->binary;
    Clock now = clock_at(binary, smaller(begin, binary->coalescence - 1000 / binary->tau_rate));
    advance(binary, &b->axes, clock_at(binary, b->reference), now, STEP_ANGLE / 2);
    *grid = make_grid(binary, now, clock_at(binary, end), STEP_ANGLE, STENCIL);
    const long rows = grid->most + 1;
    Slow *table = (Slow *)reserve(scratch, (size_t)rows * LANES * SLOW_PARTS);
    Axes axes = b->axes;
    History past = {.speed = speed_of(binary, &axes, now)};
    for (long i = 0; table && i < rows; i++) {
        if (i) now = adams_step(binary, &axes, grid, i, now, &past);
        const Coupling k = coupling(binary, &axes);
        const Lane v = speed_of(binary, &axes, now).v;
        const Helicity m = helicity(&axes);
        const Lane row[SLOW_PARTS] = {v * m.u.re, v * m.u.im, v * m.v.re, v * m.v.im,
                                      wave_phase(binary, now, k), v * v};
        EACH_LANE(l)
            for (int p = 0; p < SLOW_PARTS; p++)
                table[l * rows + i].part[p] = ((const double *)row)[p * LANES + l];
    }
    return table;
}

static Template template_in(const Bands *d, const State *state, const Slow *table, const Grid *grid,
                            int l)
{
    return (Template){
        .data = d, .state = state, .binary = load_batch(state, 1).binary,
        .table = table + l * (grid->most + 1), .steps = (long)grid->steps[l],
        .u0 = grid->u0[l], .over_du = 1 / grid->du[l], .cell = -2,
    };
}

/* Bands that a template needs but that are not built yet are flagged in `missing`. */
int KERNEL(overlaps)(const Bands *data, const State *states, size_t n, Overlap *out,
                     unsigned char *missing)
{
    Scratch tables = {0}, pieces = {0};
    int status = 0;
    for (size_t i = 0; i < n && !status; i += LANES) {
        Batch b = load_batch(states + i, n - i);
        Grid grid;
        const Slow *table = tabulate(&b, before_data(data, &b.binary), all(data->last), &grid,
                                     &tables);
        if (!table) status = -1;
        for (int l = 0; l < LANES && i + l < n && !status; l++) {
            Template t = template_in(data, states + i + l, table, &grid, l);
            out[i + l] = (Overlap){0};
            if (t.state->coalescence > data->first)
                status = overlap(&t, &pieces, out + i + l, missing);
        }
    }
    free(tables.values);
    free(pieces.values);
    return status;
}

/* One template's A and E, as complex samples. They rise over the first tenth, and fade where the
 * frequency, 1/(8πMu) at leading order, nears the rate of the samples. */
static void sample_channels(Template *t, Sampling at, long count, long stride, float *out)
{
    const double out_of_band = at.step / (8 * PI * t->state->mass);
    double x = 0;
    face_source(t);
    for (long i = 0; i < count;) {
        Signal block[BLOCK];
        const int vectors = vectors_for(count - i);
        receive(t, at.start + at.step * (double)i, at.step, vectors, block);
        for (const Signal *s = block; s < block + vectors; s++) {
            const Lane weight = smooth_step(((double)i + lane_numbers()) * (10.0 / (double)count))
                                * smooth_step(10 * (s->u / out_of_band - 1));
            for (int l = 0; l < LANES && i < count; x = s->x[l++], i++) {
                if (s->u[l] < TAPER_U && has_ended(x, s->x[l])) return;
                for (int c = 0; c < 2; c++) {
                    out[2 * (c * stride + i)] = (float)(weight[l] * s->channel[c].re[l]);
                    out[2 * (c * stride + i) + 1] = (float)(weight[l] * s->channel[c].im[l]);
                }
            }
        }
    }
}

int KERNEL(sample_templates)(const Bands *data, const State *states, const Sampling *at, size_t n,
                             long count, long stride, float *out)
{
    Scratch tables = {0};
    for (size_t i = 0; i < n; i += LANES) {
        Batch b = load_batch(states + i, n - i);
        Lane begin = {0}, end = {0};
        EACH_LANE(l) {
            const Sampling own = at[i + l < n ? i + l : n - 1];
            begin[l] = own.start - LONGEST_DELAY;
            end[l] = own.start + own.step * (double)(count + LANES) + LONGEST_DELAY;
        }
        Grid grid;
        const Slow *table = tabulate(&b, begin, end, &grid, &tables);
        if (!table) return -1;
        for (int l = 0; l < LANES && i + l < n; l++) {
            Template t = template_in(data, states + i + l, table, &grid, l);
            sample_channels(&t, at[i + l], count, stride, out + 4 * stride * (long)(i + l));
        }
    }
    free(tables.values);
    return 0;
}
