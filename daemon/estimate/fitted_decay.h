/* What the exponential fit tells the pile-up correction. Times are in bins. */
#pragma once

#include "daemon/estimate/fit/trusted_range.h"

struct fitted_decay {
    struct range range;
    /* Photons a pulse in each bin of the range, background included. NULL: there is no model. */
    const double *light;
    size_t components;      /* of the first laser */
    size_t other_terms;     /* of it: a rise, a tail */
    double added_dead_bins; /* beyond what the gaps gave */
    double most_recovering; /* the largest share of exposure that a bin more of dead time takes */
};
