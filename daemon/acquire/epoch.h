/* A stretch of the stream with all that its slices are made from, so that another thread can make
 * them at its own pace. An epoch ends at a fixed place in the stream. Empty when zeroed. */
#pragma once

#include "daemon/acquire/snapshot.h"
#include "drivers/records/layout.h"

/* What the slices of all channels with one index have in common. */
struct slice_span {
    uint64_t index;
    double start_s, duration_s;
    bool gap; /* the stream broke within it */
};

/* The end of a slice. */
struct cut {
    size_t words; /* of the epoch, before it */
    struct slice_span span;
    uint64_t pulses;
    uint64_t channels; /* a bit for each that has photons in the slice */
};

struct epoch {
    struct epoch *next;
    const struct record_format *format; /* of the words: T3, as recorded or folded */
    bool shared_dead_time, after_break;
    bool dropped; /* its words, for lack of room */
    uint32_t *words;
    struct cut *cuts;
    uint64_t *photons; /* for each cut in turn, of each of its channels */
    /* The run at places within it, oldest first, for the channels that had gained much. */
    struct snapshot *snapshots;
    size_t word_count, cut_count, photons_count, snapshot_count;
};

void epoch_add_words(struct epoch *epoch, const uint32_t *words, size_t count);
/* `photons` has a number for every channel. */
void epoch_add_cut(struct epoch *epoch, struct slice_span span, uint64_t pulses,
                   const uint64_t *photons);
/* For the caller to fill. */
struct snapshot *epoch_add_snapshot(struct epoch *epoch);
void epoch_drop_words(struct epoch *epoch);
/* About the memory that it takes, and more for each fit that it needs. */
size_t epoch_burden_bytes(const struct epoch *epoch);
/* With all that follow it. */
void epoch_destroy(struct epoch *epoch);
