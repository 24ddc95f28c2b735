/* An IMRPhenomT waveform at a run of times: its harmonics, turned by the precessing frame.
 *
 *   h₊ − i h× = Σ [h_ℓm ₋₂Y_ℓm + (−1)^ℓ h*_ℓm ₋₂Y_ℓ,−m],   h_ℓm = H_ℓm exp(−i φ_ℓm)
 */
#ifndef SPINMBH_PHENOMT_SUM_H
#define SPINMBH_PHENOMT_SUM_H

#include "phenomt_waveform.h"

/* What the strain is made of: the fields of an `Anatomy`. The harmonics are the h_ℓm in the
 * co-precessing frame, but for a constant quarter turn each. */
typedef struct { Complex harmonics[HARMONICS], orbit; Spinor observer, total; } Parts;

/* Replaces the kth harmonic wherever a run's time is past the inspiral. */
OUT_OF_LINE void set_late_harmonic(Parts p[], const Waveform *w, int k, const Lane t[], int n)
{
    Lane late[RUN], size[RUN], phase[RUN];
    Complex turn[RUN];
    EACH_TIME(i, n) late[i] = larger(t[i], all(END_OF_INSPIRAL));
    late_amplitudes(&w->amplitudes[k], late, n, size);
    if (k == DOMINANT) {
        EACH_TIME(i, n) size[i] = magnitude(size[i]), turn[i] = times(p[i].orbit, p[i].orbit);
    } else {
        late_phases(&w->late_phases[k], late, n, phase, NULL);
        EACH_TIME(i, n)
            turn[i] = times(w->late_factors[k], phasor(-(phase[i] + (k + 1.0) * w->phase_offset)));
    }
    EACH_TIME(i, n) {
        const Mask early = (Mask)(t[i] < END_OF_INSPIRAL);
        Complex *h = &p[i].harmonics[k];
        h->re = where(early, h->re, size[i] * turn[i].re);
        h->im = where(early, h->im, size[i] * turn[i].im);
    }
}

/* Sets the orbit and the wanted harmonics at a run of times. */
OUT_OF_LINE void set_waves(Parts p[], const Waveform *w, const Lane t[], int n, int wanted)
{
    const Lane end = all(END_OF_INSPIRAL);
    const Span inspiral = before(t, n, end), late = since(t, n, end);
    Lane phase[RUN], frequency[RUN], v[RUN];
    Complex turn[RUN];
    dominant_phases(&w->dominant, t, n, phase, frequency);
    EACH_TIME(i, n) turn[i] = p[i].orbit = phasor(-(phase[i] / 2 + w->phase_offset));
    EACH_IN(i, inspiral) v[i] = orbital_speed(frequency[i]);
    EACH_HARMONIC(k, ALL_HARMONICS) {
        const int is_wanted = wanted >> k & 1, first = late.begin;
        EACH_TIME(i, n) p[i].harmonics[k] = (Complex){all(0), all(0)};
        if (is_wanted)
            EACH_IN(i, inspiral)
                p[i].harmonics[k] = times(inspiral_amplitude(&w->amplitudes[k], k, v[i]), turn[i]);
        if (is_wanted && first < late.end)
            set_late_harmonic(p + first, w, k, t + first, late.end - first);
        if (wanted >> (k + 1)) EACH_IN(i, inspiral) turn[i] = times(turn[i], p[i].orbit);
    }
}

/* The runs of times at which a waveform's slips, its harmonics and its frame are read. They differ
 * only on an eccentric orbit. */
typedef struct { const Lane *slips, *harmonics, *frame; } Ages;

OUT_OF_LINE void slip_parts(Parts p[], const Waveform *w, const Lane t[], int n)
{
    Lane place[RUN];
    Slip slip[RUN];
    Spinor turn[RUN];
    EACH_TIME(i, n) place[i] = place_among_pieces(t[i]);
    EACH_TIME(i, n) slip[i] = slip_at(w->slips, place[i]);
    EACH_TIME(i, n) {
        const Complex half = phasor(slip[i].phase / 2);
        Complex factor = half;
        for (int k = 0; k < HARMONICS; k++, factor = times(factor, half))
            p[i].harmonics[k] = times(p[i].harmonics[k], factor);
        p[i].orbit = times(p[i].orbit, half);
    }
    if (!w->precessing) return;
    EACH_TIME(i, n) turn[i] = opened(&slip[i], p[i].total);
    EACH_TIME(i, n) p[i].total = seen_after(turn[i], p[i].total);
    EACH_TIME(i, n) p[i].observer = composed(turn[i], p[i].observer);
    EACH_TIME(i, n) turn[i] = precessed(&slip[i], p[i].total);
    EACH_TIME(i, n) {
        p[i].observer = composed(turn[i], p[i].observer);
        p[i].total = seen_after(turn[i], p[i].total);
    }
}

