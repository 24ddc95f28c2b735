/* Eccentric templates on the tones of phenomt_tones.h. Each sideband is one carrier. */
#include "eccentric_waveform.h"
#include "phenomt_tones.h"

static void add_inspiral(const Heterodyned *data, const Eccentric *w, const Binaries *b,
                         const Sky *sky, Templates out)
{
    const Tone *tone = data->tones;
    const int harmonics = w->model->harmonics;
    for (const InspiralNode *node = data->nodes; node < data->nodes + data->n_nodes; node++) {
        const int tones = (int)node->carriers;
        const Lane t = emitted(node, b, sky);
        const Moment at = moment_at(&w->orbit, t);
        Complex falling[HARMONICS] = {0}, rising[HARMONICS] = {0};
        Complex sidebands[MOST_SIDEBANDS], pattern[3], e[3];
        Parts parts;
        set_parts(&parts, &w->circular, (Ages){t, at.age, at.frame_age}, harmonics, 0);
        terms_seen(parts.harmonics, parts.observer, harmonics, falling, rising);
        sidebands_at(w, &at, tones, sidebands);
        View view;
        set_view(&view, sky, node->spacecraft);
        for (int a = 0; a < 3; a++) pattern[a] = times(view.across[a], view.across[a]);
        for (int i = 0; tones >> i; i++) {
            if (!(tones >> i & 1)) continue;
            const Sideband *s = w->model->sidebands + i;
            const double rate = s->m * node->angular_frequency + s->j * node->radial_frequency;
            const int k = (int)s->m - 1;
            for (int a = 0; a < 3; a++) e[a] = phasor(rate * view.depth[a]);
            respond_at_node(tone++, &view, pattern, e, times(rising[k], conjugate(sidebands[i])),
                            times(falling[k], sidebands[i]), &out);
        }
    }
}

int KERNEL(eccentric_fit)(const Model *model, const Heterodyned *data, const void *binaries,
                          size_t n, Quadratic *out, double *quadratures, double *residuals)
{
    Eccentric w = {0};
    const Wave wave = {eccentric_strain, &w, model->harmonics, model->precessing};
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
