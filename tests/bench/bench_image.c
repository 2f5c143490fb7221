/* Sorting photons into pixels, and fitting them. Prints `name value unit` lines. */
#include <gsl/gsl_statistics_double.h>
#include <stdio.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/pipeline/pipeline.h"
#include "drivers/driver.h"

enum {
    RECORDS = 50000000,
    REPEATS = 3,
    ROW_BINS = 32768,
};

static const char *scan[] = {"sim.scan_width=256", "sim.pixel_s=3e-6", "sim.channels=2",
                             "sim.period_ns=12.5", "sim.mu=0.6",       "sim.dead_time_ns=0.65",
                             "sim.tau_ns=3",       "image.binning=1"};

static double cpu_s(void)
{
    return clock_s(CLOCK_THREAD_CPUTIME_ID);
}

static bool simulate(struct settings *settings, struct stream_info *info, uint32_t *words)
{
    static struct driver_report report;
    struct settings_origin origin = {.overrides = scan, .override_count = LENGTH(scan)};
    const struct driver *driver = driver_by_name("sim");
    bool loaded = settings_load(settings, &origin, &report.error);
    settings->source.speed = NAN;
    void *source = loaded ? driver->open(&settings->source, info, &report) : NULL;
    if (!source)
        return false;
    for (size_t count = 0; count < RECORDS;) {
        struct block block = {0};
        block.words = words + count;
        driver->read(source, &block, &report);
        count += block.count;
    }
    driver->close(source);
    return true;
}

/* One histogram for each channel, as anyone would write it first. */
__attribute__((noinline)) static uint64_t count_plainly(const uint32_t *words)
{
    static uint32_t bins[CHANNELS_MAX][ROW_BINS];
    uint64_t overflows = 0;
    for (size_t i = 0; i < RECORDS; i++) {
        uint32_t word = words[i], channel = word >> 25 & 63;
        if (!(word >> 31))
            bins[channel][word >> 10 & 0x7FFF]++;
        else if (channel == 63)
            overflows += word & 1023 ? word & 1023 : 1;
    }
    return overflows + bins[0][words[0] % ROW_BINS];
}

/* Returns the time of a second pass. The first plans the cells and faults the memory in. */
static double count(const struct settings *settings, const struct stream_info *info,
                    uint32_t *words, const struct reading **reading)
{
    double start_s = 0;
    struct pipeline *pipeline = pipeline_create(settings);
    pipeline_begin(pipeline, info);
    for (int pass = 0; pass < 2; pass++) {
        start_s = cpu_s();
        for (size_t done = 0; done < RECORDS; done += BLOCK_WORDS) {
            struct block block = {.count =
                                      RECORDS - done < BLOCK_WORDS ? RECORDS - done : BLOCK_WORDS};
            block.words = words + done;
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

static void print_rate(const char *name, double *times_s)
{
    printf("%s %.0f Mrecords/s\n", name, RECORDS * 1e-6 / gsl_stats_median(times_s, 1, REPEATS));
}

int main(void)
{
    static struct settings settings;
    struct stream_info info = {0};
    uint32_t *words = allocate_pages((RECORDS + BLOCK_WORDS) * sizeof(uint32_t));
    if (!simulate(&settings, &info, words))
        return EXIT_FAILURE;
    struct stream_info unscanned = info;
    unscanned.scan = (struct scan){0};
    const struct reading *reading = NULL;
    double obvious_s[REPEATS], sorting_s[REPEATS], all_s[REPEATS];
    for (size_t i = 0; i < REPEATS; i++) {
        double start_s = cpu_s();
        if (count_plainly(words) == 0)
            return EXIT_FAILURE;
        obvious_s[i] = cpu_s() - start_s;
        double whole_decays_s = count(&settings, &unscanned, words, &reading);
        all_s[i] = count(&settings, &info, words, &reading);
        sorting_s[i] = all_s[i] - whole_decays_s;
    }
    print_rate("obvious", obvious_s);
    print_rate("sorting", sorting_s);
    print_rate("all", all_s);
    printf("fit %.2f us\n", fit_us(&settings, reading));
    reading_free(reading);
    return EXIT_SUCCESS;
}
