#include <inttypes.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/acquire/pacer.h"
#include "daemon/run/events.h"
#include "daemon/run/recording.h"
#include "daemon/run/threads.h"

static const double retry_s = 0.5;

struct reader {
    struct run *run;
    struct keeper *keeper;
    uint64_t orders_seen;
    uint64_t version, run_number; /* that the source is open for */
    const struct driver *driver;
    struct source_config config;
    void *source;
    struct stream_info info;
    struct pacer *pacer; /* NULL for a source that sets its own pace */
    struct driver_report report;
    struct notices shown_warnings;
    bool has_records; /* since it was opened */
    double retry_at_s;
};

static bool is_paced(const struct reader *reader)
{
    return reader->driver->kind == SOURCE_FILE || reader->driver->kind == SOURCE_SIMULATED;
}

static bool can_wait(const struct reader *reader)
{
    return is_paced(reader) ? isnan(reader->config.speed) : reader->driver->kind == SOURCE_PIPE;
}

static void close_source(struct reader *reader)
{
    if (reader->source)
        reader->driver->close(reader->source);
    pacer_destroy(reader->pacer);
    reader->source = NULL;
    reader->pacer = NULL;
}

static void drain_ring(struct reader *reader)
{
    while (!feeder_flush(&reader->run->feeder, RUN_NAP_S))
        continue;
}

static bool open_cancelled(void *context)
{
    struct reader *reader = context;
    struct run *run = reader->run;
    run->progressed[STAGE_SOURCE] = true;
    run_lock(run);
    bool cancelled = run->source_quitting || run->source_version != reader->version;
    if (run->stop_wanted)
        run_end(run, END_STOPPED);
    run->source_tried = true;
    run_unlock(run);
    return cancelled;
}

/* With the lock. */
static void show_warnings(struct reader *reader)
{
    reader->run->source_warnings = reader->shown_warnings = reader->report.warnings;
    run_announce_warnings(reader->run);
}

static bool warnings_changed(const struct reader *reader)
{
    const struct notices *now = &reader->report.warnings, *shown = &reader->shown_warnings;
    return now->count != shown->count ||
           memcmp(now->items, shown->items, now->count * sizeof *now->items) != 0;
}

/* With the lock. */
static bool is_current(const struct reader *reader)
{
    return reader->run->source_version == reader->version && !reader->run->source_quitting;
}

static void source_failed(struct reader *reader, bool while_opening)
{
    struct run *run = reader->run;
    const struct notice *error = &reader->report.error;
    notices_add(&reader->report.warnings, error->code[0] ? error->code : "source-failed", "%s",
                error->text);
    run_lock(run);
    if (!is_current(reader)) {
        /* Nobody wants this source any more. */
    } else if (reader->driver->kind == SOURCE_DEVICE) {
        if (!run->device_lost)
            run_event(run, "device-lost", "%s", error->text);
        run->device_lost = true;
        reader->retry_at_s = monotonic_s() + retry_s;
        show_warnings(reader);
    } else if (while_opening && reader->version == 1 && !run->stream.format[0]) {
        run->fatal = *error;
        run->source_quitting = true;
    } else {
        show_warnings(reader);
        run_end(run, END_SOURCE_FAILED);
    }
    run->source_tried = true;
    run_announce_change(run);
    run_unlock(run);
}

/* With the lock. Counts on another time axis, or of another device, must never be added to. */
static void part_from_old_counts(struct reader *reader)
{
    struct run *run = reader->run;
    bool same_device = !run->stream.device[0] || ingest_ledger(run->ingest)->totals.photons == 0 ||
                       reader->driver->kind != SOURCE_DEVICE ||
                       strcmp(run->stream.device, reader->info.device) == 0;
    if (same_device && ingest_can_continue(run->ingest, &reader->info))
        return;
    static const char why[] = "the source has come back as another device, or with another bin "
                              "width or laser period";
    uint64_t old_number = run->number;
    struct notice outcome = {0};
    keeper_set_run_aside(reader->keeper, why, &outcome);
    if (run->number != old_number)
        return;
    run_start(run, run->goal);
    notices_add(&run->warnings, "run-restarted", "Run %" PRIu64 " could not go on, as %s. %s",
                old_number, why, outcome.text);
}

/* With the lock. */
static void begin_stream(struct reader *reader)
{
    struct run *run = reader->run;
    /* The run was stopped while the source opened. Only a pipe cannot simply be opened again. */
    if (run->phase != PHASE_ACQUIRING && reader->driver->kind != SOURCE_PIPE)
        run->source_version++;
    else
        part_from_old_counts(reader);
    if (!is_current(reader))
        return;
    reader->run_number = run->number;
    run->stream = reader->info;
    run->stream.curves = NULL;
    ingest_begin_stream(run->ingest, &reader->info);
    run_begin_automatic_recording(run);
    if (run->recorder && run->stream.records)
        recorder_break(run->recorder, &run->stream, true);
    if (run->device_lost)
        run_event(run, "device-back", "%s is back.",
                  run->stream.device[0] ? run->stream.device : "The device");
    run->device_lost = false;
    run->source_tried = true;
    run->checkpoint_version++;
    show_warnings(reader);
    if (!reader->info.records && is_current(reader))
        run_end(run, END_OF_DATA);
    run_announce_change(run);
}

static bool open_driver(struct reader *reader, struct stream_info *info)
{
    reader->report = (struct driver_report){.cancelled = open_cancelled, .context = reader};
    *info = (struct stream_info){0};
    reader->source = reader->driver->open(&reader->config, info, &reader->report);
    reader->has_records = false;
    return reader->source;
}

