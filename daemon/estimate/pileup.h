/* Chooses the pile-up model of a snapshot, and gives each bin its exposure. */
#pragma once

#include "daemon/estimate/dead_time.h"
#include "daemon/estimate/result.h"

struct pileup {
    enum pileup_model model; /* never PILEUP_AUTO */
    double dead_bins;        /* what the correction uses */
    double pulses;           /* counted, or implied by pileup.mu; 1 if neither */
    double mu;               /* the sum of counts over exposure; NAN without pulses */
    size_t bins;
    const double *counts, *exposure;

    struct buffer count_storage, exposure_storage, blinding_storage;
    struct dead_time measured;
    uint64_t measured_gaps; /* the size of the sample behind `measured` */
};

/* The snapshot must have photons. Fills `result->pileup` and adds to its warnings. The dead time of
 * the call before is kept unless `remeasure` is set or the sample of gaps has grown much. */
void pileup_update(struct pileup *pileup, const struct pileup_config *config,
                   const struct snapshot *snapshot, bool remeasure, struct result *result);
void pileup_free(struct pileup *pileup);
