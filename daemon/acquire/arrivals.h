/* One decay's arrival times, sorted: as they are small integers, a count per bin is the sorted
 * sample. Empty when zeroed. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct arrivals {
    uint64_t *counts;
    size_t bins; /* beyond them there are no photons */
    uint64_t photons;
};

void arrivals_free(struct arrivals *arrivals);
/* Makes `counts` hold at least `bins`. */
void arrivals_reserve(struct arrivals *arrivals, size_t bins);
void arrivals_insert(struct arrivals *arrivals, size_t bin, uint64_t photons);
void arrivals_add(struct arrivals *arrivals, const struct arrivals *more);
/* `part` must have been added before. */
void arrivals_subtract(struct arrivals *arrivals, const struct arrivals *part);
void arrivals_clear(struct arrivals *arrivals);

/* How many photons came before `bin`. */
uint64_t arrivals_rank(const struct arrivals *arrivals, size_t bin);
/* The bin of the photon of rank ceil(share × photons), from 1; 0 if there is none. */
size_t arrivals_quantile(const struct arrivals *arrivals, double share);
