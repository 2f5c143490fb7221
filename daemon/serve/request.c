#include "daemon/serve/request.h"

#include <ctype.h>
#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "common/text.h"
#include "drivers/stream_info.h"

static const char *const command_names[COMMANDS] = {
    "status", "result", "histogram",   "start", "stop",   "clear", "get",
    "set",    "record", "irf-capture", "runs",  "slices", "image",
};

enum argument_type {
    ARGUMENT_WHOLE,
    ARGUMENT_REAL,
    ARGUMENT_NAME,
    ARGUMENT_FLAG,
    ARGUMENT_VALUE,
    ARGUMENT_TITLE,
    ARGUMENT_LABELS,
};

struct argument {
    const char *name;
    unsigned commands; /* a bit for each that takes it */
    enum argument_type type;
    size_t offset;
    double min, max;
};

#define ON(command) (1U << COMMAND_##command)
#define AT(member) offsetof(struct request, member)

static const struct argument arguments[] = {
    {"channel", ON(IMAGE) | ON(RESULT) | ON(HISTOGRAM) | ON(START) | ON(IRF_CAPTURE) | ON(SLICES),
     ARGUMENT_WHOLE, AT(channel), 0, CHANNELS_MAX - 1},
    {"duration_s", ON(START), ARGUMENT_REAL, AT(duration_s), 1e-9, 1e9},
    {"photons", ON(START), ARGUMENT_WHOLE, AT(photons), 1, 1e18},
    {"precision", ON(START), ARGUMENT_REAL, AT(precision), 1e-12, 0.999},
    {"key", ON(GET) | ON(SET), ARGUMENT_NAME, AT(key), 0, 0},
    {"value", ON(SET), ARGUMENT_VALUE, AT(value), 0, 0},
    {"name", ON(RECORD), ARGUMENT_NAME, AT(name), 0, 0},
    {"stop", ON(RECORD), ARGUMENT_FLAG, AT(stop), 0, 0},
    {"clear", ON(IRF_CAPTURE), ARGUMENT_FLAG, AT(clear), 0, 0},
    {"name", ON(START) | ON(RUNS), ARGUMENT_TITLE, AT(title), 0, 0},
    {"labels", ON(START), ARGUMENT_LABELS, AT(title), 0, 0},
    {"run", ON(IMAGE) | ON(SLICES) | ON(RESULT) | ON(HISTOGRAM), ARGUMENT_WHOLE, AT(run), 1, 1e15},
    {"since", ON(RUNS), ARGUMENT_REAL, AT(since_s), 0, 1e12},
    {"limit", ON(RUNS), ARGUMENT_WHOLE, AT(limit), 1, 1e6},
    {"wait_marker", ON(START), ARGUMENT_WHOLE, AT(wait_marker), 1, MARKERS_MAX},
    {"from", ON(SLICES), ARGUMENT_WHOLE, AT(from), 0, 1e15},
};

static bool find_command(const char *word, size_t length, struct request *request,
                         struct notice *error)
{
    char known[128] = "";
    for (enum command command = 0; command < COMMANDS; command++) {
        const char *name = command_names[command];
        request->command = command;
        if (strlen(name) == length && memcmp(name, word, length) == 0)
            return true;
        text_append(known, sizeof known, ", ", "%s", name);
    }
    return fail(error, "unknown-command", "unknown command '%.*s'; the commands are %s",
                (int)(length < 60 ? length : 60), word, known);
}

static bool append_scalar(char text[PATH_SIZE], const json_t *value)
{
    const char *word =
        json_is_boolean(value) ? json_is_true(value) ? "true" : "false" : json_string_value(value);
    if (json_is_number(value))
        return text_append(text, PATH_SIZE, ", ", "%.15g", json_number_value(value));
    return word && text_append(text, PATH_SIZE, ", ", "%s", word);
}

static bool take_value(char text[PATH_SIZE], const json_t *value)
{
    if (!json_is_array(value))
        return append_scalar(text, value);
    for (size_t i = 0; i < json_array_size(value); i++)
        if (!json_is_number(json_array_get(value, i)) ||
            !append_scalar(text, json_array_get(value, i)))
            return false;
    return true;
}

static bool take_labels(struct run_title *title, const json_t *labels)
{
    json_t *object = (json_t *)labels;
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
        if (!json_is_string(json_object_iter_value(at)))
            return false;
    return json_is_object(labels) && json_dumpb(labels, title->labels, sizeof title->labels - 1,
                                                JSON_COMPACT) < sizeof title->labels;
}

