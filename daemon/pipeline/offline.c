#include "daemon/pipeline/offline.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/pipeline/irf_file.h"

/* Of each channel. As JSON, so many take a gigabyte. */
static const size_t SLICES_KEPT = 1000000;

static bool out_of_memory(struct notice *error)
{
    return fail(error, "out-of-memory", "there is not enough memory for these data");
}

static void make_slices(struct pipeline *pipeline, const struct offline *sliced)
{
    for (struct epoch *epoch; (epoch = cutter_take(pipeline_cutter(pipeline), false));) {
        slicer_work(sliced->slicer, epoch, sliced->slices);
        epoch_destroy(epoch);
    }
}

const struct reading *offline_read(const struct settings *settings, const struct driver *driver,
                                   void *source, const struct stream_info *info,
                                   struct progress_hook progress, const struct offline *sliced,
                                   struct driver_report *report)
{
    struct pipeline *volatile pipeline = NULL;
    uint32_t *volatile words = NULL;
    const struct reading *volatile reading = NULL;
    ON_OUT_OF_MEMORY
    {
        out_of_memory(&report->error);
    }
    else
    {
        words = allocate(BLOCK_WORDS, sizeof *words);
        pipeline = pipeline_create(settings);
        pipeline_begin(pipeline, info);
        enum read_status status = info->records ? READ_OK : READ_END;
        unsigned marker = (unsigned)fmax(settings->wait_marker, 0);
        for (uint64_t records = 0; status == READ_OK;) {
            struct block block = {.words = words};
            status = driver->read(source, &block, report);
            records += block.count + (uint64_t)block.extra_records;
            if (marker && pipeline_await_marker(pipeline, marker, &block))
                marker = 0;
            pipeline_feed(pipeline, &block);
            make_slices(pipeline, sliced);
            if (progress.show)
                progress.show(progress.context, records, info->total_records);
        }
        if (marker)
            notices_fail(&report->warnings, "no-marker",
                         "The data hold no marker %u, which source.wait_marker waits for.", marker);
        else
            pipeline_end(pipeline);
        pipeline_finish_slice(pipeline);
        make_slices(pipeline, sliced);
        pipeline_warn(pipeline, &report->warnings);
        reading = status == READ_END ? pipeline_read(pipeline, NULL) : NULL;
    }
    pipeline_destroy(pipeline);
    free(words);
    return reading;
}

static bool read_source(struct progress_hook progress, struct offline *offline,
                        struct notice *error)
{
    const struct settings *settings = &offline->notes.settings;
    struct source_config config = settings->source;
    config.speed = NAN;
    const struct driver *driver = driver_by_name(config.driver);
    struct driver_report report = {0};
    struct stream_info info = {0};
    void *source = driver->open(&config, &info, &report);
    if (source && (!info.notes || notes_take(&offline->notes, info.notes, offline->recorded,
                                             sizeof offline->recorded, &report.error))) {
        slicer_configure(offline->slicer, settings, &offline->notes.irfs);
        offline->reading =
            offline_read(settings, driver, source, &info, progress, offline, &report);
    }
    if (source)
        driver->close(source);
    memcpy(offline->format, info.format, sizeof offline->format);
    notices_merge(&offline->warnings, &report.warnings);
    *error = report.error;
    return offline->reading;
}

static bool analyse(struct progress_hook progress, struct offline *offline, struct notice *error)
{
    const struct settings *settings = &offline->notes.settings;
    struct irf_set *irfs = &offline->notes.irfs;
    if (!irf_file_load(irfs, settings, false, &offline->warnings, error) ||
        !read_source(progress, offline, error))
        return false;
    const struct reading *reading = offline->reading;
    slice_log_warn(offline->slices, &offline->warnings);
    if (reading->count > 0 && settings->estimator.window_s > 0 &&
        reading->decays->duration_s < (1 - 1e-9) * reading->duration_s)
        notices_add(&offline->warnings, "last-window",
                    "With estimator.window_s, the results are of the last %.6g s of these %.6g s "
                    "only. Set it to 0 for all, and slice.every_s for the lifetime against time.",
                    reading->decays->duration_s, reading->duration_s);
    if (reading->totals.photons == 0)
        notices_add(&offline->warnings, "no-photons", "The data hold no photons.");
    if (!irf_set_pairs(irfs, reading->curves, error))
        return false;
    for (size_t i = 0; i < reading->count; i++)
        if (!irf_set_covers(irfs, reading->decays[i].key.channel, error))
            return false;
    offline->analysis = analysis_create(settings, irfs);
    for (size_t i = 0; i < reading->count; i++)
        analysis_update(offline->analysis, reading, i, true);
    analysis_update_region(offline->analysis, reading, true);
    return true;
}

struct offline *offline_run(const struct settings *settings, struct progress_hook progress,
                            struct notice *error)
{
    struct offline *volatile offline = NULL;
    volatile bool done = false;
    ON_OUT_OF_MEMORY
    {
        out_of_memory(error);
    }
    else
    {
        offline = allocate(1, sizeof *offline);
        offline->notes.settings = *settings;
        offline->slicer = slicer_create();
        offline->slices = slice_log_create(SLICES_KEPT);
        done = analyse(progress, offline, error);
    }
    if (!done)
        offline_free(offline);
    return done ? offline : NULL;
}

void offline_free(struct offline *offline)
{
    if (!offline)
        return;
    irf_set_free(&offline->notes.irfs);
    slicer_destroy(offline->slicer);
    slice_log_release(offline->slices);
    reading_free(offline->reading);
    analysis_destroy(offline->analysis);
    free(offline);
}
