#include "daemon/pipeline/slice_log.h"

#include <assert.h>
#include <inttypes.h>

#include "common/memory.h"

struct slice_log {
    size_t users;
    size_t most, room;    /* the tables grow to `most`, and then go round */
    uint64_t origin, end; /* the first index that was ever added, and the next */
    uint64_t channels;
    struct slice_span *spans;
    struct slice_figures *figures[CHANNELS_MAX];
};

struct slice_log *slice_log_create(size_t most)
{
    struct slice_log *log = allocate(1, sizeof *log);
    log->most = most;
    return slice_log_retain(log);
}

struct slice_log *slice_log_retain(struct slice_log *log)
{
    log->users++;
    return log;
}

void slice_log_release(struct slice_log *log)
{
    if (!log || --log->users > 0)
        return;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        free(log->figures[channel]);
    free(log->spans);
    free(log);
}

static size_t place_of(const struct slice_log *log, uint64_t index)
{
    return (size_t)((index - log->origin) % log->most);
}

static void grow(struct slice_log *log)
{
    size_t room = 2 * log->room + 1 < log->most ? 2 * log->room + 1 : log->most;
    log->spans = reallocate(log->spans, log->room, room, sizeof *log->spans);
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        if (log->figures[channel])
            log->figures[channel] =
                reallocate(log->figures[channel], log->room, room, sizeof **log->figures);
    log->room = room;
}

void slice_log_add(struct slice_log *log, struct slice_span span)
{
    if (log->room == 0)
        log->origin = log->end = span.index;
    assert(span.index == log->end);
    size_t place = place_of(log, log->end);
    if (place == log->room)
        grow(log);
    log->end++;
    log->spans[place] = span;
    for (uint64_t left = log->channels; left; left &= left - 1)
        log->figures[__builtin_ctzll(left)][place] = (struct slice_figures){0};
}

void slice_log_set(struct slice_log *log, unsigned channel, struct slice_figures figures)
{
    if (!log->figures[channel])
        log->figures[channel] = allocate(log->room, sizeof figures);
    log->channels |= (uint64_t)1 << channel;
    log->figures[channel][place_of(log, log->end - 1)] = figures;
}

void slice_log_append(struct slice_log *log, const struct slice_log *more, size_t most)
{
    uint64_t first = slice_log_range(more).first;
    for (uint64_t index = more->end - first > most ? more->end - most : first; index < more->end;
         index++) {
        size_t place = place_of(more, index);
        slice_log_add(log, more->spans[place]);
        for (uint64_t left = more->channels; left; left &= left - 1) {
            unsigned channel = (unsigned)__builtin_ctzll(left);
            slice_log_set(log, channel, more->figures[channel][place]);
        }
    }
}

struct slice_range slice_log_range(const struct slice_log *log)
{
    bool full = log->end - log->origin > log->most;
    return (struct slice_range){full ? log->end - log->most : log->origin, log->end};
}

uint64_t slice_log_channels(const struct slice_log *log)
{
    return log->channels;
}

struct slice slice_log_at(const struct slice_log *log, unsigned channel, uint64_t index)
{
    assert(index >= slice_log_range(log).first && index < log->end);
    size_t place = place_of(log, index);
    struct slice slice = {log->spans[place], {0, 0, NAN, NAN, QUALITY_NONE}};
    if (log->figures[channel] && log->figures[channel][place].photons > 0)
        slice.figures = log->figures[channel][place];
    return slice;
}

void slice_log_warn(const struct slice_log *log, struct notices *warnings)
{
    if (slice_log_range(log).first > log->origin)
        notices_add(warnings, "slices-dropped",
                    "Only the newest %zu slices of each channel are kept. To have them all, make "
                    "them longer, or take them from the daemon as they come.",
                    log->most);
    else if (log->origin > 0)
        notices_add(warnings, "slices-dropped",
                    "The slices before number %" PRIu64 " were lost when the daemon went down. "
                    "tcspc-analyze finds them in a recording.",
                    log->origin);
}
