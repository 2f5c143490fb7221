/* The instrument as a matrix: from a lifetime density that is linear between nodes, through the
 * response and the wrap-around, to the share of the photons in each group of bins. */
#pragma once

#include "daemon/estimate/density/groups.h"

enum {
    NODES = 240
};

struct kernel {
    double t_ns[NODES];               /* rising from 0 */
    double area_ns[NODES];            /* the density's integral is the sum of these times it */
    size_t first[NODES], end[NODES];  /* a column is 0 outside these groups */
    double column[NODES][GROUPS_MAX]; /* in ns */
};

/* Fills in everything from `t_ns`. `period_ns` may be 0. */
void kernel_build(struct kernel *kernel, const struct groups *groups,
                  const struct response *response, double period_ns);
void kernel_apply(const struct kernel *kernel, const double *density, double *shares);
