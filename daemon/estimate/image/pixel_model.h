/* The whole decay's model with one thing left free, tabulated on the cells of a pixel: either its
 * one lifetime, or the share of the first of two components. Light is per pulse, and as a share of
 * the laser's fluorescence. */
#pragma once

#include "daemon/acquire/image/pixels.h"
#include "daemon/estimate/estimator.h"

enum {
    /* Lifetimes then lie 7 % apart at most, and one step from the nearest is good to 0.1 %. */
    MODEL_NODES = 128
};

struct model_node {
    float light[PIXEL_CELLS], slope[PIXEL_CELLS]; /* the slope is per node */
};

struct pixel_model {
    float used[PIXEL_CELLS]; /* 1, or 0 for a cell that the model does not describe */
    float bins[PIXEL_CELLS]; /* of a cell that is used, those in which photons can come */
    double dark;             /* the part of the background, per bin, that is the same everywhere */

    double least_log_tau_ns, log_tau_step;
    int usual_node; /* the whole decay's mean lifetime */
    struct model_node lifetimes[MODEL_NODES];

    /* The phase of each cell's light, with the IRF's taken out. */
    double omega_per_ns;
    float cosines[PIXEL_CELLS], sines[PIXEL_CELLS];

    double component_tau_ns[2]; /* NAN unless the whole decay has just two */
    struct model_node fractions[MODEL_NODES];
};

/* The estimator has found a lifetime in `result`. `dim` is the sum of the image's dimmer pixels,
 * with exposure in the unit of the whole decay's: it shows how much of the background is dark
 * counts. The caller frees the model. */
struct pixel_model *pixel_model_of(struct estimator *estimator,
                                   const struct estimate_config *config,
                                   const struct result *result, const struct pixel_plan *plan,
                                   const struct pixel_decay *dim);
