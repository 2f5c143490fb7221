#include "daemon/run/keeper.h"

#include <string.h>
#include <sys/eventfd.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/state/state_dir.h"
#include "drivers/driver.h"

static const char run_file[] = "run.checkpoint", irf_file[] = "irf.checkpoint";

struct keeper {
    struct station *station;
    bool active;
    struct state_dir dir;
    _Atomic uint64_t tried_changes;
    uint64_t saved_records, saved_captures;
    bool failing;
    /* Until the run is resumed. */
    struct checkpoint *found;
    uint64_t last_number;
    struct notice aside[2];
};

static bool restore_run(struct keeper *keeper, struct run *run, const struct bytes *content,
                        struct notice *why)
{
    struct checkpoint *saved = checkpoint_decode(content);
    keeper->last_number = saved ? saved->run_number : 0;
    if (!saved)
        fail(why, "", "its content is damaged");
    else if (!setup_wanted(run_setup(run))->state.resume)
        fail(why, "", "state.resume is off");
    else if (checkpoint_is_spent(saved) || setup_restore(run_setup(run), saved, why))
        return (keeper->found = saved) != NULL;
    checkpoint_destroy(saved);
    return false;
}

static bool restore_irfs(struct keeper *keeper, struct run *run, const struct bytes *content,
                         struct notice *why)
{
    char saved_identity[IDENTITY_SIZE], identity[IDENTITY_SIZE];
    setup_identity(setup_in_force(run_setup(run)), false, identity);
    struct irf_set irfs = {0};
    bool usable = irfs_decode(content, saved_identity, &irfs)
                      ? strcmp(saved_identity, identity) == 0 ||
                            fail(why, "", "its IRFs belong to another instrument or driver")
                      : fail(why, "", "its content is damaged");
    FOR_DECAYS (const struct channel_irf, irf, &irfs.channels)
        if (usable)
            setup_capture(run_setup(run), irf->key.channel, &irf->curve);
    irf_set_free(&irfs);
    setup_captured(run_setup(run), &keeper->saved_captures);
    return usable;
}

/* False, with `outcome` as the error, if a file that cannot be used cannot be set aside either. */
static bool load(struct keeper *keeper, struct run *run, const char *name,
                 bool (*restore)(struct keeper *, struct run *, const struct bytes *,
                                 struct notice *),
                 struct notice *outcome)
{
    struct bytes content;
    struct notice why;
    enum state_read found = state_read(&keeper->dir, name, &content, &why);
    bool used =
        found == STATE_ABSENT || (found == STATE_READ && restore(keeper, run, &content, &why));
    free(content.data);
    return used || state_set_aside(&keeper->dir, name, why.text, outcome);
}

struct keeper *keeper_open(struct station *station, struct notice *error)
{
    struct keeper *keeper = allocate(1, sizeof *keeper);
    keeper->station = station;
    struct run *run = station_lock(station);
    const char *path = setup_wanted(run_setup(run))->state.dir;
    keeper->active = path[0] && state_dir_open(&keeper->dir, path, error);
    struct notice *aside = keeper->aside;
    bool usable = !path[0] || (keeper->active && load(keeper, run, run_file, restore_run, aside) &&
                               load(keeper, run, irf_file, restore_irfs, aside + 1));
    station_unlock(station);
    if (usable)
        return keeper;
    if (keeper->active)
        *error = aside[aside[1].code[0] != 0];
    keeper_close(keeper);
    return NULL;
}

void keeper_resume(struct keeper *keeper, uint64_t last_number)
{
    struct run *run = station_lock(keeper->station);
    if (!keeper->found && keeper->last_number > last_number)
        last_number = keeper->last_number;
    run_resume(run, keeper->found, last_number);
    const struct notice *aside = keeper->aside;
    if (aside[0].code[0] || aside[1].code[0])
        notices_add(journal_warnings(run_journal(run), OF_RUN), "checkpoint-set-aside", "%s%s%s",
                    aside[0].text, aside[0].code[0] && aside[1].code[0] ? " " : "", aside[1].text);
    station_unlock(keeper->station);
}

