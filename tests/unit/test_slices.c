/* Slices depend on nothing but the stream, and a slicer that lags costs no photon. */
#include "tests/unit/unit.h"

#include "common/memory.h"
#include "daemon/pipeline/pipeline.h"
#include "daemon/pipeline/slicer.h"
#include "drivers/driver.h"

struct stream {
    struct settings settings;
    struct stream_info info;
    uint32_t *words;
    size_t count;
};

static struct stream *simulate(const char **overrides, size_t count)
{
    struct stream *stream = allocate(1, sizeof *stream);
    struct driver_report report = {0};
    assert_true(settings_load(&stream->settings, &(struct settings_origin){NULL, overrides, count},
                              &report.error));
    const struct driver *driver = driver_by_name("sim");
    void *source = driver->open(&stream->settings.source, &stream->info, &report);
    for (enum read_status status = READ_OK; status == READ_OK;) {
        stream->words = allocated(
            realloc(stream->words, (stream->count + BLOCK_WORDS) * sizeof *stream->words));
        struct block block = {.words = stream->words + stream->count};
        status = driver->read(source, &block, &report);
        stream->count += block.count;
    }
    driver->close(source);
    return stream;
}

static void work_off(struct pipeline *pipeline, struct slicer *slicer, struct slice_log *log)
{
    for (struct epoch *epoch; (epoch = cutter_take(pipeline_cutter(pipeline), false));) {
        slicer_work(slicer, epoch, log);
        epoch_destroy(epoch);
    }
}

/* Unless `prompt`, the slicer begins only when all is counted. */
static struct slice_log *slice(const struct stream *stream, size_t block_words, bool prompt,
                               struct notices *warnings)
{
    struct pipeline *pipeline = pipeline_create(&stream->settings);
    struct slicer *slicer = slicer_create();
    struct slice_log *log = slice_log_create(SIZE_MAX);
    slicer_configure(slicer, &stream->settings, &(struct irf_set){0});
    pipeline_begin(pipeline, &stream->info);
    for (size_t done = 0; done < stream->count; done += block_words) {
        size_t left = stream->count - done;
        pipeline_feed(pipeline, &(struct block){.words = stream->words + done,
                                                .count = left < block_words ? left : block_words});
        if (prompt)
            work_off(pipeline, slicer, log);
    }
    pipeline_end(pipeline);
    pipeline_finish_slice(pipeline);
    work_off(pipeline, slicer, log);
    pipeline_warn(pipeline, warnings);
    slicer_destroy(slicer);
    pipeline_destroy(pipeline);
    return log;
}

static void blocks_and_the_slicers_pace_change_nothing(void **state)
{
    const char *overrides[] = {"sim.photons=6e5",     "sim.mu=0.6",
                               "sim.detector=spad-a", "slice.every_s=2e-3",
                               "slice.marker=1",      "sim.marker_every_s=7e-3",
                               "sim.bleach_s=0.2",    *state};
    struct stream *stream = simulate(overrides, LENGTH(overrides));
    struct notices warnings = {0};
    struct slice_log *one = slice(stream, BLOCK_WORDS, false, &warnings);
    struct slice_log *other = slice(stream, 37, true, &warnings);
    assert_true(slice_log_range(one).end > 20);
    assert_int_equal(slice_log_range(one).end, slice_log_range(other).end);
    for (uint64_t index = 0; index + 1 < slice_log_range(one).end; index++) {
        struct slice a = slice_log_at(one, 0, index), b = slice_log_at(other, 0, index);
        assert_int_equal(a.figures.photons, b.figures.photons);
        assert_true(a.span.start_s == b.span.start_s && a.figures.mu == b.figures.mu);
        assert_true(a.figures.mean_ns == b.figures.mean_ns &&
                    a.figures.mean_err_ns == b.figures.mean_err_ns);
    }
    slice_log_release(one);
    slice_log_release(other);
    free(stream->words);
    free(stream);
}

static void a_full_backlog_costs_lifetimes_but_no_photon(void **state)
{
    (void)state;
    const char *overrides[] = {"sim.photons=300000", "slice.photons=2", "sim.bin_ps=1000"};
    struct stream *stream = simulate(overrides, LENGTH(overrides));
    struct notices warnings = {0};
    struct slice_log *log = slice(stream, BLOCK_WORDS, false, &warnings);
    assert_non_null(notices_find(&warnings, "slices-behind"));
    assert_int_equal(slice_log_range(log).end, 150000);
    for (uint64_t index = 0; index < 150000; index++)
        assert_int_equal(slice_log_at(log, 0, index).figures.photons, 2);
    assert_true(slice_log_at(log, 0, 1000).figures.mu > 0);
    assert_true(isnan(slice_log_at(log, 0, 149000).figures.mu));
    slice_log_release(log);
    free(stream->words);
    free(stream);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(blocks_and_the_slicers_pace_change_nothing,
                                  "sim.record_format=generic-t3"),
        cmocka_unit_test_prestate(blocks_and_the_slicers_pace_change_nothing,
                                  "sim.record_format=generic-t2"),
        cmocka_unit_test(a_full_backlog_costs_lifetimes_but_no_photon),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
