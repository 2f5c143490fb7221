/* The bodies of the source's, the estimator's and the slicer's threads. */
#pragma once

#include "daemon/run/station.h"

struct source_job {
    struct station *station;
    /* Under the station's lock. */
    bool tried;          /* the first source is open, has failed, or waits for its writer */
    struct notice fatal; /* with a code: it cannot be opened, and the daemon cannot start */
};

/* Driver to ring. Takes a `struct source_job`. */
void *source_thread(void *job);

struct result_origin {
    uint64_t run_number, zeroings;
    bool final;
    bool revised; /* the run has had its final result */
    struct run_title title;
};

struct estimator_job {
    struct station *station;
    /* Called without the lock, and for different decays from several threads at once. */
    void (*deliver)(void *context, const struct result_origin *origin,
                    const struct snapshot *snapshot, const struct result *result);
    /* Likewise; takes over the picture of `reading->decays[index]`. */
    void (*show)(void *context, const struct result_origin *origin, struct picture *picture,
                 const struct analysis *analysis, const struct reading *reading, size_t index);
    /* Likewise, once its final results are delivered. */
    void (*conclude)(void *context, const struct finished_run *finished);
    void *context;
};

/* Readings to results. Takes a `struct estimator_job`. */
void *estimator_thread(void *job);

struct slicer_job {
    struct station *station;
    /* Called without the lock: that channel's slices from index `from` on are new. */
    void (*deliver)(void *context, uint64_t run_number, const struct slice_log *log,
                    unsigned channel, uint64_t from);
    void *context;
};

/* Epochs to slices. Takes a `struct slicer_job`. */
void *slicer_thread(void *job);
