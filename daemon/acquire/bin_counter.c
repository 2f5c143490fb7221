#include "daemon/acquire/bin_counter.h"

#include "common/avx2.h"
#include "common/memory.h"
#include "common/processor.h"

enum {
    LINE_WORDS = 16,
    /* Increments of one entry wait for each other, so crowded ones take turns among copies. */
    COPIES = 4,
    /* Between copies, so that their entries do not fall into the same sets of the cache. */
    COPY_OFFSET = 272,
    /* Of so many records, so many like the one before make a crowd. */
    PROBED_WORDS = 64,
    CROWD_WORDS = 12,
    /* More entries than these do not fit the processor's second cache. */
    LARGE_ENTRIES = 1 << 18,
    /* About as many misses as a processor can have under way. */
    FETCH_AHEAD_WORDS = 64,
};

struct bin_counter {
    const struct record_format *format;
    unsigned time_bits; /* below channel and bin */
    /* An entry for every value of the upper bits. Only the pages that are hit take memory. */
    uint32_t *table;
    bool copies_used;
    uint32_t photon_bits;
    uint64_t records;
};

static size_t copy_entries(unsigned time_bits)
{
    return ((size_t)1 << (32 - time_bits)) + COPY_OFFSET;
}

static size_t table_bytes(const struct bin_counter *counter)
{
    return COPIES * copy_entries(counter->time_bits) * sizeof *counter->table;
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

/* Counting leaves the memory bus idle, so it fetches what is surveyed next. */
INLINED void fetch_next_survey(const uint32_t *word)
{
    __builtin_prefetch((const char *)word + SURVEY_WORDS_MAX * sizeof *word);
}

INLINED void count_words(uint32_t *table, const uint32_t *words, size_t count, unsigned shift,
                         size_t copies)
{
    size_t i = 0;
    for (; i + LINE_WORDS <= count; i += LINE_WORDS) {
        fetch_next_survey(words + i);
#pragma GCC unroll 16
        for (size_t j = 0; j < LINE_WORDS; j++)
            table[j % copies * copy_entries(shift) + (words[i + j] >> shift)]++;
    }
    for (; i < count; i++)
        table[words[i] >> shift]++;
}

INLINED void count_scattered(uint32_t *table, const uint32_t *words, size_t count, unsigned shift)
{
    size_t ahead = count < FETCH_AHEAD_WORDS ? count : FETCH_AHEAD_WORDS;
    for (size_t i = 0; i < ahead; i++)
        __builtin_prefetch(&table[words[i] >> shift], 1);
#pragma GCC unroll 4
    for (size_t i = 0; i < count - ahead; i++) {
        __builtin_prefetch(&table[words[i + ahead] >> shift], 1);
        table[words[i] >> shift]++;
    }
    count_words(table, words + count - ahead, ahead, shift, 1);
}

#ifdef __x86_64__
WITH_AVX2 static size_t pick_lines(const uint32_t *words, size_t lines, uint32_t first_other,
                                   uint32_t *photons)
{
    const __m256i last = _mm256_set1_epi32((int)(first_other - 1));
    size_t picked = 0;
    for (; lines > 0; lines--) {
        fetch_next_survey(words);
        for (size_t i = 0; i < LINE_WORDS / AVX2_LANES; i++, words += AVX2_LANES) {
            __m256i word = avx2_load(words);
            __m256i photon = _mm256_cmpeq_epi32(_mm256_min_epu32(word, last), word);
            picked += avx2_compress(photons + picked, word, avx2_mask(photon));
        }
    }
    return picked;
}
#endif

/* With no branch, as nothing tells where the next photon is. */
INLINED size_t pick_photons(const uint32_t *words, size_t count, unsigned shift, uint32_t *photons)
{
    uint32_t first_other = shift == 16 ? 0xF0000000 : 0x80000000;
    size_t picked = 0, i = 0;
#ifdef __x86_64__
    if (processor_vectors() >= VECTORS_AVX2) {
        picked = pick_lines(words, count / LINE_WORDS, first_other, photons);
        i = count - count % LINE_WORDS;
    }
#endif
    for (; i < count; i++)
        picked += (photons[picked] = words[i]) < first_other;
    return picked;
}

INLINED bool is_crowded(const uint32_t *words, size_t count, unsigned shift)
{
    if (count <= PROBED_WORDS)
        return false;
    uint32_t repeats = 0;
    for (size_t i = 0; i < PROBED_WORDS; i++)
        repeats += (words[i] ^ words[i + 1]) >> shift == 0;
    return repeats >= CROWD_WORDS;
}

INLINED void count_layout(struct bin_counter *counter, const uint32_t *words, size_t count,
                          uint32_t photons, unsigned shift)
{
    uint32_t picked[SURVEY_WORDS_MAX];
    if (photons < count / 4) {
        count = pick_photons(words, count, shift, picked);
        words = picked;
    }
    if (bin_counter_is_large(counter)) {
        count_scattered(counter->table, words, count, shift);
    } else if (is_crowded(words, count, shift)) {
        count_words(counter->table, words, count, shift, COPIES);
        counter->copies_used = true;
    } else {
        count_words(counter->table, words, count, shift, 1);
    }
}

void bin_counter_add(struct bin_counter *counter, const uint32_t *words, size_t count,
                     const struct survey *survey)
{
    counter->photon_bits |= survey->photon_bits;
    counter->records += count;
    if (counter->time_bits == 16)
        count_layout(counter, words, count, survey->photons, 16);
    else
        count_layout(counter, words, count, survey->photons, 10);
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
    return used_channels(counter) * used_bins(counter) > LARGE_ENTRIES;
}

bool bin_counter_is_full(const struct bin_counter *counter)
{
    return counter->records >= 1U << 31;
}

static uint32_t *row_of(const struct bin_counter *counter, size_t copy, unsigned channel)
{
    /* A PicoHarp numbers its inputs from 1. */
    size_t row = channel + (size_t)(counter->time_bits == 16);
    return counter->table + copy * copy_entries(counter->time_bits) +
           row * record_bins(counter->format);
}

static size_t used_copies(const struct bin_counter *counter)
{
    return counter->records == 0 ? 0 : counter->copies_used ? COPIES : 1;
}

/* By whole lines, so that no addition waits for the last. Past `bins`, a row holds zeros. */
static uint32_t row_photons(const uint32_t *row, size_t bins)
{
    uint32_t columns[LINE_WORDS] = {0}, photons = 0;
    for (size_t bin = 0; bin < bins; bin += LINE_WORDS) {
#pragma GCC unroll 16
        for (size_t j = 0; j < LINE_WORDS; j++)
            columns[j] += row[bin + j];
    }
    for (size_t j = 0; j < LINE_WORDS; j++)
        photons += columns[j];
    return photons;
}

uint64_t bin_counter_photons(const struct bin_counter *counter, unsigned channel)
{
    uint64_t photons = 0;
    for (size_t copy = 0; copy < used_copies(counter) && channel < used_channels(counter); copy++)
        photons += row_photons(row_of(counter, copy, channel), used_bins(counter));
    return photons;
}

static void empty_row(uint32_t *row, size_t bins, struct tally *tally, unsigned channel)
{
    uint32_t photons = row_photons(row, bins);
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
    for (size_t copy = 0; copy < used_copies(counter); copy++)
        for (unsigned channel = 0; channel < used_channels(counter); channel++)
            empty_row(row_of(counter, copy, channel), used_bins(counter), tally, channel);
    counter->records = 0;
    counter->copies_used = false;
}
