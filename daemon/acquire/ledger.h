/* Everything that a run has counted: what a checkpoint keeps. Empty when zeroed. */
#pragma once

#include "daemon/acquire/rate_history.h"
#include "daemon/acquire/tally.h"

struct totals {
    uint64_t records, photons, markers, undefined_records;
    uint64_t lost_records, gaps;
};

/* What the bins mean. A width or period of 0 is unknown. */
struct time_axis {
    double bin_ps, period_ns;
    uint64_t recordable_bins; /* the converter's range */
    bool counts_pulses, shared_dead_time, from_arrivals;
};

/* What a ready-made histogram says of itself; each 0 if nothing. */
struct curve_facts {
    uint64_t pulses;
    double duration_s, usual_dead_time_ns;
};

/* What all the decays of a channel share. */
struct ledger_channel {
    struct decay_key key;  /* of its whole decay */
    struct time_axis axis; /* the ledger's, except for the curves of a file */
    struct curve_facts curve;
    struct short_gaps gaps;
    uint64_t guard; /* as in the latest plan */
};

struct ledger {
    struct totals totals;
    struct time_axis axis;
    struct tally tally;
    struct decay_table channels;
    bool unwatched_past; /* as in a snapshot */
    bool gaps_unsynced;  /* the channels' gaps are from before the first sync */
    struct rate_history history;
    uint64_t slices; /* how many have been begun */
};

void ledger_destroy(struct ledger *ledger);
struct ledger *ledger_duplicate(const struct ledger *ledger);

/* Adds the channel if need be. */
struct ledger_channel *ledger_channel(struct ledger *ledger, unsigned channel);

/* One decay of `tally`, which is the ledger's own or a window's. The rate slices stay empty. */
void ledger_snapshot(const struct ledger *ledger, const struct tally *tally, struct decay_key key,
                     struct snapshot *snapshot);
/* The same, quicker, but valid only until the tally changes. */
void ledger_glance(const struct ledger *ledger, const struct tally *tally, struct decay_key key,
                   struct snapshot *snapshot);
void snapshot_free(struct snapshot *snapshot);
