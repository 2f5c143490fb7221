/* The counts with what the fit has learnt of the instrument, or without a fit, what was guessed. */
#pragma once

#include "daemon/estimate/report.h"

/* With the response of that laser, and without the first `left_out` of the bad stretches. Its
 * arrays live until the next call. */
struct observation observe(struct estimator *estimator, const struct estimate_config *config,
                           const struct snapshot *snapshot, size_t laser, size_t left_out);

/* Takes other lasers and scattered light out of an observation. Returns the light that the model
 * gives for what is left. */
const double *observe_alone(struct estimator *estimator, size_t laser,
                            struct observation *observation);
