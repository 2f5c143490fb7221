/* The fit against the single bins: goodness of fit, the phasor, and curves for a display. */
#pragma once

#include "daemon/estimate/fit/trusted_range.h"
#include "daemon/estimate/observation.h"
#include "daemon/estimate/result.h"

struct fitted_bins {
    const struct observation *observation;
    struct range range;
    const double *light; /* the model's, for the bins of `range`; NULL without a fit */
};

/* Pearson's, reduced, with cells of that many bins joined until they expect a few counts. NAN if
 * the photons are too few. */
double residuals_chi2(const struct fitted_bins *fitted, size_t cell, size_t parameters);

/* The phasor of the model plus that of its residuals, so it follows the data where there are any
 * and is free of background, IRF and pile-up. `decay_light` is that of the components. */
void residuals_phasor(const struct fitted_bins *fitted, double decay_light, struct result *result);

/* The arrays of the result live in `storage`. */
struct decay_curves residuals_curves(const struct fitted_bins *fitted,
                                     const struct response *responses, size_t response_count,
                                     size_t most_points, struct buffer *storage);
