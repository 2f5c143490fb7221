#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/acquire/pacer.h"
#include "daemon/run/threads.h"

static const double RETRY_S = 0.5;

struct source {
    struct source_job *job;
    struct station *station;
    struct feeder *feeder;
    uint64_t changes_seen;
    uint64_t opening, run_number; /* that it is open for */

    const struct driver *driver;
    struct source_config config;
    void *handle; /* NULL while closed */
    struct stream_info info;
    struct pacer *pacer; /* NULL for a source that sets its own pace */
    struct driver_report report;
    struct notices shown_warnings;
    bool has_records; /* since it was opened */
    uint64_t attempts;
    double retry_at_s;
};

static bool is_paced(const struct source *source)
{
    return source->driver->kind == SOURCE_FILE || source->driver->kind == SOURCE_SIMULATED;
}

static bool can_wait(const struct source *source)
{
    return is_paced(source) ? isnan(source->config.speed) : source->driver->kind == SOURCE_PIPE;
}

static void drain_ring(struct source *source)
{
    while (!feeder_flush(source->feeder, STATION_NAP_S))
        continue;
}

static void close_source(struct source *source)
{
    if (source->handle)
        source->driver->close(source->handle);
    pacer_destroy(source->pacer);
    source->handle = NULL;
    source->pacer = NULL;
    drain_ring(source);
}

static void show_warnings(struct source *source, struct run *run)
{
    source->shown_warnings = source->report.warnings;
    if (source->opening == run_facts(run)->opening)
        *journal_warnings(run_journal(run), OF_SOURCE) = source->report.warnings;
    run_announce(run, feeder_flow(source->feeder));
}

static bool warnings_changed(const struct source *source)
{
    const struct notices *now = &source->report.warnings, *shown = &source->shown_warnings;
    return now->count != shown->count ||
           memcmp(now->items, shown->items, now->count * sizeof *now->items) != 0;
}

static bool open_cancelled(void *context)
{
    struct source *source = context;
    bool current = run_facts(station_lock(source->station))->opening == source->opening;
    source->job->tried = true;
    station_unlock(source->station);
    return !station_goes_on(source->station, STAGE_SOURCE) || !current;
}

static bool open_driver(struct source *source, struct stream_info *info)
{
    source->report = (struct driver_report){.cancelled = open_cancelled, .context = source};
    *info = (struct stream_info){0};
    source->handle = source->driver->open(&source->config, info, &source->report);
    source->has_records = false;
    return source->handle;
}

static void end_stream(struct source *source, enum read_status status)
{
    if (source->driver->kind == SOURCE_DEVICE && source->handle)
        feeder_break(source->feeder, true);
    close_source(source);
    const struct notice *failure = status == READ_FAILED ? &source->report.error : NULL;
    if (failure)
        notices_add(&source->report.warnings, failure->code[0] ? failure->code : "source-failed",
                    "%s", failure->text);
    source->retry_at_s =
        failure && source->driver->kind == SOURCE_DEVICE ? monotonic_s() + RETRY_S : 0;
    struct run *run = station_lock(source->station);
    const struct run_facts *facts = run_facts(run);
    bool wanted = station_goes_on(source->station, STAGE_SOURCE);
    if (wanted && failure && source->driver->kind != SOURCE_DEVICE && source->attempts == 1 &&
        facts->opening == source->opening && !facts->stream.format[0]) {
        source->job->fatal = *failure;
        source->retry_at_s = INFINITY;
    } else if (wanted) {
        /* A run that began after a pipe's last block waits for the next writer. */
        if (failure || source->run_number == facts->number)
            run_stream_ended(run, source->opening, failure);
        run_stream_closed(run);
        show_warnings(source, run);
    }
    source->job->tried = true;
    journal_touch(run_journal(run));
    station_unlock(source->station);
}

static void open_source(struct source *source)
{
    if (!open_driver(source, &source->info)) {
        end_stream(source, READ_FAILED);
        return;
    }
    if (is_paced(source) && source->info.records)
        source->pacer = pacer_create(&source->info);
    struct run *run = station_lock(source->station);
    run_stream_opened(run, source->opening, &source->info);
    if (!source->info.records) /* Ready-made curves are all there is. */
        run_stream_ended(run, source->opening, NULL);
    show_warnings(source, run);
    source->job->tried = true;
    station_unlock(source->station);
    if (!source->info.records)
        close_source(source);
}

