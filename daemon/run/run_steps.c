/* What the steps of life.c do: ending, closing, beginning and resuming a run. */
#include <assert.h>
#include <inttypes.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/run/run_parts.h"

/* In the checkpoints of a run under way, which are written every second: some 100 kB a channel. */
static const size_t SLICES_SAVED = 2000;

/* A slow disk may delay the news of a run's end by this much. */
static const double RECORDER_PATIENCE_S = 2;

/* From `ledger`, or with NULL from zero. */
static void count_anew(struct run *run, struct ledger *ledger)
{
    pipeline_restart(run->pipeline, ledger,
                     (struct ingest_limits){run->now.goal.duration_s, run->now.goal.photons});
    slice_log_release(run->slices);
    run->slices = slice_log_create(SLICES_KEPT_LIVE);
    const struct totals *totals = run_counted(run);
    run->uncounted_records = run->taken.delivered_records - totals->records - totals->lost_records +
                             pipeline_progress(run->pipeline).inferred_losses;
    run->announced_gaps = totals->gaps;
    run->now.zeroings++;
    run->now.edition++;
}

/* `saved` is the checkpoint of a run that had ended already, or NULL. */
static void queue_finished(struct run *run, enum end_reason reason, const struct checkpoint *saved)
{
    const struct settings *settings = setup_in_force(run->setup);
    bool set_aside = reason == END_OTHER_STREAM && settings->state.dir[0];
    struct finished_run finished = {.number = run->now.number,
                                    .reason = reason,
                                    .zeroings = run->now.zeroings,
                                    .edition = run->now.edition,
                                    .resumed = saved != NULL,
                                    .published_before = saved && saved->published,
                                    .started_unix_s = run->now.started_unix_s,
                                    .ended_unix_s = unix_s(),
                                    .ended_s = monotonic_s(),
                                    .notes = run_notes(run),
                                    .recorder = recording_end_run(run->recording),
                                    .reading = pipeline_read(run->pipeline, NULL),
                                    .slices = slice_log_retain(run->slices),
                                    .epochs = cutter_take(pipeline_cutter(run->pipeline), true),
                                    .checkpoint = set_aside ? run_save(run) : NULL};
    run_collect_warnings(run, run->taken, &finished.warnings);
    finished_add(&run->finished, &finished,
                 PUBLISHER | CLOSER | (set_aside ? KEEPER : 0) |
                     (pipeline_ledger(run->pipeline, false)->slices > 0 ? SLICER : 0));
    run->now.end_reason = reason;
}

static void end_run(struct run *run, struct life_step step)
{
    pipeline_break(run->pipeline);
    pipeline_finish_slice(run->pipeline);
    if (run->now.goal.wait_marker)
        notices_fail(journal_warnings(run->journal, OF_RUN), "no-marker",
                     "The run ended before marker %u came. Check the marker's cable and settings.",
                     run->now.goal.wait_marker);
    run_announce_losses(run);
    run_keep_notes(run);
    queue_finished(run, step.ends, NULL);
    /* A recording that was asked for outlasts a run that another replaces. */
    bool replaced = step.begins && step.ends != END_STOPPED;
    if (!replaced ||
        (recording_is_automatic(run->recording) && setup_wanted(run->setup)->record.on_start))
        run_stop_recording(run);
}

static void begin_run(struct run *run, uint64_t number, struct ledger *ledger,
                      const char *recording_name)
{
    struct run_facts *now = &run->now;
    now->number = number;
    now->end_reason = END_NONE;
    run->taken = (struct flow){.run = number};
    count_anew(run, ledger);
    journal_begin_run(run->journal, number);
    recording_begin_run(run->recording, number, now->title.name, recording_name);
}

static void begin_next_run(struct run *run, bool keeps_stream)
{
    struct run_facts *now = &run->now;
    /* A device or a pipe stays open from run to run, unless its settings have changed. */
    bool reopens = setup_next_run(run->setup) || !keeps_stream;
    now->started_unix_s = unix_s();
    if (!now->goal.wait_marker)
        now->goal.wait_marker = (unsigned)fmax(setup_in_force(run->setup)->wait_marker, 0);
    begin_run(run, now->number + 1, NULL, "");
    journal_event(run->journal, "start", "Run %" PRIu64 " started.", now->number);
    now->opening += reopens;
    if (reopens && now->link == LINK_UP)
        now->link = LINK_DOWN;
}

/* A run that it begins has that goal and title. */
static struct life_step advance_to(struct run *run, enum life_event event, struct run_goal goal,
                                   const struct run_title *title)
{
    struct life_step step = life_step(run->now.state, event);
    assert((step.ends != END_NONE) ==
           (life_is_counting(run->now.state) && (step.begins || !life_is_counting(step.next))));
    if (step.ends != END_NONE)
        end_run(run, step);
    if (step.next != run->now.state)
        journal_touch(run->journal);
    run->now.state = step.next;
    if (step.begins) {
        run->now.goal = goal;
        run->now.title = *title;
        enum source_kind kind = run_source_kind(run);
        begin_next_run(run, event != ON_START || kind == SOURCE_PIPE || kind == SOURCE_DEVICE);
    }
    return step;
}

