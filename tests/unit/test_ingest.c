#include "tests/unit/unit.h"

#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/acquire/ingest.h"

enum {
    PHOTONS = 700000,
    BINS = 1000,
    CHANNELS = 3,
};
static const double period_s = 25e-9;

/* Records, and beside them the photons that they were made from. */
struct stream {
    struct stream_info info;
    uint32_t *words;
    size_t count, markers;
    struct event *photons;
    uint64_t *pulses;
};

static struct stream_info t3_info(uint32_t type)
{
    return (struct stream_info){.records = record_format_by_type(type),
                                .tick_ns = 25,
                                .period_ns = 25,
                                .bin_ps = 25,
                                .counts_pulses = true};
}

static struct stream make_stream(uint32_t type)
{
    struct stream stream = {t3_info(type),
                            allocate(3 * (size_t)PHOTONS, sizeof(uint32_t)),
                            0,
                            0,
                            allocate(PHOTONS, sizeof(struct event)),
                            allocate(PHOTONS, sizeof(uint64_t))};
    const struct record_format *format = stream.info.records;
    unsigned seed = type;
    uint64_t pulse = 0, wraps = 0;
    for (size_t i = 0; i < PHOTONS; i++) {
        pulse += (unsigned)rand_r(&seed) % (i % 1000 ? 60 : 9000);
        while (wraps < pulse / format->wrap_ticks) {
            uint32_t step = format->counted ? (uint32_t)(pulse / format->wrap_ticks - wraps) : 1;
            stream.words[stream.count++] =
                record_encode(format, (struct event){EVENT_OVERFLOW, 0, 0, step});
            wraps += step;
        }
        uint32_t ticks = (uint32_t)(pulse % format->wrap_ticks);
        if (i % 77 == 0) {
            stream.words[stream.count++] =
                record_encode(format, (struct event){EVENT_MARKER, 1 + i % 15, 0, ticks});
            stream.markers++;
        }
        stream.pulses[i] = pulse;
        stream.photons[i] = (struct event){EVENT_PHOTON, (unsigned)rand_r(&seed) % CHANNELS,
                                           (unsigned)rand_r(&seed) % BINS, ticks};
        stream.words[stream.count++] = record_encode(format, stream.photons[i]);
    }
    return stream;
}

static void free_stream(struct stream *stream)
{
    free(stream->words);
    free(stream->photons);
    free(stream->pulses);
}

static void feed_in_pieces(struct ingest *ingest, const struct stream *stream, size_t largest)
{
    unsigned seed = 5;
    ingest_begin_stream(ingest, &stream->info);
    for (size_t done = 0; done < stream->count;) {
        size_t count = 1 + (size_t)rand_r(&seed) % largest;
        count = count < stream->count - done ? count : stream->count - done;
        ingest_block(ingest, &(struct block){.words = stream->words + done, .count = count});
        done += count;
    }
}

/* The snapshots must hold exactly the photons of the pulses [from, to). */
static void expect_pulses(struct ingest *ingest, const struct stream *stream, uint64_t from,
                          uint64_t to)
{
    for (unsigned channel = 0; channel < CHANNELS; channel++) {
        uint64_t expected[BINS] = {0};
        for (size_t i = 0; i < PHOTONS; i++)
            if (stream->photons[i].channel == channel && stream->pulses[i] >= from &&
                stream->pulses[i] < to)
                expected[stream->photons[i].bin]++;
        struct snapshot snapshot;
        ingest_snapshot(ingest, whole_decay(channel), &snapshot);
        assert_int_equal(snapshot.bins, BINS);
        assert_memory_equal(snapshot.counts, expected, sizeof expected);
        assert_int_equal(snapshot.pulses, to - from);
        uint64_t sliced = 0;
        for (size_t i = 0; i < snapshot.slice_count; i++)
            sliced += snapshot.slices[i].photons;
        assert_int_equal(sliced, snapshot.photons);
        snapshot_free(&snapshot);
    }
}

