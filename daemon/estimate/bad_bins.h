/* Bins that no decay explains: strays, spikes, dead bins and reflections. They are found without a
 * model, before they can mislead one. */
#pragma once

#include "daemon/estimate/fit/onset.h"
#include "daemon/estimate/observation.h"

enum {
    BAD_STRETCHES_MAX = 8 /* of each kind; more are the shape of the data, and stay in */
};

struct bad_bins {
    size_t count;
    size_t found_count; /* the first so many; the others are left out for the model's sake */
    size_t spike_count; /* the first so many are the converter's; the others may be real light */
    bool has_strays;    /* they are the last of those */
    /* With room for the strays, a forerunner on both sides of the sync, and each laser's rise. */
    struct range stretches[2 * BAD_STRETCHES_MAX + 3 + LASERS_MAX];
};

/* The excitations, at which the counts may do anything. `period` is in bins, or 0. */
struct pulse_train {
    const struct onset *onsets;
    size_t count;
    double period;
};

/* Begins the list with the strays after the last counts, and the single bins that tower over their
 * neighbours. Returns the counts as they would be without those, in `storage` if they differ. */
const double *bad_bins_find_spikes(struct bad_bins *bad, const double *counts,
                                   const struct running_sums *sums, struct buffer *storage);

/* Takes the peaks of the pulses off the list again, and adds the narrow bumps and dips in `range`.
 * `sums` are of the counts without the spikes. */
void bad_bins_find_bumps(struct bad_bins *bad, const struct running_sums *sums, struct range range,
                         const struct pulse_train *pulses);

/* Warns of the stretches. `light` is the model's within `fitted`, or NULL; a bump that it explains,
 * as by an echo in the IRF, was none. */
void bad_bins_tell(const struct bad_bins *bad, const struct observation *seen, const double *light,
                   struct range fitted, struct notices *warnings);
