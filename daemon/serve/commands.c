/* The commands about the run. */
#include <inttypes.h>

#include "daemon/serve/call.h"
#include "daemon/serve/result_json.h"
#include "daemon/serve/slices_json.h"

static const double DRAIN_PATIENCE_S = 1, DISK_PATIENCE_S = 3, ARCHIVE_PATIENCE_S = 10;
/* Finished runs hold their counts, so a client may not end them faster than they are published. */
static const size_t FINISHED_RUNS_MAX = 32;

static struct decay_key decay_meant(const struct call *call, struct run *run)
{
    if (call->request.channel >= 0)
        return whole_decay((unsigned)call->request.channel);
    const struct decay_tally *first =
        tally_next(&pipeline_ledger(run_pipeline(run), false)->tally, NULL);
    return whole_decay(first ? first->key.channel : 0);
}

static enum outcome handle_status(struct call *call, struct run *run)
{
    json_object_update_new(call->reply, status_to_json(call->commands->meter, run));
    return CALL_DONE;
}

static enum outcome await_archive(struct call *call, struct run *run)
{
    (void)run;
    const struct archive_answer *answer = call->answer;
    if (!answer->done && call_within(call, ARCHIVE_PATIENCE_S))
        return CALL_WAITS;
    if (!answer->done)
        return fail(&call->error, "archive-failed", "the archive's disk does not answer");
    if (answer->error.code[0])
        return fail(&call->error, answer->error.code, "%s", answer->error.text);
    if (call->request.command == COMMAND_IMAGE)
        return (call->image = archived_image(answer->text)).text ||
               fail(&call->error, "no-image", "the archive has no such image of run %.0f",
                    call->request.run);
    return (answer->text && answer->text[0] == '{') ||
           fail(&call->error, "no-result", "the archive has no run %.0f with photons%s",
                call->request.run, call->request.channel >= 0 ? " in that channel" : "");
}

static enum outcome ask_archive(struct call *call, struct run *run)
{
    call->answer = archive_ask(call->commands->archive, archive_query(&call->request));
    return call_then(call, run, await_archive);
}

/* One that has only just finished is there as soon as its results are out. */
static enum outcome handle_archived(struct call *call, struct run *run)
{
    const struct finished_run *unpublished = finished_next(run_finished(run), PUBLISHER);
    bool wanted = unpublished && (call->request.command == COMMAND_RUNS ||
                                  (double)unpublished->number <= call->request.run);
    return wanted && call_within(call, DRAIN_PATIENCE_S) ? CALL_WAITS : ask_archive(call, run);
}

static bool means_other_run(const struct call *call, const struct run *run)
{
    return call->request.run > 0 && call->request.run != (double)run_facts(run)->number;
}

static enum outcome handle_result(struct call *call, struct run *run)
{
    if (means_other_run(call, run))
        return call_then(call, run, handle_archived);
    const struct run_facts *facts = run_facts(run);
    struct decay_key key = decay_meant(call, run);
    if (life_is_counting(facts->state) || facts->results_edition == facts->edition)
        call->result_text =
            publisher_latest_result(call->commands->publisher, key, facts->zeroings);
    bool has_photons = tally_photons(&pipeline_ledger(run_pipeline(run), false)->tally, key) > 0;
    return call->result_text || fail(&call->error, "no-result", "channel %u has no %s in this run",
                                     key.channel, has_photons ? "result yet" : "photons");
}

static enum outcome handle_image(struct call *call, struct run *run)
{
    if (means_other_run(call, run))
        return call_then(call, run, handle_archived);
    const struct run_facts *facts = run_facts(run);
    if (!life_is_counting(facts->state) && facts->results_edition != facts->edition &&
        call_within(call, DISK_PATIENCE_S))
        return CALL_WAITS;
    struct decay_key key = decay_meant(call, run);
    uint64_t zeroings = facts->zeroings;
    station_unlock(call->commands->station);
    call->image = publisher_latest_image(call->commands->publisher, key, zeroings);
    station_lock(call->commands->station);
    return call->image.text ||
           fail(&call->error, "no-image", "channel %u has no image in this run", key.channel);
}

static enum outcome handle_histogram(struct call *call, struct run *run)
{
    if (means_other_run(call, run))
        return call_then(call, run, handle_archived);
    struct decay_key key = decay_meant(call, run);
    const struct reading *reading = pipeline_read(run_pipeline(run), &key);
    station_unlock(call->commands->station);
    json_object_update_new(call->reply, histogram_reply(reading->decays));
    reading_free(reading);
    station_lock(call->commands->station);
    return CALL_DONE;
}

/* A run that has just ended may have its last slices still to come. */
static enum outcome handle_slices(struct call *call, struct run *run)
{
    if (means_other_run(call, run))
        return call_then(call, run, handle_archived);
    if (!life_is_counting(run_facts(run)->state) && finished_next(run_finished(run), SLICER) &&
        call_within(call, DISK_PATIENCE_S))
        return CALL_WAITS;
    struct slice_page page = slice_page_of(run_slices(run), decay_meant(call, run).channel,
                                           (uint64_t)call->request.from, SLICES_PER_MESSAGE);
    json_object_set_new(call->reply, "run", count_to_json(run_facts(run)->number));
    station_unlock(call->commands->station);
    json_object_update_new(call->reply,
                           json_pack("{sisosb}", "channel", (int)page.channel, "slices",
                                     slices_to_json(&page), "more", page.more));
    free(page.slices);
    station_lock(call->commands->station);
    return CALL_DONE;
}

