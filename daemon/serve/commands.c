#include "daemon/serve/commands.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/run/events.h"
#include "daemon/run/reconfigure.h"
#include "daemon/run/recording.h"
#include "daemon/serve/request.h"
#include "daemon/serve/result_json.h"
#include "daemon/settings/option.h"

static const double recorder_patience_s = 2;

/* A handler runs with the run's lock, and either fills the reply or fails. */
struct call {
    const struct commands *commands;
    struct run *run;
    struct request request;
    json_t *reply;
    char *result_text; /* JSON that is spliced into the reply, to spare parsing it again */
    struct notice error;
};

static unsigned channel_meant(struct call *call)
{
    if (call->request.channel >= 0)
        return (unsigned)call->request.channel;
    uint64_t channels = ledger_channels(ingest_ledger(call->run->ingest));
    return channels ? (unsigned)__builtin_ctzll(channels) : 0;
}

static bool reply_with_run(struct call *call)
{
    json_object_set_new(call->reply, "run", count_to_json(call->run->number));
    return true;
}

static bool handle_status(struct call *call)
{
    json_object_update_new(call->reply, status_to_json(call->commands->meter, call->run));
    return true;
}

static bool handle_result(struct call *call)
{
    unsigned channel = channel_meant(call);
    if (!run_results_are_outdated(call->run))
        call->result_text =
            publisher_latest_result(call->commands->publisher, channel, call->run->counts_version);
    bool has_photons = ledger_channels(ingest_ledger(call->run->ingest)) >> channel & 1;
    return call->result_text || fail(&call->error, "no-result", "channel %u has no %s in this run",
                                     channel, has_photons ? "result yet" : "photons");
}

static bool handle_histogram(struct call *call)
{
    struct snapshot snapshot;
    ingest_snapshot(call->run->ingest, whole_decay(channel_meant(call)), &snapshot);
    run_unlock(call->run);
    json_object_update_new(call->reply, histogram_to_json(&snapshot));
    json_object_set_new(call->reply, "counts", counts_to_json(snapshot.counts, snapshot.bins));
    snapshot_free(&snapshot);
    run_lock(call->run);
    return true;
}

static bool handle_start(struct call *call)
{
    const struct request *request = &call->request;
    uint64_t channels = request->channel >= 0 ? (uint64_t)1 << (unsigned)request->channel : 0;
    run_start(call->run, (struct run_goal){request->duration_s, (uint64_t)request->photons,
                                           request->precision, channels});
    return reply_with_run(call);
}

static bool handle_stop(struct call *call)
{
    run_stop(call->run);
    return reply_with_run(call);
}

static bool handle_clear(struct call *call)
{
    run_clear(call->run);
    return reply_with_run(call);
}

static json_t *option_to_json(const struct option_spec *option, const struct settings *settings)
{
    const void *value = option_value(option, settings);
    if (option->type == OPTION_FLAG)
        return json_boolean(*(const bool *)value);
    if (option->type == OPTION_INTEGER)
        return json_integer(*(const int64_t *)value);
    if (option->type == OPTION_WHOLE && !isnan(*(const double *)value))
        return json_integer((json_int_t) * (const double *)value);
    if (option->type == OPTION_REAL && !isnan(*(const double *)value))
        return json_real(*(const double *)value);
    char text[OPTION_TEXT_SIZE];
    option_format(option, settings, text);
    return text_to_json(text);
}

static bool handle_get(struct call *call)
{
    const struct option_spec *option;
    if (!call->request.key[0]) {
        json_t *all = json_object();
        for (size_t i = 0; (option = option_at(i)); i++)
            json_object_set_new(all, option->key, option_to_json(option, &call->run->settings));
        json_object_set_new(call->reply, "settings", all);
        return true;
    }
    option = option_by_key(call->request.key);
    if (!option)
        return settings_unknown_key(call->request.key, &call->error);
    json_object_set_new(call->reply, "key", json_string(option->key));
    json_object_set_new(call->reply, "value", option_to_json(option, &call->run->settings));
    return true;
}

