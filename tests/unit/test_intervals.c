/* The intervals that ingest counts, on the simulator's records. */
#include "tests/unit/unit.h"

#include <string.h>

#include "common/memory.h"
#include "common/processor.h"
#include "daemon/acquire/ingest.h"
#include "daemon/acquire/lane.h"
#include "daemon/estimate/estimator.h"
#include "daemon/estimate/pileup/ages.h"
#include "daemon/estimate/pileup/plan.h"
#include "daemon/settings/settings.h"
#include "daemon/state/ledger_format.h"
#include "drivers/driver.h"

enum {
    RECORDS = 400000,
    BINS = 1000,
};

#define SPAD "sim.detector=spad-a", "sim.mu=1"

struct stream {
    struct settings settings;
    struct stream_info info;
    uint32_t words[RECORDS + BLOCK_WORDS];
};

static struct stream *simulate(const char **overrides)
{
    struct stream *stream = allocate(1, sizeof *stream);
    struct driver_report *report = allocate(1, sizeof *report);
    struct settings_origin origin = {.overrides = overrides};
    while (overrides[origin.override_count])
        origin.override_count++;
    assert_true(settings_load(&stream->settings, &origin, &report->error));
    stream->settings.source.speed = NAN;
    const struct driver *driver = driver_by_name("sim");
    void *source = driver->open(&stream->settings.source, &stream->info, report);
    for (size_t count = 0; count < RECORDS;) {
        struct block block = {.words = stream->words + count};
        driver->read(source, &block, report);
        count += block.count;
    }
    driver->close(source);
    free(report);
    return stream;
}

#define SIMULATE(...) simulate((const char *[]){__VA_ARGS__, NULL})

static struct ingest *planning_ingest(void)
{
    struct ingest *ingest = ingest_create();
    ingest_set_planner(ingest, plan_intervals, NAN);
    return ingest;
}

/* Small blocks come with snapshots in between, as on a slow stream. */
static void feed(struct ingest *ingest, struct stream *stream, size_t records, size_t largest)
{
    unsigned seed = 1;
    ingest_begin_stream(ingest, &stream->info);
    for (size_t done = 0; done < records;) {
        size_t count = 1 + (size_t)rand_r(&seed) % largest;
        count = count < records - done ? count : records - done;
        done +=
            ingest_block(ingest, &(struct block){.words = stream->words + done, .count = count});
        if (largest < BLOCK_WORDS && (size_t)rand_r(&seed) % (RECORDS / 10) < largest)
            ingest_settle(ingest);
    }
    ingest_finish(ingest);
}

static struct snapshot snapshot_of(struct ingest *ingest)
{
    struct snapshot snapshot;
    ingest_snapshot(ingest, whole_decay(0), &snapshot);
    ingest_destroy(ingest);
    return snapshot;
}

static void assert_same_cells(const struct interval_table *one, const struct interval_table *other)
{
    size_t size = AGE_CLASSES * one->ladder.cells;
    assert_true(one->count > 1000);
    assert_int_equal(one->count, other->count);
    assert_int_equal(one->ladder.base, other->ladder.base);
    assert_int_equal(one->ladder.cells, other->ladder.cells);
    assert_memory_equal(one->starts, other->starts, size * sizeof *one->starts);
    assert_memory_equal(one->ends, other->ends, size * sizeof *one->ends);
    assert_memory_equal(one->pulses, other->pulses, sizeof one->pulses);
    if (one->ladder.shared)
        assert_memory_equal(one->own_ends, other->own_ends, size * sizeof *one->own_ends);
}

static void assert_same(struct snapshot one, struct snapshot other)
{
    assert_same_cells(&one.intervals, &other.intervals);
    assert_memory_equal(&one.intervals.dosed, &other.intervals.dosed, sizeof one.intervals.dosed);
    assert_memory_equal(&one.intervals.doses, &other.intervals.doses, sizeof one.intervals.doses);
    assert_int_equal(one.intervals.squared_shares, other.intervals.squared_shares);
    snapshot_free(&one);
    snapshot_free(&other);
}

