/* The `status` message. The caller holds the run's lock. */
#pragma once

#include <jansson.h>

#include "daemon/run/run.h"

enum {
    RATE_SAMPLES = 5
};

struct rate_sample {
    double duration_s;
    uint64_t records, pulses, photons[CHANNELS_MAX];
};

/* Remembers the counts of the last second. Ready when zeroed, but for `started_unix_s`. */
struct status_meter {
    double started_unix_s;
    uint64_t counts_version;
    size_t sample_count;
    struct rate_sample samples[RATE_SAMPLES]; /* oldest first */
};

/* Call about four times a second. */
void status_sample(struct status_meter *meter, struct run *run);
json_t *status_to_json(struct status_meter *meter, struct run *run);
