/* The source's news and blocks, and the account of what became of its records. */
#include <inttypes.h>
#include <string.h>

#include "common/clock.h"
#include "daemon/run/run_parts.h"

void run_announce_losses(struct run *run)
{
    const struct totals *totals = run_counted(run);
    if (totals->gaps == run->announced_gaps)
        return;
    run->announced_gaps = totals->gaps;
    struct run_event *event =
        journal_event(run->journal, "data-lost",
                      "This run has lost at least %" PRIu64 " records in %" PRIu64 " gaps.",
                      totals->lost_records, totals->gaps);
    event->lost_records = totals->lost_records;
    event->gaps = totals->gaps;
}

void run_record_break(struct run *run, bool from_zero)
{
    recording_begin_due(run->recording, setup_in_force(run->setup), &run->now.stream);
    struct recorder *recorder = recording_active(run->recording);
    struct stream_info stream = recorded_stream(setup_in_force(run->setup), &run->now.stream);
    if (recorder && stream.records)
        recorder_break(recorder, &stream, from_zero);
}

void run_stream_opened(struct run *run, uint64_t opening, const struct stream_info *info)
{
    struct run_facts *now = &run->now;
    now->generation++;
    if (opening != now->opening)
        return;
    /* Counts of another device, or on another time axis, must never be added to. */
    bool other_device = now->stream.device[0] && run_counted(run)->photons > 0 &&
                        strcmp(now->stream.device, info->device) != 0;
    uint64_t old_number = now->number;
    if (life_is_counting(now->state) && (other_device || !pipeline_begin(run->pipeline, info)) &&
        run_advance(run, ON_OTHER_STREAM).begins) {
        notices_add(journal_warnings(run->journal, OF_RUN), "run-restarted",
                    "Run %" PRIu64 " could not go on, as the source has come back as another "
                    "device, or with another bin width or laser period.",
                    old_number);
        if (opening != now->opening)
            return;
        pipeline_begin(run->pipeline, info);
    }
    if (now->link == LINK_LOST)
        journal_event(run->journal, "device-back", "%s is back.",
                      info->device[0] ? info->device : "The device");
    now->link = info->records ? LINK_UP : LINK_DOWN;
    now->stream = *info;
    now->stream.curves = NULL;
    now->stream.notes = NULL;
    journal_touch(run->journal);
    if (life_is_counting(now->state))
        run_record_break(run, true);
}

void run_stream_closed(struct run *run)
{
    if (run->now.link == LINK_UP)
        run->now.link = LINK_DOWN;
    run_handle(run, ON_DRAINED);
}

void run_leave(struct run *run)
{
    run_stream_closed(run);
    pipeline_break(run->pipeline);
    pipeline_finish_slice(run->pipeline);
    run->leaving = true;
}

void run_stream_ended(struct run *run, uint64_t opening, const struct notice *failure)
{
    if (opening != run->now.opening)
        return;
    if (failure && run_source_kind(run) == SOURCE_DEVICE) {
        if (run->now.link != LINK_LOST)
            journal_event(run->journal, "device-lost", "%s", failure->text);
        run->now.link = LINK_LOST;
    } else if (life_is_counting(run->now.state)) {
        if (!failure)
            pipeline_end(run->pipeline);
        run_handle(run, failure ? ON_SOURCE_FAILED : ON_END_OF_DATA);
    }
}

/* False while the marker has not come. Nothing before it belongs to the run, not even a loss. */
static bool await_marker(struct run *run, struct block *block)
{
    struct run_facts *now = &run->now;
    run->uncounted_records += block->count + (uint64_t)block->extra_records + block->lost_records;
    if (!pipeline_await_marker(run->pipeline, now->goal.wait_marker, block))
        return false;
    run->uncounted_records -= block->count;
    run_record_break(run, false);
    journal_event(run->journal, "triggered", "Marker %u has begun run %" PRIu64 ".",
                  now->goal.wait_marker, now->number);
    now->goal.wait_marker = 0;
    now->started_unix_s = unix_s();
    return true;
}

void run_count(struct run *run, const struct slot *slot)
{
    if (slot->flow.run != run->now.number || !life_is_counting(run->now.state))
        return;
    run->taken = slot->flow;
    struct block block = slot->block;
    if (run->now.goal.wait_marker && !await_marker(run, &block))
        return;
    if (slot->after_break) {
        pipeline_break(run->pipeline);
        run_record_break(run, false);
    }
    size_t offered = block.count;
    block.count = pipeline_feed(run->pipeline, &block);
    if (block.count < offered)
        run->uncounted_records += offered - block.count + (uint64_t)block.extra_records;
    run_keep_notes(run);
    recording_add(run->recording, &block);
    enum ingest_limit limit = pipeline_progress(run->pipeline).limit;
    if (limit != LIMIT_NONE)
        run_handle(run, limit == LIMIT_DURATION ? ON_DURATION : ON_PHOTONS);
}

/* What the feeder has seen of this run. */
static struct flow flow_ahead(const struct run *run, struct flow flow)
{
    return flow.run == run->now.number && life_is_counting(run->now.state) ? flow : run->taken;
}

struct run_totals run_totals(struct run *run, struct flow flow)
{
    flow = flow_ahead(run, flow);
    struct run_totals totals = {*run_counted(run),
                                flow.delivered_records - run->uncounted_records +
                                    pipeline_progress(run->pipeline).inferred_losses};
    uint64_t dropped_records = flow.dropped_records - run->taken.dropped_records;
    totals.counted.lost_records += dropped_records;
    totals.counted.gaps += dropped_records > 0;
    return totals;
}

void run_collect_warnings(struct run *run, struct flow flow, struct notices *warnings)
{
    warnings->count = 0;
    /* The counts learn of a loss only with the next block that gets through. */
    if (flow_ahead(run, flow).dropped_records > run->taken.dropped_records)
        notices_add(warnings, "data-lost",
                    "The ring is full, and records are being lost. Lower the count rate or raise "
                    "ring.size_mib.");
    pipeline_warn(run->pipeline, warnings);
    slice_log_warn(run->slices, warnings);
    for (enum warning_scope scope = 0; scope < WARNING_SCOPES; scope++)
        notices_merge(warnings, journal_warnings(run->journal, scope));
}

void run_announce(struct run *run, struct flow flow)
{
    struct notices warnings;
    run_collect_warnings(run, flow, &warnings);
    journal_announce(run->journal, &warnings);
    run_announce_losses(run);
}
