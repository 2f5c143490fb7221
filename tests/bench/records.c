#include "tests/bench/records.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "drivers/driver.h"

const struct records *simulate_records(const char *const *overrides)
{
    static struct records records;
    static struct driver_report report;
    struct settings_origin origin = {.overrides = (const char **)overrides};
    while (overrides[origin.override_count])
        origin.override_count++;
    const struct driver *driver = driver_by_name("sim");
    bool loaded = settings_load(&records.settings, &origin, &report.error);
    records.settings.source.speed = NAN;
    records.info = (struct stream_info){0};
    void *source = loaded ? driver->open(&records.settings.source, &records.info, &report) : NULL;
    if (!source) {
        fprintf(stderr, "%s\n", report.error.text);
        exit(EXIT_FAILURE);
    }
    if (!records.words)
        records.words = allocate_pages((RECORDS + BLOCK_WORDS) * sizeof *records.words);
    for (size_t count = 0; count < RECORDS;) {
        struct block block = {.words = records.words + count};
        driver->read(source, &block, &report);
        count += block.count;
    }
    driver->close(source);
    return &records;
}

struct block block_at(const struct records *records, size_t first)
{
    return (struct block){.words = records->words + first,
                          .count = RECORDS - first < BLOCK_WORDS ? RECORDS - first : BLOCK_WORDS};
}

__attribute__((noinline)) void count_plainly(struct plain_counts *counts, const uint32_t *words,
                                             size_t count)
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

double obvious_loop_s(const struct records *records, uint64_t *photons)
{
    static struct plain_counts counts; /* Unlike ingest, it pays for no allocation. */
    memset(counts.bins[0], 0, sizeof counts.bins[0]);
    double start_s = cpu_s();
    count_plainly(&counts, records->words, RECORDS);
    double spent_s = cpu_s() - start_s;
    *photons = 0;
    for (size_t bin = 0; bin < ROW_BINS; bin++)
        *photons += counts.bins[0][bin];
    return spent_s;
}

double cpu_s(void)
{
    return clock_s(CLOCK_THREAD_CPUTIME_ID);
}

void print_rate(const char *what, const char *name, double *times_s, size_t count)
{
    printf("%s_%s %.0f Mrecords/s\n", what, name,
           RECORDS * 1e-6 / gsl_stats_median(times_s, 1, count));
    fflush(stdout);
}
