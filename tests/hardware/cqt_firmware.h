/* The CQT card's firmware as a state machine. It shares nothing with the driver. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct firmware {
    size_t step; /* of the start-up sequence */
    bool engine_runs, inputs_allowed, auto_flush;
    double flush_from_s;
};

/* NULL, or why a real card would not work after this frame. */
const char *firmware_take(struct firmware *card, const uint8_t *frame, size_t size,
                          bool reads_queued, double now_s);
/* Whether a packet that is not full would be sent. */
bool firmware_flushes(const struct firmware *card, double now_s);
