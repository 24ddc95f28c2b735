/* The inner products of a template's last cycles, on real series.
 *
 * The body of the merger segment is smooth, and goes on a coarse level of the data. Its tip holds
 * the taper and goes on the full band. The stop is sharper than any grid of the data, so the very
 * end is the waveform's own 15 s samples, passed through a low-pass filter.
 */
#ifndef SPINMBH_MERGER_SEGMENT_H
#define SPINMBH_MERGER_SEGMENT_H

#include "long_wavelength.h"

static const CrossFade MERGER_FADE = {3.0, 4.8};
/* The inverse noise's filter looks back at the inspiral through this fade. */
static const CrossFade PADDING_FADE = {5.2, 6.4};
/* Ends before any signal does. */
static const CrossFade TIP_FADE = {2.6, 3.6};
/* In units of 5M/η: the longest step for the taper, and for the body, whose spectrum is the
 * wave's frequency at the fade plus the fade's own spread. */
#define BODY_STEP(eta) (0.39 / (0.06 / (eta) + 0.42))
#define TAPER_STEP 0.22
/* The grid gives way to the waveform's samples over this many of its steps. */
#define HANDOVER_STEPS 18

/* For A and E: both quadratures of a piece, and the inspiral before it. */
enum { IN_PHASE = 0, QUADRATURE = 2, PADDING = 4, SEGMENT_SERIES = 6 };

/* The samples whose products are summed together, in registers. */
enum { TILE_LANES = 4, TILE = TILE_LANES * LANES };

/* Those series on a part of one level, with zeros after them. */
typedef struct {
    const Level *level;
    long begin, n, size;
    double origin, *series;
} Sheet;

static Sheet make_sheet(const Level *level, double from, double to)
{
    Sheet s = {level, bounded((from - level->start) / level->step - DEPOSIT_TAPS, 0, level->n)};
    s.n = bounded((to - level->start) / level->step + DEPOSIT_TAPS, 0, level->n) - s.begin;
    s.size = s.n + DEPOSIT_TAPS + TILE, s.origin = level->start + level->step * (double)s.begin;
    return s;
}

INLINE double *row_of(const Sheet *s, int row) { return s->series + row * s->size; }
INLINE double place_of(const Sheet *s, double time) { return (time - s->origin) / s->level->step; }

/* A merger segment is cut into a body and a tip, or kept whole. The padding is the body's. */
typedef enum { WHOLE, BODY, TIP } Part;

INLINE void split_segment(const Signal *s, Part part, Lane weight, Lane *out)
{
    const Lane before = before_fade(MERGER_FADE, s->u);
    Lane piece = weight * (1 - before), padding = {0};
    if (part == BODY) piece *= before_fade(TIP_FADE, s->u);
    if (part == TIP) piece *= 1 - before_fade(TIP_FADE, s->u);
    else padding = weight * before * (1 - before_fade(PADDING_FADE, s->u));
    for (int c = 0; c < 2; c++) {
        out[IN_PHASE + c] = piece * s->channel[c].re;
        out[QUADRATURE + c] = -piece * s->channel[c].im;
        out[PADDING + c] = padding * s->channel[c].re;
    }
}

/* Samples a part on the grid up to `until`. Returns that time, or one shortly before the end. */
static double sample_directly(Template *t, const Sheet *sheet, Part part, double until)
{
    const double step = sheet->level->step;
    const long n = bounded(place_of(sheet, until) + 1, 0, sheet->n);
    double x = 0;
    for (long i = 0; i < n;) {
        Signal block[BLOCK];
        const int count = vectors_for(n - i);
        receive(t, sheet->origin + step * (double)i, step, count, block);
        for (const Signal *s = block; s < block + count; s++, i += LANES) {
            Lane parts[SEGMENT_SERIES];
            split_segment(s, part, all(1), parts);
            for (int p = 0; p < SEGMENT_SERIES; p++) store(row_of(sheet, p) + i, parts[p]);
            if (part == BODY || s->u[LANES - 1] >= TAPER_U) continue;
            for (int l = 0; l < LANES; x = s->x[l++])
                if (s->u[l] < TAPER_U && has_ended(x, s->x[l]))
                    return fmin(until, sheet->origin + step * (double)(i + l - 2) - WAVEFORM_STEP);
        }
    }
    return until;
}