static void counts_do_not_depend_on_the_blocks(void **state)
{
    (void)state;
    static const uint32_t types[] = {RECORD_GENERIC_T3, RECORD_PICOHARP_T3, RECORD_HYDRAHARP1_T3};
    static const size_t largest[] = {BLOCK_WORDS, 3000, 7};
    for (size_t t = 0; t < LENGTH(types); t++) {
        struct stream stream = make_stream(types[t]);
        struct snapshot first = {0}, other;
        for (size_t i = 0; i < LENGTH(largest); i++) {
            struct ingest *ingest = ingest_create();
            feed_in_pieces(ingest, &stream, largest[i]);
            expect_pulses(ingest, &stream, 0, stream.pulses[PHOTONS - 1] + 1);
            assert_int_equal(ingest_ledger(ingest)->totals.markers, stream.markers);
            assert_int_equal(ingest_ledger(ingest)->totals.records, stream.count);
            ingest_snapshot(ingest, whole_decay(1), &other);
            snapshot_free(&other);
            first = i == 0 ? other : first;
            assert_in_range(other.gaps.sampled, 1 << 17, other.photons - 1000);
            assert_memory_equal(&other.gaps, &first.gaps, sizeof first.gaps);
            assert_memory_equal(other.spacing, first.spacing, sizeof first.spacing);
            ingest_destroy(ingest);
        }
        free_stream(&stream);
    }
}

static void a_window_holds_its_last_slices(void **state)
{
    (void)state;
    struct stream stream = make_stream(RECORD_GENERIC_T3);
    uint64_t end = stream.pulses[PHOTONS - 1] + 1;
    static const uint64_t slice_pulses[] = {100000, 1234};
    for (size_t i = 0; i < LENGTH(slice_pulses); i++) {
        uint64_t slice = slice_pulses[i];
        struct ingest *ingest = ingest_create();
        ingest_set_window(ingest, 20 * (double)slice * period_s);
        feed_in_pieces(ingest, &stream, BLOCK_WORDS);
        expect_pulses(ingest, &stream, ((end - 1) / slice - 19) * slice, end);
        ingest_destroy(ingest);
    }
    free_stream(&stream);
}

static void a_duration_cuts_on_the_pulse(void **state)
{
    (void)state;
    struct stream stream = make_stream(RECORD_GENERIC_T3);
    struct ingest *ingest = ingest_create();
    ingest_restart(ingest, NULL, (struct ingest_limits){.duration_s = 1234567 * period_s});
    feed_in_pieces(ingest, &stream, BLOCK_WORDS);
    assert_int_equal(ingest_progress(ingest).limit, LIMIT_DURATION);
    expect_pulses(ingest, &stream, 0, 1234567);
    ingest_destroy(ingest);
    free_stream(&stream);
}

static struct ingest *generic_ingest(void)
{
    struct ingest *ingest = ingest_create();
    struct stream_info info = t3_info(RECORD_GENERIC_T3);
    ingest_begin_stream(ingest, &info);
    return ingest;
}

static void pulses_in_a_gap_are_not_exposure(void **state)
{
    (void)state;
    uint32_t before[] = {100, 0xFE000002, 9}, after[] = {900, 1000, 0xFE000001, 4};
    struct ingest *ingest = generic_ingest();
    ingest_block(ingest, &(struct block){.words = before, .count = 3});
    ingest_block(ingest,
                 &(struct block){.words = after, .count = 4, .after_gap = true, .lost_records = 8});
    const struct ledger *ledger = ingest_ledger(ingest);
    assert_int_equal(ledger->tally.pulses, (2048 + 10) + (1024 - 900 + 5));
    assert_int_equal(ledger->totals.lost_records, 8);
    assert_int_equal(ledger->totals.gaps, 1);
    ingest_destroy(ingest);
}

static void one_bin_counts_beyond_32_bits(void **state)
{
    (void)state;
    struct block block = {.words = allocate(BLOCK_WORDS, sizeof(uint32_t)), .count = BLOCK_WORDS};
    for (size_t i = 0; i < BLOCK_WORDS; i++)
        block.words[i] = 7 << 10;
    struct ingest *ingest = generic_ingest();
    uint64_t blocks = ((uint64_t)1 << 32) / BLOCK_WORDS + 3;
    for (uint64_t i = 0; i < blocks; i++)
        ingest_block(ingest, &block);
    assert_int_equal(tally_next(&ingest_ledger(ingest)->tally, NULL)->arrivals.counts[7],
                     blocks * BLOCK_WORDS);
    ingest_destroy(ingest);
    free(block.words);
}

