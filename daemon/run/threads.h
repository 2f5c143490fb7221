/* The bodies of the pipeline's threads. */
#pragma once

#include "daemon/run/keeper.h"

/* Driver to ring. Takes a `struct keeper`, whose run it serves. */
void *source_thread(void *keeper);

/* Ring to sorted arrivals and recorder. Takes the `struct run`. */
void *ingest_thread(void *context);

struct result_origin {
    uint64_t run_number, counts_version;
    bool final;
};

struct estimator_job {
    struct run *run;
    /* Called without the run's lock. */
    void (*deliver)(void *context, const struct result_origin *origin,
                    const struct snapshot *snapshot, const struct result *result);
    void *context;
};

/* Snapshots to results. Takes a `struct estimator_job`. */
void *estimator_thread(void *job);