static void tables_depend_neither_on_blocks_nor_on_snapshots(void **state)
{
    (void)state;
    struct stream *streams[] = {SIMULATE(SPAD, "sim.channels=3", "sim.scan_spread=1"),
                                SIMULATE(SPAD, "sim.record_format=generic-t2", "sim.drift_ppm=100"),
                                SIMULATE(SPAD, "sim.record_format=picoharp-t3", "sim.channels=2",
                                         "sim.shared_dead_time=true"),
                                SIMULATE("sim.mu=0.01"),
                                SIMULATE(SPAD, "estimator.window_s=0.002")};
    for (size_t i = 0; i < LENGTH(streams); i++) {
        struct ingest *whole = planning_ingest(), *pieces = planning_ingest();
        ingest_set_window(whole, streams[i]->settings.estimator.window_s);
        ingest_set_window(pieces, streams[i]->settings.estimator.window_s);
        feed(whole, streams[i], RECORDS, BLOCK_WORDS);
        feed(pieces, streams[i], RECORDS, 50);
        assert_same(snapshot_of(whole), snapshot_of(pieces));
        free(streams[i]);
    }
}

/* Blocks shorter than a vector are sorted one record at a time. */
static void vectors_sort_photons_as_single_steps_do(void **state)
{
    (void)state;
    const char *formats[] = {"sim.record_format=generic-t3", "sim.record_format=hydraharp1-t3"};
    for (size_t i = 0; i < 2 * LENGTH(formats); i++) {
        struct stream *stream = SIMULATE("sim.detector=spad-a", "sim.mu=0.003", "sim.channels=2",
                                         "sim.marker_every_s=1e-4", formats[i / 2]);
        const unsigned channel = i % 2 ? 40 : 31;
        for (size_t k = 0; k < RECORDS; k++)
            stream->words[k] ^= stream->words[k] >> 25 == 1 ? (1 ^ channel) << 25 : 0;
        for (enum vectors widest = VECTORS_AVX2; widest <= VECTORS_AVX512; widest++) {
            processor_limit(widest);
            struct snapshot snapshots[2];
            for (size_t k = 0; k < 2; k++) {
                struct ingest *ingest = planning_ingest();
                feed(ingest, stream, RECORDS / 4, k ? 7 : BLOCK_WORDS);
                ingest_snapshot(ingest, whole_decay(channel), &snapshots[k]);
                ingest_destroy(ingest);
            }
            assert_same(snapshots[0], snapshots[1]);
        }
        free(stream);
    }
}

/* Bin by bin through every interval. */
static void a_guard_gives_the_literal_counts_and_exposure(void **state)
{
    (void)state;
    enum {
        TAKEN = 5000,
        AGE = 9
    };
    struct stream *stream = SIMULATE(SPAD);
    struct ingest *ingest = planning_ingest();
    feed(ingest, stream, TAKEN, BLOCK_WORDS);
    struct snapshot snapshot = snapshot_of(ingest);
    int64_t guard = (int64_t)ladder_rung(&snapshot.intervals.ladder, AGE), overflow = 0, last = -1;
    double counts[BINS] = {0}, live[BINS] = {0};
    for (size_t i = 0; i < TAKEN; i++) {
        struct event event = record_decode(stream->info.records, stream->words[i]);
        overflow += event.kind == EVENT_OVERFLOW ? 1024 * (int64_t)event.ticks : 0;
        if (event.kind != EVENT_PHOTON)
            continue;
        int64_t now = (overflow + event.ticks) * BINS + event.bin;
        for (int64_t bin = last + guard; last >= 0 && bin <= now; bin++)
            live[bin % BINS] += bin < now ? 1 : 0.5;
        counts[event.bin] += last >= 0 && now - last >= guard;
        last = now;
    }
    struct age_sums sums;
    double exposure[CELLS_MAX];
    age_sums_begin(&sums, &snapshot.intervals);
    age_sums_lower(&sums, AGE);
    age_sums_expose(&sums, false, &(struct blindness){false, 1180, BINS}, exposure);
    for (size_t bin = 0; bin < BINS; bin++) {
        assert_near(sums.counts[bin], counts[bin], 0);
        assert_near(exposure[bin], live[bin], 0.05);
    }
    snapshot_free(&snapshot);
    free(stream);
}

