/* Sets up one IMRPhenomT binary in each lane, with its precessing frame. phenomt_sum.h gives its
 * strain. */
#ifndef SPINMBH_PHENOMT_WAVEFORM_H
#define SPINMBH_PHENOMT_WAVEFORM_H

#include <math.h>

#include "phenomt_amplitude.h"
#include "phenomt_precession.h"
#include "phenomt_slips.h"

/* The fields of a `Binary`, one binary in each lane. */
typedef struct {
    Lane mass, asymmetry, arrival, latitude, longitude, inclination, phase;
    Vector spin[2];
} Binaries;

/* Fills some fields from the first of n rows of `width` numbers. Spare lanes repeat the last. */
INLINE void read_rows(Lane *fields, size_t count, const void *rows, size_t width, size_t n)
{
    EACH_LANE(l) {
        const double *row = (const double *)rows + width * ((size_t)l < n ? (size_t)l : n - 1);
        for (size_t field = 0; field < count; field++) fields[field][l] = row[field];
    }
}

/* The reverse, which leaves out the spare lanes. */
INLINE void write_rows(const Lane *fields, size_t count, double *rows, size_t width, size_t n)
{
    for (size_t l = 0; l < LANES && l < n; l++)
        for (size_t field = 0; field < count; field++) rows[width * l + field] = fields[field][l];
}

#define FIELDS_OF(lanes) (Lane *)&(lanes), sizeof(lanes) / sizeof(Lane)
#define WIDTH_OF(row) (sizeof(row) / sizeof(double))

static inline Binaries binaries_from(const Binary *rows, size_t n)
{
    Binaries b;
    read_rows(FIELDS_OF(b), rows, WIDTH_OF(Binary), n);
    return b;
}

/* The first of n times, from one binary's peak and in units of its mass. */
INLINE Lane ages_at(const Binary *binary, const double *times, size_t n)
{
    Lane t;
    read_rows(&t, 1, times, 1, n);
    return (t - binary->arrival) / binary->mass;
}

/* The earliest of them, or the peak. */
INLINE Lane earliest_of(const Binary *binary, const double *times, size_t n)
{
    double first = binary->arrival;
    for (size_t i = 0; i < n; i++) first = times[i] < first ? times[i] : first;
    return all((first - binary->arrival) / binary->mass);
}

/* The binary with only its spins along L̂. */
typedef struct {
    Variables spins, fit, final_spin;
    Lane final_mass;
    Dominant dominant;
} Aligned;

static inline void set_aligned(Aligned *a, const Binaries *b)
{
    set_variables(&a->spins, b->asymmetry, b->spin[0].z, b->spin[1].z);
    set_calibration_variables(&a->fit, b->asymmetry, b->spin[0].z, b->spin[1].z);
    set_variables(&a->final_spin, all(0), fitted(FINAL_SPIN, &a->fit), all(0));
    a->final_mass = fitted(FINAL_MASS, &a->fit);
    set_dominant(&a->dominant, &a->spins, &a->fit,
                 quasinormal(DOMINANT, &a->final_spin, a->final_mass));
}

/* Zero it before its first use, and free `precession.knots` after its last. */
typedef struct {
    int precessing;
    Dominant dominant;
    Amplitude amplitudes[HARMONICS];
    LatePhase late_phases[HARMONICS]; /* of the higher harmonics */
    Complex late_factors[HARMONICS];
    Lane reference;    /* the time at which the model takes its spins */
    Lane phase_offset; /* the orbital phase less half the (2,2) harmonic's */
    Lane along[2];     /* S₁ and S₂ along L̂ there */
    Lane turns[2];     /* `spin_turns` up to the epoch */
    Spinor observer;   /* in the reference's frame */
    Precession precession;
    /* After the peak the frame circles about the reference's Ĵ at a steady rate. */
    Spinor frame_at_peak;
    Vector total_direction;
    Lane ringdown_rate, ringdown_cosine;
    const Slips *slips[LANES];
} Waveform;

/* Gives a batch its slips, if the model has any. The batch begins with the ith binary. */
INLINE void set_slips(Waveform *w, const Model *model, size_t i)
{
    for (size_t l = 0; l < LANES && model->n_slips; l++)
        w->slips[l] = model->slips + (i + l < model->n_slips ? i + l : model->n_slips - 1);
}

