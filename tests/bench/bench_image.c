/* Sorting photons into pixels, and fitting them. Prints `name value unit` lines. */
#include <gsl/gsl_statistics_double.h>
#include <stdio.h>

#include "common/memory.h"
#include "daemon/pipeline/pipeline.h"
#include "tests/bench/records.h"

enum {
    REPEATS = 5
};

static const char *const scan[] = {
    "sim.scan_width=256", "sim.pixel_s=3e-6", "sim.channels=2",
    "sim.period_ns=12.5", "sim.mu=0.6",       "sim.dead_time_ns=0.65",
    "sim.tau_ns=3",       "image.binning=1",  NULL};

/* Returns the time of a second pass. The first plans the cells and faults the memory in. */
static double count(const struct records *records, const struct stream_info *info,
                    const struct reading **reading)
{
    double start_s = 0;
    struct pipeline *pipeline = pipeline_create(&records->settings);
    pipeline_begin(pipeline, info);
    for (int pass = 0; pass < 2; pass++) {
        start_s = cpu_s();
        for (size_t done = 0; done < RECORDS; done += BLOCK_WORDS) {
            struct block block = block_at(records, done);
            pipeline_feed(pipeline, &block);
        }
    }
    pipeline_end(pipeline);
    double spent_s = cpu_s() - start_s;
    reading_free(*reading);
    *reading = pipeline_read(pipeline, NULL);
    pipeline_destroy(pipeline);
    return spent_s;
}

/* Of the whole picture: reading the pixels, the model's tables, and every plane. */
static double fit_us(const struct settings *settings, const struct reading *reading)
{
    struct analysis *analysis = analysis_create(settings, &(struct irf_set){0});
    analysis_update(analysis, reading, 0, true);
    double times_us[REPEATS];
    for (size_t i = 0; i < REPEATS; i++) {
        double start_s = cpu_s(), fitted = 0;
        struct picture *picture = analysis_picture(analysis, reading, 0);
        double spent_s = cpu_s() - start_s;
        for (size_t pixel = 0; picture && pixel < picture_pixels(picture); pixel++)
            fitted += picture->values[PLANE_MEAN * picture_pixels(picture) + pixel] > 0;
        times_us[i] = spent_s * 1e6 / fitted;
        free(picture);
    }
    analysis_destroy(analysis);
    return gsl_stats_median(times_us, 1, REPEATS);
}

int main(void)
{
    memory_keep_spare();
    const struct records *records = simulate_records(scan);
    struct stream_info unscanned = records->info;
    unscanned.scan = (struct scan){0};
    const struct reading *reading = NULL;
    double obvious_s[REPEATS], sorting_s[REPEATS], all_s[REPEATS];
    for (size_t i = 0; i < REPEATS; i++) {
        uint64_t photons;
        obvious_s[i] = obvious_loop_s(records, &photons);
        double whole_decays_s = count(records, &unscanned, &reading);
        all_s[i] = count(records, &records->info, &reading);
        sorting_s[i] = all_s[i] - whole_decays_s;
    }
    print_rate("obvious", "scan", obvious_s, REPEATS);
    print_rate("sorting", "scan", sorting_s, REPEATS);
    print_rate("all", "scan", all_s, REPEATS);
    printf("fit %.2f us\n", fit_us(&records->settings, reading));
    reading_free(reading);
    return EXIT_SUCCESS;
}
