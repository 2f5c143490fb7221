/* A run that is over, and the queue in which it waits for those who want it. */
#pragma once

#include "daemon/acquire/recorder.h"
#include "daemon/pipeline/pipeline.h"
#include "daemon/pipeline/slice_log.h"
#include "daemon/state/checkpoint.h"

/* It never changes, so a consumer reads it with no lock until it has released it. */
struct finished_run {
    uint64_t number;
    enum end_reason reason;
    uint64_t zeroings, edition; /* as in run_facts */
    /* It ended under an earlier daemon, which may have published it too. */
    bool resumed, published_before;
    double started_unix_s, ended_unix_s;
    double ended_s; /* on the monotonic clock */
    struct notes notes;
    struct notices warnings;
    struct recorder *recorder; /* or NULL */
    const struct reading *reading;
    /* The slicer has these to itself: it adds the epochs' slices, before the publisher begins. */
    struct slice_log *slices;
    struct epoch *epochs;
    struct checkpoint *checkpoint; /* for the keeper to set aside, or NULL */
};

enum consumer {
    PUBLISHER = 1, /* which hands its results on to the archive */
    KEEPER = 2,
    CLOSER = 4, /* tells of the end, once the results are out and the recording is closed */
    SLICER = 8,
};

/* Empty when zeroed. */
struct finished_queue {
    struct finished_entry *first;
    size_t length;
};

/* Takes over what `run` points to. */
void finished_add(struct finished_queue *queue, const struct finished_run *run, unsigned consumers);
/* The oldest that this consumer has not released, or NULL. */
const struct finished_run *finished_next(const struct finished_queue *queue, enum consumer who);
/* Releases that one. The last consumer's release frees it. */
void finished_release(struct finished_queue *queue, enum consumer who);