/* |L| at the reference, to 3PN order, which decides the direction of J. */
static inline Lane orbital_momentum(const Binaries *b, Lane eta, Lane v)
{
    const Lane delta = b->asymmetry;
    const Lane sum = b->spin[0].z + b->spin[1].z, difference = b->spin[0].z - b->spin[1].z;
    const Lane series[7] = {
        all(1), all(0), 1.5 + eta / 6, 5.0 / 6 * ((eta - 2) * sum - 2 * delta * difference),
        (81 + eta * (eta - 57)) / 24,
        -7.0 / 144 * ((72 + eta * (2 * eta - 121)) * sum + delta * (72 - 31 * eta) * difference),
        (10935 + eta * (2214 * PI * PI - 62001 + eta * (1674 + 7 * eta))) / 1296,
    };
    return eta / v * polynomial(series, 7, v);
}

/* The rotation from the reference's frame to the co-precessing one, at a run of any times. */
OUT_OF_LINE void coprecessing_frames(const Waveform *w, const Lane t[], int n, Spinor frame[])
{
    const Span inspiral = before(t, n, all(0)), ringdown = since(t, n, all(0));
    Lane y[RUN];
    EACH_TIME(i, n) frame[i] = w->frame_at_peak;
    EACH_IN(i, inspiral) y[i] = y_at(w->dominant.eta, t[i]);
    EACH_IN(i, inspiral) frame[i] = frame_at(&w->precession, y[i]);
    EACH_IN(i, ringdown) {
        const Lane angle = w->ringdown_rate * t[i];
        const Lane chosen = where((Mask)(t[i] >= 0), all(1), all(0));
        const Complex untwist = phasor(w->ringdown_cosine * angle / 2);
        const Spinor circled = composed(w->frame_at_peak, rotation(w->total_direction, -angle));
        const Spinor late = {times(untwist, circled.a), times(untwist, circled.b)};
        frame[i] = spinor_sum(1 - chosen, frame[i], chosen, late);
    }
}

INLINE Spinor coprecessing_frame(const Waveform *w, Lane t)
{
    Spinor frame;
    coprecessing_frames(w, &t, 1, &frame);
    return frame;
}

/* Solves the precession, and gives the remnant's spin. Returns −1 if memory runs out. */
static inline int set_precession(Waveform *w, const Model *model, const Binaries *b,
                                 Lane final_mass, Lane epoch, Lane earliest, Variables *final_spin)
{
    const Couplings couplings = couplings_of(b->asymmetry);
    const Lane m1 = (1 + b->asymmetry) / 2, squares[2] = {m1 * m1, (1 - m1) * (1 - m1)};
    for (int i = 0; i < 2; i++) w->along[i] = squares[i] * b->spin[i].z;
    spin_turns(&w->dominant, &couplings, w->along, w->reference, epoch, w->turns);
    Motion motion = {.frame = {{all(1), all(0)}, {all(0), all(0)}}};
    for (int i = 0; i < 2; i++) {
        const Complex given = {squares[i] * b->spin[i].x, squares[i] * b->spin[i].y};
        const Complex across = times(given, phasor(-w->turns[i]));
        motion.spin[i] = (Vector){across.re, across.im, w->along[i]};
    }
    Vector total = moved(motion.spin[0], all(1), motion.spin[1]);
    total.z += orbital_momentum(b, couplings.eta, orbital_speed(all(2 * PI * model->reference)));
    w->total_direction = multiplied(1 / root(dot(total, total) + 1e-200), total);
    if (precess(&w->precession, &w->dominant, &couplings, w->reference, smaller(earliest, epoch),
                model->step, &motion))
        return -1;

    /* The remnant adds the spins across L̂ at the peak, in quadrature, to the aligned fit's. */
    Variables at_peak;
    set_calibration_variables(&at_peak, b->asymmetry, motion.spin[0].z / squares[0],
                              motion.spin[1].z / squares[1]);
    const Vector spin = moved(motion.spin[0], all(1), motion.spin[1]);
    const Lane aligned = fitted(FINAL_SPIN, &at_peak);
    const Lane sign = where((Mask)(aligned < 0), all(-1), all(1));
    const Lane size = smaller(root(aligned * aligned + spin.x * spin.x + spin.y * spin.y), all(1));
    set_variables(final_spin, all(0), sign * size, all(0));

    const Spinor q = w->frame_at_peak = motion.frame;
    const Complex across = times(conjugate(q.a), q.b);
    const Vector orbit = {-2 * across.re, -2 * across.im,
                          1 - 2 * (q.b.re * q.b.re + q.b.im * q.b.im)};
    w->ringdown_cosine = dot(orbit, w->total_direction);
    w->ringdown_rate = sign * 2 * PI / final_mass
                       * (fitted(RINGING[DOMINANT], final_spin) - fitted(RINGING[0], final_spin));
    return 0;
}

