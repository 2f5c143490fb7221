/* One decay's photons at one moment: all that the estimator sees. Plain data. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/decay.h"
#include "daemon/acquire/intervals.h"
#include "daemon/acquire/short_gaps.h"

enum {
    SPACING_CLASSES = 48,
    RATE_SLICES_MAX = 64
};

struct rate_slice {
    uint64_t photons;
    double duration_s; /* gaps in the stream left out */
};

/* Gaps in a T2 stream that has no sync, and so no bins, are counted in this unit. */
static const double UNSYNCED_GAP_NS = 0.025;

struct snapshot {
    struct decay_key key;
    /* Bin k covers [k, k + 1) bin widths after the sync. The table reaches to the last photon,
     * and at least to the end of the period where the converter does. */
    size_t bins;
    uint64_t *counts;
    /* NULL, or where the channels share one dead time, the sum of them all in the same bins. */
    uint64_t *blinding_counts;
    uint64_t photons;          /* the sum of `counts` */
    uint64_t unplaced_photons; /* seen, but with no sync to refer to */

    double bin_ns;     /* 0 only while there is no sync */
    double period_ns;  /* 0: unknown */
    uint64_t pulses;   /* laser pulses observed; 0: the data carry no pulse count */
    double duration_s; /* 0: unknown */

    double usual_dead_time_ns; /* may be known with `stated_pulses` */
    bool stated_pulses;        /* they are those that a ready-made histogram states */
    bool shared_dead_time;
    bool for_slices;    /* each finds its own lifetime, so a varying one does no harm */
    bool from_arrivals; /* real-valued times on a fine grid: no converter, background or delay */
    bool borrows_intervals; /* so `intervals` is not freed with it */
    bool unwatched_past;    /* some photons are from a checkpoint that knew nothing of intervals */

    /* From a sample of the stream; all zero for a ready-made histogram. With a shared dead time,
     * `gaps` are those between photons of any channels. They cover the run, not just the window. */
    struct short_gaps gaps;
    /* Successive photons by the bit length of the pulses between them: 0, 1, 2-3, 4-7, ... */
    uint64_t spacing[SPACING_CLASSES];

    /* Of the photons that were followed, which may be all, a sample or none. */
    struct interval_table intervals;
    /* What the whole run tells a window: its intervals, and the least class that they ask for. */
    uint64_t run_intervals, run_guard;

    /* The run or window in consecutive slices, oldest first. The last may be short. */
    size_t slice_count;
    struct rate_slice slices[RATE_SLICES_MAX];
};
