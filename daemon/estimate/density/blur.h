/* The instrument as a matrix: from a lifetime density that is linear between nodes, through the
 * response and the wrap-around, to the share of the photons in each group of bins. */
#pragma once

#include "daemon/estimate/density/merged.h"

enum {
    NODES = 240,
    TAIL_NODES = 48, /* the last of them, which lie past the data */
};

struct blur {
    double t_ns[NODES];               /* rising from 0 */
    double area_ns[NODES];            /* the density's integral is the sum of these times it */
    size_t first[NODES], end[NODES];  /* a column is 0 outside these groups */
    double column[NODES][MERGED_MAX]; /* in ns */
};

/* Fills in everything from `t_ns`. `period_ns` may be 0. */
void blur_build(struct blur *blur, const struct merged *groups, const struct response *response,
                double period_ns);
void blur_apply(const struct blur *blur, const double *density, double *shares);
