/* The histogram merged into a few hundred groups of bins, fine where the decay has detail. This
 * is what makes the cost of `smooth` the same for any number of bins. */
#pragma once

#include "daemon/estimate/density/spacing.h"

enum {
    GROUPS_MAX = 192
};

struct groups {
    size_t count;
    double bin_ns;
    size_t edge[GROUPS_MAX + 1]; /* group i holds the bins from edge[i] to before edge[i + 1] */
    double counts[GROUPS_MAX];
    double exposure[GROUPS_MAX]; /* of each of its bins; 0: the group is left out */
};

void groups_place(struct groups *groups, const struct observation *observation,
                  const struct sample *sample, const struct spacing *spacing);
/* Takes in the counts and exposure of any later observation. */
void groups_count(struct groups *groups, const struct observation *observation);
