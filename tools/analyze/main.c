/* tcspc-analyze: the daemon's pipeline on files, or on the simulator. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/pipeline/series.h"
#include "daemon/settings/command_line.h"
#include "drivers/driver.h"
#include "tools/analyze/export.h"
#include "tools/analyze/inputs.h"
#include "tools/analyze/progress.h"
#include "tools/analyze/report.h"
#include "tools/analyze/use_file.h"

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

struct job {
    struct settings settings;
    bool json, histograms, csv;
    const char *export_directory, *image_directory;
    char **files;
    int file_count;
    struct input_files inputs;
    json_t *repeats; /* NULL, unless warnings are given once */
    size_t passed_over;

    struct exporter exporter, image_exporter;
    struct progress progress;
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
                                          {"json", no_argument, NULL, 'j'},
                                          {"histogram", no_argument, NULL, 'H'},
                                          {"csv", no_argument, NULL, 'C'},
                                          {"export", required_argument, NULL, 'e'},
                                          {"image", required_argument, NULL, 'I'},
                                          {0}};
    struct settings_origin origin = {0};
    const char *irf_path = NULL;
    for (int flag; (flag = getopt_long(argc, argv, COMMON_SHORT_FLAGS, flags, NULL)) != -1;) {
        job->json |= flag == 'j' || flag == 'H';
        job->histograms |= flag == 'H';
        job->csv |= flag == 'C';
        if (flag == 'i')
            irf_path = optarg;
        else if (flag == 'I')
            job->image_directory = optarg;
        else if (flag == 'e')
            job->export_directory = optarg;
        else if (!strchr("jHC", flag))
            command_line_flag(flag, program, usage, &origin);
    }
    job->files = argv + optind;
    job->file_count = argc - optind;
    struct settings *settings = &job->settings;
    bool loaded = settings_load(settings, &origin, error);
    command_line_free(&origin);
    if (loaded && job->csv && job->json)
        return fail(error, "usage", "--csv cannot go with --json or --histogram");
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
    } else if (!failed) {
        fputs(job->printed++ ? "\n\n" : "", stdout);
        report_print_summary(report);
    }
    fflush(stdout);
    if (job->repeats && !job->json)
        drop_repeated_warnings(report, job->repeats);
    if (!job->json)
        report_print_warnings(program, report);
}

struct outcome {
    struct offline *offline; /* NULL: it failed */
    struct notice error;
};

/* A NULL `path` is the source of the settings. */
static void analyse(struct job *job, const char *path, struct outcome *outcome)
{
    job->progress.file++;
    if (!path || use_file(&job->settings, path, &outcome->error))
        outcome->offline = offline_run(
            &job->settings, (struct progress_hook){progress_show, &job->progress}, &outcome->error);
    progress_hide(&job->progress);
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
    offline_free(offline);
    if (!done)
        complain(error);
    return done;
}

/* Several files at once share their lifetimes. */
static bool analyse_together(struct job *job, const struct input_file *inputs, size_t count)
{
    struct outcome *outcomes = allocate(count, sizeof *outcomes);
    struct series_member *members = allocate(count, sizeof *members);
    size_t read = 0;
    for (size_t i = 0; i < count; i++) {
        analyse(job, inputs[i].path, &outcomes[i]);
        const struct offline *offline = outcomes[i].offline;
        if (offline)
            members[read++] = (struct series_member){offline->analysis, offline->reading};
    }
    if (read > 1)
        series_update(members, read, false);
    bool done = true;
    for (size_t i = 0; i < count; i++)
        done &= deliver(job, &inputs[i], &outcomes[i]);
    free(members);
    free(outcomes);
    return done;
}

int main(int argc, char **argv)
{
    static struct job job;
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
    job.repeats = job.inputs.has_folder ? json_object() : NULL;
    job.progress = progress_create((int)job.inputs.count);
    if (job.csv)
        report_print_csv_header();
    done &= job.file_count > 0 || analyse_together(&job, &(struct input_file){0}, 1);
    size_t together = job.settings.estimate.fit.shared_tau ? job.inputs.count : 1;
    for (size_t i = 0; i < job.inputs.count && !ferror(stdout); i += together)
        done &= analyse_together(&job, &job.inputs.items[i], together);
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
