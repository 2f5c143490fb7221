#include "daemon/acquire/tally.h"

#include <string.h>

void tally_free(struct tally *tally)
{
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        arrivals_free(&tally->channels[channel].arrivals);
    memset(tally, 0, sizeof *tally);
}

void tally_clear(struct tally *tally)
{
    tally->pulses = 0;
    tally->duration_s = 0;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        struct channel_tally *counted = &tally->channels[channel];
        if (tally_photons(tally, channel) == 0)
            continue;
        arrivals_clear(&counted->arrivals);
        *counted = (struct channel_tally){.arrivals = counted->arrivals};
    }
}

/* `sign` is 1 or, by wrapping, -1. */
static void combine(struct tally *tally, const struct tally *other, uint64_t sign,
                    void (*combine_arrivals)(struct arrivals *, const struct arrivals *))
{
    tally->pulses += sign * other->pulses;
    tally->duration_s += sign == 1 ? other->duration_s : -other->duration_s;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        if (tally_photons(other, channel) == 0)
            continue;
        struct channel_tally *to = &tally->channels[channel];
        const struct channel_tally *from = &other->channels[channel];
        combine_arrivals(&to->arrivals, &from->arrivals);
        to->unplaced_photons += sign * from->unplaced_photons;
        for (size_t i = 0; i < SPACING_CLASSES; i++)
            to->spacing[i] += sign * from->spacing[i];
    }
}

void tally_add(struct tally *tally, const struct tally *more)
{
    combine(tally, more, 1, arrivals_add);
}

void tally_subtract(struct tally *tally, const struct tally *part)
{
    combine(tally, part, UINT64_MAX, arrivals_subtract);
}

uint64_t tally_channels(const struct tally *tally)
{
    uint64_t channels = 0;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        channels |= (uint64_t)(tally_photons(tally, channel) > 0) << channel;
    return channels;
}
