/* The command line, turned into a request. */
#pragma once

#include <jansson.h>

#include "tools/client/options.h"

struct invocation {
    struct client_options client;
    bool json, csv, wait;
    bool help, version;
    const char *command;
    json_t *request; /* `cmd` and the command's arguments; the caller releases it */
};

extern const char USAGE[];

bool invocation_parse(struct invocation *invocation, int argc, char **argv, struct notice *error);
