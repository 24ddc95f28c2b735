/* The IMRPhenomT family at the barycentre: the sum over harmonics of phenomt_sum.h. */
#include "phenomt_parts.h"

/* Every lane holds the same binary, and takes a time of its own. */
static int set_one_waveform(Waveform *w, const Model *model, const Binary *binary,
                            const double *times, size_t n)
{
    const Binaries b = binaries_from(binary, 1);
    set_slips(w, model, 0);
    return set_waveform(w, model, &b, earliest_of(binary, times, n));
}

int KERNEL(polarizations)(const Model *model, const void *binary, const double *times, size_t n,
                          double *strain)
{
    Waveform w = {0};
    if (set_one_waveform(&w, model, binary, times, n)) return -1;
    write_strain(circular_strains, &w, model->harmonics, binary, times, n, strain);
    free(w.precession.knots);
    return 0;
}

int KERNEL(dissect)(const Model *model, const void *binary, const double *times, size_t n,
                    double *out)
{
    Waveform w = {0};
    if (set_one_waveform(&w, model, binary, times, n)) return -1;
    for (size_t i = 0; i < n; i += LANES) {
        const Lane t = ages_at(binary, times + i, n - i);
        Parts parts;
        set_parts(&parts, &w, (Ages){&t, &t, &t}, 1, model->harmonics, 1);
        write_rows(FIELDS_OF(parts), out + i * WIDTH_OF(Anatomy), WIDTH_OF(Anatomy), n - i);
    }
    free(w.precession.knots);
    return 0;
}

int KERNEL(chirps)(const void *binaries, size_t n, const double *times, size_t k, double *out)
{
    const size_t width = WIDTH_OF(Chirp);
    for (size_t i = 0; i < n; i += LANES) {
        const Binaries b = binaries_from((const Binary *)binaries + i, n - i);
        Waveform w = {0};
        set_chirp(&w, &b);
        for (size_t first = 0; first < k; first += RUN) {
            const int count = run_of(k - first);
            Lane t[RUN];
            Chirping chirp[RUN];
            EACH_TIME(j, count) t[j] = (times[first + j] - b.arrival) / b.mass;
            chirps_at(&w, t, count, chirp);
            EACH_TIME(j, count) {
                chirp[j].angular_frequency /= b.mass;
                double *row = out + (i * k + first + j) * width;
                write_rows(FIELDS_OF(chirp[j]), row, k * width, n - i);
            }
        }
    }
    return 0;
}

int KERNEL(carry)(const Model *model, const void *binaries, size_t n, double epoch, double *out)
{
    Waveform w = {0};
    for (size_t i = 0; i < n; i += LANES) {
        const Binaries b = binaries_from((const Binary *)binaries + i, n - i);
        Lane earliest = all(0);
        if (!isnan(epoch)) earliest = (epoch - b.arrival) / b.mass;
        if (set_waveform(&w, model, &b, earliest)) return -1;
        const Lane t = epoch_of(&w, &b, epoch);
        const Angles angles = angles_at(&w, &b, t, t);
        write_rows(FIELDS_OF(angles), out + i * WIDTH_OF(Carried), WIDTH_OF(Carried), n - i);
    }
    free(w.precession.knots);
    return 0;
}
