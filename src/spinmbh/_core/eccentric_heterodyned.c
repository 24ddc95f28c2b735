/* Eccentric templates on the tones of phenomt_tones.h. Each sideband is one carrier. */
#include "eccentric_waveform.h"
#include "phenomt_tones.h"

/* Writes the tones of a run's ith node, and returns the next. */
INLINE const Tone *add_node(const InspiralNode *node, const Tone *tone, const Eccentric *w,
                            const EccentricRun *run, int i, const Sky *sky, Templates *out)
{
    const uint64_t tones = (uint64_t)node->carriers;
    Complex falling[HARMONICS], rising[HARMONICS], sidebands[MOST_SIDEBANDS], pattern[3], e[3];
    terms_seen(run->parts[i].harmonics, run->parts[i].observer, ALL_HARMONICS, falling, rising);
    sidebands_at(w, &run->at[i], &run->epicycles[i], tones, sidebands);
    View view;
    set_view(&view, sky, node->spacecraft);
    for (int a = 0; a < 3; a++) pattern[a] = times(view.across[a], view.across[a]);
    for (int c = 0; tones >> c; c++) {
        if (!(tones >> c & 1)) continue;
        const Sideband *s = w->model->sidebands + c;
        const double rate = s->m * node->angular_frequency + s->j * node->radial_frequency;
        const int k = (int)s->m - 1;
        for (int a = 0; a < 3; a++) e[a] = phasor(rate * view.depth[a]);
        respond_at_node(tone++, &view, pattern, e, times(rising[k], conjugate(sidebands[c])),
                        times(falling[k], sidebands[c]), out);
    }
    return tone;
}

static void add_inspiral(const Heterodyned *data, const Eccentric *w, const Binaries *b,
                         const Sky *sky, Templates out)
{
    const Tone *tone = data->tones;
    for (int first = 0; first < data->n_nodes; first += RUN) {
        Lane t[RUN];
        EccentricRun run;
        const int n = emitted_from(data, first, b, sky, t);
        set_run(&run, w, t, n, w->model->harmonics, 0);
        EACH_TIME(i, n) tone = add_node(data->nodes + first + i, tone, w, &run, i, sky, &out);
    }
}

int KERNEL(eccentric_fit)(const Model *model, const Heterodyned *data, const void *binaries,
                          size_t n, Quadratic *out, double *quadratures, double *residuals)
{
    Eccentric w = {0};
    const Wave wave = {eccentric_strains, &w, model->harmonics, model->precessing};
    Room room;
    int status = open_room(&room, data);
    for (size_t i = 0; i < n && !status; i += LANES) {
        const EccentricBinaries eccentric = eccentric_from(binaries, i, n);
        const Binaries *b = &eccentric.circular;
        const Sky sky = sky_of(b);
        set_slips(&w.circular, model, i);
        if ((status = set_eccentric(&w, model, &eccentric, earliest_heard(data, b, &sky)))) break;
        add_inspiral(data, &w, b, &sky, templates_in(&room, 0));
        finish_batch(data, wave, b, &sky, &room, i, n, out, quadratures, residuals);
    }
    close_room(&room), release(&w);
    return status;
}
