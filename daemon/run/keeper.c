#include "daemon/run/keeper.h"

#include <inttypes.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/run/events.h"
#include "daemon/settings/option.h"
#include "drivers/driver.h"

static const char run_file[] = "run.checkpoint", irf_file[] = "irf.checkpoint";
static const double disk_patience_s = 1;

/* An IRF belongs to the instrument. A run also belongs to the source's settings, of which only
 * those that differ from their default are named, so that new options leave it valid. */
static void describe_identity(const struct settings *settings, bool of_run,
                              char identity[IDENTITY_SIZE])
{
    const char *driver = settings->source.driver;
    snprintf(identity, IDENTITY_SIZE, "%s\n%s\n", settings->instrument, driver);
    if (!of_run)
        return;
    struct settings *defaults = allocate(1, sizeof *defaults);
    settings_defaults(defaults);
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++) {
        bool matters = (option_in_section(option, driver) || option_in_section(option, "source")) &&
                       option->effect != EFFECT_NOW && strcmp(option->key, "sim.seed") != 0;
        if (!matters || option_equal(option, settings, defaults))
            continue;
        char value[OPTION_TEXT_SIZE];
        option_format(option, settings, value);
        size_t used = strlen(identity);
        snprintf(identity + used, IDENTITY_SIZE - used, "%s=%s\n", option->key, value);
    }
    free(defaults);
}

static bool is_replay(const struct run *run)
{
    return driver_by_name(run->in_force.source.driver)->kind == SOURCE_FILE;
}

static bool set_aside(struct keeper *keeper, const char *name, const char *why,
                      struct notice *error)
{
    if (!state_set_aside(&keeper->dir, name, why, error))
        return false;
    const struct notice *earlier = notices_find(&keeper->run->warnings, error->code);
    notices_add(&keeper->run->warnings, error->code, "%s%s%s", earlier ? earlier->text : "",
                earlier ? " " : "", error->text);
    return true;
}

static void resume(struct run *run, struct checkpoint *saved)
{
    bool ended = saved->end_reason != END_NONE;
    bool used_up = saved->end_reason == END_OF_DATA || saved->end_reason == END_SOURCE_FAILED;
    run->generation = saved->generation;
    run->number = saved->run_number + 1;
    if (ended && (saved->clean_exit || used_up))
        return;
    struct totals *totals = &saved->ledger->totals;
    run->number = saved->run_number;
    run->resumed = true;
    run->excluded_records -= totals->records + totals->lost_records;
    run->announced_gaps = totals->gaps;
    memcpy(run->stream.device, saved->device, sizeof saved->device);
    memcpy(run->resumed_recording, saved->recording, sizeof saved->recording);
    notices_add(&run->warnings, "run-resumed",
                "Run %" PRIu64 " was resumed from its checkpoint with %" PRIu64
                " photons; what came while the daemon was down is missing. If the sample has "
                "changed, start a new run.",
                run->number, totals->photons);
    run_event(run, "resumed", "%s", notices_find(&run->warnings, "run-resumed")->text);
    ingest_restart(run->ingest, saved->ledger, (struct ingest_limits){0});
    saved->ledger = NULL;
    run_set_goal(run, saved->goal);
    run->end_reason = saved->end_reason;
    run->phase = ended ? PHASE_CLOSING : PHASE_ACQUIRING;
}

/* NULL if the content was taken up, else why it was not. */
static const char *restore_run(struct run *run, const struct bytes *content)
{
    struct checkpoint saved;
    char identity[IDENTITY_SIZE];
    describe_identity(&run->in_force, true, identity);
    const char *why = NULL;
    if (!checkpoint_decode(content, &saved))
        why = "its content is damaged";
    else if (strcmp(saved.identity, identity) != 0)
        why = "it belongs to another instrument, source or source settings";
    else if (!run->settings.state.resume)
        why = "state.resume is off";
    else
        resume(run, &saved);
    checkpoint_free(&saved);
    return why;
}

static const char *restore_irfs(struct run *run, const struct bytes *content)
{
    char saved_identity[IDENTITY_SIZE], identity[IDENTITY_SIZE];
    describe_identity(&run->in_force, false, identity);
    const char *why = NULL;
    if (!irfs_decode(content, saved_identity, &run->captured_irfs))
        why = "its content is damaged";
    else if (strcmp(saved_identity, identity) != 0)
        why = "its IRFs belong to another instrument or driver";
    if (why)
        irf_set_free(&run->captured_irfs);
    return why;
}

static bool load(struct keeper *keeper, const char *name,
                 const char *(*restore)(struct run *, const struct bytes *), struct notice *error)
{
    struct bytes content;
    struct notice problem;
    enum state_read outcome = state_read(&keeper->dir, name, &content, &problem);
    const char *why = outcome == STATE_READ       ? restore(keeper->run, &content)
                      : outcome == STATE_UNUSABLE ? problem.text
                                                  : NULL;
    free(content.data);
    return !why || set_aside(keeper, name, why, error);
}

bool keeper_open(struct keeper *keeper, struct run *run, struct notice *error)
{
    *keeper = (struct keeper){.run = run};
    pthread_mutex_init(&keeper->writing, NULL);
    if (!run->settings.state.dir[0])
        return true;
    keeper->active = state_dir_open(&keeper->dir, run->settings.state.dir, error);
    return keeper->active && load(keeper, run_file, restore_run, error) &&
           load(keeper, irf_file, restore_irfs, error);
}

