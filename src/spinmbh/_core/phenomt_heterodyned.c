/* IMRPhenomT templates on the tones of phenomt_tones.h. Each harmonic is one carrier. */
#include "phenomt_tones.h"

/* Writes one node's tones, and returns the next. */
INLINE const Tone *add_node(const InspiralNode *node, const Tone *tone, const Parts *parts,
                            const Sky *sky, Templates *out)
{
    const int tones = (int)node->carriers;
    Complex falling[HARMONICS], rising[HARMONICS], pattern[3], orbital[3], e[3];
    terms_seen(parts->harmonics, parts->observer, tones, falling, rising);
    View view;
    set_view(&view, sky, node->spacecraft);
    for (int a = 0; a < 3; a++) {
        pattern[a] = times(view.across[a], view.across[a]);
        e[a] = orbital[a] = phasor(node->angular_frequency * view.depth[a]);
    }
    for (int k = 0; tones >> k; k++) {
        if (tones >> k & 1) respond_at_node(tone++, &view, pattern, e, rising[k], falling[k], out);
        for (int a = 0; a < 3; a++) e[a] = times(e[a], orbital[a]);
    }
    return tone;
}

static void add_inspiral(const Heterodyned *data, const Waveform *w, int harmonics,
                         const Binaries *b, const Sky *sky, Templates out)
{
    const Tone *tone = data->tones;
    for (int first = 0; first < data->n_nodes; first += RUN) {
        const InspiralNode *nodes = data->nodes + first;
        Lane t[RUN];
        Parts parts[RUN];
        int n = emitted_from(data, first, b, sky, t), heard = 0;
        EACH_TIME(i, n) heard |= (int)nodes[i].carriers;
        set_parts(parts, w, (Ages){t, t, t}, n, heard & harmonics, 0);
        EACH_TIME(i, n) tone = add_node(nodes + i, tone, parts + i, sky, &out);
    }
}

int KERNEL(fit_heterodyned)(const Model *model, const Heterodyned *data, const void *binaries,
                            size_t n, Quadratic *out, double *quadratures, double *residuals)
{
    Waveform w = {0};
    const Wave wave = {circular_strains, &w, model->harmonics, model->precessing};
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
