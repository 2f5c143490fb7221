/* The photons that blind each other, one channel's or behind a router all: from a batch of them to
 * intervals with their weights, and on into the tables. */
#pragma once

#include "common/values.h"
#include "daemon/acquire/tally.h"
#include "daemon/acquire/weights.h"

enum {
    LANE_PHOTONS = 512,
    LANE_VECTOR = 16, /* so many more may be written beyond those */
    LANE_BIN_BITS = 15,
};

/* Ready when zeroed. */
struct lane {
    size_t held;
    uint32_t pulses[LANE_PHOTONS + LANE_VECTOR]; /* of each photon; they wrap */
    uint32_t places[LANE_PHOTONS + LANE_VECTOR]; /* its channel, and below that its bin */
    struct interval_plan plan;
    /* The latest doses that were counted, and the channels whose photons ended them. */
    size_t remembered;
    float past_doses[WEIGHT_SPAN];
    uint8_t past_channels[WEIGHT_SPAN];
    /* Since the owner last cleared them: intervals that have passed, those of them well below the
     * ladder, and those with a dose. */
    uint64_t intervals, lowest;
    struct weighted_sum dosed;
    bool below_ladder;
    /* Each channel's newest starts and ends, at half the size so that they stay in the cache. */
    uint64_t channels, packed_serial, packed_intervals, packed_weights;
    uint64_t *packed[CHANNELS_MAX];
};

/* Counts, of the first LANE_PHOTONS, the intervals whose neighbours have all come, or with `all`
 * every one, and makes room. Without a plan, and among too few, photons wait while there is room.
 */
void lane_count(struct lane *lane, bool all, struct tally *tally);
/* Completes what lane_count has put into `tally`; so it must, before the ladder changes. */
void lane_unpack(struct lane *lane, struct tally *tally);
/* Frees what it owns. */
void lane_release(struct lane *lane);
