#include "tools/web/metrics.h"

#include <jansson.h>
#include <string.h>

#include "common/memory.h"
#include "common/values.h"

/* A number at `key` of a message, or of its object `parent`. */
struct metric {
    const char *name, *help;
    const char *parent, *key;
    double per_base_unit; /* 0 for 1 */
};

static const struct metric status_metrics[] = {
    {"start_time_seconds", "When the daemon started.", .key = "started"},
    {"run", "Number of the run.", .key = "run"},
    {"run_duration_seconds", "Time observed in this run.", .key = "duration_s"},
    {"records_total", "Records counted in this run.", .key = "records"},
    {"lost_records_total", "Records known to be lost in this run.", .key = "lost_records"},
    {"gaps_total", "Breaks in the stream in this run.", .key = "gaps"},
    {"sync_rate_hertz", "Laser pulses per second.", .key = "sync_rate_hz"},
    {"ring_fill_ratio", "How full the ring buffer is.", .key = "ring_fill"},
    {"recording_bytes", "Size of the recording under way.", "recording", .key = "bytes"},
};

static const struct metric channel_metrics[] = {
    {"photons_total", "Photons counted in this run.", .key = "photons"},
    {"count_rate_hertz", "Photons counted per second.", .key = "rate_hz"},
};

static const struct metric result_metrics[] = {
    {"result_time_seconds", "When the latest result was published.", .key = "time"},
    {"lifetime_seconds", "Intensity-weighted mean lifetime.", "lifetime", "mean_ns", 1e9},
    {"lifetime_error_seconds", "Its standard deviation.", "lifetime", "mean_err_ns", 1e9},
    {"chi2_reduced", "Reduced chi-square of the fit.", "lifetime", .key = "chi2_reduced"},
    {"photons_per_pulse", "Mean photons per pulse before pile-up.", .key = "mu"},
    {"dead_time_seconds", "Dead time of the channel.", "pileup", "dead_time_ns", 1e9},
    {"guard_time_seconds", "Guard time in force.", "pileup", "guard_ns", 1e9},
    {"used_photons_ratio", "Share of the photons that pass it.", "pileup", .key = "used_fraction"},
    {"advised_light_ratio", "The best light over the present.", "advice", .key = "light_factor"},
};

struct writer {
    FILE *out;
    const json_t *status;
    const char *name; /* of the family being written */
};

static const char *text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static void begin_family(struct writer *writer, const char *name, const char *help)
{
    fprintf(writer->out, "# HELP tcspc_%s %s\n# TYPE tcspc_%s %s\n", name, help, name,
            strstr(name, "_total") ? "counter" : "gauge");
    writer->name = name;
}

static void write_label(FILE *out, char separator, const char *name, const char *value)
{
    fprintf(out, "%c%s=\"", separator, name);
    for (; *value; value++) {
        if (strchr("\\\"\n", *value))
            fputc('\\', out);
        fputc(*value == '\n' ? 'n' : *value, out);
    }
    fputc('"', out);
}

/* With the `channel` of `about`, if it has one, and with `label` unless that is NULL. */
static void write_sample(const struct writer *writer, const json_t *about, const char *label,
                         const char *label_value, double value)
{
    fprintf(writer->out, "tcspc_%s", writer->name);
    write_label(writer->out, '{', "instrument", text_at(writer->status, "instrument"));
    const json_t *channel = json_object_get(about, "channel");
    if (channel)
        fprintf(writer->out, ",channel=\"%" JSON_INTEGER_FORMAT "\"", json_integer_value(channel));
    if (label)
        write_label(writer->out, ',', label, label_value);
    fprintf(writer->out, "} %.16g\n", value);
}

