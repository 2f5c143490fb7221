/* Sorting photons into pixels, and fitting them. Prints `name value unit` lines. */
#include <gsl/gsl_statistics_double.h>
#include <stdio.h>

#include "common/memory.h"
#include "daemon/pipeline/pipeline.h"
#include "tests/bench/records.h"

enum {
    REPEATS = 9,
    /* More than the last cache holds, so that neither finds the other's records there. */
    TURN_RECORDS = 12500000 / BLOCK_WORDS * BLOCK_WORDS + BLOCK_WORDS,
};

static const char *const scan[] = {
    "sim.scan_width=256", "sim.pixel_s=3e-6", "sim.channels=2",
    "sim.period_ns=12.5", "sim.mu=0.6",       "sim.dead_time_ns=0.65",
    "sim.tau_ns=3",       "image.binning=1",  NULL};

static double feed_s(struct pipeline *pipeline, const struct records *records, size_t from,
                     size_t to)
{
    double start_s = cpu_s();
    for (size_t done = from; done < to && done < RECORDS; done += BLOCK_WORDS) {
        struct block block = block_at(records, done);
        pipeline_feed(pipeline, &block);
    }
    return cpu_s() - start_s;
}

/* Times a second pass, with the scan and without. The first plans the cells and faults the memory
 * in. They take turns, as the machine's speed drifts by more than their difference. */
static const struct reading *count(const struct records *records, double *all_s, double *decays_s)
{
    struct stream_info unscanned = records->info;
    unscanned.scan = (struct scan){0};
    struct pipeline *all = pipeline_create(&records->settings),
                    *decays = pipeline_create(&records->settings);
    pipeline_begin(all, &records->info);
    pipeline_begin(decays, &unscanned);
    feed_s(all, records, 0, RECORDS);
    feed_s(decays, records, 0, RECORDS);
    *all_s = *decays_s = 0;
    for (size_t from = 0; from < RECORDS; from += TURN_RECORDS) {
        *all_s += feed_s(all, records, from, from + TURN_RECORDS);
        *decays_s += feed_s(decays, records, from, from + TURN_RECORDS);
    }
    pipeline_end(all);
    const struct reading *reading = pipeline_read(all, NULL);
    pipeline_destroy(all);
    pipeline_destroy(decays);
    return reading;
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
    const struct reading *reading = NULL;
    double obvious_s[REPEATS], sorting_s[REPEATS], all_s[REPEATS];
    for (size_t i = 0; i < REPEATS; i++) {
        uint64_t photons;
        obvious_s[i] = obvious_loop_s(records, &photons);
        double whole_decays_s;
        reading_free(reading);
        reading = count(records, &all_s[i], &whole_decays_s);
        sorting_s[i] = all_s[i] - whole_decays_s;
    }
    print_rate("obvious", "scan", obvious_s, REPEATS);
    print_rate("sorting", "scan", sorting_s, REPEATS);
    print_rate("all", "scan", all_s, REPEATS);
    printf("fit %.2f us\n", fit_us(&records->settings, reading));
    reading_free(reading);
    return EXIT_SUCCESS;
}
