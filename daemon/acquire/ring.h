/* A lock-free queue of blocks from one producer thread to one consumer thread. */
#pragma once

#include "drivers/stream_info.h"

/* What a source has produced for one run so far, the records that it reported lost included. */
struct flow {
    uint64_t run;
    uint64_t delivered_records;
    uint64_t dropped_records; /* of those, the ones that found the ring full */
};

struct slot {
    struct block block;
    struct flow flow; /* up to and with this block */
    bool after_break; /* the clock starts anew, although nothing was lost */
};

struct ring;

struct ring *ring_create(size_t blocks);
void ring_destroy(struct ring *ring);
/* 0 to 1; from any thread. */
double ring_fill(const struct ring *ring);

/* Producer. An empty slot, or NULL if `most` blocks (or all) are queued. It never waits, and
 * gives the same slot again until that is committed. */
struct slot *ring_reserve(struct ring *ring, size_t most);
void ring_commit(struct ring *ring);
/* Producer. Whether no more than `queued` blocks are left within the time. */
bool ring_wait_for_room(struct ring *ring, size_t queued, double timeout_s);

/* Consumer. The oldest slot, or NULL if none came within the time. */
const struct slot *ring_peek(struct ring *ring, double timeout_s);
void ring_release(struct ring *ring);
