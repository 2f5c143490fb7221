/* What the parts of the fold share. Records are first sorted into a queue of syncs and one of
 * photons (fold.c). fold_lock.c finds the rhythm of the syncs, fold_track.c follows it, and
 * fold_place.c puts each photon between the syncs on either side, which makes drift harmless. */
#pragma once

#include "drivers/records/fold.h"
#include "drivers/records/fold_kernels.h"
#include "drivers/records/fold_repeats.h"

enum {
    HELD_PHOTONS_MAX = 1 << 20,
    HELD_SYNCS_MAX = 1 << 17,
    HELD_MARKERS_MAX = 1 << 17,
    /* So many sync intervals are bridged when the syncs between them are missing. */
    BRIDGE_MAX = 16,
};

enum fold_phase {
    FOLD_SEARCHING, /* for a steady sync interval */
    FOLD_PROBING,   /* the photons for a divider that nobody stated */
    FOLD_LOCKED,
};

struct rhythm {
    int64_t interval;  /* between syncs, smoothed */
    int64_t tolerance; /* how far from its time a sync may be */
    int64_t error_sum; /* of the `errors` syncs since the interval was corrected */
    unsigned errors;
    size_t rejected;   /* syncs since the last good one */
    unsigned troubled; /* successive intervals with a missing or a spurious sync */
    /* The last complete stretch and the one that is filling, for the photon rate. */
    uint64_t intervals[2], photons[2];
};

/* From the last good sync to the next sync of any kind. */
struct dropout {
    bool open;
    uint64_t start, photons;
};

struct findings {
    uint64_t good_syncs, bridged_syncs, spurious_syncs, interruptions;
    bool irregular;         /* the last search found syncs with no rhythm */
    bool divider_guessed;   /* from the photons */
    bool period_disagrees;  /* with the one stated */
    bool blind_start;       /* too few pulses per sync to leave out the blind ones */
    double other_period_ns; /* the laser runs at this one now; else 0 */
    double first_period_ns;
    unsigned repeats; /* pulses per sync as the photons show it; 0 while unknown */
};

struct held_marker {
    uint64_t time;
    uint32_t bits;
    uint32_t photons_before, syncs_before; /* of those held */
};

struct fold {
    struct stream_info info;
    const struct fold_kernels *kernels;
    double unit_ns;   /* of the times here */
    int64_t patience; /* the longest wait for a sync, or for photons that show the divider */
    uint64_t base;    /* the overflows so far */
    uint64_t now;     /* the latest record */

    struct held held;
    bool passes_markers;
    struct held_marker *markers;
    size_t marker, marker_count; /* the first that is not yet dealt with, and all */
    enum fold_phase phase;
    struct rhythm rhythm;
    struct dropout dropout;
    struct findings findings;

    /* Fixed at the first lock; 0 before. */
    int64_t divider, bin_width;
    int64_t blank_after, blank_before; /* pulses left out around each sync */
    int64_t settled_interval;          /* when the lock was last held */

    struct repeat_finder finder;
    size_t probed;       /* held photons that the finder has seen */
    uint64_t unexamined; /* photons to let pass before it looks again */

    int64_t pulse;      /* of the first held sync, counted from the last overflow put out */
    struct folded sums; /* since the last call */
    bool delivered;
    uint32_t *words;
    size_t word_capacity;
    uint64_t unplaced[CHANNELS_MAX];
};

/* fold_lock.c. True if the phase changed. With `ending`, no more records will come. */
bool fold_search(struct fold *fold, bool ending);
bool fold_probe(struct fold *fold, bool ending);
/* Compares the divider with the photons up to `end`, which lie in regular intervals. */
void fold_check_divider(struct fold *fold, size_t end);

/* fold_track.c. True if the lock was lost. */
bool fold_track(struct fold *fold, bool ending);
void fold_close_dropout(struct fold *fold);

/* fold_place.c. Each deals with the held photons before the sync `last`, and moves on to it. */
void fold_place_regular(struct fold *fold, size_t last);
void fold_place_bridged(struct fold *fold, size_t last, int64_t intervals);
void fold_discard(struct fold *fold, size_t last);
/* Deals with all that is held, from one last good sync. */
void fold_place_final(struct fold *fold);
/* The index of the first held photon that comes after the sync `last`. */
size_t fold_photons_end(const struct held *held, size_t last);
