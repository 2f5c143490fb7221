#include "daemon/estimate/image/pixel_fit.h"

#include <math.h>

#include "daemon/estimate/stretch.h"

/* With fewer, the error is over 20 %, and lopsided. */
static const float PHOTONS_MIN = 25;
/* A lifetime that is known no better than this is a guess. */
static const float RELATIVE_ERROR_MAX = 0.5F;

/* A pixel in the cells that are used. */
struct sample {
    float counts[PIXEL_CELLS], exposure[PIXEL_CELLS];
    float dark[PIXEL_CELLS]; /* as light */
    float photons;           /* less the dark counts */
};

/* The likelihood at one node, with the brightness that gives the photons counted. */
struct look {
    float brightness, score, information;
};

INLINED struct look look_at(const struct model_node *node, const struct sample *sample)
{
    float light = dot_of_cells(sample->exposure, node->light);
    float brightness = sample->photons / light,
          common = dot_of_cells(sample->exposure, node->slope) / light;
    float relative[PIXEL_CELLS], expected_change[PIXEL_CELLS];
    for (int cell = 0; cell < PIXEL_CELLS; cell++) {
        float change = brightness * (node->slope[cell] - common * node->light[cell]);
        relative[cell] = change / (brightness * node->light[cell] + sample->dark[cell]);
        expected_change[cell] = sample->exposure[cell] * change;
    }
    return (struct look){brightness, dot_of_cells(sample->counts, relative),
                         dot_of_cells(expected_change, relative)};
}

struct peak {
    int node;    /* the nearest */
    float place; /* in nodes; it may lie beyond either end */
    struct look look;
};

/* Fisher's scoring, kept between the nodes that are known to enclose the peak. */
INLINED struct peak climb(const struct model_node *nodes, const struct sample *sample, int node)
{
    int below = -1, above = MODEL_NODES;
    float score_below = 0, score_above = 0;
    for (;;) {
        struct look look = look_at(&nodes[node], sample);
        float step = look.score / look.information;
        if (!(fabsf(step) > 0.6F))
            return (struct peak){node, (float)node + step, look};
        *(step > 0 ? &below : &above) = node;
        *(step > 0 ? &score_below : &score_above) = look.score;
        if (above - below == 1 && below >= 0 && above < MODEL_NODES)
            return (struct peak){node, (float)below + score_below / (score_below - score_above),
                                 look};
        if (above - below == 1)
            return (struct peak){node, (float)node + step, look};
        float next = (float)node + step + 0.5F;
        bool enclosed = next >= (float)(below + 1) && next < (float)above;
        node = enclosed ? (int)next : (below + above) / 2;
    }
}

/* That of the node's lifetime, moved by what the counts hold beyond it. So a cell that is not used
 * costs no accuracy, and a mixture still lies inside the semicircle. */
INLINED void find_phasor(const struct pixel_model *model, const struct sample *sample,
                         struct peak peak, float node_tau_ns, struct pixel_figures *figures)
{
    const float *light = model->lifetimes[peak.node].light;
    float phase = (float)model->omega_per_ns * node_tau_ns, brightness = peak.look.brightness;
    float g = brightness / (1 + phase * phase), excess[PIXEL_CELLS];
    for (int cell = 0; cell < PIXEL_CELLS; cell++) {
        float exposure = sample->exposure[cell];
        float expected = exposure * (brightness * light[cell] + sample->dark[cell]);
        excess[cell] = (sample->counts[cell] - expected) / (exposure + (float)(exposure == 0));
    }
    float total = brightness + sum_of_cells(excess);
    figures->g = (g + dot_of_cells(excess, model->cosines)) / total;
    figures->s = (g * phase + dot_of_cells(excess, model->sines)) / total;
}

INLINED float within_one(float share)
{
    return share < 0 ? 0 : share > 1 ? 1 : share;
}

VECTORISED struct pixel_figures pixel_fit(const struct pixel_model *model,
                                          const struct pixel_decay *decay, float dark_photons)
{
    struct pixel_figures figures = {NAN, NAN, NAN, NAN, NAN, NAN};
    struct sample sample;
    for (int cell = 0; cell < PIXEL_CELLS; cell++) {
        sample.counts[cell] = model->used[cell] * decay->counts[cell];
        sample.exposure[cell] = model->used[cell] * decay->exposure[cell];
    }
    float flat = dot_of_cells(sample.exposure, model->bins);
    sample.photons = sum_of_cells(sample.counts) - dark_photons;
    if (!(sample.photons >= PHOTONS_MIN) || sample.photons < SIGNIFICANT * sqrtf(dark_photons))
        return figures;
    for (int cell = 0; cell < PIXEL_CELLS; cell++)
        sample.dark[cell] = dark_photons / flat * model->bins[cell];

    struct peak peak = climb(model->lifetimes, &sample, model->usual_node);
    float step = (float)model->log_tau_step, error = step / sqrtf(peak.look.information);
    if (!(peak.place > 0 && peak.place < MODEL_NODES - 1 && error < RELATIVE_ERROR_MAX))
        return figures;
    figures.mean_ns = expf((float)model->least_log_tau_ns + step * peak.place);
    figures.mean_err_ns = error * figures.mean_ns;
    find_phasor(model, &sample, peak,
                expf((float)model->least_log_tau_ns + step * (float)peak.node), &figures);

    const double *taus = model->component_tau_ns;
    if (isnan(taus[0]))
        return figures;
    float guess = within_one((float)((taus[1] - figures.mean_ns) / (taus[1] - taus[0])));
    peak = climb(model->fractions, &sample, (int)(guess * (MODEL_NODES - 1)));
    figures.fraction = within_one(peak.place / (MODEL_NODES - 1));
    figures.fraction_err = 1 / sqrtf(peak.look.information) / (MODEL_NODES - 1);
    return figures;
}
