/* The part of a histogram that the converter recorded faithfully. */
#pragma once

#include <stddef.h>

#include "daemon/estimate/buffer.h"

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

/* `within`, less the dead ranges at its ends and the slopes that lead into them. Empty bins stay
 * where the light itself has died away. `within` must hold some counts. */
struct range trusted_range(const struct running_sums *sums, struct range within);
