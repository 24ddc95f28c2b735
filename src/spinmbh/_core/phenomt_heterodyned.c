/* IMRPhenomT templates on the tones of phenomt_tones.h. Each harmonic is one carrier. */
#include "phenomt_tones.h"

static void add_inspiral(const Heterodyned *data, const Waveform *w, int harmonics,
                         const Binaries *b, const Sky *sky, Templates out)
{
    const Tone *tone = data->tones;
    for (const InspiralNode *node = data->nodes; node < data->nodes + data->n_nodes; node++) {
        const int tones = (int)node->carriers;
        const Lane t = emitted(node, b, sky);
        Complex falling[HARMONICS] = {0}, rising[HARMONICS] = {0};
        Parts parts;
        set_parts(&parts, w, (Ages){t, t, t}, tones & harmonics, 0);
        terms_seen(parts.harmonics, parts.observer, tones & harmonics, falling, rising);
        View view;
        set_view(&view, sky, node->spacecraft);
        Complex pattern[3], orbital[3], e[3];
        for (int a = 0; a < 3; a++) {
            pattern[a] = times(view.across[a], view.across[a]);
            e[a] = orbital[a] = phasor(node->angular_frequency * view.depth[a]);
        }
        for (int k = 0; tones >> k; k++) {
            if (tones >> k & 1)
                respond_at_node(tone++, &view, pattern, e, rising[k], falling[k], &out);
            for (int a = 0; a < 3; a++) e[a] = times(e[a], orbital[a]);
        }
    }
}

static Complex merger_strain(const void *waveform, Lane t, int harmonics)
{
    return strain_of_model(waveform, t, harmonics);
}

int KERNEL(fit_heterodyned)(const Model *model, const Heterodyned *data, const void *binaries,
                            size_t n, Quadratic *out, double *quadratures, double *residuals)
{
    Waveform w = {0};
    const Wave wave = {merger_strain, &w, model->harmonics, model->precessing};
    Room room;
    int status = open_room(&room, data);
    for (size_t i = 0; i < n && !status; i += LANES) {
        const Binaries b = binaries_from((const Binary *)binaries + i, n - i);
        const Sky sky = sky_of(&b);
        set_slips(&w, model, i);
        if ((status = set_waveform(&w, model, &b, earliest_heard(data, &b, &sky)))) break;
        add_inspiral(data, &w, model->harmonics, &b, &sky, templates_in(&room, 0));
        finish_batch(data, wave, &b, &sky, &room, i, n, out, quadratures, residuals);
    }
    close_room(&room), free(w.precession.knots);
    return status;
}