static bool handle_set(struct call *call)
{
    struct run *run = call->run;
    const struct option_spec *option = option_by_key(call->request.key);
    if (!option)
        return settings_unknown_key(call->request.key, &call->error);
    if (option->effect == EFFECT_RESTART || option->type == OPTION_PATH)
        return fail(&call->error, "read-only", "%s changes only in the settings file, with a %s",
                    option->key, option->effect == EFFECT_RESTART ? "restart" : "reload");
    struct settings *wanted = duplicate(&run->settings, 1, sizeof *wanted);
    run_unlock(run);
    bool changed = settings_set(wanted, option->key, call->request.value, &call->error) &&
                   run_reconfigure(run, wanted, false, &call->error);
    free(wanted);
    run_lock(run);
    if (!changed)
        return fail(&call->error, "bad-value", "%s", call->error.text);
    run_await_final_results(run);
    json_object_set_new(call->reply, "applies",
                        json_string(option->effect == EFFECT_NEXT_RUN ? "next-run" : "now"));
    return handle_get(call);
}

static bool handle_record(struct call *call)
{
    struct run *run = call->run;
    if (call->request.stop) {
        run_cancel_recording(run);
        run_wait_for_recorders(run, recorder_patience_s);
    } else if (!run_begin_recording(run, call->request.name, true, &call->error)) {
        return false;
    }
    const char *path = run->last_recording.path;
    json_object_set_new(call->reply, "path", path[0] ? text_to_json(path) : json_null());
    return true;
}

static bool capture_irf(struct call *call, unsigned channel, struct irf_curve *irf)
{
    struct snapshot snapshot;
    ingest_snapshot(call->run->ingest, whole_decay(channel), &snapshot);
    run_unlock(call->run);
    bool captured =
        snapshot.photons > 0
            ? irf_from_snapshot(&call->run->settings.estimate, &snapshot, irf, &call->error) ||
                  fail(&call->error, "irf-failed", "%s", call->error.text)
            : fail(&call->error, "no-photons", "channel %u has no photons to take an IRF from",
                   channel);
    snapshot_free(&snapshot);
    run_lock(call->run);
    json_object_set_new(call->reply, "photons", count_to_json(snapshot.photons));
    if (captured)
        run_event(call->run, "irf-captured", "Channel %u has a new IRF of %" PRIu64 " photons.",
                  channel, snapshot.photons);
    return captured;
}

static bool handle_irf_capture(struct call *call)
{
    struct run *run = call->run;
    unsigned channel = channel_meant(call);
    struct irf_curve irf = {0};
    json_object_set_new(call->reply, "channel", json_integer(channel));
    json_object_set_new(call->reply, "photons", json_integer(0));
    if (call->request.clear)
        run_event(run, "settings-changed", "Channel %u has no captured IRF any more.", channel);
    else if (!capture_irf(call, channel, &irf))
        return false;
    free(run->captured_irfs.curves[channel].counts);
    run->captured_irfs.curves[channel] = irf;
    run->estimate_version++;
    keeper_save_irfs(call->commands->keeper);
    run_await_final_results(run);
    return true;
}

char *commands_refusal(const struct notice *error)
{
    json_t *reply = json_pack("{sbs{soso}}", "ok", false, "error", "code",
                              text_to_json(error->code), "text", text_to_json(error->text));
    char *text = json_to_text(reply);
    json_decref(reply);
    return text;
}

static char *reply_text(const struct call *call)
{
    static const char frame[] = "{\"ok\":true,\"result\":%s}";
    if (!call->result_text)
        return json_to_text(call->reply);
    size_t size = sizeof frame + strlen(call->result_text);
    char *text = allocate(size, 1);
    snprintf(text, size, frame, call->result_text);
    return text;
}

char *commands_answer(const struct commands *commands, const void *request, size_t size)
{
    static bool (*const handlers[COMMANDS])(struct call *) = {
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
    };
    struct call call = {.commands = commands, .run = commands->run};
    if (!request_parse(request, size, &call.request, &call.error))
        return commands_refusal(&call.error);
    call.reply = json_pack("{sb}", "ok", true);
    run_lock(call.run);
    bool done = handlers[call.request.command](&call);
    run_unlock(call.run);
    char *text = done ? reply_text(&call) : commands_refusal(&call.error);
    json_decref(call.reply);
    free(call.result_text);
    return text;
}
