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

static size_t table_bytes(const struct bin_counter *counter)
{
    return sizeof *counter->table << (32 - counter->time_bits);
}

struct bin_counter *bin_counter_create(const struct record_format *format)
{
    struct bin_counter *counter = allocate(1, sizeof *counter);
    counter->format = format;
    counter->time_bits = format->layout == LAYOUT_PICOHARP_T3 ? 16 : 10;
    counter->table = allocate_pages(table_bytes(counter));
    return counter;
}

void bin_counter_destroy(struct bin_counter *counter)
{
    if (counter)
        free_pages(counter->table, table_bytes(counter));
    free(counter);
}

static inline void count_words(uint32_t *table, const uint32_t *words, size_t count, unsigned shift)
{
    enum {
        LINE_WORDS = 16
    };
    size_t i = 0;
    for (; i + LINE_WORDS <= count; i += LINE_WORDS) {
        /* Counting leaves the memory bus idle, so it fetches what is surveyed next. */
        __builtin_prefetch((const char *)(words + i) + SURVEY_WORDS_MAX * sizeof *words);
#pragma GCC unroll 16
        for (size_t j = 0; j < LINE_WORDS; j++)
            table[words[i + j] >> shift]++;
    }
    for (; i < count; i++)
        table[words[i] >> shift]++;
}

/* Overflows all hit one counter, and would each have to wait for the one before. */
static void count_sparse(struct bin_counter *counter, const uint32_t *words, uint32_t photons)
{
    uint32_t first = counter->time_bits == 16 ? 0x10000000 : 0;
    uint32_t span = counter->time_bits == 16 ? 0x40000000 : 0x80000000;
    for (; photons > 0; words++) {
        if (*words - first < span) {
            counter->table[*words >> counter->time_bits]++;
            photons--;
        }
    }
}

void bin_counter_add(struct bin_counter *counter, const uint32_t *words, size_t count,
                     const struct survey *survey)
{
    if (survey->photons < count / 8)
        count_sparse(counter, words, survey->photons);
    else if (counter->time_bits == 16)
        count_words(counter->table, words, count, 16);
    else
        count_words(counter->table, words, count, 10);
    counter->photon_bits |= survey->photon_bits;
    counter->records += count;
}

static size_t used_channels(const struct bin_counter *counter)
{
    return counter->time_bits == 16 ? 4 : (counter->photon_bits >> 25) + 1;
}

static size_t used_bins(const struct bin_counter *counter)
{
    return (counter->photon_bits >> counter->time_bits) % record_bins(counter->format) + 1;
}

bool bin_counter_is_large(const struct bin_counter *counter)
{
    return used_channels(counter) * used_bins(counter) > 1 << 18;
}

bool bin_counter_is_full(const struct bin_counter *counter)
{
    return counter->records >= 1U << 31;
}

static void empty_row(uint32_t *row, size_t bins, struct tally *tally, unsigned channel)
{
    uint32_t photons = 0;
    for (size_t bin = 0; bin < bins; bin++)
        photons += row[bin];
    if (photons == 0)
        return;
    struct arrivals *arrivals = &tally_decay(tally, whole_decay(channel))->arrivals;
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
    /* A PicoHarp numbers its inputs from 1. */
    uint32_t *rows = counter->table + (counter->time_bits == 16 ? row_bins : 0);
    for (unsigned channel = 0; channel < used_channels(counter); channel++)
        empty_row(rows + channel * row_bins, used_bins(counter), tally, channel);
    counter->records = 0;
}
