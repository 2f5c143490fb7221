/* The daemon's present run: it takes commands, the source's news and blocks, and yields finished
 * runs. It knows of no threads, and never waits: the station calls it under one lock. */
#pragma once

#include "daemon/acquire/ring.h"
#include "daemon/run/finished.h"
#include "daemon/run/life.h"
#include "daemon/run/recording.h"
#include "daemon/run/setup.h"

enum link {
    LINK_DOWN, /* no block is on its way */
    LINK_UP,
    LINK_LOST, /* down, as the device is away */
};

struct run_facts {
    uint64_t number;
    enum life_state state;
    enum end_reason end_reason;
    struct run_goal goal;
    struct run_title title;
    double started_unix_s;

    uint64_t zeroings;        /* rises when the counts are zeroed */
    uint64_t edition;         /* rises with that, and with all else that outdates results */
    uint64_t results_edition; /* of the last full round of results */

    enum link link;
    uint64_t opening;    /* rises when the source must be opened anew */
    uint64_t generation; /* how often one was opened */
    struct stream_info stream;
};

struct run;

/* Nothing happens until run_resume. `wake_fd` is an eventfd; see run_poll. */
struct run *run_create(struct setup_change *initial, int wake_fd);
void run_destroy(struct run *run);

const struct run_facts *run_facts(const struct run *run);
struct setup *run_setup(struct run *run);
struct pipeline *run_pipeline(struct run *run);
struct slice_log *run_slices(struct run *run);
struct recording *run_recording(struct run *run);
struct journal *run_journal(struct run *run);
struct finished_queue *run_finished(struct run *run);

/* Commands. */
/* `title` may be NULL. */
void run_start(struct run *run, struct run_goal goal, const struct run_title *title);
/* ON_STOP, ON_DRAINED or ON_PRECISION; the other events have calls of their own. */
void run_handle(struct run *run, enum life_event event);
void run_clear(struct run *run);
bool run_reconfigure(struct run *run, struct setup_change *change, struct notice *error);
void run_set_irf(struct run *run, unsigned channel, const struct irf_curve *curve);
void run_stop_recording(struct run *run);

/* The source's news, each with an empty ring. Those of an earlier `opening` are passed over. */
void run_stream_opened(struct run *run, uint64_t opening, const struct stream_info *info);
/* `failure` is NULL at the end of the data. Call run_stream_closed next. */
void run_stream_ended(struct run *run, uint64_t opening, const struct notice *failure);
void run_stream_closed(struct run *run);
void run_count(struct run *run, const struct slot *slot);
/* The daemon is shutting down, and no more blocks will come. */
void run_leave(struct run *run);

/* The results of that edition are out. */
void run_estimated(struct run *run, uint64_t edition);
/* Follows the recordings, and closes the finished runs whose results are out. Call it after any
 * change, when `wake_fd` is readable, and a few times a second. */
void run_poll(struct run *run);

struct checkpoint *run_save(struct run *run);
/* Goes on with the checkpoint's run, whose ledger it takes over, or starts one if that is NULL or
 * over. A run that is still to end gets a number above `last_number`. */
void run_resume(struct run *run, struct checkpoint *saved, uint64_t last_number);

/* Since the counts were zeroed. `flow` is the feeder's, which is ahead by what the ring holds. */
struct run_totals {
    struct totals counted;
    uint64_t delivered_records;
};
struct run_totals run_totals(struct run *run, struct flow flow);
void run_collect_warnings(struct run *run, struct flow flow, struct notices *warnings);
/* Events for the warnings and losses that are new. */
void run_announce(struct run *run, struct flow flow);
