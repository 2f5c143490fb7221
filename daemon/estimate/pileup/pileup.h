/* Chooses the pile-up model of a snapshot, and gives each bin its exposure. */
#pragma once

#include "daemon/estimate/pileup/correction.h"
#include "daemon/estimate/pileup/paralysis.h"
#include "daemon/estimate/pileup/recovery.h"
#include "daemon/estimate/result.h"

struct pileup {
    enum pileup_model model; /* never PILEUP_AUTO */
    double dead_bins;        /* what the correction uses */
    double pulses;           /* counted, or implied by pileup.mu; 1 if neither */
    double mu;               /* the sum of counts over exposure; NAN without pulses */
    size_t bins;
    const double *counts, *exposure; /* under a guard, of the photons that it lets through */
    /* So many bins share one count of those photons, and so are not independent. */
    size_t cell_bins;
    bool start_afresh; /* the exposure has changed too much for the last fit to be a guide */
    /* For a measured dead time: its error, what the fit has added to it in `dead_bins`, and the
     * exposure that each bin more would cost. */
    double dead_error_bins, added_bins;
    const double *recoveries;

    struct buffer count_storage, exposure_storage, recovery_storage, blinding_storage;
    struct buffer light_storage;
    struct blinding blinding;
    struct blinding light; /* counts over exposure */
    bool has_gaps, remeasured, assumed;
    struct age_ladder ladder;
    struct correction correction;
    struct recovery recovery;
    struct advice advice;
    struct paralysed paralysed;
    bool beyond_fold, fold_undecided;
    double lower_misfit, lower_load; /* on the near side of the fold */
    /* No pulse gives two photons: a converter may keep the first, or drop such pulses whole. */
    bool may_drop_pulses, drops_pulses;
    double first_misfit, first_terms;
    struct dead_time measured;
    uint64_t measured_gaps; /* the size of the sample behind `measured` */
};

/* The snapshot must have photons. Fills `result->pileup` and adds to its warnings. The dead time of
 * the call before is kept unless `remeasure` is set or the sample of gaps has grown much. */
void pileup_update(struct pileup *pileup, const struct pileup_config *config,
                   const struct snapshot *snapshot, bool remeasure, struct result *result);
/* Makes the dead time `added_bins` longer than measured, until it is measured again. */
void pileup_lengthen(struct pileup *pileup, double added_bins);
/* Takes a paralysable detector's other solution. */
void pileup_cross_fold(struct pileup *pileup);
/* Exposes as if pulses with several photons were dropped whole, or no longer so. */
void pileup_try_dropping(struct pileup *pileup, bool dropped);
void pileup_free(struct pileup *pileup);
