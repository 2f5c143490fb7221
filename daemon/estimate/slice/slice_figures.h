/* What one channel has in one slice. NAN marks what is unknown. */
#pragma once

#include "daemon/estimate/result.h"

struct slice_figures {
    uint64_t photons; /* used or not */
    double mu, mean_ns, mean_err_ns;
    enum quality quality;
};
