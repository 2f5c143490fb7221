#include "daemon/pipeline/pipeline.h"

#include <math.h>

#include "common/memory.h"
#include "daemon/estimate/pileup/plan.h"
#include "drivers/records/markers.h"

/* Each twentieth of a window costs a pass over the bins, so a shorter one would stall the count. */
static const double SHORTEST_WINDOW_S = 1e-3;

struct pipeline {
    struct ingest *ingest;
    struct imager *imager;
    const struct record_format *records;
    bool window_widened;
    struct file_curves curves;
    struct notices curve_warnings;
};

struct pipeline *pipeline_create(const struct settings *settings)
{
    struct pipeline *pipeline = allocate(1, sizeof *pipeline);
    pipeline->ingest = ingest_create();
    pipeline->imager = imager_create(pipeline->ingest);
    pipeline_configure(pipeline, settings);
    return pipeline;
}

void pipeline_destroy(struct pipeline *pipeline)
{
    if (!pipeline)
        return;
    imager_destroy(pipeline->imager);
    ingest_destroy(pipeline->ingest);
    free(pipeline);
}

void pipeline_configure(struct pipeline *pipeline, const struct settings *settings)
{
    double window_s = settings->estimator.window_s;
    pipeline->window_widened = window_s > 0 && window_s < SHORTEST_WINDOW_S;
    ingest_set_window(pipeline->ingest, pipeline->window_widened ? SHORTEST_WINDOW_S : window_s);
    ingest_set_planner(pipeline->ingest, plan_intervals, settings->estimate.pileup.guard_ns);
    imager_configure(pipeline->imager, settings);
    ingest_set_slices(pipeline->ingest,
                      (struct slice_rule){fmax(settings->slice.every_s, 0),
                                          (unsigned)fmax(settings->slice.marker, 0),
                                          (uint64_t)fmax(settings->slice.photons, 0)});
}

void pipeline_restart(struct pipeline *pipeline, struct ledger *ledger, struct ingest_limits limits)
{
    ingest_restart(pipeline->ingest, ledger, limits);
    imager_restart(pipeline->imager, ledger && ledger->totals.photons > 0);
}

bool pipeline_begin(struct pipeline *pipeline, const struct stream_info *info)
{
    if (!ingest_can_continue(pipeline->ingest, info))
        return false;
    ingest_begin_stream(pipeline->ingest, info);
    imager_begin(pipeline->imager, info);
    pipeline->records = info->records;
    pipeline->curves = (struct file_curves){.count = info->curve_count};
    for (size_t i = 0; i < info->curve_count; i++)
        pipeline->curves.turned |= (uint64_t)info->curves[i].turned << i;
    pipeline->curve_warnings = info->curve_warnings ? *info->curve_warnings : (struct notices){0};
    return true;
}

bool pipeline_await_marker(struct pipeline *pipeline, unsigned marker, struct block *block)
{
    size_t before = records_before_marker(pipeline->records, block->words, block->count, marker);
    *block = (struct block){.words = block->words + before, .count = block->count - before};
    if (block->count > 0)
        pipeline_break(pipeline);
    return block->count > 0;
}

size_t pipeline_feed(struct pipeline *pipeline, const struct block *block)
{
    if (block->after_gap)
        imager_break(pipeline->imager);
    struct block part = *block;
    for (size_t done = 0;; part = (struct block){.words = block->words + done}) {
        size_t left = block->count - done, room = imager_room(pipeline->imager);
        part.count = left < room ? left : room;
        part.extra_records = part.count == left ? block->extra_records : 0;
        size_t counted = ingest_block(pipeline->ingest, &part);
        imager_advance(pipeline->imager, counted);
        done += counted;
        if (counted < part.count || done == block->count)
            return done;
    }
}

void pipeline_break(struct pipeline *pipeline)
{
    ingest_finish(pipeline->ingest);
    imager_break(pipeline->imager);
}

void pipeline_end(struct pipeline *pipeline)
{
    ingest_end_stream(pipeline->ingest);
    imager_break(pipeline->imager);
}

void pipeline_finish_slice(struct pipeline *pipeline)
{
    ingest_finish_slice(pipeline->ingest);
}

struct cutter *pipeline_cutter(struct pipeline *pipeline)
{
    return ingest_cutter(pipeline->ingest);
}

const struct ledger *pipeline_ledger(struct pipeline *pipeline, bool settled)
{
    if (settled)
        ingest_settle(pipeline->ingest);
    return ingest_ledger(pipeline->ingest);
}

struct ingest_progress pipeline_progress(const struct pipeline *pipeline)
{
    return ingest_progress(pipeline->ingest);
}

void pipeline_warn(const struct pipeline *pipeline, struct notices *warnings)
{
    ingest_warn(pipeline->ingest, warnings);
    imager_warn(pipeline->imager, warnings);
    if (pipeline->curves.count > 0 && slices_wanted(cutter_rule(ingest_cutter(pipeline->ingest))))
        notices_add(warnings, "no-slices",
                    "A histogram does not say when its photons came, so it cannot be cut into "
                    "slices. That takes time tags.");
    if (pipeline->window_widened)
        notices_add(warnings, "window-widened",
                    "estimator.window_s is below %g, the shortest window, which is used instead.",
                    SHORTEST_WINDOW_S);
}

static void read_scan(struct pipeline *pipeline, struct reading *reading)
{
    imager_view(pipeline->imager, &reading->scan);
    if (reading->scan.outline.count == 0)
        return;
    struct reading *region = allocate(1, sizeof *region + reading->count * sizeof *region->decays);
    reading->region = region;
    region->curves = reading->curves;
    region->warnings = reading->warnings;
    for (; region->count < reading->count; region->count++) {
        struct snapshot *decay = &region->decays[region->count];
        imager_region_snapshot(pipeline->imager, reading->decays[region->count].key.channel, decay);
        decay->key.part = DECAY_PIXEL;
    }
}

struct reading *pipeline_outline(struct pipeline *pipeline, const struct decay_key *only)
{
    const struct ledger *ledger = pipeline_ledger(pipeline, !only);
    size_t most = only ? 1 : ledger->tally.decays.count;
    struct reading *reading = allocate(1, sizeof *reading + most * sizeof *reading->decays);
    reading->totals = ledger->totals;
    reading->axis = ledger->axis;
    reading->duration_s = ledger->tally.duration_s;
    reading->curves = pipeline->curves;
    reading->warnings = pipeline->curve_warnings;
    pipeline_warn(pipeline, &reading->warnings);
    notices_remove(&reading->warnings, "no-sync"); /* The estimator says that, if it matters. */
    if (only)
        reading->decays[reading->count++].key = *only;
    else
        FOR_COUNTED (decay, &ledger->tally)
            reading->decays[reading->count++].key = decay->key;
    if (!only)
        read_scan(pipeline, reading);
    return reading;
}

void pipeline_fill_in(struct pipeline *pipeline, struct reading *reading, size_t index)
{
    ingest_snapshot(pipeline->ingest, reading->decays[index].key, &reading->decays[index]);
}

const struct reading *pipeline_read(struct pipeline *pipeline, const struct decay_key *only)
{
    struct reading *reading = pipeline_outline(pipeline, only);
    for (size_t i = 0; i < reading->count; i++)
        pipeline_fill_in(pipeline, reading, i);
    return reading;
}

void reading_free(const struct reading *reading)
{
    while (reading) {
        struct reading *own = (struct reading *)reading;
        reading = own->region;
        for (size_t i = 0; i < own->count; i++)
            snapshot_free(&own->decays[i]);
        scan_view_release(&own->scan);
        free(own);
    }
}
