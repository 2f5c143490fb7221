#include "tools/ctl/wait.h"

#include <string.h>

#include "common/clock.h"
#include "tools/ctl/format.h"
#include "tools/ctl/print.h"

static const double FIRST_POLL_S = 0.01, LAST_POLL_S = 0.25;

static bool check_run(const json_t *message, double run, struct notice *error)
{
    return number_at(message, "run") == run ||
           fail(error, "run-replaced", "run %.0f was replaced by another before it gave a result",
                run);
}

/* The status of the run once it has ended. */
static json_t *wait_for_end(struct client *client, double run, struct notice *error)
{
    double pause_s = FIRST_POLL_S;
    bool told_lost = false;
    for (;;) {
        json_t *status = client_command(client, json_pack("{s:s}", "cmd", "status"), error);
        run = isnan(run) ? number_at(status, "run") : run;
        if (!status || !check_run(status, run, error)) {
            json_decref(status);
            return NULL;
        }
        struct phrase state = text_at(status, "state");
        bool lost = strcmp(state.text, "device-lost") == 0;
        /* The last write of a recording may be the one that fails. */
        bool closing =
            json_is_true(json_object_get(json_object_get(status, "recording"), "closing"));
        if (!lost && !closing && strcmp(state.text, "acquiring") != 0)
            return status;
        if (lost && !told_lost)
            fprintf(stderr, "tcspcctl: the device is lost; waiting for it to come back\n");
        told_lost = lost;
        json_decref(status);
        sleep_s(pause_s);
        pause_s = fmin(1.2 * pause_s, LAST_POLL_S);
    }
}

static void note_failed_recording(const json_t *status, struct notice *error)
{
    const json_t *warnings = json_object_get(status, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        const char *code = "", *text = "";
        json_unpack(json_array_get(warnings, i), "{s:s,s:s}", "code", &code, "text", &text);
        if (strcmp(code, "recording-failed") == 0)
            fail(error, code, "the run was not recorded whole: %s", text);
    }
}

json_t *wait_for_result(struct client *client, double run, json_t *channel, struct notice *error)
{
    json_t *status = wait_for_end(client, run, error), *reply = NULL;
    if (!status)
        return NULL;
    /* A failed recording or a truncated file shows only here, not in the result. */
    print_warnings(stderr, status);
    if (strcmp(text_at(status, "end_reason").text, "source-failed") == 0)
        fail(error, "source-failed", "the source failed during the run; 'status' says why");
    else
        reply = client_command(client, json_pack("{s:s,s:O*}", "cmd", "result", "channel", channel),
                               error);
    if (reply && check_run(json_object_get(reply, "result"), number_at(status, "run"), error)) {
        json_object_set(reply, "run", json_object_get(status, "run"));
        json_object_set(reply, "end_reason", json_object_get(status, "end_reason"));
        note_failed_recording(status, error);
    } else {
        json_decref(reply);
        reply = NULL;
    }
    json_decref(status);
    return reply;
}
