/* The inside of a run, for run.c, run_steps.c and run_stream.c alone. */
#pragma once

#include "daemon/run/run.h"
#include "drivers/driver.h"

struct run {
    struct run_facts now;
    struct setup *setup;
    struct pipeline *pipeline;
    struct slice_log *slices;
    struct recording *recording;
    struct journal *journal;
    struct finished_queue finished;

    struct flow taken;          /* up to the last block that was counted */
    uint64_t uncounted_records; /* of those, the ones that were cleared or lay beyond the goal */
    uint64_t announced_gaps;
    bool leaving;
};

const struct totals *run_counted(struct run *run);
enum source_kind run_source_kind(const struct run *run);
void run_announce_losses(struct run *run);
/* The next blocks begin a new clock, at the very start of the stream or in its middle. */
void run_record_break(struct run *run, bool from_zero);
struct notes run_notes(const struct run *run);
void run_keep_notes(struct run *run);
struct life_step run_advance(struct run *run, enum life_event event);
