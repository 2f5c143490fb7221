/* The daemon's pipeline on one finite source, at full speed and with no threads or sockets. */
#pragma once

#include "daemon/acquire/drain.h"
#include "daemon/estimate/estimator.h"
#include "daemon/settings/settings.h"

struct analysed_channel {
    struct snapshot snapshot;
    struct result result;
    struct estimator *estimator; /* owns the result's arrays */
};

struct analysis {
    char format[24];
    uint64_t records, markers, lost_records;
    double bin_ps, period_ns, duration_s; /* 0: unknown */
    size_t channel_count;                 /* those with photons */
    struct analysed_channel *channels;
    struct notices warnings;
};

/* `progress` may be NULL. On failure there is nothing to free. */
bool analysis_run(const struct settings *settings, progress_fn *progress, void *context,
                  struct analysis *analysis, struct notice *error);
void analysis_free(struct analysis *analysis);