static enum read_status rewind_file(struct source *source)
{
    source->driver->close(source->handle);
    struct notices warnings = source->report.warnings;
    struct stream_info info;
    if (!open_driver(source, &info))
        return READ_FAILED;
    notices_merge(&source->report.warnings, &warnings);
    if (!streams_agree(&info, &source->info)) {
        fail(&source->report.error, "source-failed", "the file has changed between two loops");
        return READ_FAILED;
    }
    notices_add(&source->report.warnings, "file-looped",
                "The file is being replayed again, so its photons count more than once and the "
                "errors and chi-square mean little. To measure, set source.loop to false.");
    pacer_rewind(source->pacer);
    feeder_break(source->feeder, false);
    return READ_OK;
}

static void follow_run(struct source *source, struct run *run)
{
    if (source->opening != run_facts(run)->opening)
        return;
    const struct source_config *config = &setup_in_force(run_setup(run))->source;
    source->run_number = run_facts(run)->number;
    source->config.speed = config->speed;
    source->config.loop = config->loop;
    station_set_patient(source->station, can_wait(source));
    if (source->pacer)
        pacer_set_speed(source->pacer, config->speed);
}

static void read_block(struct source *source)
{
    struct block *block = feeder_begin(source->feeder, can_wait(source));
    if (!block)
        return;
    enum read_status status =
        source->pacer
            ? pacer_read(source->pacer, source->driver, source->handle, block, &source->report)
            : source->driver->read(source->handle, block, &source->report);
    source->has_records |= block->count > 0;
    /* What a device or pipe delivers just after a `start` belongs to the new run. */
    if (station_changes(source->station) != source->changes_seen || warnings_changed(source)) {
        struct run *run = station_lock(source->station);
        follow_run(source, run);
        show_warnings(source, run);
        station_unlock(source->station);
    }
    feeder_commit(source->feeder, source->run_number);

    if (status == READ_END && source->driver->kind == SOURCE_FILE && source->config.loop &&
        source->has_records)
        status = rewind_file(source);
    if (status != READ_OK)
        end_stream(source, status);
}

enum step {
    STEP_READ,
    STEP_OPEN,
    STEP_CLOSE,
    STEP_DRAIN,
    STEP_WAIT,
};

static enum step choose_step(struct source *source, struct run *run)
{
    const struct run_facts *facts = run_facts(run);
    bool acquiring = facts->state == LIFE_ACQUIRING, current = facts->opening == source->opening;
    if (facts->state == LIFE_DRAINING)
        return STEP_DRAIN;
    if (source->handle && (!current || (!acquiring && is_paced(source))))
        return STEP_CLOSE;
    if (source->handle) {
        source->changes_seen = journal_changes(run_journal(run));
        follow_run(source, run);
        return STEP_READ;
    }
    double ready_s = !acquiring ? INFINITY : current ? source->retry_at_s : 0;
    if (monotonic_s() < ready_s) {
        station_wait(source->station, ready_s);
        return STEP_WAIT;
    }
    source->attempts++;
    source->opening = facts->opening;
    source->config = setup_in_force(run_setup(run))->source;
    source->config.generation = facts->generation;
    source->driver = driver_by_name(source->config.driver);
    return STEP_OPEN;
}

void *source_thread(void *job)
{
    struct source *source = allocate(1, sizeof *source);
    source->job = job;
    struct station *station = source->station = source->job->station;
    source->feeder = station_feeder(station);
    for (enum step step = STEP_WAIT; station_goes_on(station, STAGE_SOURCE);) {
        /* Reading takes no lock while nothing changes, so it overlaps with ingest. */
        if (step != STEP_READ || !source->handle ||
            station_changes(station) != source->changes_seen) {
            step = choose_step(source, station_lock(station));
            station_unlock(station);
        }
        if (step == STEP_READ) {
            read_block(source);
        } else if (step == STEP_OPEN) {
            open_source(source);
        } else if (step == STEP_CLOSE) {
            close_source(source);
            run_stream_closed(station_lock(station));
            station_unlock(station);
        } else if (step == STEP_DRAIN) {
            drain_ring(source);
            run_handle(station_lock(station), ON_DRAINED);
            station_unlock(station);
        }
    }
    close_source(source);
    free(source);
    return NULL;
}
