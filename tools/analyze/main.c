/* tcspc-analyze: the daemon's pipeline on files, or on the simulator. */
#include <fnmatch.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/threads.h"
#include "daemon/pipeline/series.h"
#include "daemon/settings/command_line.h"
#include "drivers/driver.h"
#include "tools/analyze/export.h"
#include "tools/analyze/inputs.h"
#include "tools/analyze/light_report.h"
#include "tools/analyze/progress.h"
#include "tools/analyze/report.h"
#include "tools/analyze/use_file.h"
#include "tools/analyze/workers.h"

static const char program[] = "tcspc-analyze";
static const char usage[] =
    "Usage: tcspc-analyze [OPTION]... FILE...\n"
    "Find the fluorescence lifetimes in recordings, as tcspcd does.\n"
    "A FILE is one of PicoQuant (PTU, PHU and the older ones) or Becker & Hickl (SDT, SPC),\n"
    "a Time Tagger's tags, a text histogram, or a folder of those; - is standard input.\n"
    "\n"
    "  -c, --config FILE          read settings from FILE\n"
    "      --set SECTION.KEY=VAL  change one setting; may be repeated\n"
    "      --irf FILE             the measured instrument response, in any of these formats\n"
    "      --json                 print one line of JSON per file\n"
    "      --histogram            add the raw counts to the JSON; implies --json\n"
    "      --csv                  print one CSV row per file and channel\n"
    "      --export DIR           write each channel's fit, residuals and density into DIR,\n"
    "                             as CSV files and as an SVG plot\n"
    "      --image DIR            write each channel of a scan into DIR, as an OME-TIFF of "
    "photons,\n"
    "                             lifetimes and phasors, and as a PNG preview\n"
    "      --light-report FILE    take the files as one sample at several levels of light: print\n"
    "                             its lifetime against that, corrected and not, and draw it\n"
    "                             into the SVG FILE\n"
    "  -j, --parallel N           work on so many files at once; by default one for each core\n"
    "  -h, --help                 show this text\n"
    "  -V, --version              show the version\n"
    "\n"
    "Settings that files often need:\n"
    "  source.column, irf.column  the name or number of a column in a table\n"
    "  source.bin_ps              the bin width, if the file does not state it\n"
    "  source.period_ns           the laser period, if the file does not state it\n"
    "  source.format=arrivals     the file lists arrival times in ns, one per line\n"
    "  fit.components             1 to 4, in place of the automatic choice\n"
    "\n"
    "Example: tcspc-analyze --irf prompt.txt --csv --export plots *.txt > lifetimes.csv\n"
    "Exit status: 0 done, 1 a file failed (the others are still done), 2 wrong usage or "
    "settings.\n";

enum {
    JOBS_MAX = 1024,
    /* Finished files wait for a slow one before them, so many for each thread. */
    FILES_AHEAD = 2,
};

struct outcome {
    struct offline *offline; /* NULL: it failed */
    struct notice error;
};

struct job {
    struct settings settings;
    bool json, histograms, csv;
    const char *export_directory, *image_directory, *light_path;
    char **files;
    int file_count;
    struct input_files inputs;
    json_t *repeats; /* NULL, unless warnings are given once */
    size_t threads, passed_over;
    struct outcome *outcomes; /* one for each input */

    struct exporter exporter, image_exporter;
    struct progress progress;
    struct light_series light;
    int printed;
};

static void complain(const struct notice *error)
{
    fprintf(stderr, "%s: %s\n", program, error->text);
}

/* Without a FILE the settings name the source, which must come to an end. */
static bool check_source(const struct source_config *source, struct notice *error)
{
    enum source_kind kind = driver_by_name(source->driver)->kind;
    const struct sim_config *sim = &source->sim;
    if (kind == SOURCE_DEVICE)
        return fail(error, "usage", "give a FILE; only tcspcd acquires from a device");
    if (kind == SOURCE_SIMULATED && isnan(sim->pulses) && isnan(sim->photons) &&
        isnan(sim->duration_s))
        return fail(error, "usage",
                    "give a FILE, or end the simulator with sim.photons, sim.pulses or "
                    "sim.duration_s; try '%s --help'",
                    program);
    return true;
}

