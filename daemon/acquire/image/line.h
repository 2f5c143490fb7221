/* One sweep of the scanner, with its records. */
#pragma once

#include <stdlib.h>

#include "drivers/records/layout.h"

enum {
    BIN_BITS = 15,
    /* A time is pulse << PULSE_SHIFT | bin, as a Generic T3 record is once it has been rotated. */
    PULSE_SHIFT = 22,
    LINE_WORDS_MAX = 1 << 24, /* a longer line has lost its end */
};

/* So that its times fit 64 bits. It is over an hour of the fastest laser. */
#define LINE_PULSES_MAX ((int64_t)1 << 39)

struct line {
    struct line *next;
    const struct record_format *format;
    uint64_t frame;
    uint32_t row;
    int64_t pulses;
    int64_t origin; /* the pulse of the overflow before the first word; the line starts at 0 */
    size_t count;
    /* They begin a little before the line, with the photons that may blind its first pixel. */
    uint32_t words[];
};

/* Oldest first. Empty when zeroed. */
struct line_queue {
    struct line *first, *last;
    size_t bytes;
};

static inline size_t line_bytes(size_t words)
{
    return sizeof(struct line) + words * sizeof(uint32_t);
}

static inline void line_push(struct line_queue *queue, struct line *line)
{
    line->next = NULL;
    *(queue->first ? &queue->last->next : &queue->first) = line;
    queue->last = line;
    queue->bytes += line_bytes(line->count);
}

/* NULL if there is none. The caller frees it. */
static inline struct line *line_pop(struct line_queue *queue)
{
    struct line *line = queue->first;
    if (line) {
        queue->first = line->next;
        queue->bytes -= line_bytes(line->count);
    }
    return line;
}

static inline void line_queue_clear(struct line_queue *queue)
{
    while (queue->first)
        free(line_pop(queue));
}
