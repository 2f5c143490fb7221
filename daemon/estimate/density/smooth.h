/* The default density: penalised splines for its logarithm, fitted to the raw counts through the
 * response, and averaged by their evidence. */
#pragma once

#include "daemon/estimate/density/sample.h"

struct smooth;

/* The caller frees it. */
struct smooth *smooth_create(void);

/* Chooses the models for this observation, of which `sample` was prepared. Returns whether it
 * dropped a notable delay that the exponential fit had found. */
bool smooth_select(struct smooth *smooth, const struct observation *observation,
                   const struct sample *sample);

/* The density and its 95 % band, linear between nodes. */
struct smooth_curve {
    size_t nodes;
    const double *t_ns, *values, *lower, *upper;
    double freedom; /* effective degrees of freedom */
};

/* Fits the chosen models to this or a later observation. False if none of them can be fitted. */
bool smooth_update(struct smooth *smooth, const struct observation *observation,
                   struct smooth_curve *curve);
