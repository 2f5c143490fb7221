#include "daemon/run/run.h"

#include <assert.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "drivers/driver.h"

/* A slow disk may delay the news of a run's end by this much. */
static const double RECORDER_PATIENCE_S = 2;
/* Of each channel: 4 MB, and a fraction of a second for the archive. */
static const size_t SLICES_KEPT = 100000;

struct run {
    struct run_facts now;
    struct setup *setup;
    struct pipeline *pipeline;
    struct slice_log *slices;
    struct recording *recording;
    struct journal *journal;
    struct finished_queue finished;

    struct flow taken;          /* up to the last block that was counted */
    uint64_t uncounted_records; /* of those, the ones that were cleared or lay beyond the goal */
    uint64_t announced_gaps;
};

struct run *run_create(struct setup_change *initial, int wake_fd)
{
    struct run *run = allocate(1, sizeof *run);
    run->now.state = LIFE_ENDED;
    run->journal = journal_create();
    run->setup = setup_create(initial, run->journal);
    run->pipeline = pipeline_create(&initial->settings);
    run->slices = slice_log_create(SLICES_KEPT);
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

static const struct totals *counted(struct run *run)
{
    return &pipeline_ledger(run->pipeline, false)->totals;
}

static enum source_kind source_kind(const struct run *run)
{
    return driver_by_name(setup_in_force(run->setup)->source.driver)->kind;
}

static void announce_losses(struct run *run)
{
    const struct totals *totals = counted(run);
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

/* From `ledger`, or with NULL from zero. */
static void count_anew(struct run *run, struct ledger *ledger)
{
    pipeline_restart(run->pipeline, ledger,
                     (struct ingest_limits){run->now.goal.duration_s, run->now.goal.photons});
    slice_log_release(run->slices);
    run->slices = slice_log_create(SLICES_KEPT);
    const struct totals *totals = counted(run);
    run->uncounted_records = run->taken.delivered_records - totals->records - totals->lost_records +
                             pipeline_progress(run->pipeline).inferred_losses;
    run->announced_gaps = totals->gaps;
    run->now.zeroings++;
    run->now.edition++;
}

/* The next blocks begin a new clock, at the very start of the stream or in its middle. */
static void record_break(struct run *run, bool from_zero)
{
    recording_begin_due(run->recording, setup_in_force(run->setup), &run->now.stream);
    struct recorder *recorder = recording_active(run->recording);
    struct stream_info stream = recorded_stream(setup_in_force(run->setup), &run->now.stream);
    if (recorder && stream.records)
        recorder_break(recorder, &stream, from_zero);
}

static struct notes present_notes(const struct run *run)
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

static void keep_notes(struct run *run)
{
    struct recorder *recorder = recording_to_note(run->recording, run->now.edition);
    if (!recorder)
        return;
    struct notes notes = present_notes(run);
    recorder_note(recorder, consume_notes, duplicate(&notes, 1, sizeof notes));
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
                                    .notes = present_notes(run),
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
    announce_losses(run);
    keep_notes(run);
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
        enum source_kind kind = source_kind(run);
        begin_next_run(run, event != ON_START || kind == SOURCE_PIPE || kind == SOURCE_DEVICE);
    }
    return step;
}

static struct life_step advance(struct run *run, enum life_event event)
{
    return advance_to(run, event, run->now.goal, &run->now.title);
}

void run_handle(struct run *run, enum life_event event)
{
    if (event == ON_STOP && !life_is_counting(run->now.state))
        run_stop_recording(run);
    advance(run, event);
    if (run->now.link != LINK_UP)
        advance(run, ON_DRAINED);
}

void run_start(struct run *run, struct run_goal goal, const struct run_title *title)
{
    advance_to(run, ON_START, goal, title ? title : &(struct run_title){0});
    if (run->now.link != LINK_UP)
        return;
    pipeline_begin(run->pipeline, &run->now.stream);
    pipeline_break(run->pipeline);
    record_break(run, false);
}

void run_clear(struct run *run)
{
    announce_losses(run);
    count_anew(run, NULL);
    notices_remove(journal_warnings(run->journal, OF_RUN), "run-resumed");
    recording_warn_of_mixing(run->recording);
    journal_event(run->journal, "clear", "The counts were set to zero.");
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
        keep_notes(run);
    recording_finish(run->recording, pipeline_progress(run->pipeline).quiet_ticks);
}

void run_stream_opened(struct run *run, uint64_t opening, const struct stream_info *info)
{
    struct run_facts *now = &run->now;
    now->generation++;
    if (opening != now->opening)
        return;
    /* Counts of another device, or on another time axis, must never be added to. */
    bool other_device = now->stream.device[0] && counted(run)->photons > 0 &&
                        strcmp(now->stream.device, info->device) != 0;
    uint64_t old_number = now->number;
    if (life_is_counting(now->state) && (other_device || !pipeline_begin(run->pipeline, info)) &&
        advance(run, ON_OTHER_STREAM).begins) {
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
        record_break(run, true);
}

void run_stream_closed(struct run *run)
{
    if (run->now.link == LINK_UP)
        run->now.link = LINK_DOWN;
    run_handle(run, ON_DRAINED);
}

void run_stream_ended(struct run *run, uint64_t opening, const struct notice *failure)
{
    if (opening != run->now.opening)
        return;
    if (failure && source_kind(run) == SOURCE_DEVICE) {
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
    record_break(run, false);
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
        record_break(run, false);
    }
    size_t offered = block.count;
    block.count = pipeline_feed(run->pipeline, &block);
    if (block.count < offered)
        run->uncounted_records += offered - block.count + (uint64_t)block.extra_records;
    keep_notes(run);
    recording_add(run->recording, &block);
    enum ingest_limit limit = pipeline_progress(run->pipeline).limit;
    if (limit != LIMIT_NONE)
        run_handle(run, limit == LIMIT_DURATION ? ON_DURATION : ON_PHOTONS);
}

void run_estimated(struct run *run, uint64_t edition)
{
    if (edition != run->now.results_edition && !life_is_counting(run->now.state))
        journal_touch(run->journal);
    run->now.results_edition = edition;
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
    begin_run(run, saved->run_number, saved->ledger, ended ? "" : saved->recording);
    saved->ledger = NULL;
    const struct run_event *event =
        journal_event(run->journal, "resumed",
                      "Run %" PRIu64 " was resumed from its checkpoint with %" PRIu64
                      " photons; what came while the daemon was down is missing. If the sample "
                      "has changed, start a new run.",
                      saved->run_number, counted(run)->photons);
    notices_add(journal_warnings(run->journal, OF_RUN), "run-resumed", "%s", event->what.text);
    if (ended)
        queue_finished(run, saved->end_reason, saved);
}

/* What the feeder has seen of this run. */
static struct flow flow_ahead(const struct run *run, struct flow flow)
{
    return flow.run == run->now.number && life_is_counting(run->now.state) ? flow : run->taken;
}

struct run_totals run_totals(struct run *run, struct flow flow)
{
    flow = flow_ahead(run, flow);
    struct run_totals totals = {*counted(run),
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
    announce_losses(run);
}
