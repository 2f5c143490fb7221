/* The producer's side of the ring: it never waits for a live source, and counts what it drops. */
#pragma once

#include <stdatomic.h>

#include "daemon/acquire/ring.h"

struct feeder {
    struct ring *ring;
    struct slot *slot; /* the one handed out */
    struct slot overrun;
    /* Owed to the next block that gets through. */
    uint64_t lost_records;
    bool gap, clock_break;
    _Atomic uint64_t run, delivered_records, dropped_records;
};

void feeder_init(struct feeder *feeder, struct ring *ring);
void feeder_free(struct feeder *feeder);

/* An empty block to fill. If the ring is full, a source that can wait gets NULL after a short
 * while, and one that cannot gets a block that will be dropped. */
struct block *feeder_begin(struct feeder *feeder, bool can_wait);
/* Queues that block for run number `run`. */
void feeder_commit(struct feeder *feeder, uint64_t run);
/* The next block starts a new clock, after a loss or not. */
void feeder_break(struct feeder *feeder, bool data_lost);
/* Passes on any loss still owed; true once the consumer has taken everything. */
bool feeder_flush(struct feeder *feeder, double timeout_s);

/* From any thread. */
struct flow feeder_flow(const struct feeder *feeder);
