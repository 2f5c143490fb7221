/* How a detector comes back after a count: the chance of the next against the age of the last, with
 * the decay's shape divided out. It is for people to see; the guard does not rest on it. */
#pragma once

#include "daemon/estimate/pileup/dead_time.h"
#include "daemon/estimate/pileup/report.h"

struct recovery {
    double middle_bins; /* of the edge */
    double afterpulse_probability;
    struct recovery_curve curve;
};

/* `starts` are the photons that begin the gaps, and `light` is in photons a pulse, with that
 * relative `variance`. */
struct recovery recovery_measure(const struct short_gaps *gaps, const struct dead_time *dead_time,
                                 const struct blinding *starts, const struct blinding *light,
                                 double variance, double bin_ns);
/* The same for a stream that has no sync. Fills what it can of `report`. */
void recovery_without_sync(const struct snapshot *snapshot, struct pileup_report *report);
