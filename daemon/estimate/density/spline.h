/* One family of log densities: a line in t plus a cubic spline in x = log(t + offset). Past the
 * last knot the sum goes on as a line in t, so the density ends as an exponential. */
#pragma once

#include "daemon/estimate/density/kernel.h"

enum {
    SPLINE_ORDER = 4,
    SPLINE_SIZE_MAX = 52,
};

struct spline {
    size_t size;
    size_t first[NODES]; /* at a node, the B-splines from this one on have these values */
    double value[NODES][SPLINE_ORDER];
    /* The slope in x between two coefficients is their difference times `per_gap`. Its change at
     * coefficient j is penalised, squared, with `stiffness[j]`. */
    double per_gap[SPLINE_SIZE_MAX], stiffness[SPLINE_SIZE_MAX];
    double power_variance; /* of the first slope, the power of t + offset, at any smoothing */
};

/* `spacing` places the knots and gives the offset. `locality` runs from 0, the same stiffness all
 * along x, to 1, the same from each knot to the next. */
void spline_build(struct spline *spline, const struct spacing *spacing, size_t size,
                  double locality, const double *nodes_ns);
