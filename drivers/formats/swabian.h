/* A Swabian Time Tagger's raw tags. With a steady sync they become Generic T2 (swabian.c); with
 * the conditional filter, which passes only the laser pulse after each photon, Generic T3
 * (swabian_filter.c). */
#pragma once

#include "drivers/formats/reader.h"

enum {
    FILTER_PENDING_MAX = 2048,
    /* What a single tag can put out: the photons that waited for it, and years of overflows. */
    TAG_WORDS_MAX = 20000,
};

/* The pulses between the filtered syncs, and the photons that wait for the next. */
struct sync_filter {
    double period_ps, pulses_per_ps, bins_per_ps;
    double weight;                  /* the pulses that the period is a mean of */
    double errors_ps, error_pulses; /* of the `errors` intervals since it was corrected */
    unsigned errors;
    bool has_sync;
    int64_t sync_ps, pulse; /* of the last sync; the pulse counts from the last overflow put out */
    unsigned misfits;
    size_t pending;
    int64_t times_ps[FILTER_PENDING_MAX];
    uint8_t channels[FILTER_PENDING_MAX];
    uint64_t unplaced; /* photons with no sync near them, until the caller takes them */
};

/* The laser's period if the times between syncs are whole numbers of it and not all alike; else 0.
 * Sorts them. `stated_ps` may be 0. */
double filter_find_period(double *intervals_ps, size_t count, double stated_ps);

void filter_start(struct sync_filter *filter, double period_ps, double bin_ps);
/* These two return false, and do nothing else, where a gap has to come first. */
bool filter_add_photon(struct sync_filter *filter, int64_t time_ps, unsigned channel);
bool filter_add_sync(struct sync_filter *filter, int64_t time_ps, struct block *block);
/* Places what waits by the last sync, which is then forgotten. */
void filter_break(struct sync_filter *filter, struct block *block);
/* Whether the syncs have stopped coming at whole periods. */
bool filter_is_lost(const struct sync_filter *filter);
