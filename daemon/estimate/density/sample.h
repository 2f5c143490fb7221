/* An observation as the weighted sample that a projection needs: one decay on a straight axis,
 * with pile-up, background and wrap-around taken out. It is still blurred by the response. */
#pragma once

#include <stdbool.h>

#include "daemon/estimate/density/pulse.h"
#include "daemon/estimate/observation.h"

struct sample {
    /* mass[k], a share of the decay, lies k to k + 1 bins after `start_ns` on the histogram's
     * axis. The bins end where the decay does. */
    size_t bins;
    double start_ns, bin_ns;
    double *mass;
    double variance; /* the sum of the masses' variances: the paper's (integral of w^2) / n */

    struct pulse pulse;
    double photons;
    bool ranked;       /* the masses are the paper's rank weights */
    double signal;     /* counts of the whole decay per unit of exposure */
    double background; /* as in the observation, but no more than the data allow */
    double seen_ns;    /* after `start_ns`; later masses are an extrapolation */
    double tail_ns;    /* the lifetime of that extrapolation, or 0 */
    bool head_missing; /* the bins just after the pulse cannot be trusted */
};

/* False if nothing stands above the background; there is then nothing to free. */
bool sample_prepare(struct sample *sample, const struct observation *observation);
void sample_free(struct sample *sample);

/* Shares the masses out over `cells` cells of `width` bins each, from bin 0. */
void sample_rebin(const double *mass, size_t bins, double width, size_t cells, double *out);
