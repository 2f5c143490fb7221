/* What the intervals between photons add to the plain correction: a guard, and weights. */
#pragma once

#include "daemon/estimate/pileup/config.h"
#include "daemon/estimate/pileup/guard.h"

/* Nothing at all when zeroed. */
struct correction {
    uint64_t intervals, serial; /* of the table that was judged; 0: none was */
    struct unsteadiness light;
    struct guard_choice choice;
    size_t guard; /* the least class in use */
    struct weighting weighting;
    bool followed_only; /* photons whose intervals were not counted are left out */
    bool guard_missed;  /* the one that was set could not be had */
    double exposure_factors[CELLS_MAX];
};

/* Decides on guard and weights. An earlier decision stays unless `afresh` or the table has changed
 * much. */
void correction_decide(struct correction *correction, const struct pileup_config *config,
                       const struct snapshot *snapshot, const struct blindness *blindness,
                       bool afresh);

static inline bool correction_applies(const struct correction *correction)
{
    return correction->weighting.on || correction->followed_only;
}

/* Given the raw `counts` and their plain `exposure`, leaves in `counts` those to use, and finds the
 * factors by which each cell's exposure must change. */
void correction_find(struct correction *correction, const struct snapshot *snapshot,
                     const struct blindness *blindness, double *counts, const double *exposure);