static bool take_argument(const struct argument *argument, const json_t *value,
                          struct request *request, struct notice *error)
{
    void *field = (char *)request + argument->offset;
    double number = json_is_number(value) ? json_number_value(value) : NAN;
    size_t length = json_string_length(value);
    switch (argument->type) {
    case ARGUMENT_FLAG:
        *(bool *)field = json_is_true(value);
        return json_is_boolean(value) ||
               fail(error, "bad-argument", "%s must be true or false", argument->name);
    case ARGUMENT_NAME:
        if (length == 0 || length >= NAME_SIZE)
            return fail(error, "bad-argument", "%s must be text of 1 to %d bytes", argument->name,
                        NAME_SIZE - 1);
        memcpy(field, json_string_value(value), length);
        return true;
    case ARGUMENT_TITLE:
        return (json_is_string(value) &&
                text_append(request->title.name, sizeof request->title.name, "", "%s",
                            json_string_value(value))) ||
               fail(error, "bad-argument", "name must be text of less than %zu bytes",
                    sizeof request->title.name);
    case ARGUMENT_LABELS:
        return take_labels(&request->title, value) ||
               fail(
                   error, "bad-argument",
                   "labels must be an object of texts, such as {\"pH\": \"7.4\"}, of less than %zu "
                   "bytes in all",
                   sizeof request->title.labels);
    case ARGUMENT_VALUE:
        return take_value(field, value) ||
               fail(error, "bad-argument",
                    "value must be text, a number, true, false or a list of numbers, and shorter "
                    "than %d bytes",
                    PATH_SIZE);
    default:
        *(double *)field = number;
        bool whole = argument->type == ARGUMENT_WHOLE;
        return (number >= argument->min && number <= argument->max &&
                (!whole || number == floor(number))) ||
               fail(error, "bad-argument", "%s must be a %snumber from %g to %g", argument->name,
                    whole ? "whole " : "", argument->min, argument->max);
    }
}

/* A misspelt argument is refused: passed over, it could start a run that never ends. */
static bool take_named(const char *name, const json_t *value, struct request *request,
                       struct notice *error)
{
    char known[128] = "";
    for (size_t i = 0; i < LENGTH(arguments); i++) {
        if (!(arguments[i].commands >> request->command & 1))
            continue;
        if (strcmp(arguments[i].name, name) == 0)
            return json_is_null(value) || take_argument(&arguments[i], value, request, error);
        text_append(known, sizeof known, ", ", "%s", arguments[i].name);
    }
    return fail(error, "bad-argument", "%s has no argument '%.60s'; it takes %s",
                command_names[request->command], name, known[0] ? known : "none");
}

static bool take_object(json_t *object, struct request *request, struct notice *error)
{
    const json_t *command = json_object_get(object, "cmd");
    if (!json_is_string(command))
        return fail(error, "bad-request", "a request names its command: {\"cmd\": \"status\"}");
    if (!find_command(json_string_value(command), json_string_length(command), request, error))
        return false;
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        const char *name = json_object_iter_key(at);
        if (strcmp(name, "cmd") != 0 &&
            !take_named(name, json_object_iter_value(at), request, error))
            return false;
    }
    return true;
}

bool request_parse(const void *data, size_t size, struct request *request, struct notice *error)
{
    *request = (struct request){.channel = -1};
    if (!data)
        return fail(error, "bad-request", "a request is a single frame");
    if (size > REQUEST_BYTES_MAX)
        return fail(error, "bad-request", "a request has at most %d bytes", REQUEST_BYTES_MAX);
    const char *text = data;
    for (; size > 0 && isspace((unsigned char)text[0]); size--)
        text++;
    /* Some languages send a string's closing zero too. */
    while (size > 0 && (!text[size - 1] || isspace((unsigned char)text[size - 1])))
        size--;
    if (size == 0)
        return fail(error, "bad-request", "the request is empty");

    bool valid, has_value = false;
    if (text[0] == '{') {
        json_error_t problem;
        json_t *object = json_loadb(text, size, JSON_REJECT_DUPLICATES, &problem);
        if (!object)
            return fail(error, "bad-request", "the request is not valid JSON: %s", problem.text);
        valid = take_object(object, request, error);
        const json_t *value = json_object_get(object, "value");
        has_value = value && !json_is_null(value);
        json_decref(object);
    } else {
        valid = find_command(text, size, request, error);
    }
    if (valid && request->command == COMMAND_SET && !(request->key[0] && has_value))
        return fail(error, "bad-argument", "set needs a key and a value");
    if (valid && request->stop && request->name[0])
        return fail(error, "bad-argument", "record takes either a name or stop");
    return valid;
}