static bool configure(struct job *job, int argc, char **argv, struct notice *error)
{
    static const struct option flags[] = {COMMON_LONG_FLAGS,
                                          {"irf", required_argument, NULL, 'i'},
                                          {"parallel", required_argument, NULL, 'j'},
                                          {"json", no_argument, NULL, 'J'},
                                          {"histogram", no_argument, NULL, 'H'},
                                          {"csv", no_argument, NULL, 'C'},
                                          {"export", required_argument, NULL, 'e'},
                                          {"image", required_argument, NULL, 'I'},
                                          {"light-report", required_argument, NULL, 'L'},
                                          {0}};
    struct settings_origin origin = {0};
    const char *irf_path = NULL, *jobs = NULL;
    for (int flag; (flag = getopt_long(argc, argv, COMMON_SHORT_FLAGS "j:", flags, NULL)) != -1;) {
        job->json |= flag == 'J' || flag == 'H';
        job->histograms |= flag == 'H';
        job->csv |= flag == 'C';
        if (flag == 'i')
            irf_path = optarg;
        else if (flag == 'j')
            jobs = optarg;
        else if (flag == 'L')
            job->light_path = optarg;
        else if (flag == 'I')
            job->image_directory = optarg;
        else if (flag == 'e')
            job->export_directory = optarg;
        else if (!strchr("JHC", flag))
            command_line_flag(flag, program, usage, &origin);
    }
    job->files = argv + optind;
    job->file_count = argc - optind;
    struct settings *settings = &job->settings;
    bool loaded = settings_load(settings, &origin, error);
    command_line_free(&origin);
    if (loaded && job->csv && job->json)
        return fail(error, "usage", "--csv cannot go with --json or --histogram");
    /* A forgotten name must not cost the first recording. */
    if (loaded && job->light_path && fnmatch("*.svg", job->light_path, FNM_CASEFOLD) != 0)
        return fail(error, "usage", "--light-report takes the name of the report, ending in .svg");
    if (loaded && job->light_path && settings->estimate.fit.shared_tau)
        return fail(error, "usage",
                    "--light-report compares lifetimes, so it cannot go with fit.shared_tau");
    char *rest = "";
    job->threads = jobs ? strtoul(jobs, &rest, 10) : available_cores();
    if (loaded && jobs && (*rest || job->threads < 1 || job->threads > JOBS_MAX))
        return fail(error, "usage", "--parallel takes a whole number from 1 to %d", JOBS_MAX);
    if (loaded && irf_path && !*irf_path)
        return fail(error, "usage", "--irf needs a file's name");
    const char *path = job->file_count > 0 ? job->files[0] : settings->source.file.path;
    return loaded && (!irf_path || settings_set(settings, "irf.file", irf_path, error)) &&
           ((job->file_count == 0 && !*path) || use_file(settings, path, error)) &&
           settings_check(settings, error) && check_source(&settings->source, error);
}

static void print(struct job *job, json_t *report, bool failed)
{
    if (job->csv) {
        report_print_csv(report);
    } else if (job->json && (!failed || job->file_count > 1 || job->inputs.has_folder)) {
        report_print_json(report);
    } else if (!failed && !job->light_path) {
        fputs(job->printed++ ? "\n\n" : "", stdout);
        report_print_summary(report);
    }
    fflush(stdout);
    if (job->repeats && !job->json)
        drop_repeated_warnings(report, job->repeats);
    if (!job->json)
        report_print_warnings(program, report);
}

/* In any thread. An input with no path is the source of the settings. */
static void analyse(void *context, size_t item)
{
    struct job *job = context;
    struct outcome *outcome = &job->outcomes[item];
    struct settings *settings = duplicate(&job->settings, 1, sizeof *settings);
    struct file_progress progress = {&job->progress, item};
    const char *path = job->inputs.items[item].path;
    if (!path || use_file(settings, path, &outcome->error))
        outcome->offline = offline_run(settings, (struct progress_hook){progress_show, &progress},
                                       &outcome->error);
    free(settings);
}

