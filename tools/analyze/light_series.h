/* One sample at several levels of light: does its lifetime stay that of the dim runs? */
#pragma once

#include "daemon/pipeline/offline.h"
#include "tools/ctl/format.h"

/* One channel of one file. What is unknown is NAN. */
struct light_run {
    char *name;
    unsigned channel;
    double mu, counts_per_pulse;
    double mean_ns, mean_err_ns, uncorrected_ns;
    enum quality quality;
};

/* By channel, and then by light. Empty when zeroed. */
struct light_series {
    size_t count;
    struct light_run *runs;
};

void light_series_add(struct light_series *series, const char *name, const struct offline *offline);
void light_series_free(struct light_series *series);

enum {
    FINDINGS_MAX = 4
};

/* What the runs of one channel show. */
struct light_check {
    const struct light_run *runs;
    size_t count;
    double dim_ns, dim_err_ns; /* NAN if no good run is dim */
    size_t finding_count;
    struct phrase findings[FINDINGS_MAX]; /* a short line each */
};

/* Of the channel whose runs begin at `first`. */
struct light_check light_check_of(const struct light_series *series, size_t first);
/* A word or two on how that run compares with the dim ones. */
const char *light_judgement(const struct light_check *check, const struct light_run *run);
