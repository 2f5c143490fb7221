/* Chooses the pile-up model of a snapshot, and gives each bin its exposure. */
#pragma once

#include "daemon/estimate/pileup/dead_time.h"
#include "daemon/estimate/result.h"

struct pileup {
    enum pileup_model model; /* never PILEUP_AUTO */
    double dead_bins;        /* what the correction uses */
    double pulses;           /* counted, or implied by pileup.mu; 1 if neither */
    double mu;               /* the sum of counts over exposure; NAN without pulses */
    size_t bins;
    const double *counts, *exposure;
    /* For a measured dead time: its error, what the fit has added to it in `dead_bins`, and the
     * exposure that each bin more would cost. */
    double dead_error_bins, added_bins;
    const double *recoveries;

    struct buffer count_storage, exposure_storage, recovery_storage, blinding_storage;
    struct blinding blinding;
    struct dead_time measured;
    uint64_t measured_gaps; /* the size of the sample behind `measured` */
};

/* The snapshot must have photons. Fills `result->pileup` and adds to its warnings. The dead time of
 * the call before is kept unless `remeasure` is set or the sample of gaps has grown much. */
void pileup_update(struct pileup *pileup, const struct pileup_config *config,
                   const struct snapshot *snapshot, bool remeasure, struct result *result);
/* Makes the dead time `added_bins` longer than measured, until it is measured again. */
void pileup_lengthen(struct pileup *pileup, double added_bins);
void pileup_free(struct pileup *pileup);
