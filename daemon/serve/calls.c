/* From a request to its reply. */
#include <stdio.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/utf8.h"
#include "daemon/serve/call.h"
#include "daemon/serve/result_json.h"

/* Together with `stop`'s own wait they stay below the five seconds that clients allow. */
static const double CHECKPOINT_PATIENCE_S = 1, RESULTS_PATIENCE_S = 3, LOADING_PATIENCE_S = 1;

enum outcome call_then(struct call *call, struct run *run, step_fn *step)
{
    call->step = step;
    call->step_began_s = monotonic_s();
    call->changes = journal_changes(run_journal(run));
    return step(call, run);
}

bool call_within(const struct call *call, double patience_s)
{
    return monotonic_s() < call->step_began_s + patience_s;
}

enum outcome settle(struct call *call, struct run *run)
{
    struct notices *warnings = journal_warnings(run_journal(run), OF_DAEMON);
    if (!keeper_has_tried(call->commands->keeper, call->changes) &&
        !notices_find(warnings, "checkpoint-failed")) {
        if (call_within(call, CHECKPOINT_PATIENCE_S))
            return CALL_WAITS;
        notices_add(warnings, "checkpoint-failed",
                    "The disk of state.dir is slow: a crash would lose the latest change to the "
                    "run, its settings or the IRFs.");
    }
    const struct run_facts *facts = run_facts(run);
    bool owed = facts->state == LIFE_CLOSING ||
                (facts->state == LIFE_ENDED && facts->results_edition != facts->edition);
    return owed && call_within(call, RESULTS_PATIENCE_S) ? CALL_WAITS : CALL_DONE;
}

/* What is asked just after a reload's signal should find the new settings. */
static enum outcome take_turn(struct call *call, struct run *run)
{
    enum command command = call->request.command;
    bool only_looks = command == COMMAND_STATUS || command == COMMAND_RESULT ||
                      command == COMMAND_HISTOGRAM || command == COMMAND_RUNS;
    if (call->commands->loading && !only_looks && call_within(call, LOADING_PATIENCE_S))
        return CALL_WAITS;
    return call_then(call, run, command_handler(command));
}

static void reply(const struct call *call, enum outcome outcome)
{
    char *text;
    if (outcome == CALL_FAILED) {
        json_t *refusal =
            json_pack("{sbs{soso}}", "ok", false, "error", "code", text_to_json(call->error.code),
                      "text", text_to_json(call->error.text));
        text = json_to_text(refusal);
        json_decref(refusal);
    } else if (call->result_text) {
        text = allocated(
            asprintf(&text, "{\"ok\":true,\"result\":%s}", call->result_text) > 0 ? text : NULL);
    } else if (call->image.text) {
        text =
            allocated(asprintf(&text, "{\"ok\":true,%s", call->image.text + 1) > 0 ? text : NULL);
        utf8_make_printable(text);
    } else if (call->answer) {
        text =
            allocated(asprintf(&text, "{\"ok\":true,%s", call->answer->text + 1) > 0 ? text : NULL);
        utf8_make_printable(text); /* A path or an edited file may hold any bytes. */
    } else {
        text = json_to_text(call->reply);
    }
    sockets_reply(call->commands->sockets, call->caller, text, call->image.values,
                  call->image.size);
    free(text);
}

static struct call *add_call(struct commands *commands, struct caller *caller, step_fn *step)
{
    struct call **link = &commands->calls;
    while (*link)
        link = &(*link)->next;
    struct call *call = *link = allocate(1, sizeof *call);
    call->commands = commands;
    call->caller = caller;
    call->step = step;
    call->step_began_s = monotonic_s();
    call->reply = json_pack("{sb}", "ok", true);
    return call;
}

static void drop_call(struct call **link)
{
    struct call *call = *link;
    *link = call->next;
    if (call->recorder)
        recorder_release(call->recorder);
    if (call->answer)
        archive_release(call->answer);
    json_decref(call->reply);
    free(call->result_text);
    free(call->image.text);
    free(call);
}

void commands_serve(struct commands *commands)
{
    const void *text;
    size_t size;
    struct caller *caller = sockets_receive(commands->sockets, &text, &size);
    if (caller) {
        struct call *call = add_call(commands, caller, take_turn);
        if (!request_parse(text, size, &call->request, &call->error))
            call->step = NULL;
    }
    for (struct call **link = &commands->calls, *call; (call = *link);) {
        struct run *run = station_lock(commands->station);
        run_poll(run);
        enum outcome outcome = call->step ? call->step(call, run) : CALL_FAILED;
        station_unlock(commands->station);
        if (outcome != CALL_WAITS && call->caller)
            reply(call, outcome);
        if (outcome != CALL_WAITS)
            drop_call(link);
        else
            link = &call->next;
    }
}

void commands_reload(struct commands *commands)
{
    add_call(commands, NULL, handle_reload);
}

bool commands_are_reloading(const struct commands *commands)
{
    const struct call *call = commands->calls;
    while (call && call->caller)
        call = call->next;
    return call;
}

bool commands_close(struct commands *commands)
{
    while (commands->calls)
        drop_call(&commands->calls);
    double deadline_s = monotonic_s() + RESULTS_PATIENCE_S;
    while (commands->loading && !commands->loading->done)
        if (sleep_s(0.01), monotonic_s() > deadline_s)
            return false;
    if (commands->loading)
        loading_free(commands->loading);
    return true;
}
