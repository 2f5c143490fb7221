/* Places points on a time axis: some evenly in log(t + offset), for a decay's steep beginning;
 * some where the photons are, for humps anywhere; and the rest evenly. */
#pragma once

#include "daemon/estimate/density/sample.h"

enum {
    SPACING_STEPS = 192
};

/* The integral of the square root of the sample's density, from 0 to 1. Times count from the
 * sample's start. */
struct photon_measure {
    size_t count;
    double t_ns[SPACING_STEPS + 2], level[SPACING_STEPS + 2];
};

struct spacing {
    const struct photon_measure *photons;
    double lag_ns; /* the photons' time at t = 0 */
    double end_ns, offset_ns;
    double log_share, photon_share;
};

void photon_measure_fill(struct photon_measure *measure, const struct sample *sample);
/* Flattens the measure where it would give a whole of `intervals` less than `finest_ns` each. */
void photon_measure_limit(struct photon_measure *measure, double intervals, double finest_ns);

/* t_ns[0] = 0 to t_ns[intervals] = end_ns, rising strictly. */
void spacing_place(const struct spacing *spacing, size_t intervals, double *t_ns);
