#include <sched.h>

#include "common/clock.h"
#include "daemon/run/recording.h"
#include "daemon/run/threads.h"

static const double disk_patience_s = 2;

/* Only a replay at full speed waits for the disk, and not for ever. */
static void wait_for_recorder(struct run *run)
{
    if (!run->recorder || !run->source_can_wait)
        return;
    double deadline_s = monotonic_s() + disk_patience_s;
    while (run->recorder && !recorder_has_room(run->recorder) && monotonic_s() < deadline_s)
        run_wait(run, monotonic_s() + 0.001);
}

static void count_slot(struct run *run, const struct slot *slot)
{
    struct block block = slot->block;
    if (slot->run != run->number || run->phase != PHASE_ACQUIRING) {
        run->excluded_records += block_records(&block);
        return;
    }
    if (slot->after_break) {
        ingest_break(run->ingest);
        if (run->recorder)
            recorder_break(run->recorder, &run->stream, false);
    }
    block.count = ingest_block(run->ingest, &slot->block);
    if (block.count < slot->block.count)
        run->excluded_records += slot->block.count - block.count + (uint64_t)block.extra_records;
    run_record(run, &block);
    enum ingest_limit limit = ingest_limit_reached(run->ingest);
    if (limit != LIMIT_NONE)
        run_end(run, limit == LIMIT_DURATION ? END_DURATION : END_PHOTONS);
}

void *ingest_thread(void *context)
{
    struct run *run = context;
    for (bool done = false; !done;) {
        const struct slot *slot = ring_peek(run->ring, RUN_NAP_S);
        /* A mutex is not fair: at full speed this thread would take it back at once, for ever. */
        if (run->lock_waiters > 0)
            sched_yield();
        run_lock(run);
        if (slot) {
            wait_for_recorder(run);
            count_slot(run, slot);
        }
        done = run->source_done;
        if (done)
            ingest_finish(run->ingest);
        run_unlock(run);
        if (slot)
            ring_release(run->ring);
        run->progressed[STAGE_INGEST] = true;
    }
    return NULL;
}
