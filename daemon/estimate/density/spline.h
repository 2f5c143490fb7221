/* One family of log densities: a line in t plus a cubic spline in x = log(1 + t / offset). Past
 * the last knot the sum goes on as a line in t, so the density ends as an exponential. */
#pragma once

#include "daemon/estimate/density/blur.h"

enum {
    SPLINE_ORDER = 4,
    SPLINE_SIZE_MAX = 52,
};

struct spline {
    size_t size;
    double offset_ns;
    size_t first[NODES]; /* at a node, the B-splines from this one on have these values */
    double value[NODES][SPLINE_ORDER];
    double x[NODES];
    double place[SPLINE_SIZE_MAX]; /* with these coefficients the spline is x itself */
    /* The slope in x between two coefficients is their difference times `per_gap`. Its change at
     * coefficient j is penalised, squared, with `stiffness[j]`; at 0, the slope itself. */
    double per_gap[SPLINE_SIZE_MAX], stiffness[SPLINE_SIZE_MAX];
};

/* `spacing` places the knots and gives the offset. `locality` runs from 0, the same stiffness all
 * along x, to 1, the same from each knot to the next. False if the knots are unusable. */
bool spline_build(struct spline *spline, const struct spacing *spacing, size_t size,
                  double locality, const double *nodes_ns);
