/* What `watch` shows. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "common/values.h"

struct screen {
    const char *title; /* may be empty */
    int channel;       /* the one plotted; -1 for the lowest */
    json_t *status, *event;
    json_t *results; /* of the run in `status`, by channel */
    double silent_s; /* since the last status, if that is too long ago; else 0 */
};

/* In place on a terminal, cut to its size; otherwise as plain lines. */
void screen_draw(const struct screen *screen, bool terminal);
