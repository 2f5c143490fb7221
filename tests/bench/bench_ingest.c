/* Ingest against its baselines, on simulated records. Prints `name value unit` lines. */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include <gsl/gsl_statistics_double.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/acquire/ingest.h"
#include "daemon/estimate/pileup/plan.h"
#include "daemon/settings/settings.h"
#include "drivers/driver.h"

enum {
    RECORDS = 50000000,
    REPEATS = 11,
    ROW_BINS = 32768,
};

struct workload {
    const char *name;
    const char *settings[8];
};

#define BINS_4096 "sim.period_ns=20.48", "sim.bin_ps=5"

static const struct workload workloads[] = {
    {"two_channels", {BINS_4096, "sim.channels=2", "sim.mu=0.0096"}},
    {"bright", {BINS_4096, "sim.channels=2", "sim.mu=0.5"}},
    {"guarded",
     {BINS_4096, "sim.channels=2", "sim.mu=0.5", "sim.detector=spad-a", "sim.scan_spread=1"}},
    {"few_bins", {BINS_4096, "sim.mu=0.02", "sim.law=none", "sim.irf_fwhm_ns=0.005"}},
    {"64_channels",
     {"sim.period_ns=163.84", "sim.bin_ps=5", "sim.channels=64", "sim.mu=0.01", "sim.tau_ns=50"}},
    {"overflows", {BINS_4096, "sim.mu=0.00002", "sim.record_format=hydraharp1-t3"}},
    {"t2", {BINS_4096, "sim.channels=2", "sim.mu=0.1", "sim.record_format=generic-t2"}},
};

static struct stream_info simulate(const struct workload *workload, uint32_t *words)
{
    static struct settings settings;
    static struct driver_report report;
    struct settings_origin origin = {.overrides = (const char **)workload->settings};
    while (workload->settings[origin.override_count])
        origin.override_count++;
    const struct driver *driver = driver_by_name("sim");
    struct stream_info info = {0};
    bool loaded = settings_load(&settings, &origin, &report.error);
    settings.source.speed = NAN;
    void *source = loaded ? driver->open(&settings.source, &info, &report) : NULL;
    if (!source) {
        fprintf(stderr, "%s\n", report.error.text);
        exit(EXIT_FAILURE);
    }
    for (size_t count = 0; count < RECORDS;) {
        struct block block = {0};
        block.words = words + count;
        driver->read(source, &block, &report);
        count += block.count;
    }
    driver->close(source);
    return info;
}

struct plain_counts {
    uint32_t bins[CHANNELS_MAX][ROW_BINS];
    uint64_t overflows;
};

/* What anyone would write first. */
__attribute__((noinline)) static void count_plainly(struct plain_counts *counts,
                                                    const uint32_t *words, size_t count)
{
    uint64_t overflows = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t word = words[i], channel = word >> 25 & 63;
        if (!(word >> 31))
            counts->bins[channel][word >> 10 & 0x7FFF]++;
        else if (channel == 63)
            overflows += word & 1023 ? word & 1023 : 1;
    }
    counts->overflows += overflows;
}

static uint64_t run_obvious_loop(const uint32_t *words)
{
    static struct plain_counts counts; /* Unlike ingest, it pays for no allocation. */
    memset(counts.bins[0], 0, sizeof counts.bins[0]);
    count_plainly(&counts, words, RECORDS);
    uint64_t photons = 0;
    for (size_t bin = 0; bin < ROW_BINS; bin++)
        photons += counts.bins[0][bin];
    return photons;
}

static double feed_s(struct ingest *ingest, uint32_t *words)
{
    double start_s = clock_s(CLOCK_THREAD_CPUTIME_ID);
    for (size_t done = 0; done < RECORDS; done += BLOCK_WORDS) {
        size_t count = RECORDS - done < BLOCK_WORDS ? RECORDS - done : BLOCK_WORDS;
        ingest_block(ingest, &(struct block){.words = words + done, .count = count});
    }
    ingest_finish(ingest);
    return clock_s(CLOCK_THREAD_CPUTIME_ID) - start_s;
}

/* Twice in one run, as only its start bears the trial of the detector. Returns the photons of one
 * pass. */
static uint64_t run_ingest(const struct stream_info *info, uint32_t *words, double *first_s,
                           double *later_s)
{
    struct ingest *ingest = ingest_create();
    ingest_set_planner(ingest, plan_intervals, NAN);
    ingest_begin_stream(ingest, info);
    *first_s = feed_s(ingest, words);
    uint64_t photons = tally_photons(&ingest_ledger(ingest)->tally, whole_decay(0));
    *later_s = feed_s(ingest, words);
    ingest_destroy(ingest);
    return photons;
}

static void print_rate(const char *what, const struct workload *workload, double *times_s)
{
    printf("%s_%s %.0f Mrecords/s\n", what, workload->name,
           RECORDS * 1e-6 / gsl_stats_median(times_s, 1, REPEATS));
    fflush(stdout);
}

static bool measure(const struct workload *workload, uint32_t *words)
{
    struct stream_info info = simulate(workload, words);
    bool t3 = !record_is_t2(info.records);
    double first_s[REPEATS], ingest_s[REPEATS], obvious_s[REPEATS];
    for (size_t i = 0; i < REPEATS; i++) {
        uint64_t photons = run_ingest(&info, words, &first_s[i], &ingest_s[i]);
        double middle_s = clock_s(CLOCK_THREAD_CPUTIME_ID);
        if (t3 && run_obvious_loop(words) != photons) {
            fprintf(stderr, "%s: ingest and the baseline disagree\n", workload->name);
            return false;
        }
        obvious_s[i] = clock_s(CLOCK_THREAD_CPUTIME_ID) - middle_s;
    }
    print_rate("first", workload, first_s);
    print_rate("ingest", workload, ingest_s);
    if (t3)
        print_rate("obvious", workload, obvious_s);
    return true;
}

/* The baseline for the whole daemon. It spares itself the header, which it counts as records. */
static bool read_and_count(const char *path)
{
    static struct plain_counts counts;
    static uint32_t words[BLOCK_WORDS];
    int fd = open(path, O_RDONLY);
    ssize_t size;
    while ((size = read(fd, words, sizeof words)) > 0)
        count_plainly(&counts, words, (size_t)size / sizeof *words);
    printf("overflows %llu records\n", (unsigned long long)counts.overflows);
    return size == 0;
}

/* Usage: bench_ingest [WORKLOAD | --read FILE] */
int main(int argc, char **argv)
{
    if (argc == 3 && strcmp(argv[1], "--read") == 0)
        return read_and_count(argv[2]) ? EXIT_SUCCESS : EXIT_FAILURE;
    size_t size = (RECORDS + BLOCK_WORDS) * sizeof(uint32_t);
    uint32_t *words = allocate_pages(size); /* Aligned, as the ring is. */
    bool agreed = true;
    for (size_t i = 0; i < LENGTH(workloads); i++)
        if (argc == 1 || strcmp(argv[1], workloads[i].name) == 0)
            agreed &= measure(&workloads[i], words);
    free_pages(words, size);
    return agreed ? EXIT_SUCCESS : EXIT_FAILURE;
}
