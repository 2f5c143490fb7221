#include "daemon/acquire/bin_counter.h"

#include "common/memory.h"

struct bin_counter {
    const struct record_format *format;
    unsigned time_bits; /* below channel and bin */
    /* An entry for every value of the upper bits. Only the pages that are hit take memory. */
    uint32_t *table;
    uint32_t photon_bits;
    uint64_t records;
};

struct bin_counter *bin_counter_create(const struct record_format *format)
{
    struct bin_counter *counter = allocate(1, sizeof *counter);
    counter->format = format;
    counter->time_bits = format->layout == LAYOUT_PICOHARP_T3 ? 16 : 10;
    counter->table = allocate((size_t)1 << (32 - counter->time_bits), sizeof *counter->table);
    return counter;
}

void bin_counter_destroy(struct bin_counter *counter)
{
    if (counter)
        free(counter->table);
    free(counter);
}

static inline void count_words(uint32_t *table, const uint32_t *words, size_t count, unsigned shift)
{
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++)
        table[words[i] >> shift]++;
}

void bin_counter_add(struct bin_counter *counter, const uint32_t *words, size_t count,
                     uint32_t photon_bits)
{
    if (counter->time_bits == 16)
        count_words(counter->table, words, count, 16);
    else
        count_words(counter->table, words, count, 10);
    counter->photon_bits |= photon_bits;
    counter->records += count;
}

bool bin_counter_is_full(const struct bin_counter *counter)
{
    return counter->records >= 1U << 31;
}

static void empty_row(uint32_t *row, size_t bins, struct arrivals *arrivals)
{
    uint32_t photons = 0;
    for (size_t bin = 0; bin < bins; bin++)
        photons += row[bin];
    if (photons == 0)
        return;
    arrivals_reserve(arrivals, bins);
    uint64_t *counts = arrivals->counts;
    for (size_t bin = 0; bin < bins; bin++) {
        counts[bin] += row[bin];
        row[bin] = 0;
    }
    arrivals->photons += photons;
}

void bin_counter_empty_into(struct bin_counter *counter, struct tally *tally)
{
    if (counter->records == 0)
        return;
    size_t row_bins = record_bins(counter->format);
    size_t highest = counter->photon_bits >> counter->time_bits;
    bool picoharp = counter->format->layout == LAYOUT_PICOHARP_T3;
    size_t channels = picoharp ? 4 : highest / row_bins + 1;
    for (size_t channel = 0; channel < channels; channel++)
        empty_row(counter->table + (channel + picoharp) * row_bins, highest % row_bins + 1,
                  &tally->channels[channel].arrivals);
    counter->photon_bits = 0;
    counter->records = 0;
}
