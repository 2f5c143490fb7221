/* All that was counted in a stretch of the stream. Stretches add and subtract. Empty when zeroed.
 */
#pragma once

#include "common/values.h"
#include "daemon/acquire/arrivals.h"
#include "daemon/acquire/snapshot.h"

struct channel_tally {
    struct arrivals arrivals;
    uint64_t unplaced_photons;
    uint64_t spacing[SPACING_CLASSES];
};

struct tally {
    uint64_t pulses;
    double duration_s;
    struct channel_tally channels[CHANNELS_MAX];
};

void tally_free(struct tally *tally);
void tally_clear(struct tally *tally);
void tally_add(struct tally *tally, const struct tally *more);
void tally_subtract(struct tally *tally, const struct tally *part);
/* A bit for each channel that has photons. */
uint64_t tally_channels(const struct tally *tally);

static inline uint64_t tally_photons(const struct tally *tally, unsigned channel)
{
    return tally->channels[channel].arrivals.photons + tally->channels[channel].unplaced_photons;
}
