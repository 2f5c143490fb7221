/* The counting noise of a measured IRF, as noise of the counts that the model expects.
 *
 * One IRF photon too many adds a sharp decay from its time on, and an error in the IRF's floor adds
 * such decays everywhere. So the residuals are correlated, through one state for each exponential
 * and one for the floor. Kalman's filter takes that out at a cost that is linear in the groups. */
#pragma once

#include "daemon/estimate/fit/decay_model.h"

/* Sets the problem's filter for this model. `scales[g]` turns a group's light into its residual,
 * which has a variance of 1 without the IRF's noise. */
void irf_noise_weigh(struct fit_problem *problem, const struct decay_model *model,
                     const double *scales);

/* Makes residuals, or their slopes, independent and of variance 1. Each row has a value for each
 * group. */
void irf_noise_whiten(const struct fit_problem *problem, double *rows, size_t count);
/* The transpose: after whitening, it completes the product with the inverse of the covariance. */
void irf_noise_whiten_back(const struct fit_problem *problem, double *values);
