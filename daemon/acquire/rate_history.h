/* Photons per channel over a whole run, in slices that double in length. Empty when zeroed. */
#pragma once

#include "daemon/acquire/tally.h"

struct rate_history {
    uint64_t doublings;
    uint64_t newest;
    double duration_s[RATE_SLICES_MAX];
    uint64_t photons[CHANNELS_MAX][RATE_SLICES_MAX];
};

void rate_history_add(struct rate_history *history, const struct tally *more);
/* How much longer the newest slice should run. */
double rate_history_remaining_s(const struct rate_history *history);
void rate_history_next_slice(struct rate_history *history);
void rate_history_describe(const struct rate_history *history, struct snapshot *snapshot);
