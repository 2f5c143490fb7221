#include "daemon/run/run.h"

#include <inttypes.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/run/events.h"
#include "daemon/run/recording.h"
#include "daemon/settings/option.h"
#include "drivers/driver.h"

static const double drain_timeout_s = 2, closing_timeout_s = 3;

struct run *run_create(const struct settings *settings)
{
    struct run *run = allocate(1, sizeof *run);
    run->ring = ring_create(((size_t)settings->ring_mib << 20) / (BLOCK_WORDS * sizeof(uint32_t)));
    feeder_init(&run->feeder, run->ring);
    run->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    pthread_mutex_init(&run->lock, NULL);
    condition_init(&run->changed);
    run->settings = run->in_force = *settings;
    run->ingest = ingest_create();
    ingest_set_window(run->ingest, settings->estimator.window_s);
    run->number = run->source_version = 1;
    run->orders = 1;
    run->estimate_version = 1;
    return run;
}

void run_destroy(struct run *run)
{
    ingest_destroy(run->ingest);
    irf_set_free(&run->file_irfs);
    irf_set_free(&run->captured_irfs);
    pthread_cond_destroy(&run->changed);
    pthread_mutex_destroy(&run->lock);
    close(run->wake_fd);
    feeder_free(&run->feeder);
    ring_destroy(run->ring);
    free(run);
}

void run_lock(struct run *run)
{
    run->lock_waiters++;
    pthread_mutex_lock(&run->lock);
    run->lock_waiters--;
}

void run_unlock(struct run *run)
{
    pthread_mutex_unlock(&run->lock);
}

bool run_wait(struct run *run, double deadline_s)
{
    condition_wait_until(&run->changed, &run->lock, fmin(deadline_s, monotonic_s() + RUN_NAP_S));
    return monotonic_s() < deadline_s;
}

void run_announce_change(struct run *run)
{
    run->orders++;
    pthread_cond_broadcast(&run->changed);
    eventfd_write(run->wake_fd, 1);
}

void run_set_goal(struct run *run, struct run_goal goal)
{
    run->goal = goal;
    ingest_restart(run->ingest, ledger_duplicate(ingest_ledger(run->ingest)),
                   (struct ingest_limits){goal.duration_s, goal.photons});
}

static void zero_counts(struct run *run)
{
    run_announce_losses(run);
    const struct totals *totals = &ingest_ledger(run->ingest)->totals;
    run->excluded_records += totals->records + totals->lost_records;
    run->announced_gaps = 0;
    ingest_restart(run->ingest, NULL,
                   (struct ingest_limits){run->goal.duration_s, run->goal.photons});
    notices_remove(&run->warnings, "run-resumed");
    run->counts_version++;
    run->estimate_version++;
    run->checkpoint_version++;
}

void run_clear(struct run *run)
{
    zero_counts(run);
    run_warn_of_mixed_recording(run);
    run_event(run, "clear", "The counts were set to zero.");
}

/* A device or a pipe stays open from run to run, unless its settings have changed. */
static bool needs_reopening(const struct run *run)
{
    enum source_kind kind = driver_by_name(run->settings.source.driver)->kind;
    if (kind == SOURCE_FILE || kind == SOURCE_SIMULATED)
        return true;
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++)
        if (option->effect == EFFECT_NEXT_RUN &&
            !option_equal(option, &run->settings, &run->in_force))
            return true;
    return false;
}

void run_start(struct run *run, struct run_goal goal)
{
    ingest_break(run->ingest);
    zero_counts(run);
    if (run->settings.record.on_start && run->recorder_is_automatic)
        run_finish_recording(run);
    run->source_version += needs_reopening(run);
    run->in_force = run->settings;
    run->number++;
    run->phase = PHASE_ACQUIRING;
    run->end_reason = END_NONE;
    run->stop_wanted = false;
    run->warnings.count = 0;
    run->resumed_recording[0] = '\0';
    run_set_goal(run, goal);
    run_warn_of_mixed_recording(run);
    if (run->recorder) {
        run->recorded_run = run->number;
        recorder_break(run->recorder, &run->stream, false);
    }
    run_announce_start(run);
}

void run_announce_start(struct run *run)
{
    run_event(run, "start", "Run %" PRIu64 " started.", run->number);
}

void run_end(struct run *run, enum end_reason reason)
{
    if (run->phase != PHASE_ACQUIRING)
        return;
    ingest_finish(run->ingest);
    run_announce_losses(run);
    run_finish_recording(run);
    run->phase = PHASE_CLOSING;
    run->end_reason = reason;
    run->stop_wanted = false;
    run->checkpoint_version++;
    run_announce_change(run);
}

void run_close(struct run *run)
{
    run->phase = PHASE_ENDED;
    notices_remove(&run->warnings, "estimator-behind");
    if (run->end_reason == END_STOPPED)
        run_event(run, "stop", "Run %" PRIu64 " was stopped.", run->number);
    else
        run_event(run, "finished", "Run %" PRIu64 " finished: %s.", run->number,
                  end_reason_name(run->end_reason));
}

void run_stop(struct run *run)
{
    if (run->phase != PHASE_ACQUIRING)
        run_finish_recording(run);
    if (run->phase == PHASE_ACQUIRING && !run->device_lost) {
        run->stop_wanted = true;
        run_announce_change(run);
        double deadline_s = monotonic_s() + drain_timeout_s;
        while (run->phase == PHASE_ACQUIRING && run_wait(run, deadline_s))
            continue;
    }
    run_end(run, END_STOPPED);
    run_await_final_results(run);
}

bool run_results_are_outdated(const struct run *run)
{
    return run->phase != PHASE_ACQUIRING && run->estimated_version != run->estimate_version;
}

void run_await_final_results(struct run *run)
{
    double deadline_s = monotonic_s() + closing_timeout_s;
    while ((run->phase == PHASE_CLOSING || run_results_are_outdated(run)) &&
           run_wait(run, deadline_s))
        continue;
}

uint64_t run_delivered_records(const struct run *run)
{
    return run->feeder.delivered_records + ingest_inferred_losses(run->ingest) -
           run->excluded_records;
}

const char *run_state_name(const struct run *run)
{
    if (run->phase == PHASE_ENDED)
        return run->end_reason == END_STOPPED ? "idle" : "finished";
    return run->device_lost ? "device-lost" : "acquiring";
}

const char *end_reason_name(enum end_reason reason)
{
    static const char *const names[] = {NULL,      "stopped",   "end-of-data",  "duration",
                                        "photons", "precision", "source-failed"};
    return names[reason];
}

const struct irf_curve *run_irf(const struct run *run, unsigned channel)
{
    const struct irf_curve *captured = irf_set_find(&run->captured_irfs, channel);
    return captured ? captured : irf_set_find(&run->file_irfs, channel);
}
