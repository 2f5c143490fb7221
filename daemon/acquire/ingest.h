/* Blocks of records in, sorted arrival times and pulse counts out. For one thread at a time. */
#pragma once

#include "common/notice.h"
#include "daemon/acquire/cutter.h"
#include "daemon/acquire/ledger.h"
#include "daemon/acquire/stream_counter.h"
#include "drivers/stream_info.h"

struct ingest;

/* 0 for none. */
struct ingest_limits {
    double duration_s;
    uint64_t photons;
};

enum ingest_limit {
    LIMIT_NONE,
    LIMIT_DURATION,
    LIMIT_PHOTONS,
};

struct ingest_progress {
    enum ingest_limit limit; /* that was reached */
    int64_t quiet_ticks;     /* of the time counted, what lies after the last record */
    /* Of all the lost records ever counted, those that no block reported but missing syncs showed.
     */
    uint64_t inferred_losses;
};

struct ingest *ingest_create(void);
void ingest_destroy(struct ingest *ingest);

/* Whether that stream's bins mean the same as those counted so far. */
bool ingest_can_continue(struct ingest *ingest, const struct stream_info *info);
/* The following blocks come from this stream; its curves, if any, are counted at once. */
void ingest_begin_stream(struct ingest *ingest, const struct stream_info *info);
/* Returns how many words were counted: all, unless a limit was reached. */
size_t ingest_block(struct ingest *ingest, const struct block *block);
/* Moves what was counted lately into the ledger's tables and the window. */
void ingest_settle(struct ingest *ingest);
/* Settles all, T2 photons that waited for their sync included. The next block starts a new clock.
 */
void ingest_finish(struct ingest *ingest);
/* The stream has reached its own end, which may lie after its last record. */
void ingest_end_stream(struct ingest *ingest);

/* Takes over `ledger`, or with NULL an empty one, in place of what was counted. */
void ingest_restart(struct ingest *ingest, struct ledger *ledger, struct ingest_limits limits);
/* A window of a new length starts empty; 0 turns it off. */
void ingest_set_window(struct ingest *ingest, double window_s);
/* With a planner, the intervals between photons are counted too, where it finds a need. It is
 * called at fixed places in the stream, and given `guard_ns`. */
void ingest_set_planner(struct ingest *ingest, interval_planner *planner, double guard_ns);
/* For the one that makes images; zeroed for none. It may ask what it hears, and nothing else. */
void ingest_set_listener(struct ingest *ingest, struct record_listener listener);
struct stream_info ingest_heard(const struct ingest *ingest);
/* Another rule begins a new slice. */
void ingest_set_slices(struct ingest *ingest, struct slice_rule rule);
/* Ends the slice that is open, and its epoch. */
void ingest_finish_slice(struct ingest *ingest);
/* It lasts until the next restart. */
struct cutter *ingest_cutter(struct ingest *ingest);
struct ingest_progress ingest_progress(const struct ingest *ingest);

/* These two settle first where that is quick. With many channels or bins they show the tables as
 * they were last settled, so that asking often cannot hold up the counting. The ledger's intervals
 * are those of the last ingest_settle or snapshot. */
const struct ledger *ingest_ledger(struct ingest *ingest);
/* Of the window if there is one, else of the run. Release it with snapshot_free. */
void ingest_snapshot(struct ingest *ingest, struct decay_key key, struct snapshot *snapshot);
/* Adds what is amiss with the stream. */
void ingest_warn(struct ingest *ingest, struct notices *warnings);