/* The stream passes from one to the other in turn, so that each inherits the others' tables. */
static void crowded_sparse_and_wide_streams_are_counted_alike(void **state)
{
    (void)state;
    static const struct {
        unsigned channels, bins, overflows_in_100;
    } kinds[] = {{1, 2, 0}, {2, 900, 98}, {2, 900, 50}, {1, 3, 80}, {64, 32768, 5}, {1, 2, 0}};
    static const uint32_t types[] = {RECORD_HYDRAHARP1_T3, RECORD_PICOHARP_T3};
    for (size_t t = 0; t < LENGTH(types); t++) {
        struct stream_info info = t3_info(types[t]);
        size_t bins = record_bins(info.records), channels = t == 0 ? CHANNELS_MAX : 4;
        uint64_t *expected = allocate(channels * bins, sizeof *expected);
        struct block block = {.words = allocate(BLOCK_WORDS, sizeof(uint32_t)), .count = 60001};
        struct ingest *ingest = ingest_create();
        ingest_begin_stream(ingest, &info);
        unsigned seed = 1;
        for (size_t k = 0; k < LENGTH(kinds); k++) {
            for (size_t i = 0; i < block.count; i++) {
                struct event event = {EVENT_OVERFLOW, 0, 0, 1};
                if ((unsigned)rand_r(&seed) % 100 >= kinds[k].overflows_in_100) {
                    event =
                        (struct event){EVENT_PHOTON, rand_r(&seed) % kinds[k].channels % channels,
                                       rand_r(&seed) % kinds[k].bins % bins, 0};
                    expected[event.channel * bins + event.bin]++;
                }
                block.words[i] = record_encode(info.records, event);
            }
            ingest_block(ingest, &block);
        }
        ingest_finish(ingest);
        for (unsigned channel = 0; channel < channels; channel++) {
            struct snapshot snapshot;
            ingest_snapshot(ingest, whole_decay(channel), &snapshot);
            uint64_t photons = 0, sliced = 0;
            for (size_t bin = 0; bin < bins; bin++)
                photons += expected[channel * bins + bin];
            for (size_t i = 0; i < snapshot.slice_count; i++)
                sliced += snapshot.slices[i].photons;
            assert_memory_equal(snapshot.counts, expected + channel * bins,
                                snapshot.bins * sizeof *expected);
            assert_int_equal(snapshot.photons, photons);
            assert_int_equal(sliced, photons);
            snapshot_free(&snapshot);
        }
        ingest_destroy(ingest);
        free(block.words);
        free(expected);
    }
}

static void a_month_of_pulses_is_counted_exactly(void **state)
{
    (void)state;
    const double month_s = 31 * 86400.0;
    const uint64_t pulses_per_block = (uint64_t)(BLOCK_WORDS - 1) * 1023 * 1024;
    struct block block = {.words = allocate(BLOCK_WORDS, sizeof(uint32_t)), .count = BLOCK_WORDS};
    for (size_t i = 1; i < BLOCK_WORDS; i++)
        block.words[i] = 0xFE000000 | 1023;
    struct ingest *ingest = generic_ingest();
    ingest_set_window(ingest, 86400);
    uint64_t blocks = (uint64_t)(month_s / period_s) / pulses_per_block + 1;
    for (uint64_t i = 0; i < blocks; i++) {
        ingest_block(ingest, &block);
    }
    const struct ledger *ledger = ingest_ledger(ingest);
    assert_int_equal(ledger->tally.pulses, blocks * pulses_per_block);
    assert_int_equal(ledger->totals.photons, blocks);
    assert_near(ledger->tally.duration_s, (double)ledger->tally.pulses * period_s, 1e-3);
    ingest_destroy(ingest);
    free(block.words);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counts_do_not_depend_on_the_blocks),
        cmocka_unit_test(a_window_holds_its_last_slices),
        cmocka_unit_test(a_duration_cuts_on_the_pulse),
        cmocka_unit_test(pulses_in_a_gap_are_not_exposure),
        cmocka_unit_test(one_bin_counts_beyond_32_bits),
        cmocka_unit_test(crowded_sparse_and_wide_streams_are_counted_alike),
        cmocka_unit_test(a_month_of_pulses_is_counted_exactly),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
