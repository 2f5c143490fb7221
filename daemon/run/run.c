/* The run's parts, and the commands that leave its state as it is. */
#include "common/memory.h"
#include "daemon/run/run_parts.h"

struct run *run_create(struct setup_change *initial, int wake_fd)
{
    struct run *run = allocate(1, sizeof *run);
    run->now.state = LIFE_ENDED;
    run->journal = journal_create();
    run->setup = setup_create(initial, run->journal);
    run->pipeline = pipeline_create(&initial->settings);
    run->slices = slice_log_create(SLICES_KEPT_LIVE);
    run->recording = recording_create(run->journal, wake_fd);
    return run;
}

void run_destroy(struct run *run)
{
    for (enum consumer who = PUBLISHER; who <= SLICER; who *= 2)
        while (finished_next(&run->finished, who))
            finished_release(&run->finished, who);
    recording_destroy(run->recording);
    pipeline_destroy(run->pipeline);
    slice_log_release(run->slices);
    setup_destroy(run->setup);
    free(run->journal);
    free(run);
}

const struct run_facts *run_facts(const struct run *run)
{
    return &run->now;
}

struct setup *run_setup(struct run *run)
{
    return run->setup;
}

struct pipeline *run_pipeline(struct run *run)
{
    return run->pipeline;
}

struct slice_log *run_slices(struct run *run)
{
    return run->slices;
}

struct recording *run_recording(struct run *run)
{
    return run->recording;
}

struct journal *run_journal(struct run *run)
{
    return run->journal;
}

struct finished_queue *run_finished(struct run *run)
{
    return &run->finished;
}

const struct totals *run_counted(struct run *run)
{
    return &pipeline_ledger(run->pipeline, false)->totals;
}

enum source_kind run_source_kind(const struct run *run)
{
    return driver_by_name(setup_in_force(run->setup)->source.driver)->kind;
}

struct notes run_notes(const struct run *run)
{
    return (struct notes){run->now.title, *setup_in_force(run->setup), setup_irfs(run->setup)};
}

static char *consume_notes(void *notes)
{
    char *text = notes_to_text(notes);
    irf_set_free(&((struct notes *)notes)->irfs);
    free(notes);
    return text;
}

void run_keep_notes(struct run *run)
{
    struct recorder *recorder = recording_to_note(run->recording, run->now.edition);
    if (!recorder)
        return;
    struct notes notes = run_notes(run);
    recorder_note(recorder, consume_notes, duplicate(&notes, 1, sizeof notes));
}

bool run_reconfigure(struct run *run, struct setup_change *change, struct notice *error)
{
    struct setup_effects effects;
    if (!setup_apply(run->setup, change, &effects, error))
        return false;
    pipeline_configure(run->pipeline, setup_in_force(run->setup));
    run->now.opening += effects.reopens;
    run->now.edition += effects.outdates;
    return true;
}

void run_set_irf(struct run *run, unsigned channel, const struct irf_curve *curve)
{
    setup_capture(run->setup, channel, curve);
    run->now.edition++;
    journal_touch(run->journal);
}

void run_stop_recording(struct run *run)
{
    if (life_is_counting(run->now.state))
        run_keep_notes(run);
    recording_finish(run->recording, pipeline_progress(run->pipeline).quiet_ticks);
}

void run_estimated(struct run *run, uint64_t edition)
{
    if (edition != run->now.results_edition && !life_is_counting(run->now.state))
        journal_touch(run->journal);
    run->now.results_edition = edition;
}
