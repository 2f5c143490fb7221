/* What a slice takes from the run: the ordinary estimator, fitted to one snapshot of it. */
#pragma once

#include "daemon/estimate/estimator.h"
#include "daemon/estimate/pileup/waking.h"
#include "daemon/estimate/report.h"

struct basis {
    struct estimator *estimator; /* NULL: there is none */
    double bin_ns;
    uint64_t photons;
    enum quality quality;
    double relative_error; /* of the mean lifetime, with all that the run leaves open */
    bool follows_brightness;
    /* Else a slice cannot reckon its exposure, and borrows the run's. */
    bool own_exposure;
    struct waking waking;
};

/* In place of what `basis` held. `irf` may be NULL. */
void basis_update(struct basis *basis, const struct estimate_config *config,
                  const struct snapshot *snapshot, const struct irf_curve *irf);
void basis_free(struct basis *basis);
