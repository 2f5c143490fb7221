/* A control request, parsed and checked. */
#pragma once

#include "daemon/pipeline/notes.h"

enum {
    REQUEST_BYTES_MAX = 65536
};

enum command {
    COMMAND_STATUS,
    COMMAND_RESULT,
    COMMAND_HISTOGRAM,
    COMMAND_START,
    COMMAND_STOP,
    COMMAND_CLEAR,
    COMMAND_GET,
    COMMAND_SET,
    COMMAND_RECORD,
    COMMAND_IRF_CAPTURE,
    COMMAND_RUNS,
    COMMAND_SLICES,
    COMMAND_IMAGE,
    COMMANDS,
};

/* What was not given is -1 (channel), 0, false or "". */
struct request {
    enum command command;
    double channel;
    double duration_s, photons, precision;
    char key[NAME_SIZE];
    char value[PATH_SIZE]; /* as it would be typed */
    char name[NAME_SIZE];
    bool stop, clear;
    struct run_title title;
    double run, since_s, limit;
    double wait_marker, from;
};

/* `data` is NULL for a request of several frames, which is refused. */
bool request_parse(const void *data, size_t size, struct request *request, struct notice *error);
