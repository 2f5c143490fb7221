#include "daemon/analysis/irf_set.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/acquire/drain.h"

void irf_set_free(struct irf_set *set)
{
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        free(set->curves[channel].counts);
    free(set->for_all.counts);
    memset(set, 0, sizeof *set);
}

const struct irf_curve *irf_set_find(const struct irf_set *set, unsigned channel)
{
    if (set->curves[channel].bins > 0)
        return &set->curves[channel];
    return set->for_all.bins > 0 ? &set->for_all : NULL;
}

bool irf_set_covers(const struct irf_set *set, uint64_t channels, struct notice *error)
{
    uint64_t covered = 0;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        covered |= (uint64_t)(irf_set_find(set, channel) != NULL) << channel;
    if (covered == 0 || (channels & ~covered) == 0)
        return true;
    return fail(error, "irf-missing",
                "irf.file holds several curves, but none for channel %d; choose one with "
                "irf.channel",
                __builtin_ctzll(channels & ~covered));
}

struct irf_curve irf_curve_duplicate(const struct irf_curve *curve)
{
    struct irf_curve copy = {0};
    if (curve && curve->bins > 0) {
        copy = *curve;
        copy.counts = duplicate(curve->counts, curve->bins, sizeof *curve->counts);
    }
    return copy;
}

static void take_curves(struct irf_set *set, const struct curve *curves)
{
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        const struct curve *curve = &curves[channel];
        double sum = 0;
        for (size_t bin = 0; bin < curve->bins; bin++)
            sum += curve->counts[bin];
        if (sum > 0)
            set->curves[channel] = irf_curve_duplicate(&(struct irf_curve){
                .bins = curve->bins, .counts = curve->counts, .bin_ns = curve->bin_ps / 1e3});
    }
}

/* A channel that yields no IRF is an error only if no other does, or if it was asked for. */
static void take_counts(struct irf_set *set, const struct settings *settings, struct ingest *ingest,
                        struct notice *error)
{
    /* The sample's mu says nothing about the IRF's measurement. */
    struct estimate_config config = settings->estimate;
    config.pileup.mu = NAN;
    for (uint64_t left = ledger_channels(ingest_ledger(ingest)); left; left &= left - 1) {
        unsigned channel = (unsigned)__builtin_ctzll(left);
        if (!isnan(settings->irf_channel) && settings->irf_channel != channel)
            continue;
        struct snapshot snapshot;
        ingest_snapshot(ingest, whole_decay(channel), &snapshot);
        if (!irf_from_snapshot(&config, &snapshot, &set->curves[channel], error))
            set->curves[channel] = (struct irf_curve){0};
        snapshot_free(&snapshot);
    }
}

static bool read_file(struct irf_set *set, const struct settings *settings,
                      const struct source_config *config, bool *by_detector,
                      struct driver_report *report)
{
    const struct driver *driver = driver_by_name("file");
    struct stream_info info = {0};
    void *source = driver->open(config, &info, report);
    if (!source)
        return false;
    bool read = true;
    *by_detector = info.records;
    if (info.records) {
        struct ingest *ingest = ingest_create();
        read = drain_source(driver, source, &info, ingest, report, NULL, NULL);
        if (read)
            take_counts(set, settings, ingest, &report->error);
        ingest_destroy(ingest);
    } else {
        take_curves(set, info.curves);
    }
    driver->close(source);
    return read;
}

/* The chosen curve, or the only one, serves all channels. Several detectors serve each their
 * own; the curves of a histogram file may be any measurements, so one must be chosen. */
static bool choose(struct irf_set *set, double wanted, bool by_detector, const char *path,
                   struct notice *error)
{
    unsigned found = 0, last = 0;
    char channels[4 * CHANNELS_MAX] = "";
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        if (set->curves[channel].bins == 0)
            continue;
        size_t used = strlen(channels);
        snprintf(channels + used, sizeof channels - used, "%s%u", found++ ? ", " : "", channel);
        last = channel;
    }
    if (found == 0)
        return fail(error, "irf-failed", "%s holds no IRF%s: %s", path,
                    isnan(wanted) ? "" : " in irf.channel",
                    error->text[0] ? error->text : "there are no counts");
    if (isnan(wanted) && found > 1) {
        if (!by_detector)
            irf_set_free(set);
        return by_detector ||
               fail(error, "irf-failed", "%s holds several curves; set irf.channel to one of %s",
                    path, channels);
    }
    unsigned chosen = isnan(wanted) ? last : (unsigned)wanted;
    struct irf_curve curve = irf_curve_duplicate(&set->curves[chosen]);
    irf_set_free(set);
    set->for_all = curve;
    return curve.bins > 0 ||
           fail(error, "irf-failed", "%s has no counts in channel %u; set irf.channel to one of %s",
                path, chosen, channels);
}

bool irf_set_load(struct irf_set *set, const struct settings *settings, struct notices *warnings,
                  struct notice *error)
{
    const struct file_config *sample = &settings->source.file;
    struct source_config config = {.speed = NAN, .file = settings->irf_file};
    struct file_config *file = &config.file;
    if (!file->path[0] && !file->column[0])
        return true;
    if (!file->path[0] && !sample->path[0])
        return fail(error, "irf-failed", "irf.column needs irf.file or source.path");
    if (!file->path[0])
        memcpy(file->path, sample->path, sizeof file->path);
    file->period_ns = NAN;
    file->fallback_bin_ps = sample->bin_ps;
    file->beside_arrivals = strcmp(sample->format, "arrivals") == 0;
    file->tick_ps = sample->tick_ps;
    file->sync_divider = sample->sync_divider;

    struct driver_report report = {0};
    bool by_detector = false;
    bool loaded = read_file(set, settings, &config, &by_detector, &report) &&
                  choose(set, settings->irf_channel, by_detector, file->path, &report.error);
    for (size_t i = 0; i < report.warnings.count; i++) {
        char code[sizeof report.error.code + 4];
        snprintf(code, sizeof code, "irf-%s", report.warnings.items[i].code);
        notices_add(warnings, code, "IRF: %s", report.warnings.items[i].text);
    }
    if (!loaded)
        *error = report.error;
    return loaded;
}
