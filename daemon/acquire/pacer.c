#include "daemon/acquire/pacer.h"

#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "drivers/records/clock.h"

/* How long records are gathered into one block, which is what pacing adds to their delay. */
static const double step_s = 0.005;

struct pacer {
    double tick_ns, speed;
    struct record_clock clock;
    double origin_s; /* the wall clock when the stream's stood at `origin_ticks` */
    stream_ticks origin_ticks;
    double next_step_s;
    struct block held; /* read, and handed out up to `handed` */
    size_t handed;
    enum read_status status; /* that came with it */
};

struct pacer *pacer_create(const struct stream_info *info)
{
    struct pacer *pacer = allocate(1, sizeof *pacer);
    pacer->tick_ns = info->tick_ns;
    pacer->speed = NAN;
    pacer->held.words = allocate(BLOCK_WORDS, sizeof(uint32_t));
    record_clock_start(&pacer->clock, info->records);
    return pacer;
}

void pacer_destroy(struct pacer *pacer)
{
    if (pacer)
        free(pacer->held.words);
    free(pacer);
}

void pacer_set_speed(struct pacer *pacer, double speed)
{
    if (speed == pacer->speed)
        return;
    pacer->speed = speed;
    pacer->origin_s = monotonic_s();
    pacer->origin_ticks = pacer->clock.elapsed_ticks;
}

void pacer_rewind(struct pacer *pacer)
{
    pacer->status = READ_OK;
    record_clock_break(&pacer->clock);
}

static stream_ticks due_ticks(const struct pacer *pacer, double now_s)
{
    return pacer->origin_ticks + ticks_of((now_s - pacer->origin_s) * pacer->speed, pacer->tick_ns);
}

/* False if a record has to wait. */
static bool hand_out(struct pacer *pacer, struct block *block, stream_ticks limit_ticks)
{
    struct block *held = &pacer->held;
    if (held->after_gap) {
        record_clock_break(&pacer->clock);
        block->after_gap = true;
        block->lost_records += held->lost_records;
        held->after_gap = false;
    }
    while (pacer->handed < held->count && block->count < BLOCK_WORDS) {
        size_t left = held->count - pacer->handed, room = BLOCK_WORDS - block->count;
        const uint32_t *words = held->words + pacer->handed;
        struct survey unused;
        size_t due = record_clock_advance(&pacer->clock, words, left < room ? left : room,
                                          limit_ticks, UINT64_MAX, &unused);
        if (due == 0)
            return false;
        memcpy(block->words + block->count, words, due * sizeof *words);
        block->count += due;
        pacer->handed += due;
    }
    if (pacer->handed == held->count) {
        block->extra_records += held->extra_records;
        *held = (struct block){.words = held->words};
        pacer->handed = 0;
    }
    return true;
}

enum read_status pacer_read(struct pacer *pacer, const struct driver *driver, void *source,
                            struct block *block, struct driver_report *report)
{
    struct block *held = &pacer->held;
    if (isnan(pacer->speed) && held->count == 0 && !held->after_gap && pacer->status == READ_OK) {
        record_clock_break(&pacer->clock);
        return driver->read(source, block, report);
    }
    sleep_s(pacer->next_step_s - monotonic_s());
    double start_s = monotonic_s();
    stream_ticks limit_ticks = due_ticks(pacer, start_s);
    for (;;) {
        if (!hand_out(pacer, block, limit_ticks)) {
            pacer->next_step_s = start_s + step_s;
            return READ_OK;
        }
        if (held->count == 0 && pacer->status != READ_OK)
            return pacer->status;
        if (block->count == BLOCK_WORDS || monotonic_s() > start_s + step_s)
            return READ_OK;
        pacer->status = driver->read(source, held, report);
        /* A gap can only come at the front of a block. */
        if (held->after_gap && (block->count > 0 || block->after_gap))
            return READ_OK;
    }
}