static enum outcome reply_with_run(struct call *call, struct run *run, step_fn *step)
{
    call->run_number = run_facts(run)->number;
    json_object_set_new(call->reply, "run", count_to_json(call->run_number));
    return call_then(call, run, step);
}

static enum outcome handle_start(struct call *call, struct run *run)
{
    if (run_finished(run)->length >= FINISHED_RUNS_MAX)
        return CALL_WAITS;
    const struct request *request = &call->request;
    uint64_t channels = request->channel >= 0 ? (uint64_t)1 << (unsigned)request->channel : 0;
    run_start(run,
              (struct run_goal){request->duration_s, (uint64_t)request->photons, request->precision,
                                channels, (unsigned)request->wait_marker},
              &request->title);
    return reply_with_run(call, run, settle);
}

static enum outcome await_drain(struct call *call, struct run *run)
{
    if (run_facts(run)->number == call->run_number && run_facts(run)->state == LIFE_DRAINING) {
        if (call_within(call, DRAIN_PATIENCE_S))
            return CALL_WAITS;
        /* A driver that hangs is not waited for. What the ring holds is counted in any case. */
        if (ring_fill(station_feeder(call->commands->station)->ring) > 0)
            return call_within(call, DISK_PATIENCE_S) ? CALL_WAITS : CALL_DONE;
        run_handle(run, ON_DRAINED);
    }
    return call_then(call, run, settle);
}

static enum outcome handle_stop(struct call *call, struct run *run)
{
    run_handle(run, ON_STOP);
    return reply_with_run(call, run, await_drain);
}

static enum outcome handle_clear(struct call *call, struct run *run)
{
    run_clear(run);
    return reply_with_run(call, run, settle);
}

static enum outcome reply_with_path(struct call *call, struct run *run, const char *path)
{
    json_object_set_new(call->reply, "path", path[0] ? text_to_json(path) : json_null());
    return call_then(call, run, settle);
}

static enum outcome await_file(struct call *call, struct run *run)
{
    struct recorder_progress progress = recorder_describe(call->recorder);
    if (progress.path[0] || progress.closed)
        run_poll(run);
    if (progress.path[0])
        return reply_with_path(call, run, progress.path);
    if (progress.closed)
        return fail(&call->error, progress.failure.code, "%s", progress.failure.text);
    if (call_within(call, DISK_PATIENCE_S))
        return CALL_WAITS;
    if (recording_active(run_recording(run)) == call->recorder)
        run_stop_recording(run);
    return fail(&call->error, "record-failed", "the disk of record.dir does not answer");
}

static enum outcome await_closing(struct call *call, struct run *run)
{
    if (recording_closing(run_recording(run), UINT64_MAX) && call_within(call, DISK_PATIENCE_S))
        return CALL_WAITS;
    return reply_with_path(call, run, recording_last_path(run_recording(run)));
}

static enum outcome handle_record(struct call *call, struct run *run)
{
    if (call->request.stop) {
        run_stop_recording(run);
        return call_then(call, run, await_closing);
    }
    call->recorder = recording_begin(run_recording(run), setup_in_force(run_setup(run)),
                                     call->request.name, &run_facts(run)->stream, &call->error);
    return call->recorder ? call_then(call, run, await_file) : CALL_FAILED;
}

static bool capture_irf(struct call *call, struct run *run, struct decay_key key,
                        struct irf_curve *irf)
{
    const struct reading *reading = pipeline_read(run_pipeline(run), &key);
    struct estimate_config config = setup_in_force(run_setup(run))->estimate;
    uint64_t photons = reading->decays->photons;
    station_unlock(call->commands->station);
    bool captured = photons > 0
                        ? irf_from_snapshot(&config, reading->decays, irf, &call->error) ||
                              fail(&call->error, "irf-failed", "%s", call->error.text)
                        : fail(&call->error, "no-photons",
                               "channel %u has no photons to take an IRF from", key.channel);
    reading_free(reading);
    station_lock(call->commands->station);
    json_object_set_new(call->reply, "photons", count_to_json(photons));
    if (captured)
        journal_event(run_journal(run), "irf-captured",
                      "Channel %u has a new IRF of %" PRIu64 " photons.", key.channel, photons);
    return captured;
}

static enum outcome handle_irf_capture(struct call *call, struct run *run)
{
    struct decay_key key = decay_meant(call, run);
    struct irf_curve irf = {0};
    json_object_set_new(call->reply, "channel", json_integer(key.channel));
    json_object_set_new(call->reply, "photons", json_integer(0));
    if (call->request.clear)
        journal_event(run_journal(run), "settings-changed",
                      "Channel %u has no captured IRF any more.", key.channel);
    else if (!capture_irf(call, run, key, &irf))
        return CALL_FAILED;
    run_set_irf(run, key.channel, &irf);
    free(irf.counts);
    return call_then(call, run, settle);
}

step_fn *command_handler(enum command command)
{
    static step_fn *const handlers[COMMANDS] = {
        [COMMAND_STATUS] = handle_status,
        [COMMAND_RESULT] = handle_result,
        [COMMAND_HISTOGRAM] = handle_histogram,
        [COMMAND_START] = handle_start,
        [COMMAND_STOP] = handle_stop,
        [COMMAND_CLEAR] = handle_clear,
        [COMMAND_GET] = handle_get,
        [COMMAND_SET] = handle_set,
        [COMMAND_RECORD] = handle_record,
        [COMMAND_IRF_CAPTURE] = handle_irf_capture,
        [COMMAND_RUNS] = handle_archived,
        [COMMAND_SLICES] = handle_slices,
        [COMMAND_IMAGE] = handle_image,
    };
    return handlers[command];
}
