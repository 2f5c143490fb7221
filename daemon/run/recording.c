#include "daemon/run/recording.h"

#include <stdio.h>
#include <string.h>

#include "common/clock.h"
#include "daemon/run/events.h"

static void report_failure(struct run *run, const char *what, const struct notice *failure)
{
    notices_add(&run->warnings, "recording-failed", "%s: %s. Acquisition goes on unrecorded.", what,
                failure->text);
    run_event(run, "recording-failed", "%s",
              notices_find(&run->warnings, "recording-failed")->text);
}

static void recorder_ended(void *context, struct recorder *recorder, const struct notice *failure)
{
    struct run *run = context;
    struct recorder_progress progress;
    recorder_describe(recorder, &progress);
    run_lock(run);
    if (run->recorder == recorder)
        run_finish_recording(run);
    run->open_recorders--;
    if (failure)
        report_failure(run, progress.path, failure);
    else
        run_event(run, "recording-stopped", "The recording %s is closed.", progress.path);
    run_unlock(run);
}

static struct recorder *create_recorder(struct run *run, const char *name, bool must_be_new,
                                        struct notice *error)
{
    char dir[PATH_SIZE], own_name[NAME_SIZE + 1];
    memcpy(dir, run->settings.record.dir, sizeof dir);
    snprintf(own_name, sizeof own_name, "%s", name);
    time_t now = time(NULL);
    struct tm local;
    if (!name[0])
        strftime(own_name, sizeof own_name, "%Y%m%d-%H%M%S", localtime_r(&now, &local));
    double split_mib = run->settings.record.split_mib;
    struct recorder_plan plan = {
        .dir = dir[0] ? dir : ".",
        .name = own_name,
        .must_be_new = must_be_new,
        .split_bytes = split_mib > 0 ? (uint64_t)(fmax(split_mib, 1) * (1 << 20)) : 0,
        .buffer_bytes = (uint64_t)run->settings.record.buffer_mib << 20,
    };
    struct stream_info stream = run->stream;
    run_unlock(run);
    struct recorder *recorder = recorder_create(&plan, &stream, error);
    run_lock(run);
    return recorder;
}

bool run_begin_recording(struct run *run, const char *name, bool must_be_new, struct notice *error)
{
    if (run->recorder)
        return fail(error, "record-failed", "%s is being recorded; stop that first",
                    run->last_recording.path);
    if (!run->stream.records)
        return fail(error, "record-failed", "the source has delivered no time tags to record");
    struct recorder *recorder = create_recorder(run, name, must_be_new, error);
    if (!recorder)
        return false;
    run_finish_recording(run); /* One may have begun while the lock was let go. */
    run->recorder = recorder;
    run->recorder_is_automatic = !must_be_new;
    run->open_recorders++;
    run->checkpoint_version++;
    recorder_describe(recorder, &run->last_recording);
    recorder_break(recorder, &run->stream, false);
    recorder_start(recorder, recorder_ended, run);
    notices_remove(&run->warnings, "recording-failed");
    notices_remove(&run->warnings, "recording-mixed");
    run_event(run, "recording-started", "Recording to %s.", run->last_recording.path);
    return true;
}

void run_begin_automatic_recording(struct run *run)
{
    bool resumed = run->resumed_recording[0];
    if (run->recorded_run == run->number || run->recorder || run->phase != PHASE_ACQUIRING ||
        !(resumed || run->settings.record.on_start))
        return;
    run->recorded_run = run->number;
    struct notice error;
    if (!run_begin_recording(run, resumed ? run->resumed_recording : run->settings.record.name,
                             false, &error))
        report_failure(run, "Recording did not begin", &error);
    run->resumed_recording[0] = '\0';
}

void run_finish_recording(struct run *run)
{
    if (!run->recorder)
        return;
    recorder_describe(run->recorder, &run->last_recording);
    recorder_finish(run->recorder, ingest_quiet_ticks(run->ingest));
    run->recorder = NULL;
    run->checkpoint_version++;
}

void run_cancel_recording(struct run *run)
{
    run_finish_recording(run);
    run->recorded_run = run->number;
    run->resumed_recording[0] = '\0';
}

void run_record(struct run *run, const struct block *block)
{
    if (!run->recorder || recorder_add(run->recorder, block))
        return;
    run_finish_recording(run);
    report_failure(run, run->last_recording.path,
                   &(struct notice){.text = "the disk fell behind by more than record.buffer_mib"});
}

void run_warn_of_mixed_recording(struct run *run)
{
    if (!run->recorder)
        return;
    recorder_describe(run->recorder, &run->last_recording);
    if (run->last_recording.has_records)
        notices_add(&run->warnings, "recording-mixed",
                    "%s also holds photons from before the counts were zeroed. To record exactly "
                    "one run: stop, record, start.",
                    run->last_recording.path);
}

void run_wait_for_recorders(struct run *run, double timeout_s)
{
    double deadline_s = monotonic_s() + timeout_s;
    while (run->open_recorders > (run->recorder != NULL) && run_wait(run, deadline_s))
        continue;
}
