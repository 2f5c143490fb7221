/* Simulated records in memory, and the loop that every way of counting them is compared with. */
#pragma once

#include "daemon/settings/settings.h"
#include "drivers/stream_info.h"

enum {
    RECORDS = 50000000,
    ROW_BINS = 32768,
};

struct records {
    struct settings settings;
    struct stream_info info;
    uint32_t *words; /* aligned, as the ring is */
};

/* `overrides` end with NULL. The records last until the next call. Exits on an error. */
const struct records *simulate_records(const char *const *overrides);
struct block block_at(const struct records *records, size_t first);

struct plain_counts {
    uint32_t bins[CHANNELS_MAX][ROW_BINS];
    uint64_t overflows;
};

/* What anyone would write first. */
void count_plainly(struct plain_counts *counts, const uint32_t *words, size_t count);
/* The time of that for all the records. It also gives the photons of channel 0. */
double obvious_loop_s(const struct records *records, uint64_t *photons);

double cpu_s(void);
/* `WHAT_CASE value unit`, of the median. */
void print_rate(const char *what, const char *name, double *times_s, size_t count);