static void all_kernels_count_alike(void **state)
{
    (void)state;
    struct tally tallies[VECTORS_AVX512 + 1] = {0};
    for (enum vectors widest = 0; widest <= VECTORS_AVX512; widest++) {
        struct lane *lane = allocate(1, sizeof *lane);
        processor_limit(widest);
        lane->plan.ladder =
            (struct age_ladder){.serial = 1, .cells = BINS, .base = 1200, .unit_shift = 5};
        lane->plan.least_dosed = 9;
        for (uint32_t k = 0; k < BINS; k++)
            lane->plan.light[k] = k * DOSE_ONE / BINS;
        unsigned seed = 3;
        for (uint32_t photon = 0, pulse = 0; photon < 5000; photon++) {
            lane->pulses[lane->held] = pulse += 1 + (unsigned)rand_r(&seed) % 3;
            lane->places[lane->held] = (unsigned)rand_r(&seed) % BINS;
            if (++lane->held == LANE_PHOTONS)
                lane_count(lane, false, &tallies[widest]);
        }
        lane_count(lane, true, &tallies[widest]);
        lane_unpack(lane, &tallies[widest]);
        lane_release(lane);
        free(lane);
        assert_same_cells(&tally_decay(&tallies[0], whole_decay(0))->intervals,
                          &tally_decay(&tallies[widest], whole_decay(0))->intervals);
    }
    assert_int_equal(tally_decay(&tallies[0], whole_decay(0))->intervals.count, 4999);
    for (size_t i = 0; i < LENGTH(tallies); i++)
        tally_free(&tallies[i]);
}

/* Returns the share of the photons that the fit used. */
static double assert_lifetime(const struct stream *stream, struct snapshot snapshot)
{
    struct estimator *estimator = estimator_create();
    struct result *result = allocate(1, sizeof *result);
    estimator_update(estimator, &stream->settings.estimate, &snapshot, NULL, true, result);
    assert_near(result->lifetime.mean_ns, 2.54, 0.02);
    for (size_t i = 0; i < result->warnings.count; i++)
        assert_string_equal(result->warnings.items[i].severity == SEVERITY_NOTE
                                ? ""
                                : result->warnings.items[i].text,
                            "");
    double used = result->pileup.used_fraction;
    estimator_destroy(estimator);
    snapshot_free(&snapshot);
    free(result);
    return used;
}

static void an_ideal_stream_is_only_sampled_until_its_light_changes(void **state)
{
    (void)state;
    struct stream *dim = SIMULATE("sim.mu=0.1"), *bright = SIMULATE("sim.mu=2");
    struct ingest *ingest = planning_ingest();
    feed(ingest, dim, RECORDS, BLOCK_WORDS);
    const struct decay_tally *counted =
        decay_find(&ingest_ledger(ingest)->tally.decays, whole_decay(0));
    uint64_t followed = counted->intervals.count;
    assert_in_range(followed, RECORDS / 4, RECORDS / 2);
    feed(ingest, bright, RECORDS, BLOCK_WORDS);
    assert_true(counted->intervals.count - followed > (uint64_t)RECORDS * 9 / 10);
    assert_near(assert_lifetime(dim, snapshot_of(ingest)), 1, 0);
    free(dim);
    free(bright);
}