struct life_step run_advance(struct run *run, enum life_event event)
{
    return advance_to(run, event, run->now.goal, &run->now.title);
}

void run_handle(struct run *run, enum life_event event)
{
    if (event == ON_STOP && !life_is_counting(run->now.state))
        run_stop_recording(run);
    run_advance(run, event);
    if (run->now.link != LINK_UP)
        run_advance(run, ON_DRAINED);
}

void run_start(struct run *run, struct run_goal goal, const struct run_title *title)
{
    advance_to(run, ON_START, goal, title ? title : &(struct run_title){0});
    if (run->now.link != LINK_UP)
        return;
    pipeline_begin(run->pipeline, &run->now.stream);
    pipeline_break(run->pipeline);
    run_record_break(run, false);
}

void run_clear(struct run *run)
{
    run_announce_losses(run);
    count_anew(run, NULL);
    notices_remove(journal_warnings(run->journal, OF_RUN), "run-resumed");
    recording_warn_of_mixing(run->recording);
    journal_event(run->journal, "clear", "The counts were set to zero.");
}

static void close_run(struct run *run, const struct finished_run *finished)
{
    struct run_event *event = NULL;
    if (finished->reason == END_STOPPED)
        event =
            journal_event(run->journal, "stop", "Run %" PRIu64 " was stopped.", finished->number);
    else if (finished->reason < END_REPLACED) /* Else the next run's `start` has said it all. */
        event = journal_event(run->journal, "finished", "Run %" PRIu64 " finished: %s.",
                              finished->number, end_reason_name(finished->reason));
    if (event)
        event->run_number = finished->number;
    if (finished->number != run->now.number)
        return;
    notices_remove(journal_warnings(run->journal, OF_RUN), "estimator-behind");
    run_handle(run, ON_CLOSED);
}

void run_poll(struct run *run)
{
    recording_poll(run->recording);
    if (life_is_counting(run->now.state) && run->now.link == LINK_UP)
        recording_begin_due(run->recording, setup_in_force(run->setup), &run->now.stream);
    for (const struct finished_run *finished; (finished = finished_next(&run->finished, CLOSER));) {
        if (finished == finished_next(&run->finished, PUBLISHER) ||
            (recording_closing(run->recording, finished->number) &&
             monotonic_s() < finished->ended_s + RECORDER_PATIENCE_S))
            return;
        close_run(run, finished);
        finished_release(&run->finished, CLOSER);
    }
}

struct checkpoint *run_save(struct run *run)
{
    struct checkpoint *saved = allocate(1, sizeof *saved);
    saved->run_number = run->now.number;
    saved->generation = run->now.generation;
    saved->end_reason = run->now.end_reason;
    saved->published = run->now.state == LIFE_ENDED;
    saved->goal = run->now.goal;
    saved->title = run->now.title;
    saved->started_unix_s = run->now.started_unix_s;
    saved->ledger = ledger_duplicate(pipeline_ledger(run->pipeline, true));
    saved->slices = slice_log_create(SLICES_KEPT_LIVE);
    slice_log_append(saved->slices, run->slices,
                     life_is_counting(run->now.state) && !run->leaving ? SLICES_SAVED : SIZE_MAX);
    memcpy(saved->device, run->now.stream.device, NAME_SIZE);
    memcpy(saved->recording, recording_name(run->recording), NAME_SIZE);
    setup_save(run->setup, saved);
    return saved;
}

void run_resume(struct run *run, struct checkpoint *saved, uint64_t last_number)
{
    assert(run->now.number == 0);
    run->now.generation = saved ? saved->generation : 0;
    run->now.number = saved && saved->run_number > last_number ? saved->run_number : last_number;
    if (!saved || checkpoint_is_spent(saved)) {
        run_start(run, (struct run_goal){0}, NULL);
        return;
    }
    bool ended = saved->end_reason != END_NONE;
    if (saved->run_number < last_number + !ended)
        saved->run_number = last_number + 1;
    run->now.goal = saved->goal;
    run->now.title = saved->title;
    run->now.started_unix_s = saved->started_unix_s;
    run->now.state = ended ? LIFE_CLOSING : LIFE_ACQUIRING;
    memcpy(run->now.stream.device, saved->device, NAME_SIZE);
    pipeline_configure(run->pipeline, setup_in_force(run->setup));
    /* A crash loses the slices that were cut but not yet fitted. */
    saved->ledger->slices = slice_log_range(saved->slices).end;
    begin_run(run, saved->run_number, saved->ledger, ended ? "" : saved->recording);
    saved->ledger = NULL;
    slice_log_append(run->slices, saved->slices, SIZE_MAX);
    const struct run_event *event =
        journal_event(run->journal, "resumed",
                      "Run %" PRIu64 " was resumed from its checkpoint with %" PRIu64
                      " photons; what came while the daemon was down is missing. If the sample "
                      "has changed, start a new run.",
                      saved->run_number, run_counted(run)->photons);
    notices_add(journal_warnings(run->journal, OF_RUN), "run-resumed", "%s", event->what.text);
    if (ended)
        queue_finished(run, saved->end_reason, saved);
}
