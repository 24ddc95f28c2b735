/* What the kernels report of a circular waveform, one binary or one time in each lane.
 *
 * An eccentric orbit reads its harmonics and its precessing frame at two different times.
 */
#ifndef SPINMBH_PHENOMT_PARTS_H
#define SPINMBH_PHENOMT_PARTS_H

#include "phenomt_waveform.h"

/* The fields of a `Chirp` and of a `Carried`. */
typedef struct { Lane phase, angular_frequency, amplitude; } Chirping;
typedef struct { Spinor observer; Lane turns[2], phase; } Angles;

static inline Parts parts_at(const Waveform *w, int harmonics, Ages t)
{
    Lane frequency;
    const Lane phase = dominant_phase(&w->dominant, t.harmonics, &frequency) / 2 + w->phase_offset;
    Parts parts = {.orbit = phasor(-phase)};
    set_parts(&parts, w, t, harmonics, 1);
    return parts;
}

/* Sets as much of a waveform as `chirp_at` needs. */
static inline void set_chirp(Waveform *w, const Binaries *b)
{
    Aligned aligned;
    set_aligned(&aligned, b);
    w->dominant = aligned.dominant;
    set_harmonics(w, 1 << DOMINANT, &aligned, &aligned.final_spin);
}

/* Its frequency is in units of the inverse mass. */
INLINE Chirping chirp_at(const Waveform *w, Lane t)
{
    const Mask early = (Mask)(t < END_OF_INSPIRAL);
    Lane frequency, size = all(0);
    const Lane phase = dominant_phase(&w->dominant, t, &frequency) - w->dominant.late.phase_at_peak;
    if (any(early))
        size = inspiral_amplitude(&w->amplitudes[DOMINANT], DOMINANT, orbital_speed(frequency)).re;
    if (any(~early)) {
        Lane late[HARMONICS];
        late_amplitudes(w->amplitudes, larger(t, all(END_OF_INSPIRAL)), 1 << DOMINANT, late);
        size = where(early, size, late[DOMINANT]);
    }
    return (Chirping){phase, frequency, size};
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
