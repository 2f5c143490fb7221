#include "daemon/acquire/tally.h"

#include <assert.h>

void tally_free(struct tally *tally)
{
    FOR_DECAYS (struct decay_tally, decay, &tally->decays) {
        arrivals_free(&decay->arrivals);
        interval_table_free(&decay->intervals);
    }
    decay_table_free(&tally->decays);
    *tally = (struct tally){0};
}

void tally_clear(struct tally *tally)
{
    tally->pulses = 0;
    tally->duration_s = 0;
    FOR_DECAYS (struct decay_tally, decay, &tally->decays) {
        arrivals_clear(&decay->arrivals);
        interval_table_clear(&decay->intervals);
        *decay = (struct decay_tally){
            .key = decay->key, .arrivals = decay->arrivals, .intervals = decay->intervals};
    }
}

struct decay_tally *tally_decay(struct tally *tally, struct decay_key key)
{
    return decay_obtain(&tally->decays, key, sizeof(struct decay_tally));
}

uint64_t tally_photons(const struct tally *tally, struct decay_key key)
{
    const struct decay_tally *decay = decay_find(&tally->decays, key);
    return decay ? decay_photons(decay) : 0;
}

const struct decay_tally *tally_next(const struct tally *tally, const struct decay_tally *decay)
{
    do
        decay = decay_next(&tally->decays, decay);
    while (decay && decay_photons(decay) == 0);
    return decay;
}

/* `sign` is 1 or, by wrapping, -1. */
static void combine(struct tally *tally, const struct tally *other, uint64_t sign,
                    void (*combine_arrivals)(struct arrivals *, const struct arrivals *))
{
    tally->pulses += sign * other->pulses;
    tally->duration_s += sign == 1 ? other->duration_s : -other->duration_s;
    FOR_DECAYS (const struct decay_tally, from, &other->decays) {
        if (decay_photons(from) == 0 && from->intervals.count == 0)
            continue;
        struct decay_tally *to = tally_decay(tally, from->key);
        interval_table_combine(&to->intervals, &from->intervals, sign);
        assert(sign == 1 || decay_photons(to) >= decay_photons(from));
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
