/* The histogram in a few hundred groups of bins: narrow at the rise, wider in the tail. They keep
 * over 99 % of the information, and make the fit's cost independent of the number of bins. */
#pragma once

#include "daemon/estimate/fit/onset.h"
#include "daemon/estimate/pileup/pileup.h"

enum {
    GROUPS_MAX = 768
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
void groups_build(struct groups *groups, const struct pileup *pileup, struct range range,
                  const struct onset *onset, double period);

/* The sum of counts over exposure. */
double groups_light(const struct groups *groups);
double groups_photons(const struct groups *groups);
double groups_most_recovering(const struct groups *groups);
