#include "daemon/pipeline/irf_file.h"

#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/files.h"
#include "common/memory.h"
#include "common/text.h"
#include "daemon/pipeline/offline.h"

static void take_curves(struct irf_set *set, const struct curve *curves)
{
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        const struct curve *curve = &curves[channel];
        double sum = 0;
        for (size_t bin = 0; bin < curve->bins; bin++)
            sum += curve->counts[bin];
        if (sum > 0)
            irf_set_put(set, channel,
                        &(struct irf_curve){curve->bins, curve->counts, curve->bin_ps / 1e3});
    }
}

/* A channel that yields no IRF is an error only if no other does, or if it was asked for. */
static void take_counts(struct irf_set *set, const struct settings *settings,
                        const struct reading *reading, struct notice *error)
{
    for (size_t i = 0; i < reading->count; i++) {
        unsigned channel = reading->decays[i].key.channel;
        struct irf_curve curve = {0};
        if ((isnan(settings->irf_channel) || settings->irf_channel == channel) &&
            irf_from_snapshot(&settings->estimate, &reading->decays[i], &curve, error))
            irf_set_put(set, channel, &curve);
        free(curve.counts);
    }
}

static bool read_file(struct irf_set *set, const struct settings *settings,
                      const struct source_config *config, struct driver_report *report)
{
    const struct driver *driver = driver_by_name("file");
    struct stream_info info = {0};
    void *source = driver->open(config, &info, report);
    if (!source)
        return false;
    struct settings whole = *settings;
    whole.estimator.window_s = 0;
    whole.slice.every_s = whole.slice.marker = whole.slice.photons = whole.wait_marker = NAN;
    const struct reading *reading = NULL;
    if (info.records)
        reading =
            offline_read(&whole, driver, source, &info, (struct progress_hook){0}, NULL, report);
    else
        take_curves(set, info.curves);
    driver->close(source);
    if (reading)
        take_counts(set, settings, reading, &report->error);
    set->meant_for_each = true;
    set->paired_curves = info.curve_count;
    bool read = reading || !info.records;
    reading_free(reading);
    return read;
}

/* The chosen curve, or the only one, serves all channels. Several detectors serve each their
 * own. The curves of a histogram file may be any measurements, so they pair up only with those of
 * another such file. */
static bool choose(struct irf_set *set, const struct settings *settings, const char *path,
                   struct notice *error)
{
    enum source_kind kind = driver_by_name(settings->source.driver)->kind;
    bool may_pair = (kind == SOURCE_FILE || kind == SOURCE_PIPE) &&
                    !is_same_file(path, settings->source.file.path);
    double wanted = settings->irf_channel;
    char channels[sizeof error->text] = "";
    FOR_DECAYS (const struct channel_irf, own, &set->channels)
        text_append(channels, sizeof channels, ", ", "%u", own->key.channel);
    if (set->channels.count == 0)
        return fail(error, "irf-failed", "%s holds no IRF%s: %s", path,
                    isnan(wanted) ? "" : " in irf.channel",
                    error->text[0] ? error->text : "there are no counts");
    if (isnan(wanted) && set->channels.count > 1)
        return set->paired_curves == 0 || may_pair ||
               fail(error, "irf-failed", "%s holds several curves; set irf.channel to one of %s",
                    path, channels);
    unsigned channel = isnan(wanted) ? set->channels.items[0]->channel : (unsigned)wanted;
    struct channel_irf *chosen = decay_find(&set->channels, whole_decay(channel));
    if (!chosen)
        return fail(error, "irf-failed",
                    "%s has no counts in channel %u; set irf.channel to one of %s", path, channel,
                    channels);
    struct irf_curve curve = chosen->curve;
    chosen->curve.counts = NULL;
    irf_set_free(set);
    set->for_all = curve;
    return true;
}

static bool look_at(const char *path, struct stat *status)
{
    return (strcmp(path, "-") == 0 ? fstat(STDIN_FILENO, status) : stat(path, status)) == 0;
}

/* What one reader takes from a pipe is lost to every other. */
static bool check_pipe(const char *path, const char *sample_path, bool again, struct notice *error)
{
    struct stat irf, sample;
    if (!look_at(path, &irf) || S_ISREG(irf.st_mode) || S_ISDIR(irf.st_mode))
        return true;
    if (look_at(sample_path, &sample) && sample.st_dev == irf.st_dev && sample.st_ino == irf.st_ino)
        return fail(error, "irf-failed",
                    "the IRF cannot come from the pipe that carries the sample, as reading it "
                    "would take the sample's data; save it to a file, and name that in irf.file");
    return !again || fail(error, "irf-failed",
                          "irf.file is a pipe, which cannot be read again; save it to a file");
}

bool irf_file_load(struct irf_set *set, const struct settings *settings, bool again,
                   struct notices *warnings, struct notice *error)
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
    file->sync_channel = sample->sync_channel;

    struct driver_report report = {0};
    bool loaded = check_pipe(file->path, sample->path, again, &report.error) &&
                  read_file(set, settings, &config, &report) &&
                  choose(set, settings, file->path, &report.error);
    for (size_t i = 0; i < report.warnings.count; i++) {
        char code[sizeof report.error.code + 4];
        snprintf(code, sizeof code, "irf-%s", report.warnings.items[i].code);
        notices_raise(warnings, report.warnings.items[i].severity, code, "IRF: %s",
                      report.warnings.items[i].text);
    }
    if (!loaded)
        *error = report.error;
    return loaded;
}
