/* Samples the gaps between photons: all of them at first, then short runs of the stream. Which
 * records are sampled depends only on their position, so a replay gives the same sample. */
#pragma once

#include "common/values.h"
#include "daemon/acquire/ledger.h"
#include "drivers/records/layout.h"

struct last_photon {
    uint64_t pulse; /* wraps round: only differences count */
    int64_t bin;
};

/* Ready when zeroed, as it must be for another ledger or tally. */
struct gap_sampler {
    uint64_t position; /* records seen */
    uint64_t run_start;
    uint64_t photons; /* sampled */
    uint64_t channels_seen;
    uint64_t overflow_pulses;
    uint64_t has_last; /* a bit for each valid entry of `last` */
    struct last_photon last[CHANNELS_MAX], last_of_any;
    /* Into the target, for the channels seen. */
    struct short_gaps *gaps[CHANNELS_MAX];
    uint64_t *spacing[CHANNELS_MAX];
};

struct gap_target {
    const struct record_format *format;
    double period_bins;    /* or for T2, those of a tick */
    bool shared_dead_time; /* all gaps then go to channel 0 */
    struct ledger *ledger; /* takes the gaps */
    struct tally *tally;   /* takes the spacing */
};

void gap_sampler_add(struct gap_sampler *sampler, const struct gap_target *target,
                     const uint32_t *words, size_t count);

static inline void gap_sampler_break(struct gap_sampler *sampler)
{
    sampler->has_last = 0;
    sampler->overflow_pulses = 0;
}
