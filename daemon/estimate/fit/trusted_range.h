/* The part of a histogram that the converter recorded faithfully. */
#pragma once

#include <stddef.h>

#include "daemon/estimate/buffer.h"
#include "daemon/estimate/stretch.h"

struct range {
    size_t first, end;
};

/* Counts and exposure summed over the bins below each index. */
struct running_sums {
    size_t bins;
    const double *counts, *exposure;
};

/* A NULL `exposure` is 1 in every bin. The sums live in `storage`. */
struct running_sums running_sums_of(const double *counts, const double *exposure, size_t bins,
                                    struct buffer *storage);

/* A running sum at any time, within bins and beyond the table. */
static inline double sum_until(const double *sums, size_t bins, double time)
{
    if (!(time > 0) || time >= (double)bins)
        return time > 0 ? sums[bins] : 0;
    size_t bin = (size_t)time;
    return sums[bin] + (time - (double)bin) * (sums[bin + 1] - sums[bin]);
}

struct stretch sums_between(const struct running_sums *sums, double from, double to);

/* `within`, less the dead ranges at its ends and the slopes that lead into them. Empty bins stay
 * where the light itself has died away. `within` must hold some counts. */
struct range trusted_range(const struct running_sums *sums, struct range within);

/* Where the counts end, apart from a few bins that lie far out by themselves. */
size_t end_before_strays(const struct running_sums *sums);
