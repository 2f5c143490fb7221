/* The histogram in a few hundred groups of bins: narrow at the rise, wider in the tail. They keep
 * over 99 % of the information, and make the fit's cost independent of the number of bins. */
#pragma once

#include "daemon/estimate/fit/onset.h"

enum {
    GROUPS_MAX = 768
};

struct bins {
    size_t count;
    const double *counts, *exposure;
    const double
        *recoveries; /* the exposure that a bin more of dead time takes; NULL if that is known */
    size_t cell;     /* so many share their noise, and stay together; 0 is 1 */
};

struct groups {
    size_t count;
    double edges[GROUPS_MAX + 1]; /* in bins */
    double counts[GROUPS_MAX];
    double exposure[GROUPS_MAX];
    double
        recovering[GROUPS_MAX]; /* the share of the exposure that a bin more of dead time takes */
};

/* `period` is in bins, or 0. Leaves room for one more group. */
void groups_build(struct groups *groups, const struct bins *bins, struct range range,
                  const struct onset *onsets, size_t onset_count, double period);

static inline double groups_span(const struct groups *groups)
{
    return groups->edges[groups->count] - groups->edges[0];
}

/* The sum of counts over exposure. */
double groups_light(const struct groups *groups);
double groups_photons(const struct groups *groups);
double groups_most_recovering(const struct groups *groups);
