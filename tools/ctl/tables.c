#include "tools/ctl/tables.h"

#include <math.h>
#include <time.h>

#include "tools/ctl/format.h"

json_t *fetch_slices(struct client *client, const json_t *request, struct notice *error)
{
    json_t *reply = client_command(client, json_deep_copy(request), error);
    json_t *slices = json_object_get(reply, "slices");
    while (json_is_true(json_object_get(reply, "more"))) {
        double last = number_at(json_array_get(slices, json_array_size(slices) - 1), "index");
        json_t *page = client_command(client,
                                      json_pack("{s:s,s:O,s:O,s:f}", "cmd", "slices", "channel",
                                                json_object_get(reply, "channel"), "run",
                                                json_object_get(reply, "run"), "from", last + 1),
                                      error);
        if (!page) {
            json_decref(reply);
            return NULL;
        }
        json_array_extend(slices, json_object_get(page, "slices"));
        json_object_set_new(reply, "more",
                            json_boolean(json_is_true(json_object_get(page, "more"))));
        json_decref(page);
    }
    return reply;
}

static void print_cells(FILE *out, const json_t *object, const char *const *keys, const char *first)
{
    for (const char *const *key = keys; *key; key++) {
        fputs(key == keys ? first : ",", out);
        print_csv_cell(out, json_object_get(object, *key));
    }
}

static void print_headings(FILE *out, const char *const *keys, const char *first)
{
    for (const char *const *key = keys; *key; key++)
        fprintf(out, "%s%s", key == keys ? first : ",", *key);
}

static const char *const run_keys[] = {"run",        "name",      "started", "ended",
                                       "end_reason", "recording", NULL};
static const char *const channel_keys[] = {
    "channel",     "photons",           "duration_s",   "mu",      "mean_ns",
    "mean_err_ns", "amplitude_mean_ns", "chi2_reduced", "quality", NULL};

/* Prints the headings, and returns an object whose keys are the labels of all the runs. */
static json_t *begin_runs_csv(FILE *out, const json_t *runs)
{
    json_t *labels = json_object();
    for (size_t i = 0; i < json_array_size(runs); i++)
        json_object_update(labels, json_object_get(json_array_get(runs, i), "labels"));
    print_headings(out, run_keys, "");
    print_headings(out, channel_keys, ",");
    for (void *at = json_object_iter(labels); at; at = json_object_iter_next(labels, at)) {
        json_t *heading = json_sprintf("label_%s", json_object_iter_key(at));
        fputc(',', out);
        print_csv_cell(out, heading);
        json_decref(heading);
    }
    fputc('\n', out);
    return labels;
}

static void print_run_csv(FILE *out, const json_t *run, const json_t *channel, json_t *labels)
{
    print_cells(out, run, run_keys, "");
    print_cells(out, channel, channel_keys, ",");
    for (void *at = json_object_iter(labels); at; at = json_object_iter_next(labels, at)) {
        fputc(',', out);
        print_csv_cell(out,
                       json_object_get(json_object_get(run, "labels"), json_object_iter_key(at)));
    }
    fputc('\n', out);
}

static void print_run(FILE *out, const json_t *run, const json_t *channel)
{
    char started[32] = "-";
    double started_s = number_at(run, "started");
    struct tm local;
    if (isfinite(started_s) && localtime_r(&(time_t){(time_t)started_s}, &local))
        strftime(started, sizeof started, "%F %T", &local);
    fprintf(out, "%6.0f %19s %2s %13s %19s %-8s %s\n", number_at(run, "run"), started,
            format_count(number_at(channel, "channel")).text,
            format_count(number_at(channel, "photons")).text,
            format_measured(channel, "mean_ns", "mean_err_ns").text,
            text_at(channel, "quality").text, format_title(run).text);
}

void print_runs(FILE *out, const json_t *reply, bool csv)
{
    const json_t *runs = json_object_get(reply, "runs");
    json_t *labels = csv ? begin_runs_csv(out, runs) : NULL;
    if (!csv)
        fprintf(out, "%6s %-19s %2s %13s %19s %-8s %s\n", "run", "started", "ch", "photons",
                "lifetime/ns", "quality", "name");
    for (size_t i = 0; i < json_array_size(runs); i++) {
        const json_t *run = json_array_get(runs, i), *channels = json_object_get(run, "channels");
        /* A run without photons still gets a row. */
        for (size_t k = 0; k == 0 || k < json_array_size(channels); k++)
            if (csv)
                print_run_csv(out, run, json_array_get(channels, k), labels);
            else
                print_run(out, run, json_array_get(channels, k));
    }
    json_decref(labels);
    if (!csv && json_is_true(json_object_get(reply, "more")))
        fprintf(out, "There are older runs; see --limit.\n");
}

void print_slices(FILE *out, const json_t *reply, bool csv)
{
    static const char *const keys[] = {"index",   "start_s",     "duration_s", "photons", "mu",
                                       "mean_ns", "mean_err_ns", "quality",    "gap",     NULL};
    if (csv)
        print_headings(out, keys, "");
    else
        fprintf(out, "%7s %14s %12s %13s %7s %19s %s", "index", "start/s", "duration/s", "photons",
                "mu", "lifetime/ns", "quality");
    fputc('\n', out);
    const json_t *slices = json_object_get(reply, "slices");
    for (size_t i = 0; i < json_array_size(slices); i++) {
        const json_t *slice = json_array_get(slices, i);
        if (csv)
            print_cells(out, slice, keys, "");
        else
            fprintf(out, "%7.0f %14.6f %12.6f %13s %7s %19s %s%s", number_at(slice, "index"),
                    number_at(slice, "start_s"), number_at(slice, "duration_s"),
                    format_count(number_at(slice, "photons")).text,
                    format_decimal(number_at(slice, "mu"), 4).text,
                    format_measured(slice, "mean_ns", "mean_err_ns").text,
                    text_at(slice, "quality").text,
                    json_is_true(json_object_get(slice, "gap")) ? ", with a gap" : "");
        fputc('\n', out);
    }
}
