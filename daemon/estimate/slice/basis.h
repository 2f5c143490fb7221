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
    double mean_ns, relative_error; /* with all that the run leaves open */
    double brightness;              /* photons a pulse, as the average photon saw it */
    bool doubted_later;             /* a later snapshot, which did not replace it, was not good */
    bool follows_brightness;
    /* Else a slice cannot reckon its exposure, and borrows the run's. */
    bool own_exposure;
    struct waking waking;
};

/* In place of what `basis` held. `irf` may be NULL. */
void basis_update(struct basis *basis, const struct estimate_config *config,
                  const struct snapshot *snapshot, const struct irf_curve *irf);
/* Whether to take the basis of a later snapshot in place of `basis`. */
bool basis_gives_way(const struct basis *basis, const struct basis *later);
void basis_free(struct basis *basis);
