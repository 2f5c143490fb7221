/* Raw records of every layout, and the timestamp card's, through folding and ingest. The first
 * byte is the layout and the second its options. */
#include <string.h>

#include "drivers/cqt/records.h"
#include "tests/fuzz/fuzz.h"

enum {
    LAYOUTS = 12,
    INPUT_MAX = BLOCK_WORDS,
    /* The options. */
    DIVIDED = 1,
    GIVEN_PERIOD = 2,
    SHARED_DEAD_TIME = 4,
    WINDOWED = 8,
    GAP_IN_MIDDLE = 16,
    SMALL_BLOCKS = 32,
    LIMITED = 64,
};

static uint32_t words[BLOCK_WORDS];

static void feed_words(struct ingest *ingest, const struct record_format *format,
                       const uint8_t *data, size_t size, unsigned options)
{
    size_t count = size / sizeof *words, step = options & SMALL_BLOCKS ? 7 : count / 2 + 1;
    memcpy(words, data, count * sizeof *words);
    fuzz_narrow_photons(format, words, count);
    for (size_t at = 0; at < count; at += step)
        ingest_block(ingest, &(struct block){.words = words + at,
                                             .count = count - at < step ? count - at : step,
                                             .after_gap = (options & GAP_IN_MIDDLE) &&
                                                          at / step == count / step / 2 + 1});
}

static void feed_card(struct ingest *ingest, const uint8_t *data, size_t size, unsigned options)
{
    struct cqt_translator translator = {0};
    size_t count = size / CQT_RECORD_BYTES;
    phase_table_builtin(&translator.table, options % PHASE_TABLES);
    translator.sync_input =
        options & GIVEN_PERIOD ? 0 : cqt_find_sync(&translator.table, data, count);
    for (size_t at = 0, blocks = 0; at < count; blocks++) {
        REQUIRE(blocks <= 2 * count);
        struct block block = {.words = words};
        at += cqt_translate(&translator, data + at * CQT_RECORD_BYTES, count - at,
                            (double)blocks / 100, &block);
        if (at == count)
            cqt_translate_held(&translator, &block);
        ingest_block(ingest, &block);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 2 || size > INPUT_MAX)
        return 0;
    unsigned options = data[1];
    const struct record_format *format = record_format_at(data[0] % (LAYOUTS + 1));
    bool t2 = !format || record_is_t2(format);
    struct stream_info info = {
        .records = format ? format : record_format_by_type(RECORD_GENERIC_T2),
        .tick_ns = !format ? 1.0 / CQT_TICKS_PER_NS
                   : t2    ? 0.004
                           : 50,
        .bin_ps = t2 && !(options & GIVEN_PERIOD) ? 0 : 24,
        .period_ns = t2 && !(options & GIVEN_PERIOD) ? 0 : 50,
        .counts_pulses = true,
        .shared_dead_time = options & SHARED_DEAD_TIME,
        .sync_divider = options & DIVIDED ? 8 : 1,
        .sync_blind_ns = format ? 0 : 128,
    };
    struct ingest *ingest = ingest_create();
    ingest_set_window(ingest, options & WINDOWED ? 0.1 : 0);
    ingest_restart(ingest, NULL,
                   options & LIMITED ? (struct ingest_limits){0.5, 300}
                                     : (struct ingest_limits){0});
    ingest_begin_stream(ingest, &info);
    if (format)
        feed_words(ingest, format, data + 2, size - 2, options);
    else
        feed_card(ingest, data + 2, size - 2, options);
    fuzz_check_counts(ingest);
    return 0;
}
