/* What the kernels report of a circular waveform, one binary or one time in each lane.
 *
 * An eccentric orbit reads its harmonics and its precessing frame at two different times.
 */
#ifndef SPINMBH_PHENOMT_PARTS_H
#define SPINMBH_PHENOMT_PARTS_H

#include "phenomt_sum.h"

/* The fields of a `Chirp` and of a `Carried`. */
typedef struct { Lane phase, angular_frequency, amplitude; } Chirping;
typedef struct { Spinor observer; Lane turns[2], phase; } Angles;

/* Sets as much of a waveform as `chirps_at` needs. */
static inline void set_chirp(Waveform *w, const Binaries *b)
{
    Aligned aligned;
    set_aligned(&aligned, b);
    w->dominant = aligned.dominant;
    set_harmonics(w, 1 << DOMINANT, &aligned, &aligned.final_spin);
}

/* At a run of times. The frequency is in units of the inverse mass. */
static inline void chirps_at(const Waveform *w, const Lane t[], int n, Chirping chirp[])
{
    const Amplitude *a = &w->amplitudes[DOMINANT];
    const Lane end = all(END_OF_INSPIRAL), peak = w->dominant.late.phase_at_peak;
    const Span inspiral = before(t, n, end), late = since(t, n, end);
    Lane phase[RUN], frequency[RUN], v[RUN], size[RUN] = {0};
    dominant_phases(&w->dominant, t, n, phase, frequency);
    late_amplitudes(a, t + late.begin, late.end - late.begin, size + late.begin);
    EACH_IN(i, inspiral) v[i] = orbital_speed(frequency[i]);
    EACH_IN(i, inspiral)
        size[i] = where((Mask)(t[i] < end), inspiral_amplitude(a, DOMINANT, v[i]).re, size[i]);
    EACH_TIME(i, n) chirp[i] = (Chirping){phase[i] - peak, frequency[i], size[i]};
}

static inline Angles angles_at(const Waveform *w, const Binaries *b, Lane t, Lane frame_time)
{
    Lane frequency, turns[2] = {all(0), all(0)};
    if (w->precessing) {
        const Couplings couplings = couplings_of(b->asymmetry);
        spin_turns(&w->dominant, &couplings, w->along, w->reference, frame_time, turns);
    }
    return (Angles){observer_at(w, frame_time), {turns[0] - w->turns[0], turns[1] - w->turns[1]},
                    dominant_phase(&w->dominant, t, &frequency) / 2 + w->phase_offset};
}

#endif
