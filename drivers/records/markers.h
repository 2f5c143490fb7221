/* Finding a marker among records. Markers are numbered from 1; one record may hold several. */
#pragma once

#include <stddef.h>

#include "drivers/records/layout.h"

static inline bool is_marker(struct event event, unsigned marker)
{
    return event.kind == EVENT_MARKER && event.channel >> (marker - 1) & 1;
}

/* How many records come before the first with that marker: all, if there is none. */
static inline size_t records_before_marker(const struct record_format *format,
                                           const uint32_t *words, size_t count, unsigned marker)
{
    size_t at = 0;
    /* In every layout a marker has the top bit set, and few other records have. */
    while (at < count && !(words[at] >> 31 && is_marker(record_decode(format, words[at]), marker)))
        at++;
    return at;
}
