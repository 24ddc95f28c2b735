/* One eccentric binary in each lane: the circular harmonics at the time τ, split into sidebands.
 *
 *   h_ℓm(t) = h°_ℓm(τ) exp(−im lead) Σ_j a_mj exp(−ijl)
 *   a_mj    = X_mj(e, w) (1 + jκ/m)^ℓ exp(πjκv³)
 *
 * X is a Fourier coefficient of the source's moment, the next factor is from its ℓ derivatives by
 * time, and the last is from the waves' tails. eccentric_orbit.h has the other symbols.
 */
#ifndef SPINMBH_ECCENTRIC_WAVEFORM_H
#define SPINMBH_ECCENTRIC_WAVEFORM_H

#include "eccentric_orbit.h"
#include "phenomt_sum.h"

/* The fields of an `EccentricBinary`. */
typedef struct { Binaries circular; Lane eccentricity, anomaly; } EccentricBinaries;

static inline EccentricBinaries eccentric_from(const void *rows, size_t i, size_t n)
{
    EccentricBinaries b;
    read_rows(FIELDS_OF(b), (const EccentricBinary *)rows + i, WIDTH_OF(EccentricBinary), n - i);
    return b;
}

INLINE Bodies bodies_in(const Binaries *b)
{
    return bodies_of(b->asymmetry, b->spin[0].z, b->spin[1].z);
}

/* Zero it before its first use, and `release` it after its last. */
typedef struct {
    const Model *model;
    Waveform circular; /* its times of reference and of the epoch are the frame's */
    Orbit orbit;
    Lane reference, anomaly_at_peak;
} Eccentric;

static inline void release(Eccentric *w)
{
    free(w->circular.precession.knots), free(w->orbit.stations);
}

/* The orbit at one time. Its anomaly counts from the peak. */
typedef struct { Lane age, frame_age, lead, anomaly, eccentricity, frequency; } Moment;

OUT_OF_LINE void moments_at(const Orbit *o, const Lane t[], int n, Moment at[])
{
    Drift d[RUN];
    Lane age[RUN], phase[RUN], frequency[RUN];
    EACH_TIME(i, n) d[i] = drift_at(o, t[i]), age[i] = t[i] + d[i].of[LAG];
    dominant_phases(o->circular, age, n, phase, frequency);
    EACH_TIME(i, n) {
        const Lane circular = (phase[i] - o->circular->late.phase_at_peak) / 2, *of = d[i].of;
        at[i] = (Moment){age[i], t[i] + of[FRAME_LAG], of[LEAD], circular + of[LEAD] - of[ADVANCE],
                         eccentricity_of(o, &d[i]) * before_merger(age[i]), frequency[i]};
    }
}

INLINE Moment moment_at(const Orbit *o, Lane t)
{
    Moment at;
    moments_at(o, &t, 1, &at);
    return at;
}

/* The share of the signal that the model holds at a moment. */
INLINE Lane heard(const Moment *m)
{
    const Lane room = UNHEARD_ECCENTRICITY - magnitude(m->eccentricity);
    return smooth_step(room / (UNHEARD_ECCENTRICITY - HEARD_ECCENTRICITY));
}

INLINE Lane eccentric_epoch(const Eccentric *w, const Binaries *b, double epoch)
{
    if (isnan(epoch)) return w->reference;
    return (epoch - b->arrival) / b->mass;
}

/* Prepares for times from `earliest` on, in units of the mass. Returns −1 if memory runs out. */
static inline int set_eccentric(Eccentric *w, const Model *model, const EccentricBinaries *binaries,
                                Lane earliest)
{
    const Binaries *b = &binaries->circular;
    Waveform *c = &w->circular;
    Aligned aligned;
    set_aligned(&aligned, b);
    w->model = model, c->dominant = aligned.dominant;
    /* An eccentric orbit takes less time from its reference, unless that lies in the plunge. */
    const Lane reference_age = reference_time(&c->dominant, model->reference);
    w->reference = 1.1 * reference_age;
    Lane first = smaller(earliest, w->reference);
    first = smaller(first, eccentric_epoch(w, b, model->epoch));
    if (set_orbit(&w->orbit, &c->dominant, bodies_in(b), binaries->eccentricity, first)) return -1;
    w->reference = time_of_age(&w->orbit, reference_age);

    const Moment epoch = moment_at(&w->orbit, eccentric_epoch(w, b, model->epoch));
    c->reference = moment_at(&w->orbit, w->reference).frame_age;
    const Lane first_frame = moment_at(&w->orbit, earliest).frame_age;
    if (complete_waveform(c, model, b, &aligned, epoch.frame_age, first_frame)) return -1;
    Lane frequency;
    const Lane circular_phase = dominant_phase(&c->dominant, epoch.age, &frequency) / 2;
    c->phase_offset = b->phase - circular_phase - epoch.lead;
    w->anomaly_at_peak = binaries->anomaly - epoch.anomaly;
    return 0;
}

/* What all sidebands share at a moment: κ, w − 1, the tails' factor, exp(−il) and exp(−i lead). */
typedef struct { Lane kappa, swing, tail; Complex radial, lead; } Epicycle;

