#include "drivers/records/fold_kernels.h"

/* Photons and syncs come in no order that a processor could predict. So each record is written to
 * both queues, and only one of them grows. */
static size_t sort(struct held *held, const struct t2_fields *layout, uint64_t base,
                   const uint32_t *words, size_t count)
{
    const struct t2_fields fields = *layout;
    const uint32_t time_mask = (1U << fields.time_bits) - 1;
    uint64_t *syncs = held->syncs, *photons = held->photons;
    uint32_t *syncs_before = held->syncs_before;
    size_t sync_count = held->sync_count, photon_count = held->photon_count, i = 0;
    for (; i < count; i++) {
        uint32_t input = words[i] >> fields.time_bits;
        if (input > fields.last_input)
            break;
        uint64_t time = base + (uint64_t)(words[i] & time_mask) * TICK;
        syncs[sync_count] = time;
        photons[photon_count] = time + input - fields.first_photon_input;
        syncs_before[photon_count] = (uint32_t)sync_count;
        sync_count += input == fields.sync_input;
        photon_count += input != fields.sync_input;
    }
    held->sync_count = sync_count;
    held->photon_count = photon_count;
    return i;
}

/* Gives each photon's word above the count of overflows that go before it. Returns how many. */
static size_t locate_batch(const struct held *held, struct placing *shared, size_t count,
                           uint64_t *restrict pairs)
{
    struct placing placing = *shared;
    const uint64_t *syncs = held->syncs, *photons = held->photons + held->photon;
    const uint32_t *syncs_before = held->syncs_before + held->photon;
    const double per_pulse = 1 / (double)placing.divider;
    size_t i = 0;
    for (; i < count; i++) {
        const uint64_t *next = syncs + syncs_before[i];
        double period = (double)time_between(next[-1], next[0]) * per_pulse;
        struct position at = locate(&placing.grid, photons[i], next[-1], period);
        uint64_t pulse = (uint64_t)(placing.origin + syncs_before[i] * placing.divider + at.pulse);
        uint64_t passed = pulse / T3_WRAP - placing.wrapped;
        if (!grid_holds(&placing.grid, at.pulse) || at.bin >= T3_BINS || passed > WRAPS_PER_WORD)
            break;
        placing.wrapped = pulse / T3_WRAP;
        pairs[i] =
            ((photons[i] % TICK) << 25 | at.bin << WRAP_BITS | pulse % T3_WRAP) << 32 | passed;
    }
    shared->wrapped = placing.wrapped;
    return i;
}

/* In two passes, as a store whose address waits for a division holds up the loads after it. */
static void place(struct held *held, struct placing *placing, size_t end)
{
    uint64_t pairs[BATCH];
    for (size_t count = BATCH; count == BATCH; held->photon += count) {
        size_t left = end - held->photon;
        count = locate_batch(held, placing, left < BATCH ? left : BATCH, pairs);
        uint32_t *word = placing->word;
        for (size_t i = 0; i < count; i++) {
            *word = T3_OVERFLOW_WORD | (uint32_t)pairs[i];
            word += (uint32_t)pairs[i] != 0;
            *word++ = (uint32_t)(pairs[i] >> 32);
        }
        placing->word = word;
    }
}

const struct fold_kernels fold_portable_kernels = {sort, place};
