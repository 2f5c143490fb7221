/* The newest slices of a run. Its users count themselves, and keep to one thread or one lock. */
#pragma once

#include "daemon/acquire/epoch.h"
#include "daemon/estimate/slice/slice_figures.h"

enum {
    /* Of each channel, in the daemon: 4 MB, and a fraction of a second for the archive. */
    SLICES_KEPT_LIVE = 100000
};

struct slice {
    struct slice_span span;
    struct slice_figures figures;
};

struct slice_log;

/* It keeps the `most` newest. */
struct slice_log *slice_log_create(size_t most);
struct slice_log *slice_log_retain(struct slice_log *log);
/* The last release frees it. Takes NULL. */
void slice_log_release(struct slice_log *log);

/* Adds the next slice of all channels, with no photons. */
void slice_log_add(struct slice_log *log, struct slice_span span);
/* Fills in a channel's part of the newest. */
void slice_log_set(struct slice_log *log, unsigned channel, struct slice_figures figures);
/* Adds the `most` newest of `more`. */
void slice_log_append(struct slice_log *log, const struct slice_log *more, size_t most);

/* The indexes that are kept: from `first` to before `end`. */
struct slice_range {
    uint64_t first, end;
};
struct slice_range slice_log_range(const struct slice_log *log);
/* A bit for each channel that has had a photon. */
uint64_t slice_log_channels(const struct slice_log *log);
/* Of an index that is kept. */
struct slice slice_log_at(const struct slice_log *log, unsigned channel, uint64_t index);
/* Tells of the slices that are not kept. */
void slice_log_warn(const struct slice_log *log, struct notices *warnings);
