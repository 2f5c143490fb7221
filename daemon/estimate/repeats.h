/* Equal pulses within one period of the sync, as behind a divider. Times are in bins. */
#pragma once

#include "daemon/estimate/bad_bins.h"

/* The time after which the counts in `range` repeat themselves, or 0. */
double repeat_period(const struct running_sums *sums, struct range range,
                     const struct pulse_train *pulses);

/* The bin of the first period that `bin` is folded onto: below the period, rounded up. */
static inline size_t folded_bin(size_t bin, double period)
{
    double centre = (double)bin + 0.5;
    return (size_t)fmin(fmax(centre - period * floor(centre / period), 0), ceil(period) - 1);
}
