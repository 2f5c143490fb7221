#include "daemon/acquire/feeder.h"

#include "common/memory.h"

/* A source that can wait keeps few blocks queued, so that they stay in the processor's cache. */
enum {
    WAITING_DEPTH = 16
};
static const double room_timeout_s = 0.05;

void feeder_init(struct feeder *feeder, struct ring *ring)
{
    *feeder = (struct feeder){.ring = ring};
    feeder->overrun.block.words = allocate(BLOCK_WORDS, sizeof(uint32_t));
}

void feeder_free(struct feeder *feeder)
{
    free(feeder->overrun.block.words);
}

struct block *feeder_begin(struct feeder *feeder, bool can_wait)
{
    feeder->slot = ring_reserve(feeder->ring, can_wait ? WAITING_DEPTH : SIZE_MAX);
    if (!feeder->slot && can_wait) {
        ring_wait_for_room(feeder->ring, WAITING_DEPTH / 2, room_timeout_s);
        feeder->slot = ring_reserve(feeder->ring, WAITING_DEPTH);
    } else if (!feeder->slot) {
        feeder->overrun.block = (struct block){.words = feeder->overrun.block.words};
        feeder->slot = &feeder->overrun;
    }
    return feeder->slot ? &feeder->slot->block : NULL;
}

struct flow feeder_flow(const struct feeder *feeder)
{
    uint64_t run = feeder->run; /* first, as it changes last */
    return (struct flow){run, feeder->delivered_records, feeder->dropped_records};
}

static void queue(struct feeder *feeder, struct slot *slot)
{
    slot->flow = feeder_flow(feeder);
    slot->after_break = feeder->clock_break;
    slot->block.after_gap |= feeder->gap;
    slot->block.lost_records += feeder->lost_records;
    feeder->gap = feeder->clock_break = false;
    feeder->lost_records = 0;
    ring_commit(feeder->ring);
}

void feeder_commit(struct feeder *feeder, uint64_t run)
{
    const struct block *block = &feeder->slot->block;
    if (run != feeder->run) {
        /* What an earlier run lost is not this run's to report. */
        feeder->delivered_records = 0;
        feeder->dropped_records = 0;
        feeder->lost_records = 0;
        feeder->gap = false;
        feeder->run = run;
    }
    uint64_t records = block->count + (uint64_t)block->extra_records + block->lost_records;
    feeder->delivered_records += records;
    bool has_content = block->count > 0 || block->extra_records != 0 || block->after_gap;
    if (feeder->slot != &feeder->overrun) {
        if (has_content || feeder->gap)
            queue(feeder, feeder->slot);
    } else if (has_content) {
        feeder->lost_records += records;
        feeder->dropped_records += records;
        feeder->gap = true;
    }
}

void feeder_break(struct feeder *feeder, bool data_lost)
{
    feeder->clock_break = true;
    feeder->gap |= data_lost;
}

bool feeder_flush(struct feeder *feeder, double timeout_s)
{
    if (feeder->gap && ring_wait_for_room(feeder->ring, 0, timeout_s))
        queue(feeder, ring_reserve(feeder->ring, SIZE_MAX));
    return !feeder->gap && ring_wait_for_room(feeder->ring, 0, timeout_s);
}