/* Spreads one sample of each of `count` series over the grid, through the low-pass filter. */
INLINE void deposit(const Bands *d, const Sheet *sheet, double place, const double *values,
                    int stride, int count)
{
    if (!(place >= DEPOSIT_TAPS / 2 && place < sheet->size - DEPOSIT_TAPS)) return;
    const double phase = (place - (double)(long)place) * DEPOSIT_PHASES;
    const double *row = d->deposit + (long)phase * DEPOSIT_TAPS, mix = phase - (double)(long)phase;
    double *to = sheet->series + (long)place - (DEPOSIT_TAPS / 2 - 1);
    for (int j = 0; j < DEPOSIT_TAPS; j += LANES) {
        const Lane tap = (1 - mix) * load(row + j) + mix * load(row + DEPOSIT_TAPS + j);
        for (int p = 0; p < count; p++)
            *(Lane *)(to + p * sheet->size + j) += values[p * stride] * tap;
    }
}

/* From `from` on, hands over from the grid's samples to the waveform's own, up to its last. */
static void sample_the_end(Template *t, const Sheet *sheet, Part part, double from)
{
    const double step = sheet->level->step, rate = 1 / (HANDOVER_STEPS * step);
    for (long i = bounded(place_of(sheet, from), 0, sheet->n); i < sheet->n + LANES; i += LANES) {
        const Lane time = sheet->origin + step * ((double)i + lane_numbers());
        const Lane kept = 1 - smooth_step((time - from) * rate);
        for (int p = 0; p < SEGMENT_SERIES; p++)
            store(row_of(sheet, p) + i, kept * load(row_of(sheet, p) + i));
    }
    const double first = fmax(from, sheet->origin), delay = patterns_at(t, all(first)).delay[0];
    double k = floor((first + delay - START_TIME) / WAVEFORM_STEP);
    for (;; k += LANES - 1) { /* the last lane is only there as a successor */
        const Lane time = START_TIME + WAVEFORM_STEP * (k + lane_numbers());
        const Patterns f = patterns_at(t, time - delay);
        const Lane arrival = time - f.delay, tau = tau_at(&t->binary, time);
        const Lane u = u_of(clock_at(&t->binary, time));
        const SlowLanes slow = read_table(t, u);
        const Signal s = respond(&slow, phasor(slow.part[PHASE]), u, &f);
        const double spacing = (arrival[1] - arrival[0]) / step; /* with the Doppler shift */
        Lane parts[SEGMENT_SERIES];
        split_segment(&s, part, spacing * smooth_step((arrival - from) * rate), parts);
        for (int l = 0; l < LANES - 1; l++) {
            const int rising = u[l] > TAPER_U || goes_on(s.x[l], s.x[l + 1]);
            const double place = place_of(sheet, arrival[l]);
            if (!rising || !(tau[l + 1] > MIN_TAU) || !(place < sheet->n)) return;
            deposit(t->data, sheet, place, (const double *)parts + l, LANES,
                    part == WHOLE && u[l] > MERGER_FADE.late ? SEGMENT_SERIES : PADDING);
        }
    }
}

/* Adds the sheet's ⟨s,h⟩, and then applies the data's window to it for ⟨h,h⟩. */
static void meet_data(const Sheet *s, Overlap *sum)
{
    const double *window = s->level->series + 2 * s->level->n + s->begin;
    double s1 = 0, s2 = 0;
    for (int c = 0; c < 2; c++) {
        const double *y = s->level->series + c * s->level->n + s->begin;
        double *p = row_of(s, IN_PHASE + c), *q = row_of(s, QUADRATURE + c);
        double *r = row_of(s, PADDING + c);
        Lane in_phase = {0}, quadrature = {0};
        long i = 0;
        for (; i + LANES <= s->n; i += LANES)
            in_phase += load(y + i) * load(p + i), quadrature += load(y + i) * load(q + i);
        for (; i < s->n; i++) s1 += y[i] * p[i], s2 += y[i] * q[i];
        s1 += total(in_phase), s2 += total(quadrature);
        for (i = 0; i < s->n; i++) p[i] *= window[i], r[i] *= window[i];
        for (; i < s->size; i++) p[i] = r[i] = 0;
    }
    sum->s1 += s1, sum->s2 += s2;
}

/* ⟨p, p + 2r⟩ for the rows at `piece` and `rest`, which it overwrites. The filter is symmetric,
 * so each pair within p is met once and doubled. */
