/* The model selection of `smooth`: fits of several families and smoothings, of which those with
 * the most evidence are kept and weighted by it. */
#pragma once

#include "daemon/estimate/density/scoring.h"

enum family {
    FAMILY_POWER, /* follows a power of t at the very beginning */
    FAMILY_DECAY, /* bends an exponential */
    FAMILY_FREE,  /* many knots, where the photons are */
    FAMILY_HUMP,  /* bends a Gaussian */
    FAMILIES,
};

enum {
    MEMBERS_MAX = 5
};

struct ensemble {
    struct spline splines[FAMILIES];
    size_t count;
    struct scored_model members[MEMBERS_MAX]; /* the most evidence first */
    double weights[MEMBERS_MAX];
};

/* `knots` gives the knots' range and the photons' measure; `scale_ns` is about the mean. */
void ensemble_select(struct ensemble *ensemble, const struct problem *problem,
                     const struct spacing *knots, double scale_ns, struct scoring *scoring);