void keeper_close(struct keeper *keeper)
{
    if (keeper->active)
        state_dir_close(&keeper->dir);
    pthread_mutex_destroy(&keeper->writing);
}

/* Without the run's lock. */
static bool write_state(struct keeper *keeper, const char *name, struct bytes *content)
{
    struct notice error;
    bool written = state_write(&keeper->dir, name, content, &error);
    free(content->data);
    run_lock(keeper->run);
    if (!written)
        notices_add(&keeper->run->warnings, "checkpoint-failed", "%s", error.text);
    else if (name == run_file && keeper->saved_irfs_version == keeper->irfs_version)
        notices_remove(&keeper->run->warnings, "checkpoint-failed");
    run_unlock(keeper->run);
    return written;
}

/* With `writing`, without the run's lock. */
static void write_run(struct keeper *keeper)
{
    struct run *run = keeper->run;
    struct settings *in_force = allocate(1, sizeof *in_force);
    run_lock(run);
    ingest_settle(run->ingest);
    struct checkpoint checkpoint = {
        .run_number = run->number,
        .generation = run->generation,
        .end_reason = run->end_reason,
        .clean_exit = run->quitting,
        .goal = run->goal,
        .ledger = is_replay(run) ? NULL : ledger_duplicate(ingest_ledger(run->ingest)),
    };
    *in_force = run->in_force;
    memcpy(checkpoint.device, run->stream.device, NAME_SIZE);
    memcpy(checkpoint.recording, run->recorder ? run->last_recording.name : run->resumed_recording,
           NAME_SIZE);
    run_unlock(run);
    if (checkpoint.ledger) {
        describe_identity(in_force, true, checkpoint.identity);
        struct bytes content = checkpoint_encode(&checkpoint);
        ledger_destroy(checkpoint.ledger);
        write_state(keeper, run_file, &content);
    }
    free(in_force);
}

/* With the run's lock. `why` is NULL unless the checkpoint is to be set aside. */
static void save_run(struct keeper *keeper, const char *why, struct notice *outcome)
{
    run_unlock(keeper->run);
    pthread_mutex_lock(&keeper->writing);
    write_run(keeper);
    if (why)
        state_set_aside(&keeper->dir, run_file, why, outcome);
    pthread_mutex_unlock(&keeper->writing);
    run_lock(keeper->run);
}

void keeper_set_run_aside(struct keeper *keeper, const char *why, struct notice *outcome)
{
    if (keeper->active)
        save_run(keeper, why, outcome);
}

/* With the run's lock, which is let go while it writes. */
static void save_new_irfs(struct keeper *keeper)
{
    uint64_t version = keeper->irfs_version;
    if (keeper->saved_irfs_version == version)
        return;
    char identity[IDENTITY_SIZE];
    describe_identity(&keeper->run->in_force, false, identity);
    struct bytes content = irfs_encode(identity, &keeper->run->captured_irfs);
    run_unlock(keeper->run);
    bool written = write_state(keeper, irf_file, &content);
    run_lock(keeper->run);
    keeper->tried_irfs_version = version;
    if (written) {
        keeper->saved_irfs_version = version;
        notices_remove(&keeper->run->warnings, "checkpoint-failed");
        keeper->run->checkpoint_version++; /* It warns again if the run cannot be written. */
    }
    pthread_cond_broadcast(&keeper->run->changed);
}

void keeper_save_irfs(struct keeper *keeper)
{
    struct run *run = keeper->run;
    if (!keeper->active)
        return;
    keeper->irfs_version++;
    run_announce_change(run);
    double deadline_s = monotonic_s() + disk_patience_s;
    while (keeper->tried_irfs_version != keeper->irfs_version && run_wait(run, deadline_s))
        continue;
    if (keeper->tried_irfs_version != keeper->irfs_version)
        notices_add(&run->warnings, "checkpoint-failed",
                    "The disk of state.dir is slow: a crash would lose the change to the IRFs.");
}

void *keeper_thread(void *context)
{
    struct keeper *keeper = context;
    struct run *run = keeper->run;
    if (!keeper->active)
        return NULL;
    uint64_t saved_version = 0, saved_records = 0;
    double saved_s = monotonic_s();
    run_lock(run);
    while (!run->quitting) {
        double due_s = saved_s + run->settings.state.checkpoint_s;
        if (saved_version == run->checkpoint_version && monotonic_s() < due_s &&
            keeper->tried_irfs_version == keeper->irfs_version) {
            run_wait(run, due_s);
            continue;
        }
        save_new_irfs(keeper);
        uint64_t records = ingest_ledger(run->ingest)->totals.records;
        bool unchanged = saved_version == run->checkpoint_version && saved_records == records;
        saved_version = run->checkpoint_version;
        saved_records = records;
        saved_s = monotonic_s();
        if (!unchanged)
            save_run(keeper, NULL, NULL);
    }
    save_new_irfs(keeper);
    if (!run->fatal.code[0])
        save_run(keeper, NULL, NULL);
    run_unlock(run);
    return NULL;
}
