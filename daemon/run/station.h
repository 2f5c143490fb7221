/* The run with its lock, the ring, and the threads that serve them. Nobody holds the lock across
 * a fit, a socket or a disk. */
#pragma once

#include "daemon/acquire/feeder.h"
#include "daemon/run/run.h"

/* The threads, in the order in which they end: each when the one before has handed all on. */
enum stage {
    STAGE_SOURCE,
    STAGE_INGEST,
    STAGE_ESTIMATOR,
    STAGE_SLICER,
    STAGE_KEEPER,
    STAGES,
};

/* No thread sleeps longer, so each shows progress even when idle. */
#define STATION_NAP_S 0.1

struct station;

/* Takes over the IRFs of `initial`. */
struct station *station_create(struct setup_change *initial);
void station_destroy(struct station *station);

/* The only way to the run. Unlocking wakes the other threads if anything has changed. */
struct run *station_lock(struct station *station);
void station_unlock(struct station *station);
/* With the lock: until something changes, or STATION_NAP_S at most. False past the deadline. */
bool station_wait(struct station *station, double deadline_s);

/* The rest needs no lock. */

/* As journal_changes, when the lock was last let go. */
uint64_t station_changes(const struct station *station);
/* An eventfd for the main thread, which any change makes readable. */
int station_wake_fd(const struct station *station);
struct feeder *station_feeder(struct station *station);

void station_start_thread(struct station *station, enum stage stage, void *(*body)(void *),
                          void *context);
/* A thread calls this to show that it lives; false says that it should end. */
bool station_goes_on(struct station *station, enum stage stage);
void station_end_threads(struct station *station);
/* Whether source, ingest and estimator have all made progress since it last said so. */
bool station_is_alive(struct station *station);

/* The body of STAGE_INGEST, from the ring to the run. Takes the station. */
void *ingest_thread(void *context);
/* Whether the source can wait for a slow disk or slicer. */
void station_set_patient(struct station *station, bool patient);