static struct ledger *through_a_checkpoint(struct ingest *ingest)
{
    struct ledger *saved = ledger_duplicate(ingest_ledger(ingest)),
                  *read = allocate(1, sizeof *read);
    struct codec writer = codec_writer();
    ledger_walk(&writer, saved);
    struct codec reader = codec_reader(&writer.bytes);
    ledger_walk(&reader, read);
    assert_false(reader.failed);
    free(writer.bytes.data);
    ledger_destroy(saved);
    return read;
}

static void a_resumed_run_keeps_its_intervals_or_does_without_the_past(void **state)
{
    (void)state;
    struct stream *stream = SIMULATE(SPAD);
    for (int had_intervals = 0; had_intervals < 2; had_intervals++) {
        struct ingest *first = had_intervals ? planning_ingest() : ingest_create();
        struct ingest *resumed = planning_ingest(), *idle = planning_ingest();
        feed(first, stream, RECORDS, BLOCK_WORDS);
        ingest_restart(resumed, through_a_checkpoint(first), (struct ingest_limits){0});
        ingest_restart(idle, through_a_checkpoint(first), (struct ingest_limits){0});
        if (had_intervals) {
            assert_same(snapshot_of(first), snapshot_of(idle));
        } else {
            ingest_destroy(first);
            ingest_destroy(idle);
        }
        feed(resumed, stream, RECORDS, BLOCK_WORDS);
        assert_near(assert_lifetime(stream, snapshot_of(resumed)), had_intervals ? 0.87 : 0.435,
                    0.02);
    }
    free(stream);
}

static void no_interval_spans_a_gap(void **state)
{
    (void)state;
    enum {
        PIECE = 1000
    };
    struct stream *stream = SIMULATE(SPAD);
    struct ingest *ingest = planning_ingest();
    ingest_begin_stream(ingest, &stream->info);
    for (size_t done = 0; done < RECORDS; done += PIECE + 100)
        ingest_block(ingest, &(struct block){
                                 .words = stream->words + done, .count = PIECE, .after_gap = true});
    ingest_finish(ingest);
    struct snapshot snapshot = snapshot_of(ingest);
    assert_int_equal(snapshot.photons - snapshot.intervals.count, RECORDS / (PIECE + 100) + 1);
    assert_lifetime(stream, snapshot);
    free(stream);
}

static void a_captured_irf_has_no_twilight_echo(void **state)
{
    (void)state;
    struct stream *stream =
        SIMULATE("sim.detector=spad-b", "sim.mu=1", "sim.law=none", "sim.irf_fwhm_ns=1");
    struct ingest *ingest = planning_ingest();
    feed(ingest, stream, RECORDS, BLOCK_WORDS);
    struct snapshot snapshot = snapshot_of(ingest);
    struct irf_curve irf;
    struct notice error;
    assert_true(irf_from_snapshot(&stream->settings.estimate, &snapshot, &irf, &error));
    double total = 0, moment = 0;
    for (size_t bin = 0; bin < BINS / 5; bin++) {
        total += irf.counts[bin];
        moment += irf.counts[bin] * ((double)bin + 0.5) * irf.bin_ns;
    }
    assert_near(moment / total, 2.5, 0.01);
    free(irf.counts);
    snapshot_free(&snapshot);
    free(stream);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tables_depend_neither_on_blocks_nor_on_snapshots),
        cmocka_unit_test(a_guard_gives_the_literal_counts_and_exposure),
        cmocka_unit_test(vectors_sort_photons_as_single_steps_do),
        cmocka_unit_test(all_kernels_count_alike),
        cmocka_unit_test(an_ideal_stream_is_only_sampled_until_its_light_changes),
        cmocka_unit_test(a_resumed_run_keeps_its_intervals_or_does_without_the_past),
        cmocka_unit_test(no_interval_spans_a_gap),
        cmocka_unit_test(a_captured_irf_has_no_twilight_echo),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
