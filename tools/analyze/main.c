/* tcspc-analyze: the daemon's pipeline on one file, or on the simulator. */
#include <stdio.h>
#include <stdlib.h>

#include "daemon/analysis.h"
#include "daemon/command_line.h"
#include "daemon/serve/result_json.h"

static const char program[] = "tcspc-analyze";
static const char usage[] = "Usage: tcspc-analyze [-c FILE] [--set section.key=value]... "
                            "[--irf FILE] [--json] [--histogram] FILE\n";

static void print_json(const struct analysis *analysis, bool with_histograms)
{
    json_t *channels = json_array();
    for (size_t i = 0; i < analysis->channel_count; i++) {
        const struct analysed_channel *channel = &analysis->channels[i];
        json_t *result = result_to_json(&channel->result);
        if (with_histograms)
            json_object_set_new(result, "histogram",
                                counts_to_json(channel->snapshot.counts, channel->snapshot.bins));
        json_array_append_new(channels, result);
    }
    json_t *report =
        json_pack("{s{sssosososososo}soso}", "source", "format", analysis->format, "records",
                  count_to_json(analysis->records), "markers", count_to_json(analysis->markers),
                  "lost_records", count_to_json(analysis->lost_records), "bin_ps",
                  known_to_json(analysis->bin_ps), "period_ns", known_to_json(analysis->period_ns),
                  "duration_s", known_to_json(analysis->duration_s), "channels", channels,
                  "warnings", notices_to_json(&analysis->warnings));
    char *text = json_to_text(report);
    puts(text);
    free(text);
    json_decref(report);
}

int main(int argc, char **argv)
{
    static const struct option flags[] = {COMMON_LONG_FLAGS,
                                          {"irf", required_argument, NULL, 'i'},
                                          {"json", no_argument, NULL, 'j'},
                                          {"histogram", no_argument, NULL, 'H'},
                                          {0}};
    static struct settings settings;
    struct settings_origin origin = {0};
    const char *irf_path = NULL;
    bool with_histograms = false;
    for (int flag; (flag = getopt_long(argc, argv, COMMON_SHORT_FLAGS, flags, NULL)) != -1;) {
        if (flag == 'i')
            irf_path = optarg;
        else if (flag == 'H')
            with_histograms = true;
        else if (flag != 'j')
            command_line_flag(flag, program, usage, &origin);
    }
    struct notice error;
    bool valid =
        settings_load(&settings, &origin, &error) &&
        (!irf_path || settings_set(&settings, "irf.file", irf_path, &error)) &&
        (optind == argc || (settings_set(&settings, "source.driver", "file", &error) &&
                            settings_set(&settings, "source.path", argv[optind], &error))) &&
        settings_check(&settings, &error);
    command_line_free(&origin);
    struct analysis analysis;
    if (!valid || !analysis_run(&settings, NULL, NULL, &analysis, &error)) {
        fprintf(stderr, "%s: %s\n", program, error.text);
        return valid ? EXIT_FAILED : EXIT_USAGE;
    }
    print_json(&analysis, with_histograms);
    analysis_free(&analysis);
    return EXIT_DONE;
}
