/* The last stage of an update: figures, warnings, curves and the density, from the fit. */
#pragma once

#include "daemon/estimate/gates.h"
#include "daemon/estimate/pileup/stage.h"

struct estimator {
    struct pileup pileup;
    struct instrument instrument;
    struct lifetime_fit lifetime;
    struct fitted_decay decay;
    struct gating gating;
    struct density_estimator *density;
    const double *light; /* the model's, in the recorded bins of the range fitted; or NULL */
    struct buffer light_storage, unfolded_storage, bin_storage, own_storage, curve_storage;
};

void report(struct estimator *estimator, const struct estimate_config *config,
            const struct snapshot *snapshot, bool reselect, struct result *result);
