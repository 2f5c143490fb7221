/* Photons per decay over a whole run, in slices that double in length. Empty when zeroed. */
#pragma once

#include "common/values.h"
#include "daemon/acquire/tally.h"

struct decay_history {
    struct decay_key key;
    uint64_t photons[RATE_SLICES_MAX];
};

struct rate_history {
    uint64_t doublings;
    uint64_t newest;
    double duration_s[RATE_SLICES_MAX];
    struct decay_table decays;
};

/* Of a stretch of the stream. */
struct rate_counts {
    double duration_s;
    uint64_t photons[CHANNELS_MAX];
};

struct decay_history *rate_history_of(struct rate_history *history, struct decay_key key);
/* A stretch has grown from `before` to `now`. */
void rate_history_add(struct rate_history *history, const struct rate_counts *before,
                      const struct rate_counts *now);
/* How much longer the newest slice should run. */
double rate_history_remaining_s(const struct rate_history *history);
void rate_history_next_slice(struct rate_history *history);
void rate_history_describe(const struct rate_history *history, struct snapshot *snapshot);