/* Sets the parts at a run of times. Only those that `are_all_wanted` surely get their `total`. */
OUT_OF_LINE void set_parts(Parts p[], const Waveform *w, Ages t, int n, int harmonics,
                           int are_all_wanted)
{
    const Spinor unturned = {{all(0), all(1)}, {all(0), all(0)}};
    set_waves(p, w, t.harmonics, n, harmonics);
    EACH_TIME(i, n) p[i].observer = w->observer, p[i].total = unturned;
    if (w->precessing) {
        const Vector j = w->total_direction;
        Spinor frame[RUN];
        coprecessing_frames(w, t.frame, n, frame);
        EACH_TIME(i, n) p[i].observer = composed(frame[i], w->observer);
        if (are_all_wanted || w->slips[0])
            EACH_TIME(i, n) p[i].total = seen_after(frame[i], (Spinor){{all(0), j.z}, {j.y, -j.x}});
    }
    if (w->slips[0]) slip_parts(p, w, t.slips, n);
}

/* Each wanted harmonic's two terms of h₊ − i h×: of m > 0, whose phase falls, and of m < 0. */
INLINE void terms_seen(const Complex h[HARMONICS], Spinor q, int wanted,
                       Complex falling[HARMONICS], Complex rising[HARMONICS])
{
    /* The norm of ₋₂Y_ℓm times the harmonic's constant phase: i, 1, −i, −1 and i. */
    static const double factors[HARMONICS][2] = {
        {0, 1.2615662610100802}, /* √(5/π) */   {0.6307831305050401, 0},  /* √(5/4π) */
        {0, 1.8281831978578629}, /* √(21/2π) */ {-4.478115991081385, 0}, /* 3√(7/π) */
        {0, -10.249012754438885}, /* √(330/π) */
    };
    const Complex a2 = times(q.a, q.a), b2 = times(q.b, q.b), ab = times(q.a, q.b);
    /* ₋₂Y_ℓℓ goes as a^(ℓ+2) b^(ℓ−2), and ₋₂Y*_ℓ,−ℓ as the same with a and b swapped. */
    Complex up = times(a2, a2), down = times(b2, b2);
    for (int k = 0; k < HARMONICS; k++) {
        if (k > DOMINANT) up = times(up, ab), down = times(down, ab);
        if (!(wanted >> k & 1)) continue;
        const Complex term = times(h[k], (Complex){all(factors[k][0]), all(factors[k][1])});
        const Complex mixed_pair = times(q.a, conjugate(q.b));
        falling[k] = times(term, k ? up : times(a2, mixed_pair));
        rising[k] = conjugate(times(term, k ? down : times(b2, conjugate(mixed_pair))));
    }
}

INLINE Complex strain_seen(const Parts *p, int wanted)
{
    Complex falling[HARMONICS], rising[HARMONICS], sum = {all(0), all(0)};
    terms_seen(p->harmonics, p->observer, wanted, falling, rising);
    EACH_HARMONIC(k, wanted) sum = plus(sum, plus(falling[k], rising[k]));
    return sum;
}

/* The models have all harmonics or one, and code for a known set runs without branches. */
OUT_OF_LINE void strains_seen(const Parts p[], int n, int harmonics, Complex h[])
{
    if (harmonics == ALL_HARMONICS) EACH_TIME(i, n) h[i] = strain_seen(&p[i], ALL_HARMONICS);
    else if (harmonics == 1 << DOMINANT) EACH_TIME(i, n) h[i] = strain_seen(&p[i], 1 << DOMINANT);
    else EACH_TIME(i, n) h[i] = strain_seen(&p[i], harmonics);
}

/* A `Waveform`'s h₊ − i h× at a run of times. */
static inline void circular_strains(const void *waveform, const Lane t[], int n, int harmonics,
                                    Complex h[])
{
    Parts parts[RUN];
    set_parts(parts, waveform, (Ages){t, t, t}, n, harmonics, 0);
    strains_seen(parts, n, harmonics, h);
}

/* Either family's function for that. */
typedef void Strains(const void *waveform, const Lane t[], int n, int harmonics, Complex h[]);

/* Writes one binary's strain at n times. Every lane holds it, and takes a time of its own. */
static inline void write_strain(Strains *strains, const void *waveform, int harmonics,
                                const Binary *binary, const double *times, size_t n, double *out)
{
    for (size_t first = 0; first < n; first += RUN * LANES) {
        const int count = run_of((n - first + LANES - 1) / LANES);
        Lane t[RUN];
        Complex h[RUN];
        EACH_TIME(i, count)
            t[i] = ages_at(binary, times + first + i * LANES, n - first - i * LANES);
        strains(waveform, t, count, harmonics, h);
        EACH_TIME(i, count)
            write_rows(FIELDS_OF(h[i]), out + 2 * (first + i * LANES), 2, n - first - i * LANES);
    }
}

#endif
