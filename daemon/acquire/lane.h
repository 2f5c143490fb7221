/* The photons that blind each other, one channel's or behind a router all: from a batch of them to
 * intervals with their weights, and on into the tables. */
#pragma once

#include "daemon/acquire/tally.h"

enum {
    LANE_PHOTONS = 512,
    /* An interval, the two that touch it, and its neighbours. */
    LANE_SPAN = NEIGHBOURS + 3,
    /* A photon is its pulse, and below that a Generic T3 record's channel and bin. */
    LANE_BIN_BITS = 15,
    LANE_PULSE_SHIFT = 22,
};

/* Ready when zeroed. */
struct lane {
    struct interval_plan plan;
    uint8_t class_of_unit[AGE_UNITS + 1];
    uint64_t channels; /* a bit for each that it has held */
    size_t held;
    /* The latest doses that were counted, and the channels whose photons ended them. */
    size_t remembered;
    float past_doses[LANE_SPAN];
    uint8_t past_channels[LANE_SPAN];
    /* Since the owner last cleared them: intervals that have passed, those of them well below the
     * ladder, and those with a dose. */
    uint64_t intervals, lowest;
    struct weighted_sum dosed;
    bool below_ladder;
    uint64_t photons[LANE_PHOTONS];
};

/* After each change of `plan`. */
void lane_follow_plan(struct lane *lane);
/* Counts the intervals whose neighbours have all come, or with `all` every one, and makes room.
 * Without a plan, and among too few, photons wait for as long as there is room. */
void lane_count(struct lane *lane, bool all, struct tally *tally);