OUT_OF_LINE void epicycles_at(const Eccentric *w, const Moment at[], int n, Epicycle c[])
{
    Lane speed[RUN], v[RUN];
    EACH_TIME(i, n) speed[i] = orbital_speed(at[i].frequency);
    EACH_TIME(i, n) v[i] = levelled(speed[i], HIGHEST_SPEED);
    EACH_TIME(i, n)
        c[i].kappa = radial_share(&w->orbit.bodies, squared(at[i].eccentricity), speed[i]);
    /* A geodesic's phase swings w times as far as Kepler's. That would diverge in the plunge. */
    EACH_TIME(i, n) {
        const Lane v2 = v[i] * v[i];
        c[i].swing = (1 - 3 * v2) / (1 - 2 * v2) * levelled(1 / c[i].kappa, 2) - 1;
    }
    EACH_TIME(i, n) c[i].tail = exponential(PI * c[i].kappa * v[i] * v[i] * v[i]);
    EACH_TIME(i, n) c[i].radial = phasor(-(at[i].anomaly + w->anomaly_at_peak));
    EACH_TIME(i, n) c[i].lead = phasor(-at[i].lead);
}

/* The factor on its circular harmonic of each sideband that has a bit in `wanted`. */
INLINE void sidebands_at(const Eccentric *w, const Moment *at, const Epicycle *epicycle,
                         uint64_t wanted, Complex out[])
{
    const Lane e = clamp(at->eccentricity, -UNHEARD_ECCENTRICITY, UNHEARD_ECCENTRICITY), e2 = e * e;
    const Lane kappa = epicycle->kappa, swing = epicycle->swing, tail = epicycle->tail;
    const Complex radial = epicycle->radial, lead = epicycle->lead;
    Complex upper[FARTHEST_SIDEBAND + 1] = {{all(1), all(0)}, scaled(e * tail, radial)};
    Complex carriers[HARMONICS] = {scaled(heard(at), lead)};
    const Complex lower = scaled(e / tail, conjugate(radial));
    for (int j = 2; j <= FARTHEST_SIDEBAND; j++) upper[j] = times(upper[j - 1], upper[1]);
    for (int k = 1; k < HARMONICS; k++) carriers[k] = times(carriers[k - 1], lead);
    for (int i = 0; i < w->model->n_sidebands; i++) {
        if (!(wanted >> i & 1)) continue;
        const Sideband *s = w->model->sidebands + i;
        const int m = (int)s->m, j = (int)s->j;
        const Lane shift = 1 + s->j / s->m * kappa;
        Lane size = all(0);
        for (int p = SWING_TERMS - 1; p >= 0; p--) {
            const double *c = s->hansen[p];
            size = size * swing + (c[0] + e2 * (c[1] + e2 * (c[2] + e2 * c[3])));
        }
        for (int derivative = 0; derivative < (m > 2 ? m : 2); derivative++) size *= shift;
        out[i] = scaled(size, times(carriers[m - 1], j < 0 ? lower : upper[j]));
    }
}

/* The bits of the sidebands of some harmonics. */
INLINE uint64_t sidebands_of(const Model *model, int harmonics)
{
    uint64_t bits = 0;
    for (int i = 0; i < model->n_sidebands; i++)
        bits |= (uint64_t)(harmonics >> ((int)model->sidebands[i].m - 1) & 1) << i;
    return bits;
}

/* An eccentric waveform at a run of times. The parts are the circular model's. */
typedef struct { Moment at[RUN]; Epicycle epicycles[RUN]; Parts parts[RUN]; } EccentricRun;

static inline void set_run(EccentricRun *run, const Eccentric *w, const Lane t[], int n,
                           int harmonics, int are_all_wanted)
{
    Lane age[RUN], frame_age[RUN];
    moments_at(&w->orbit, t, n, run->at);
    epicycles_at(w, run->at, n, run->epicycles);
    EACH_TIME(i, n) age[i] = run->at[i].age, frame_age[i] = run->at[i].frame_age;
    set_parts(run->parts, &w->circular, (Ages){t, age, frame_age}, n, harmonics, are_all_wanted);
}

static inline void eccentric_strains(const void *waveform, const Lane t[], int n, int harmonics,
                                     Complex h[])
{
    const Eccentric *w = waveform;
    const Span inspiral = before(t, n, all(0));
    if (inspiral.begin == inspiral.end) {
        circular_strains(&w->circular, t, n, harmonics, h);
        return;
    }
    const uint64_t wanted = sidebands_of(w->model, harmonics);
    EccentricRun run;
    set_run(&run, w, t, n, harmonics, 0);
    EACH_IN(i, inspiral) {
        Complex sidebands[MOST_SIDEBANDS], sums[HARMONICS] = {0}, *waves = run.parts[i].harmonics;
        sidebands_at(w, &run.at[i], &run.epicycles[i], wanted, sidebands);
        for (int s = 0; s < w->model->n_sidebands; s++) {
            Complex *sum = sums + (int)w->model->sidebands[s].m - 1;
            if (wanted >> s & 1) *sum = plus(*sum, sidebands[s]);
        }
        for (int k = 0; k < HARMONICS; k++) waves[k] = times(waves[k], sums[k]);
    }
    strains_seen(run.parts, n, harmonics, h);
}

#endif
