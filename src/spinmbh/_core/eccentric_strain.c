/* The eccentric family at the barycentre: the sum over sidebands of eccentric_waveform.h. */
#include "eccentric_waveform.h"
#include "phenomt_parts.h"

/* So many Runge-Kutta steps carry an eccentricity over any range of frequencies to about 1e-6. */
enum { DECAY_STEPS = 64 };

int KERNEL(eccentric_polarizations)(const Model *model, const void *binary, const double *times,
                                    size_t n, double *strain)
{
    const EccentricBinaries b = eccentric_from(binary, 0, 1);
    Eccentric w = {0};
    set_slips(&w.circular, model, 0);
    const int status = set_eccentric(&w, model, &b, earliest_of(binary, times, n));
    if (!status) write_strain(eccentric_strains, &w, model->harmonics, binary, times, n, strain);
    release(&w);
    return status;
}

int KERNEL(eccentric_dissect)(const Model *model, const void *binary, const double *times, size_t n,
                              double *out)
{
    const EccentricBinaries b = eccentric_from(binary, 0, 1);
    const size_t width = WIDTH_OF(Anatomy) + 2 * (size_t)(model->n_sidebands + 1);
    Eccentric w = {0};
    set_slips(&w.circular, model, 0);
    const int status = set_eccentric(&w, model, &b, earliest_of(binary, times, n));
    for (size_t i = 0; i < n && !status; i += LANES) {
        const Lane t = ages_at(binary, times + i, n - i);
        EccentricRun run;
        set_run(&run, &w, &t, 1, model->harmonics, 1);
        const Moment at = run.at[0];
        struct { Parts circular; Complex further[MOST_SIDEBANDS + 1]; } parts = {run.parts[0]};
        sidebands_at(&w, &at, run.epicycles, sidebands_of(model, ALL_HARMONICS), parts.further);
        Lane frequency;
        const Lane gained = dominant_phase(w.orbit.circular, at.age, &frequency)
                            - dominant_phase(w.orbit.circular, t, &frequency);
        parts.further[model->n_sidebands].re = gained / 2 + at.lead;
        write_rows((Lane *)&parts, width, out + i * width, width, n - i);
    }
    release(&w);
    return status;
}

int KERNEL(eccentric_chirps)(const void *binaries, size_t n, const double *times, size_t k,
                             double *out)
{
    const size_t width = WIDTH_OF(EccentricChirp);
    double first = INFINITY;
    for (size_t j = 0; j < k; j++) first = times[j] < first ? times[j] : first;
    Eccentric w = {0};
    int status = 0;
    for (size_t i = 0; i < n && !status; i += LANES) {
        const EccentricBinaries eccentric = eccentric_from(binaries, i, n);
        const Binaries *b = &eccentric.circular;
        set_chirp(&w.circular, b);
        status = set_orbit(&w.orbit, &w.circular.dominant, bodies_in(b), eccentric.eccentricity,
                           (first - b->arrival) / b->mass);
        for (size_t j = 0; j < k && !status; j++) {
            const Moment at = moment_at(&w.orbit, (times[j] - b->arrival) / b->mass);
            Chirping circular;
            chirps_at(&w.circular, &at.age, 1, &circular);
            const Lane rate = at.frequency / b->mass, e2 = squared(at.eccentricity);
            const Lane kappa = radial_share(&w.orbit.bodies, e2, orbital_speed(at.frequency));
            const Lane chirp[] = {
                circular.phase + 2 * at.lead, rate, circular.amplitude * heard(&at),
                at.anomaly, kappa * rate / 2, root(e2),
            };
            write_rows(chirp, width, out + (i * k + j) * width, k * width, n - i);
        }
    }
    release(&w);
    return status;
}

int KERNEL(eccentric_carry)(const Model *model, const void *binaries, size_t n, double epoch,
                            double *out)
{
    const size_t width = WIDTH_OF(EccentricCarried);
    Eccentric w = {0};
    int status = 0;
    for (size_t i = 0; i < n; i += LANES) {
        const EccentricBinaries eccentric = eccentric_from(binaries, i, n);
        const Binaries *b = &eccentric.circular;
        Lane earliest = all(0);
        if (!isnan(epoch)) earliest = (epoch - b->arrival) / b->mass;
        if ((status = set_eccentric(&w, model, &eccentric, earliest))) break;
        const Moment at = moment_at(&w.orbit, eccentric_epoch(&w, b, epoch));
        struct { Angles circular; Lane eccentricity, anomaly; } carried = {
            angles_at(&w.circular, b, at.age, at.frame_age), eccentric.eccentricity,
            at.anomaly + w.anomaly_at_peak,
        };
        carried.circular.phase += at.lead;
        write_rows(FIELDS_OF(carried), out + i * width, width, n - i);
    }
    release(&w);
    return status;
}

void KERNEL(decay)(const EccentricBinary *binaries, size_t n, double from, double to, double *out)
{
    for (size_t i = 0; i < n; i += LANES) {
        const EccentricBinaries b = eccentric_from(binaries, i, n);
        const Bodies bodies = bodies_in(&b.circular);
        const Lane e = decayed(&bodies, b.eccentricity, orbital_speed(all(2 * PI * from)),
                               orbital_speed(all(2 * PI * to)), DECAY_STEPS);
        write_rows(&e, 1, out + i, 1, n - i);
    }
}
