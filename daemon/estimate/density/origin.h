/* Where lifetimes count from. The exponential fit puts the excitation where the counts rise, which
 * is right for a decay but too late for a density that itself takes time to rise. */
#pragma once

#include "daemon/estimate/observation.h"

struct origin {
    bool assumed;    /* the data cannot show the response's delay, so it is taken as 0 */
    bool blurred;    /* the fitted Gaussian is the density's own rise, and is left in */
    double early_ns; /* with no response: how long before the excitation the counts begin to rise */
};

struct origin origin_find(const struct observation *observation);

/* The observation with its response moved to where the density begins. */
struct observation origin_apply(struct origin origin, const struct observation *observation);