static double norm(const Sheet *s, int piece, int rest)
{
    const double *kernel = s->level->kernel + s->level->n_kernel;
    const double *pa = row_of(s, piece), *pe = pa + s->size;
    double *va = row_of(s, rest), *ve = va + s->size;
    long first = 0, p_begin = 0, p_end = s->n, r_end = s->n;
    while (p_begin < p_end && pa[p_begin] == 0 && pe[p_begin] == 0) p_begin++;
    while (p_end > p_begin && pa[p_end - 1] == 0 && pe[p_end - 1] == 0) p_end--;
    while (r_end > 0 && va[r_end - 1] == 0 && ve[r_end - 1] == 0) r_end--;
    if (r_end == 0) first = p_begin;
    for (long j = 0; j < r_end; j++) va[j] *= 2, ve[j] *= 2;
    const long reach = s->level->n_kernel - 2 * TILE;
    Lane sum = {0};
    for (long i = p_begin; i < p_end; i += TILE) {
        for (long j = i; j < i + TILE; j++) va[j] += pa[j], ve[j] += pe[j];
        const long last = bounded((double)r_end, i + TILE, i + reach);
        Lane a[TILE_LANES] = {0}, e[TILE_LANES] = {0};
        /* One lane's width on in j, the kernel's vectors are those of the neighbouring i. */
        for (long offset = 0; offset < LANES; offset++) {
            long j = bounded((double)(i - reach), first, i) + offset;
            Lane k[TILE_LANES];
            for (int q = 1; q < TILE_LANES; q++) k[q - 1] = load(kernel + i - j + q * LANES);
            for (; j < last; j += LANES) {
                for (int q = TILE_LANES - 1; q > 0; q--) k[q] = k[q - 1];
                k[0] = load(kernel + i - j);
                for (int q = 0; q < TILE_LANES; q++) a[q] += k[q] * va[j], e[q] += k[q] * ve[j];
            }
        }
        for (int q = 0; q < TILE_LANES; q++)
            sum += load(pa + i + q * LANES) * a[q] + load(pe + i + q * LANES) * e[q];
        for (long j = i; j < i + TILE; j++) va[j] += pa[j], ve[j] += pe[j];
    }
    return total(sum);
}

/* The body's own products, and those between the tip and all before it, which lie in the body's
 * band: with t the tip low-passed, ⟨b + t, b + t + 2r⟩ − ⟨t,t⟩. */
static void add_body(Template *t, const Sheet *body, const Sheet *tip, Overlap *sum)
{
    sample_directly(t, body, BODY, arrival_time(t, TIP_FADE.late));
    meet_data(body, sum);
    Sheet low = *body;
    low.series = row_of(body, QUADRATURE);
    memset(low.series, 0, 2 * body->size * sizeof(double));
    const double ratio = tip->level->step / body->level->step, first = place_of(body, tip->origin);
    for (long i = 0; i < tip->n; i++) {
        const double *from = row_of(tip, IN_PHASE) + i;
        const double values[2] = {ratio * from[0], ratio * from[tip->size]};
        if (values[0] != 0) deposit(t->data, &low, first + ratio * (double)i, values, 1, 2);
    }
    for (long i = 0; i < 2 * body->size; i++) row_of(body, IN_PHASE)[i] += low.series[i];
    sum->hh += norm(body, IN_PHASE, PADDING);
    memset(row_of(body, PADDING), 0, 2 * body->size * sizeof(double));
    sum->hh -= norm(body, QUADRATURE, PADDING);
}

static int add_merger_segment(Template *t, Scratch *scratch, Overlap *sum)
{
    const Bands *d = t->data;
    const double unit = 1 / t->binary.tau_rate[0], step = d->levels[0].step;
    int k = 0;
    while (k + 1 < LEVELS && d->levels[k + 1].step <= BODY_STEP(t->binary.eta[0]) * unit) k++;
    const Part part = k ? TIP : WHOLE;
    const double start = arrival_time(t, PADDING_FADE.early), end = arrival_time(t, 0.9);
    Sheet body = make_sheet(d->levels + k, start, end);
    const double tip_start = k ? arrival_time(t, TIP_FADE.early) - HANDOVER_STEPS * step : start;
    Sheet tip = make_sheet(d->levels, tip_start, end);
    if (body.n <= 0) return 0;
    const size_t count = SEGMENT_SERIES * (size_t)(body.size + tip.size);
    if (!(tip.series = reserve(scratch, count))) return -1;
    memset(tip.series, 0, count * sizeof(double));
    body.series = row_of(&tip, SEGMENT_SERIES);

    /* The grid cannot follow a quick taper, nor a wave that has left the band. */
    const double out_of_band = 1 / (8 * PI * t->state->mass * d->top);
    const double until =
        step < TAPER_STEP * unit ? end : arrival_time(t, fmax(TIP_FADE.late, out_of_band));
    sample_the_end(t, &tip, part, sample_directly(t, &tip, part, until) - HANDOVER_STEPS * step);
    meet_data(&tip, sum);
    sum->hh += norm(&tip, IN_PHASE, PADDING);
    if (k) add_body(t, &body, &tip, sum);
    return 0;
}

#endif
