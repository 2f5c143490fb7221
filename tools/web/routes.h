/* What each HTTP request is answered with; docs/display.md lists the paths. */
#pragma once

#include <stdio.h>

#include "tools/client/client.h"
#include "tools/web/latest.h"

struct site {
    struct client *client;
    struct latest *latest;
    bool loopback; /* on any other address the display is read-only */
};

struct request {
    const char *method, *path;
    const char *host, *origin, *content_type; /* headers; NULL if absent */
    const char *channel, *have;               /* query arguments; NULL if absent */
    const char *body;                         /* NULL if it was too long */
    size_t body_size;
};

struct answer {
    unsigned status;
    const char *type;
};

/* Writes the answer's body to `out`. Any thread may call it. */
struct answer route(const struct site *site, const struct request *request, FILE *out);
