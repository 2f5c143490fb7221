/* The guard time of an image. Where the lifetime varies from place to place, successive photons
 * share a shape of decay, which to the whole image's test looks like a fault at every age. This one
 * compares each wait for a photon only with one just after it, at the same phase of the laser but
 * at an older age: McNemar's test of matched pairs. */
#pragma once

#include "daemon/acquire/image/line.h"

/* In bins. */
struct detector_times {
    double dead, period;
    double bin_ns;
};

/* The age in bins from which the detector of `channels`, a bit for each, shows no fault in the
 * latest of those lines; 0 if it shows none after its dead time. */
double ready_age(const struct line_queue *lines, uint64_t channels, struct detector_times times);