static void open_source(struct reader *reader)
{
    struct run *run = reader->run;
    drain_ring(reader);
    if (!open_driver(reader, &reader->info)) {
        source_failed(reader, true);
        return;
    }
    if (is_paced(reader) && reader->info.records)
        reader->pacer = pacer_create(&reader->info);
    run_lock(run);
    run->generation++;
    if (is_current(reader))
        begin_stream(reader);
    run_unlock(run);
    if (!reader->info.records)
        close_source(reader);
}

static enum read_status rewind_file(struct reader *reader)
{
    reader->driver->close(reader->source);
    struct notices warnings = reader->report.warnings;
    struct stream_info info;
    if (!open_driver(reader, &info))
        return READ_FAILED;
    notices_merge(&reader->report.warnings, &warnings);
    if (info.records != reader->info.records || info.tick_ns != reader->info.tick_ns ||
        info.bin_ps != reader->info.bin_ps) {
        fail(&reader->report.error, "source-failed", "the file has changed between two loops");
        return READ_FAILED;
    }
    notices_add(&reader->report.warnings, "file-looped",
                "The file is being replayed again, so its photons count more than once and the "
                "errors and chi-square mean little. To measure, set source.loop to false.");
    pacer_rewind(reader->pacer);
    feeder_break(&reader->run->feeder, false);
    return READ_OK;
}

static void source_ended(struct reader *reader, enum read_status status)
{
    struct run *run = reader->run;
    close_source(reader);
    if (reader->driver->kind == SOURCE_DEVICE)
        feeder_break(&run->feeder, true);
    drain_ring(reader);
    if (status == READ_FAILED) {
        source_failed(reader, false);
        return;
    }
    run_lock(run);
    show_warnings(reader);
    if (is_current(reader) && run->number == reader->run_number && run->phase == PHASE_ACQUIRING) {
        ingest_end_stream(run->ingest);
        run_end(run, END_OF_DATA);
    }
    run_unlock(run);
}

/* With the lock, which creating a recording lets go for a moment. */
static void follow_run(struct reader *reader)
{
    struct run *run = reader->run;
    if (!is_current(reader))
        return;
    reader->run_number = run->number;
    reader->config.speed = run->in_force.source.speed;
    reader->config.loop = run->in_force.source.loop;
    run->source_can_wait = can_wait(reader);
    if (reader->pacer)
        pacer_set_speed(reader->pacer, reader->config.speed);
    run_begin_automatic_recording(run);
}

static void read_block(struct reader *reader)
{
    struct run *run = reader->run;
    struct block *block = feeder_begin(&run->feeder, can_wait(reader));
    if (!block)
        return;
    enum read_status status =
        reader->pacer
            ? pacer_read(reader->pacer, reader->driver, reader->source, block, &reader->report)
            : reader->driver->read(reader->source, block, &reader->report);
    reader->has_records |= block->count > 0;
    /* What a device or pipe delivers just after a `start` belongs to the new run. */
    if (run->orders != reader->orders_seen || warnings_changed(reader)) {
        run_lock(run);
        follow_run(reader);
        show_warnings(reader);
        run_unlock(run);
    }
    feeder_commit(&run->feeder, reader->run_number);
    if (status == READ_END && reader->driver->kind == SOURCE_FILE && reader->config.loop &&
        reader->has_records)
        status = rewind_file(reader);
    if (status != READ_OK)
        source_ended(reader, status);
}

enum step {
    STEP_READ,
    STEP_OPEN,
    STEP_CLOSE,
    STEP_STOP,
    STEP_WAIT,
    STEP_QUIT,
};

/* With the lock. */
static enum step choose_step(struct reader *reader)
{
    struct run *run = reader->run;
    bool acquiring = run->phase == PHASE_ACQUIRING;
    if (run->source_quitting)
        return STEP_QUIT;
    if (run->stop_wanted)
        return STEP_STOP;
    if (reader->source && (!is_current(reader) || (!acquiring && is_paced(reader))))
        return STEP_CLOSE;
    if (reader->source) {
        reader->orders_seen = run->orders;
        follow_run(reader);
        return STEP_READ;
    }
    double ready_s = !acquiring ? INFINITY : is_current(reader) ? reader->retry_at_s : 0;
    if (monotonic_s() < ready_s) {
        run_wait(run, ready_s);
        return STEP_WAIT;
    }
    reader->version = run->source_version;
    reader->driver = driver_by_name(run->in_force.source.driver);
    reader->config = run->in_force.source;
    reader->config.generation = run->generation;
    return STEP_OPEN;
}

void *source_thread(void *keeper)
{
    struct reader *reader = allocate(1, sizeof *reader);
    reader->keeper = keeper;
    struct run *run = reader->run = reader->keeper->run;
    for (enum step step = STEP_WAIT; step != STEP_QUIT;) {
        /* Reading takes no lock while nothing changes, so it overlaps with ingest. */
        if (step != STEP_READ || !reader->source || run->orders != reader->orders_seen) {
            run_lock(run);
            step = choose_step(reader);
            run_unlock(run);
        }
        if (step == STEP_READ) {
            read_block(reader);
        } else if (step == STEP_OPEN) {
            open_source(reader);
        } else if (step == STEP_CLOSE) {
            close_source(reader);
        } else if (step == STEP_STOP) {
            drain_ring(reader);
            run_lock(run);
            if (run->stop_wanted)
                run_end(run, END_STOPPED);
            run_unlock(run);
        }
        run->progressed[STAGE_SOURCE] = true;
    }
    drain_ring(reader);
    close_source(reader);
    free(reader);
    return NULL;
}
