/* An array of doubles that is kept from one update to the next. Empty when zeroed. */
#pragma once

#include "common/memory.h"

struct buffer {
    double *values;
    size_t capacity;
};

static inline void buffer_free(struct buffer *buffer)
{
    free(buffer->values);
    *buffer = (struct buffer){0};
}

/* Room for `count` values. What the buffer held may be lost. */
static inline double *buffer_reserve(struct buffer *buffer, size_t count)
{
    if (count > buffer->capacity || !buffer->values) {
        buffer_free(buffer);
        buffer->values = allocate(count + 1, sizeof(double));
        buffer->capacity = count + 1;
    }
    return buffer->values;
}