static inline void set_harmonics(Waveform *w, int harmonics, const Aligned *a,
                                 const Variables *final_spin)
{
    const Speeds speeds = calibrated_speeds(&w->dominant);
    Junction orbit = {.time = all(END_OF_INSPIRAL)};
    orbit.phase = dominant_phase(&w->dominant, orbit.time, &orbit.frequency);
    orbit.chirp_rate = dominant_chirp_rate(&w->dominant, orbit.time);
    for (int k = 0; k < HARMONICS; k++) {
        if (!(harmonics >> k & 1)) continue;
        const Quasinormal aligned = quasinormal(k, &a->final_spin, a->final_mass);
        const Quasinormal remnant = quasinormal(k, final_spin, a->final_mass);
        const Handover handover =
            set_amplitude(&w->amplitudes[k], k, &a->spins, &a->fit, &speeds, aligned, remnant);
        if (k == DOMINANT) {
            ring_at(&w->dominant.late, remnant.ringing);
            continue;
        }
        const double half_m = (k + 1) / 2.0;
        const Junction start = {orbit.time, half_m * orbit.phase,
                                half_m * orbit.frequency - handover.rate,
                                half_m * orbit.chirp_rate};
        set_late_phase(&w->late_phases[k], k, &a->fit, aligned, start, all(MERGER_TIME));
        ring_at(&w->late_phases[k], remnant.ringing);
        w->late_factors[k] = handover.factor;
    }
}

/* An epoch in units of the mass; NaN stands for the reference. */
INLINE Lane epoch_of(const Waveform *w, const Binaries *b, double epoch)
{
    if (isnan(epoch)) return w->reference;
    return (epoch - b->arrival) / b->mass;
}

/* Sets all else of a waveform that has its `reference`. Returns −1 if memory runs out. */
static inline int complete_waveform(Waveform *w, const Model *model, const Binaries *b,
                                    const Aligned *aligned, Lane epoch, Lane earliest)
{
    Variables final_spin = aligned->final_spin;
    w->dominant = aligned->dominant;
    w->precessing = model->precessing;
    w->turns[0] = w->turns[1] = all(0);
    const Complex half = phasor(b->inclination / 2);
    w->observer = (Spinor){{half.re, all(0)}, {half.im, all(0)}};
    if (w->precessing) {
        if (set_precession(w, model, b, aligned->final_mass, epoch, earliest, &final_spin))
            return -1;
        w->observer = composed(inverted(coprecessing_frame(w, epoch)), w->observer);
    }
    set_harmonics(w, model->harmonics, aligned, &final_spin);
    Lane frequency;
    w->phase_offset = b->phase - dominant_phase(&w->dominant, epoch, &frequency) / 2;
    return 0;
}

/* Prepares for times from `earliest` on, in units of the mass. Returns −1 if memory runs out. */
static inline int set_waveform(Waveform *w, const Model *model, const Binaries *b, Lane earliest)
{
    Aligned aligned;
    set_aligned(&aligned, b);
    w->reference = reference_time(&aligned.dominant, model->reference);
    return complete_waveform(w, model, b, &aligned, epoch_of(w, b, model->epoch), earliest);
}

INLINE Spinor observer_at(const Waveform *w, Lane t)
{
    return w->precessing ? composed(coprecessing_frame(w, t), w->observer) : w->observer;
}

#endif
