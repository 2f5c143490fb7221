/* All that was counted in a stretch of the stream. Stretches add and subtract. Empty when zeroed.
 */
#pragma once

#include "daemon/acquire/arrivals.h"
#include "daemon/acquire/snapshot.h"

struct decay_tally {
    struct decay_key key;
    struct arrivals arrivals;
    uint64_t unplaced_photons;
    uint64_t spacing[SPACING_CLASSES];
    struct interval_table intervals;
};

struct tally {
    uint64_t pulses;
    double duration_s;
    struct decay_table decays;
};

void tally_free(struct tally *tally);
/* Its decays stay where they are, empty. */
void tally_clear(struct tally *tally);
void tally_add(struct tally *tally, const struct tally *more);
void tally_subtract(struct tally *tally, const struct tally *part);
/* Adds the decay if need be. */
struct decay_tally *tally_decay(struct tally *tally, struct decay_key key);
uint64_t tally_photons(const struct tally *tally, struct decay_key key);
/* As decay_next, among the decays that have photons. */
const struct decay_tally *tally_next(const struct tally *tally, const struct decay_tally *decay);

#define FOR_COUNTED(decay, tally)                                                                  \
    for (const struct decay_tally *(decay) = NULL; ((decay) = tally_next(tally, decay));)

static inline uint64_t decay_photons(const struct decay_tally *decay)
{
    return decay->arrivals.photons + decay->unplaced_photons;
}
