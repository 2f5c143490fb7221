/* The histogram merged into a few hundred groups of bins, fine where the decay has detail. This
 * is what makes the cost of `smooth` the same for any number of bins. */
#pragma once

#include "daemon/estimate/density/spacing.h"

enum {
    MERGED_MAX = 192
};

struct merged {
    size_t count;
    double bin_ns;
    size_t edge[MERGED_MAX + 1]; /* group i holds the bins from edge[i] to before edge[i + 1] */
    double counts[MERGED_MAX];
    double exposure[MERGED_MAX]; /* of each of its bins; 0: the group is left out */
};

void merged_place(struct merged *groups, const struct observation *observation,
                  const struct sample *sample, const struct spacing *spacing);
/* Takes in the counts and exposure of any later observation. */
void merged_count(struct merged *groups, const struct observation *observation);

static inline double group_bins(const struct merged *groups, size_t i)
{
    return (double)(groups->edge[i + 1] - groups->edge[i]);
}
