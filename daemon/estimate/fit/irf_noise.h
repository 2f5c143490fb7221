/* The counting noise of a measured IRF, as a part of the fit's errors. */
#pragma once

#include "daemon/estimate/fit/likelihood.h"

/* Adds to the covariance what `irf_photons` leave unknown. The problem must be evaluated at the
 * fit. */
void irf_noise_add(struct fit_problem *problem, double irf_photons, struct fit *fit);
