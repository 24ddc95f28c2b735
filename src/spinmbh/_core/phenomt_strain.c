/* The IMRPhenomT family at the barycentre: the sum over harmonics of phenomt_waveform.h. */
#include "phenomt_waveform.h"

/* Every lane holds the same binary, and takes a time of its own. */
static int set_one_waveform(Waveform *w, const Model *model, const Binary *binary,
                            const double *times, size_t n)
{
    const Binaries b = binaries_from(binary, 1);
    double first = binary->arrival;
    for (size_t i = 0; i < n; i++) first = times[i] < first ? times[i] : first;
    return set_waveform(w, model, &b, (first - b.arrival) / b.mass);
}

/* The first of n times, from the peak and in units of the mass. Spare lanes repeat the last. */
INLINE Lane ages_at(const Binary *binary, const double *times, size_t n)
{
    Lane t;
    EACH_LANE(l) t[l] = times[(size_t)l < n ? (size_t)l : n - 1];
    return (t - binary->arrival) / binary->mass;
}

int KERNEL(polarizations)(const Model *model, const Binary *binary, const double *times, size_t n,
                          double *strain)
{
    Waveform w = {0};
    if (set_one_waveform(&w, model, binary, times, n)) return -1;
    for (size_t i = 0; i < n; i += LANES) {
        const Complex h = strain_of_model(&w, ages_at(binary, times + i, n - i), model->harmonics);
        EACH_LANE(l)
            if (i + l < n) strain[2 * (i + l)] = h.re[l], strain[2 * (i + l) + 1] = h.im[l];
    }
    free(w.precession.knots);
    return 0;
}

int KERNEL(dissect)(const Model *model, const Binary *binary, const double *times, size_t n,
                    Anatomy *out)
{
    Waveform w = {0};
    if (set_one_waveform(&w, model, binary, times, n)) return -1;
    for (size_t i = 0; i < n; i += LANES) {
        const Lane t = ages_at(binary, times + i, n - i);
        struct { Complex harmonics[HARMONICS], orbit; Spinor observer, total; } parts;
        Lane frequency;
        harmonics_at(&w, t, model->harmonics, parts.harmonics);
        parts.orbit = phasor(-(dominant_phase(&w.dominant, t, &frequency) / 2 + w.phase_offset));
        parts.observer = w.observer, parts.total = (Spinor){{all(0), all(1)}, {all(0), all(0)}};
        if (w.precessing) {
            const Spinor frame = coprecessing_frame(&w, t);
            const Spinor half_turn = rotation(w.total_direction, all(PI));
            parts.observer = composed(frame, w.observer);
            parts.total = composed(composed(frame, half_turn), inverted(frame));
        }
        EACH_LANE(l)
            for (size_t field = 0; i + l < n && field < sizeof *out / sizeof(double); field++)
                ((double *)(out + i + l))[field] = ((const Lane *)&parts)[field][l];
    }
    free(w.precession.knots);
    return 0;
}

void KERNEL(chirps)(const Binary *binaries, size_t n, const double *times, size_t k, Chirp *out)
{
    for (size_t i = 0; i < n; i += LANES) {
        const Binaries b = binaries_from(binaries + i, n - i);
        Aligned aligned;
        set_aligned(&aligned, &b);
        Waveform w = {.dominant = aligned.dominant};
        set_harmonics(&w, 1 << DOMINANT, &aligned, &aligned.final_spin);
        const Amplitude *amplitude = &w.amplitudes[DOMINANT];
        for (size_t j = 0; j < k; j++) {
            const Lane t = (times[j] - b.arrival) / b.mass;
            const Mask early = (Mask)(t < END_OF_INSPIRAL);
            Lane frequency, size = all(0);
            const Lane phase =
                dominant_phase(&w.dominant, t, &frequency) - w.dominant.late.phase_at_peak;
            if (any(early))
                size = inspiral_amplitude(amplitude, DOMINANT, orbital_speed(frequency)).re;
            if (any(~early)) {
                Lane late[HARMONICS];
                late_amplitudes(w.amplitudes, larger(t, all(END_OF_INSPIRAL)), 1 << DOMINANT, late);
                size = where(early, size, late[DOMINANT]);
            }
            frequency /= b.mass;
            EACH_LANE(l)
                if (i + l < n) out[(i + l) * k + j] = (Chirp){phase[l], frequency[l], size[l]};
        }
    }
}

int KERNEL(carry)(const Model *model, const Binary *binaries, size_t n, double epoch, Carried *out)
{
    Waveform w = {0};
    for (size_t i = 0; i < n; i += LANES) {
        const Binaries b = binaries_from(binaries + i, n - i);
        Lane earliest = all(0);
        if (!isnan(epoch)) earliest = (epoch - b.arrival) / b.mass;
        if (set_waveform(&w, model, &b, earliest)) return -1;
        const Lane t = epoch_of(&w, &b, epoch);
        Lane frequency, turns[2] = {all(0), all(0)};
        if (w.precessing) {
            const Couplings couplings = couplings_of(b.asymmetry);
            spin_turns(&w.dominant, &couplings, w.along, w.reference, t, turns);
        }
        const Lane phase = dominant_phase(&w.dominant, t, &frequency) / 2 + w.phase_offset;
        const Spinor q = observer_at(&w, t);
        EACH_LANE(l) if (i + l < n)
            out[i + l] = (Carried){{q.a.re[l], q.a.im[l], q.b.re[l], q.b.im[l]},
                                   {turns[0][l] - w.turns[0][l], turns[1][l] - w.turns[1][l]},
                                   phase[l]};
    }
    free(w.precession.knots);
    return 0;
}
