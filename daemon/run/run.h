/* The state that the daemon's threads share, and its transitions. Unless a function says
 * otherwise, its caller holds the lock. Nobody holds it while waiting for a disk or a socket. */
#pragma once

#include <stdatomic.h>

#include "common/threads.h"
#include "daemon/acquire/feeder.h"
#include "daemon/acquire/ingest.h"
#include "daemon/acquire/recorder.h"
#include "daemon/state/checkpoint.h"

enum phase {
    PHASE_ACQUIRING,
    PHASE_CLOSING, /* the counts are final; the last results and the recording are not yet */
    PHASE_ENDED,
};

struct run_event {
    struct notice what;
    char warning_code[32];
    uint64_t run_number;
    uint64_t lost_records, gaps;
};

enum {
    RUN_EVENTS_MAX = 128
};

/* The threads whose progress the watchdog follows. */
enum stage {
    STAGE_SOURCE,
    STAGE_INGEST,
    STAGE_ESTIMATOR,
    STAGES,
};

/* No thread sleeps longer, so each shows progress even when idle. */
#define RUN_NAP_S 0.1

struct run {
    /* These need no lock. */
    struct ring *ring;
    struct feeder feeder;
    int wake_fd;             /* readable when there are events or the status has changed */
    _Atomic uint64_t orders; /* raised when the source thread should look at the state again */
    atomic_bool progressed[STAGES];
    atomic_int lock_waiters;

    pthread_mutex_t lock;
    pthread_cond_t changed;

    /* Only the main thread changes `settings`, so it may read them unlocked. `in_force` lacks the
     * changes that wait for the next run. */
    struct settings settings, in_force;
    struct irf_set file_irfs, captured_irfs;

    uint64_t number;
    enum phase phase;
    enum end_reason end_reason;
    struct run_goal goal;
    bool resumed, stop_wanted;
    bool source_quitting, source_done, quitting; /* the steps of a shutdown */

    /* Each is raised to tell a thread that what it holds is out of date. */
    uint64_t source_version, counts_version, checkpoint_version;
    _Atomic uint64_t estimate_version; /* may be read unlocked */
    uint64_t estimated_version;        /* that of the last full round of results */

    uint64_t generation; /* how often a source was opened */
    struct stream_info stream;
    bool source_tried, source_can_wait, device_lost;
    struct notice fatal; /* with a code: the daemon cannot start */
    struct ingest *ingest;
    uint64_t excluded_records; /* delivered, but not to this run's present counts */
    uint64_t announced_gaps;

    struct recorder *recorder;
    bool recorder_is_automatic;
    unsigned open_recorders; /* with those that are still closing */
    uint64_t recorded_run;   /* the last run that needs no recording to begin by itself */
    char resumed_recording[NAME_SIZE];
    struct recorder_progress last_recording;

    struct notices warnings;          /* of this run */
    struct notices settings_warnings; /* which outlast a run */
    struct notices source_warnings;   /* the driver's */
    struct notices file_irf_warnings;
    struct notices announced_warnings;
    struct run_event events[RUN_EVENTS_MAX];
    uint64_t events_added, events_taken;
};

/* With no lock. The first run has begun, though nothing is read until the threads start. */
struct run *run_create(const struct settings *settings);
void run_destroy(struct run *run);

void run_lock(struct run *run);
void run_unlock(struct run *run);
/* Until something changes, or RUN_NAP_S at most. False once the deadline has passed. */
bool run_wait(struct run *run, double deadline_s);
/* Wakes every thread to look at the state. */
void run_announce_change(struct run *run);

void run_start(struct run *run, struct run_goal goal);
void run_announce_start(struct run *run);
void run_clear(struct run *run);
/* Freezes the counts. The estimator's thread then publishes the last results and calls run_close.
 */
void run_end(struct run *run, enum end_reason reason);
void run_close(struct run *run);
/* Lets the ring drain, ends the run and waits a little for its last results. */
void run_stop(struct run *run);
/* The run is over, but its results are still those of earlier settings or IRFs. */
bool run_results_are_outdated(const struct run *run);
/* Once a run has ended, waits a little for results that reflect the present settings. */
void run_await_final_results(struct run *run);
void run_set_goal(struct run *run, struct run_goal goal);

/* What the driver produced for the present counts, whether counted, lost or still queued. */
uint64_t run_delivered_records(const struct run *run);
const char *run_state_name(const struct run *run);
/* NULL for END_NONE. */
const char *end_reason_name(enum end_reason reason);
/* The captured IRF, else the file's, else NULL. */
const struct irf_curve *run_irf(const struct run *run, unsigned channel);
