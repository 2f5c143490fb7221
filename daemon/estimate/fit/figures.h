/* A laser's lifetime as it is reported, with errors that allow for what the fit has missed. */
#pragma once

#include "daemon/estimate/fit/lifetime.h"

/* What the residuals hold beyond chance. */
struct misfit {
    double dispersion; /* their variance over what chance gives; 1 if that explains them */
    bool gross;        /* the model is not the shape of the counts at all */
    double reach;      /* about how far they move the laser's mean lifetime, as a share of it */
};

struct misfit misfit_of(struct lifetime_fit *state, size_t laser);

/* For a laser whose lifetime is found. The chi-square and the uncorrected mean are left to the
 * caller. */
struct lifetime lifetime_of(const struct lifetime_fit *state, const struct instrument *instrument,
                            size_t index, struct misfit misfit);
