/* First-photon pile-up for any law of the photon number N, through the weight
 * w(u) = 1 / M'(M^-1(1 - u)), where M generates N given N >= 1. `mu` is the mean of N. */
#pragma once

#include <stddef.h>

#include "daemon/estimate/pileup/config.h"

/* The mean of N if the share `detected` of the pulses gave a photon. A table has its own mean. */
double photon_law_mean(const struct photon_law_config *law, double detected);

/* weights[k]: the mean of w(i/n) over the ranks i of bin k's photons, or w at the rank reached if
 * it has none. n / (mu weights[k]) is the bin's exposure. Returns n. */
double photon_law_weights(const struct photon_law_config *law, double mu, const double *counts,
                          size_t bins, double *weights);

/* The steepest slope of w. */
double photon_law_slope(const struct photon_law_config *law, double mu);
