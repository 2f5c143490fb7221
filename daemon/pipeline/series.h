/* Several sources whose decays share their lifetimes, for `fit.shared_tau`. */
#pragma once

#include "daemon/pipeline/pipeline.h"

struct series_member {
    struct analysis *analysis;
    const struct reading *reading;
};

/* Updates the results of all their decays, as analysis_update does for those of one reading. */
void series_update(const struct series_member *members, size_t count, bool reselect);
