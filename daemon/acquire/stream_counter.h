/* Counts one stream's records, T3 directly and T2 through the fold. Ready when zeroed, with no
 * stream. Totals and gaps go straight to the ledger that each call is given. */
#pragma once

#include "common/notice.h"
#include "daemon/acquire/bin_counter.h"
#include "daemon/acquire/epoch.h"
#include "daemon/acquire/follower.h"
#include "daemon/acquire/gap_sampler.h"
#include "daemon/acquire/ledger.h"
#include "drivers/records/clock.h"
#include "drivers/records/fold.h"

/* Hears the T3 records, as recorded or folded, at most SURVEY_WORDS_MAX at a time. */
struct record_listener {
    void (*hear)(void *context, const uint32_t *words, size_t count, const struct survey *survey);
    void *context;
};

struct stream_counter {
    struct stream_info info;
    struct record_clock clock;
    stream_ticks collected_ticks;
    struct fold *fold;              /* T2 only */
    const struct record_format *t3; /* what is counted: the stream's records, or the fold's */
    struct bin_counter *bins;       /* NULL: there is no stream of records */
    struct gap_sampler sampler;
    struct follower *follower; /* NULL: no intervals are counted. The owner makes and stops it */
    struct tally recent;       /* the owner takes this on and clears it */
    struct epoch *epoch;       /* NULL, or where the T3 records are kept for slices */
    struct record_listener listener;
    uint64_t folded_pulses; /* ever */
    bool sync_missing;
    uint64_t inferred_losses;
};

void stream_counter_free(struct stream_counter *counter);
/* What came before must have been collected. Curves go to `recent` at once. */
void stream_counter_begin(struct stream_counter *counter, const struct stream_info *info,
                          struct ledger *ledger);
/* The stream goes on, but into another ledger. */
void stream_counter_rebase(struct stream_counter *counter, const struct ledger *ledger);

/* The stream as its listener hears it. For T2 that is known once there has been a record to hear.
 */
struct stream_info stream_counter_heard(const struct stream_counter *counter);

/* Takes what record_clock_advance does, and returns how many records that was. */
size_t stream_counter_add(struct stream_counter *counter, const uint32_t *words, size_t count,
                          stream_ticks limit_ticks, uint64_t limit_photons, struct ledger *ledger);
void stream_counter_break(struct stream_counter *counter, struct ledger *ledger);
/* Brings `recent` and the ledger's axes up to date. */
void stream_counter_collect(struct stream_counter *counter, struct ledger *ledger);
/* What `recent` would then hold. This is much the quicker. */
struct rate_counts stream_counter_glance(const struct stream_counter *counter);
/* The stream's time since the last collection. */
double stream_counter_uncollected_s(const struct stream_counter *counter);
void stream_counter_warn(const struct stream_counter *counter, struct notices *warnings);