void keeper_close(struct keeper *keeper)
{
    checkpoint_destroy(keeper->found);
    if (keeper->active)
        state_dir_close(&keeper->dir);
    free(keeper);
}

static bool write_file(struct keeper *keeper, const char *name, struct bytes content,
                       struct notice *error)
{
    bool written = state_write(&keeper->dir, name, &content, error);
    free(content.data);
    return written;
}

/* These two are called with the lock, and let it go while they write. */

static void set_aside(struct keeper *keeper, const struct finished_run *finished)
{
    station_unlock(keeper->station);
    struct notice outcome;
    if (write_file(keeper, run_file, checkpoint_encode(finished->checkpoint), &outcome))
        state_set_aside(&keeper->dir, run_file, "its run could not go on", &outcome);
    struct run *run = station_lock(keeper->station);
    notices_add(journal_warnings(run_journal(run), OF_RUN), outcome.code, "%s", outcome.text);
    finished_release(run_finished(run), KEEPER);
}

static void save(struct keeper *keeper, struct run *run, bool clean_exit)
{
    const struct settings *settings = setup_in_force(run_setup(run));
    uint64_t changes = journal_changes(run_journal(run)), captures;
    const struct irf_set *captured = setup_captured(run_setup(run), &captures);
    char identity[IDENTITY_SIZE];
    setup_identity(settings, false, identity);
    struct bytes irfs = {0};
    if (captures != keeper->saved_captures)
        irfs = irfs_encode(identity, captured);
    /* A file is read from its start again, and needs no checkpoint. */
    struct checkpoint *checkpoint =
        driver_by_name(settings->source.driver)->kind == SOURCE_FILE ? NULL : run_save(run);
    station_unlock(keeper->station);

    struct notice error;
    keeper->failing = irfs.data && !write_file(keeper, irf_file, irfs, &error);
    if (!keeper->failing)
        keeper->saved_captures = captures;
    if (checkpoint) {
        checkpoint->clean_exit = clean_exit;
        keeper->saved_records = checkpoint->ledger->totals.records;
        keeper->failing |= !write_file(keeper, run_file, checkpoint_encode(checkpoint), &error);
    }
    checkpoint_destroy(checkpoint);

    struct notices *warnings =
        journal_warnings(run_journal(station_lock(keeper->station)), OF_DAEMON);
    if (keeper->failing)
        notices_fail(warnings, "checkpoint-failed", "%s", error.text);
    else
        notices_remove(warnings, "checkpoint-failed");
    keeper->tried_changes = changes;
    eventfd_write(station_wake_fd(keeper->station), 1);
}

void *keeper_thread(void *context)
{
    struct keeper *keeper = context;
    struct run *run = station_lock(keeper->station);
    double saved_s = monotonic_s();
    for (bool last = false; keeper->active && !last;) {
        last = !station_goes_on(keeper->station, STAGE_KEEPER);
        for (const struct finished_run *old; (old = finished_next(run_finished(run), KEEPER));)
            set_aside(keeper, old);
        double due_s = saved_s + setup_in_force(run_setup(run))->state.checkpoint_s;
        bool changed = journal_changes(run_journal(run)) != keeper->tried_changes;
        if (!last && !changed && monotonic_s() < due_s) {
            station_wait(keeper->station, due_s);
            continue;
        }
        saved_s = monotonic_s();
        if (last || changed || keeper->failing ||
            pipeline_ledger(run_pipeline(run), false)->totals.records != keeper->saved_records)
            save(keeper, run, last);
    }
    station_unlock(keeper->station);
    return NULL;
}

bool keeper_has_tried(const struct keeper *keeper, uint64_t changes)
{
    return !keeper->active || keeper->tried_changes >= changes;
}
