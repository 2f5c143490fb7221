/* The model selection of `smooth`: spline fits of several families and smoothings, of which those
 * with the most evidence are kept and weighted by it. */
#pragma once

#include "daemon/estimate/density/spline_fit.h"

enum {
    FAMILIES = 3,
    MEMBERS_MAX = 5,
};

struct ensemble {
    struct spline splines[FAMILIES];
    size_t count;
    struct spline_fit members[MEMBERS_MAX]; /* the most evidence first */
    double weights[MEMBERS_MAX];
};

/* `knots` gives the knots' range and the photons' measure. */
void ensemble_select(struct ensemble *ensemble, const struct problem *problem,
                     const struct spacing *knots, struct fit_state *state);
