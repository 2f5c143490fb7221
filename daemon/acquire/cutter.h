/* Cuts a run's stream into slices, and gathers it into epochs that wait to be taken. It only counts
 * and copies. Ingest stops wherever it asks. */
#pragma once

#include "daemon/acquire/stream_counter.h"

/* A slice ends at whichever comes first. Each is 0 for none. */
struct slice_rule {
    double every_s;
    unsigned marker;
    uint64_t photons; /* of all channels */
};

static inline bool slices_wanted(struct slice_rule rule)
{
    return rule.every_s > 0 || rule.marker > 0 || rule.photons > 0;
}

struct cutter;

/* It follows `counter`, and numbers its slices on from those of `ledger`, which must be settled.
 * Both must outlive it. It starts with no rule. */
struct cutter *cutter_create(struct stream_counter *counter, struct ledger *ledger);
void cutter_destroy(struct cutter *cutter);

struct slice_rule cutter_rule(const struct cutter *cutter);
/* From now on. The slice before must have been finished, and the ledger settled. */
void cutter_set_rule(struct cutter *cutter, struct slice_rule rule);
/* Just before the counter begins a stream with this tick. */
void cutter_change_clock(struct cutter *cutter, double tick_ns);

/* How far the counter may go. */
struct cutter_room {
    size_t records;
    stream_ticks ticks;
    uint64_t photons;
};
struct cutter_room cutter_room(const struct cutter *cutter, const uint32_t *words, size_t count);

enum cutter_stop {
    CUTTER_GOES_ON,
    CUTTER_LOOKS,      /* whether snapshots are due */
    CUTTER_ENDS_EPOCH, /* after such a look */
    CUTTER_BREAKS,     /* likewise, and the next record will not continue the last */
};

/* The counter has taken these; with none, its clock has met a limit. */
enum cutter_stop cutter_advance(struct cutter *cutter, const uint32_t *words, size_t count);
/* Ends the slice that is open. */
void cutter_finish_slice(struct cutter *cutter);

/* Whether the ledger must be settled for cutter_stop. */
bool cutter_wants_snapshots(struct cutter *cutter);
void cutter_stop(struct cutter *cutter, enum cutter_stop stop);

/* The oldest epoch that waits, or with `all` every one, for the caller to destroy; or NULL. */
struct epoch *cutter_take(struct cutter *cutter, bool all);
/* A source that can wait should do so while this is false. */
bool cutter_has_room(const struct cutter *cutter);
void cutter_warn(const struct cutter *cutter, struct notices *warnings);