static void write_metrics(struct writer *writer, const struct metric *metrics, size_t count,
                          const json_t *messages)
{
    for (const struct metric *metric = metrics; metric < metrics + count; metric++) {
        begin_family(writer, metric->name, metric->help);
        for (size_t i = 0; i < json_array_size(messages); i++) {
            const json_t *message = json_array_get(messages, i);
            const json_t *value = json_object_get(
                metric->parent ? json_object_get(message, metric->parent) : message, metric->key);
            double divisor = metric->per_base_unit > 0 ? metric->per_base_unit : 1;
            if (json_is_number(value))
                write_sample(writer, message, NULL, NULL, json_number_value(value) / divisor);
        }
    }
}

/* A series for each word that `key` may hold: 1 for the one that it does. */
static void write_choice(const struct writer *writer, const json_t *message, const char *key,
                         const char *const *words)
{
    for (; *words; words++)
        write_sample(writer, message, key, *words, strcmp(*words, text_at(message, key)) == 0);
}

static void write_state(struct writer *writer, const json_t *results)
{
    static const char *const states[] = {"idle", "acquiring", "finished", "device-lost", NULL};
    static const char *const qualities[] = {"good", "doubtful", "none", NULL};
    begin_family(writer, "info", "The daemon's version.");
    write_sample(writer, NULL, "version", text_at(writer->status, "version"), 1);
    begin_family(writer, "state", "1 for the daemon's present state.");
    write_choice(writer, writer->status, "state", states);
    begin_family(writer, "quality", "1 for the verdict on the latest result.");
    for (size_t i = 0; i < json_array_size(results); i++)
        write_choice(writer, json_array_get(results, i), "quality", qualities);
}

static double presence(const json_t *warning)
{
    return warning != NULL;
}

static double severity(const json_t *warning)
{
    const char *word = text_at(warning, "severity");
    return strcmp(word, "failure") == 0 ? 2 : strcmp(word, "doubt") == 0;
}

static void write_warnings(const struct writer *writer, const json_t *messages,
                           double (*value)(const json_t *warning))
{
    for (size_t i = 0; i < json_array_size(messages); i++) {
        const json_t *message = json_array_get(messages, i);
        const json_t *warnings = json_object_get(message, "warnings");
        for (size_t k = 0; k < json_array_size(warnings); k++) {
            const json_t *warning = json_array_get(warnings, k);
            write_sample(writer, message, "code", text_at(warning, "code"), value(warning));
        }
    }
}

/* Takes over `text`. */
static json_t *parse(char *text)
{
    json_t *message = text ? json_loads(text, 0, NULL) : NULL;
    free(text);
    return message;
}

static json_t *results_of_run(struct latest *latest, const json_t *run)
{
    json_t *results = json_array();
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        json_t *result = parse(latest_result(latest, channel, &(uint64_t){0}));
        /* The long arrays of 64 channels need not be in memory together. */
        json_object_del(result, "curves");
        json_object_del(result, "density");
        if (json_equal(json_object_get(result, "run"), run))
            json_array_append(results, result);
        json_decref(result);
    }
    return results;
}

void metrics_write(FILE *out, struct latest *latest)
{
    json_t *status = parse(latest_status(latest));
    struct writer writer = {out, .status = status};
    begin_family(&writer, "up", "1 while the daemon is heard.");
    fprintf(out, "tcspc_up %d\n", status != NULL);
    if (!status)
        return;
    json_t *results = results_of_run(latest, json_object_get(status, "run"));
    json_t *messages = json_pack("[o]", status);
    write_state(&writer, results);
    write_metrics(&writer, status_metrics, LENGTH(status_metrics), messages);
    write_metrics(&writer, channel_metrics, LENGTH(channel_metrics),
                  json_object_get(status, "channels"));
    write_metrics(&writer, result_metrics, LENGTH(result_metrics), results);
    json_array_extend(messages, results);
    begin_family(&writer, "warning", "1 for each present warning.");
    write_warnings(&writer, messages, presence);
    begin_family(&writer, "warning_severity", "0 for a note, 1 for a doubt, 2 for a failure.");
    write_warnings(&writer, messages, severity);
    json_decref(results);
    json_decref(messages);
}