static bool deliver(struct job *job, const struct input_file *input, struct outcome *outcome)
{
    const struct source_config *source = &job->settings.source;
    const char *name = input->path            ? input->path
                       : source->file.path[0] ? source->file.path
                                              : source->driver;
    name = strcmp(name, "-") == 0 ? "stdin" : name;
    struct offline *offline = outcome->offline;
    struct notice *error = &outcome->error;
    if (!offline && input->from_folder && is_foreign_file(error)) {
        fprintf(stderr, "%s: passed over %s\n", program, error->text);
        job->passed_over++;
        return true;
    }

    json_t *report = offline ? report_of_analysis(name, offline, job->histograms)
                             : report_of_failure(name, error);
    bool done =
        offline && (!job->image_directory ||
                    exporter_write_images(&job->image_exporter, name, offline, report, error));
    print(job, report, !offline);
    json_decref(report);
    done = done && (!job->export_directory || exporter_write(&job->exporter, name, offline, error));
    if (offline && job->light_path)
        light_series_add(&job->light, name, offline);
    offline_free(offline);
    if (!done)
        complain(error);
    return done;
}

static void share_lifetimes(const struct job *job)
{
    struct series_member *members = allocate(job->inputs.count, sizeof *members);
    size_t read = 0;
    for (size_t i = 0; i < job->inputs.count; i++) {
        const struct offline *offline = job->outcomes[i].offline;
        if (offline)
            members[read++] = (struct series_member){offline->analysis, offline->reading};
    }
    if (read > 1)
        series_update(members, read, false);
    free(members);
}

/* Files that share their lifetimes are all read before the first is delivered. */
static bool analyse_all(struct job *job)
{
    size_t count = job->inputs.count, delivered = 0;
    bool shared = job->settings.estimate.fit.shared_tau, done = true;
    job->outcomes = allocate(count, sizeof *job->outcomes);
    progress_init(&job->progress, count);
    size_t threads =
        input_files_are_plain(&job->inputs, job->settings.irf_file.path) ? job->threads : 1;
    struct workers *workers = workers_start(count, threads, FILES_AHEAD * threads, analyse, job);
    for (size_t i = 0; i < count && !ferror(stdout); i++) {
        progress_follow(&job->progress, i);
        workers_await(workers, i);
        progress_hide(&job->progress);
        if (shared && i + 1 == count)
            share_lifetimes(job);
        for (; delivered <= i && (!shared || i + 1 == count); delivered++)
            done &= deliver(job, &job->inputs.items[delivered], &job->outcomes[delivered]);
    }
    for (size_t begun = workers_stop(workers); delivered < begun; delivered++)
        offline_free(job->outcomes[delivered].offline);
    free(job->outcomes);
    return done;
}

static bool report_light(const struct job *job)
{
    struct notice error;
    if (!job->csv && !job->json)
        light_report_print(stdout, &job->light);
    bool done = job->light.count > 0
                    ? export_light_report(job->light_path, &job->light, &error)
                    : fail(&error, "no-photons", "there are no photons to report on");
    if (!done)
        complain(&error);
    return done;
}

int main(int argc, char **argv)
{
    static struct job job;
    memory_keep_spare();
    struct notice error;
    bool valid = configure(&job, argc, argv, &error);
    if (!valid ||
        (job.export_directory && !exporter_open(&job.exporter, job.export_directory, &error)) ||
        (job.image_directory && !exporter_open(&job.image_exporter, job.image_directory, &error))) {
        complain(&error);
        return valid ? EXIT_FAILED : EXIT_USAGE;
    }
    bool done = true;
    for (int i = 0; i < job.file_count; i++)
        if (!input_files_add(&job.inputs, job.files[i], job.settings.irf_file.path, &error)) {
            complain(&error);
            done = false;
        }
    job.repeats = job.inputs.has_folder || job.light_path ? json_object() : NULL;
    if (job.file_count == 0)
        input_files_add_unnamed(&job.inputs);
    if (job.csv)
        report_print_csv_header();
    done &= analyse_all(&job);
    done &= !job.light_path || report_light(&job);
    light_series_free(&job.light);
    done &= job.passed_over == 0 || job.passed_over < job.inputs.count;
    print_repeats(program, job.repeats);
    json_decref(job.repeats);
    input_files_free(&job.inputs);
    exporter_close(&job.exporter);
    exporter_close(&job.image_exporter);
    if (ferror(stdout)) {
        fprintf(stderr, "%s: cannot write the results to standard output\n", program);
        return EXIT_FAILED;
    }
    return done ? EXIT_DONE : EXIT_FAILED;
}
