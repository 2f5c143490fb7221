/* A histogram with all that is known of the instrument: what a density is estimated from. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "daemon/estimate/config.h"

struct observation {
    size_t bins;
    double bin_ns;
    double period_ns;          /* 0: the decay does not wrap */
    size_t first_bin, end_bin; /* the bins that can be trusted: [first_bin, end_bin) */
    const double *counts;
    /* Pulses in which each bin was live; all 1 for data with no pulse count and no correction. */
    const double *exposure;
    bool from_arrivals;

    enum pileup_model pileup; /* never PILEUP_AUTO */
    double mu;                /* photons per pulse, background included; NAN: unknown */
    const struct photon_law_config *law;
    bool blinded_by_others; /* photons that are not in `counts` took exposure too */

    struct response response;
    bool delay_fitted, width_fitted; /* they come from the exponential fit, not the settings */
    double background;               /* counts per bin and unit of exposure */
    double mean_lifetime_ns;    /* of the exponential fit, as a time scale; NAN if there is none */
    double longest_lifetime_ns; /* of its slowest component; NAN likewise */
    bool poor_fit;              /* or none at all */
};
