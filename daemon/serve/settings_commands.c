/* `get`, `set` and the reload. */
#include "daemon/serve/call.h"
#include "daemon/serve/run_json.h"

enum outcome handle_get(struct call *call, struct run *run)
{
    const struct settings *settings = setup_wanted(run_setup(run));
    if (!call->request.key[0]) {
        json_object_set_new(call->reply, "settings", settings_to_json(settings));
        return CALL_DONE;
    }
    const struct option_spec *option = option_by_key(call->request.key);
    if (!option)
        return settings_unknown_key(call->request.key, &call->error);
    json_object_set_new(call->reply, "key", json_string(option->key));
    json_object_set_new(call->reply, "value", option_to_json(option, settings));
    return CALL_DONE;
}

static enum outcome conclude(struct call *call, struct run *run, bool changed)
{
    struct notices *warnings = journal_warnings(run_journal(run), OF_DAEMON);
    if (call->caller && !changed)
        return fail(&call->error, "bad-value", "%s", call->error.text);
    if (call->caller)
        handle_get(call, run);
    else if (changed)
        notices_remove(warnings, "reload-failed");
    else
        notices_add(warnings, "reload-failed", "%s",
                    journal_event(run_journal(run), "reload-failed", "The old settings stay: %s",
                                  call->error.text)
                        ->what.text);
    return call_then(call, run, settle);
}

static enum outcome await_loading(struct call *call, struct run *run)
{
    struct loading *loading = call->commands->loading;
    if (!loading->done)
        return CALL_WAITS;
    call->error = loading->error;
    bool changed = loading->succeeded && run_reconfigure(run, &loading->change, &call->error);
    if (changed && loading->origin)
        sockets_allow(call->commands->sockets, &loading->access.allowed);
    loading_free(loading);
    call->commands->loading = NULL;
    return conclude(call, run, changed);
}

static enum outcome load(struct call *call, struct run *run, const struct settings *settings)
{
    struct commands *commands = call->commands;
    commands->loading = loading_start(call->caller ? NULL : commands->origin, settings,
                                      station_wake_fd(commands->station));
    return call_then(call, run, await_loading);
}

enum outcome handle_reload(struct call *call, struct run *run)
{
    return call->commands->loading ? CALL_WAITS : load(call, run, setup_wanted(run_setup(run)));
}

enum outcome handle_set(struct call *call, struct run *run)
{
    static const double patience_s = 2;
    const struct option_spec *option = option_by_key(call->request.key);
    if (!option)
        return settings_unknown_key(call->request.key, &call->error);
    if (option->effect == EFFECT_RESTART || option->type == OPTION_PATH)
        return fail(&call->error, "read-only", "%s changes only in the settings file, with a %s",
                    option->key, option->effect == EFFECT_RESTART ? "restart" : "reload");
    if (call->commands->loading && call_within(call, patience_s))
        return CALL_WAITS;
    if (call->commands->loading)
        return fail(
            &call->error, "busy",
            "an earlier change of the settings still waits for its files; check their disk");
    json_object_set_new(call->reply, "applies",
                        json_string(option->effect == EFFECT_NEXT_RUN ? "next-run" : "now"));
    const struct settings *present = setup_wanted(run_setup(run));
    struct setup_change change = {.settings = *present};
    if (!settings_set(&change.settings, option->key, call->request.value, &call->error))
        return conclude(call, run, false);
    if (setup_irf_differs(present, &change.settings))
        return load(call, run, &change.settings);
    return conclude(call, run, run_reconfigure(run, &change, &call->error));
}
