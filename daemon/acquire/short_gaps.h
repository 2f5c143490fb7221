/* A sample of the gaps between successive photons of a channel, whose lower edge is the dead time.
 * Plain data of fixed size, empty when zeroed: snapshots and checkpoints copy it as it is. */
#pragma once

#include <stdint.h>

struct short_gaps {
    uint64_t sampled;
};

/* `gap_bins` is in micro-time bins. It is negative if the records were out of order. */
void short_gaps_add(struct short_gaps *gaps, double gap_bins);
