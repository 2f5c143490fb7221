/* The most recent part of the stream, kept as slices so that the oldest can be subtracted. It
 * covers between 19 and 20 twentieths of its length, so nothing in it is older than that. */
#pragma once

#include "daemon/acquire/tally.h"

enum {
    WINDOW_SLICES = 20
};

struct window {
    struct tally total;
    struct tally slices[WINDOW_SLICES];
    size_t newest;
};

void window_destroy(struct window *window);
void window_add(struct window *window, const struct tally *more);
/* Drops the oldest slice and begins a new one. */
void window_slide(struct window *window);
void window_describe_rate(const struct window *window, struct snapshot *snapshot);
