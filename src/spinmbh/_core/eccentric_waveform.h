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
#include "phenomt_waveform.h"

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

INLINE Moment moment_at(const Orbit *o, Lane t)
{
    const Drift d = drift_at(o, t);
    Moment m = {t + d.of[LAG], t + d.of[FRAME_LAG], d.of[LEAD]};
    const Lane phase = dominant_phase(o->circular, m.age, &m.frequency);
    m.anomaly = (phase - o->circular->late.phase_at_peak) / 2 + d.of[LEAD] - d.of[ADVANCE];
    m.eccentricity = eccentricity_of(o, &d) * before_merger(m.age);
    return m;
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

/* The factor on its circular harmonic of each sideband that has a bit in `wanted`. */
INLINE void sidebands_at(const Eccentric *w, const Moment *at, int wanted, Complex out[])
{
    const Lane e = clamp(at->eccentricity, -UNHEARD_ECCENTRICITY, UNHEARD_ECCENTRICITY), e2 = e * e;
    const Lane speed = orbital_speed(at->frequency), v = levelled(speed, HIGHEST_SPEED);
    const Lane kappa = radial_share(&w->orbit.bodies, e2, speed);
    /* A geodesic's phase swings w times as far as Kepler's. That would diverge in the plunge. */
    const Lane swing = (1 - 3 * v * v) / (1 - 2 * v * v) * levelled(1 / kappa, 2) - 1;
    const Lane tail = exponential(PI * kappa * v * v * v);
    const Complex radial = phasor(-(at->anomaly + w->anomaly_at_peak)), lead = phasor(-at->lead);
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
INLINE int sidebands_of(const Model *model, int harmonics)
{
    int bits = 0;
    for (int i = 0; i < model->n_sidebands; i++)
        bits |= (harmonics >> ((int)model->sidebands[i].m - 1) & 1) << i;
    return bits;
}

static inline Complex eccentric_strain(const void *waveform, Lane t, int harmonics)
{
    const Eccentric *w = waveform;
    if (!any((Mask)(t < 0))) return strain_of_model(&w->circular, t, harmonics);
    const Moment at = moment_at(&w->orbit, t);
    const int wanted = sidebands_of(w->model, harmonics);
    Complex sidebands[MOST_SIDEBANDS], sums[HARMONICS] = {0};
    sidebands_at(w, &at, wanted, sidebands);
    for (int i = 0; i < w->model->n_sidebands; i++) {
        Complex *sum = sums + (int)w->model->sidebands[i].m - 1;
        if (wanted >> i & 1) *sum = plus(*sum, sidebands[i]);
    }
    Parts parts;
    set_parts(&parts, &w->circular, (Ages){t, at.age, at.frame_age}, harmonics, 0);
    for (int k = 0; k < HARMONICS; k++) sums[k] = times(parts.harmonics[k], sums[k]);
    return strain_seen(sums, parts.observer, harmonics);
}

#endif
