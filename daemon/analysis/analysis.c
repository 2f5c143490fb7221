#include "daemon/analysis/analysis.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/analysis/irf_set.h"

static bool read_source(const struct settings *settings, struct ingest *ingest,
                        progress_fn *progress, void *context, struct analysis *analysis,
                        struct notice *error)
{
    struct source_config config = settings->source;
    config.speed = NAN;
    const struct driver *driver = driver_by_name(config.driver);
    struct driver_report report = {0};
    struct stream_info info = {0};
    void *source = driver->open(&config, &info, &report);
    bool read = source && drain_source(driver, source, &info, ingest, &report, progress, context);
    if (source)
        driver->close(source);
    memcpy(analysis->format, info.format, sizeof analysis->format);
    notices_merge(&analysis->warnings, &report.warnings);
    if (!read)
        *error = report.error;
    return read;
}

static void describe_source(struct ingest *ingest, struct analysis *analysis)
{
    const struct ledger *ledger = ingest_ledger(ingest);
    analysis->records = ledger->totals.records;
    analysis->markers = ledger->totals.markers;
    analysis->lost_records = ledger->totals.lost_records;
    analysis->bin_ps = ledger->axis.bin_ps;
    analysis->period_ns = ledger->axis.period_ns;
    analysis->duration_s = ledger->tally.duration_s;
    ingest_warn(ingest, &analysis->warnings);
    if (ledger->totals.photons == 0)
        notices_add(&analysis->warnings, "no-photons", "The data hold no photons.");
}

static void estimate_channels(const struct settings *settings, struct ingest *ingest,
                              const struct irf_set *irfs, struct analysis *analysis)
{
    uint64_t channels = ledger_channels(ingest_ledger(ingest));
    analysis->channels =
        allocate((size_t)__builtin_popcountll(channels), sizeof *analysis->channels);
    for (; channels; channels &= channels - 1) {
        unsigned channel = (unsigned)__builtin_ctzll(channels);
        struct analysed_channel *analysed = &analysis->channels[analysis->channel_count++];
        ingest_snapshot(ingest, whole_decay(channel), &analysed->snapshot);
        analysed->estimator = estimator_create();
        estimator_update(analysed->estimator, &settings->estimate, &analysed->snapshot,
                         irf_set_find(irfs, channel), true, &analysed->result);
        ingest_warn_result(ingest, &analysed->result.warnings);
    }
}

bool analysis_run(const struct settings *settings, progress_fn *progress, void *context,
                  struct analysis *analysis, struct notice *error)
{
    memset(analysis, 0, sizeof *analysis);
    struct irf_set irfs = {0};
    struct ingest *ingest = ingest_create();
    ingest_set_window(ingest, settings->estimator.window_s);
    bool done = irf_set_load(&irfs, settings, &analysis->warnings, error) &&
                read_source(settings, ingest, progress, context, analysis, error) &&
                irf_set_covers(&irfs, ledger_channels(ingest_ledger(ingest)), error);
    if (done) {
        describe_source(ingest, analysis);
        estimate_channels(settings, ingest, &irfs, analysis);
    }
    ingest_destroy(ingest);
    irf_set_free(&irfs);
    return done;
}

void analysis_free(struct analysis *analysis)
{
    for (size_t i = 0; i < analysis->channel_count; i++) {
        snapshot_free(&analysis->channels[i].snapshot);
        estimator_destroy(analysis->channels[i].estimator);
    }
    free(analysis->channels);
    memset(analysis, 0, sizeof *analysis);
}
