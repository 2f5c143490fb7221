/* Cuts T3 records into lines at their markers. A line's length is known only at its end, so its
 * records wait until then. */
#pragma once

#include "daemon/acquire/image/raster.h"
#include "drivers/records/survey.h"

/* Ready when zeroed but for the first four. Times are in pulses. */
struct sweeps {
    struct raster raster;
    const struct record_format *format;
    double pulse_s;
    bool folded;

    struct line *line; /* that is being gathered; only its words are filled in */
    size_t count, capacity;
    int64_t first_overflow, last_overflow; /* before and after those words */

    bool open;
    int64_t start, frame_marked; /* of the open line; the latter is -1 if it was not */
    unsigned missed;             /* lines before it */
    bool follows_line;           /* in the same frame, and with no gap */
    int64_t last_start, last_marker;
    int64_t spacings[2], lengths[2]; /* the latest two of each */
    int64_t spacing, length;         /* of starts, and from start to stop; 0: not steady so far */
    uint64_t even_lines, uneven_lines;
};

void sweeps_free(struct sweeps *sweeps);
void sweeps_add(struct sweeps *sweeps, const uint32_t *words, size_t count,
                const struct survey *survey);
/* The stream ends, or does not continue. */
void sweeps_break(struct sweeps *sweeps);
/* Whether the lines are as alike as a scanner's. */
bool sweeps_make_sense(const struct sweeps *sweeps);
