/* A request being carried out. One that must wait for another thread returns, and is called again
 * when something has changed, so that the main thread never waits. */
#pragma once

#include "daemon/serve/commands.h"
#include "daemon/serve/loading.h"
#include "daemon/serve/request.h"

enum outcome {
    CALL_FAILED, /* `false`, so that a step can end with `return fail(...)` */
    CALL_DONE,
    CALL_WAITS,
};

struct call;
/* Runs with the station's lock, and fills the reply or the error. */
typedef enum outcome step_fn(struct call *call, struct run *run);

struct call {
    struct call *next;
    struct commands *commands;
    struct caller *caller; /* NULL for a reload */
    struct request request;

    step_fn *step;
    double step_began_s;
    uint64_t changes; /* of the journal, when the step began */
    uint64_t run_number;
    struct recorder *recorder;
    struct archive_answer *answer;

    json_t *reply;
    char
        *result_text; /* JSON that is spliced into the reply, as is an answer's, to spare parsing */
    struct image_message image;
    struct notice error;
};

enum outcome call_then(struct call *call, struct run *run, step_fn *step);
/* Whether the present step has waited for less than that. */
bool call_within(const struct call *call, double patience_s);
/* The last step of a change: waits a little for its checkpoint, and for results that reflect it. */
step_fn settle;

step_fn handle_get, handle_set, handle_reload;
step_fn *command_handler(enum command command);
