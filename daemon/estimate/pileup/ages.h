/* From a table of intervals to counts and exposure under a guard, cell by cell. */
#pragma once

#include "daemon/estimate/pileup/exposure.h"

/* When a channel is live again if there is no guard. */
struct blindness {
    bool until_sync; /* first-photon electronics */
    double dead_bins, period_bins;
};

struct live_sums {
    double pulses, starts[CELLS_MAX], ends[CELLS_MAX];
};

/* The intervals of one class and all older ones. */
struct age_sums {
    const struct interval_table *table;
    size_t age;
    double counts[CELLS_MAX];         /* this channel's own photons */
    struct live_sums plain, weighted; /* by weights that are scaled to a mean of 1 over time */
};

/* Begins with no class at all. */
void age_sums_begin(struct age_sums *sums, const struct interval_table *table);
/* Adds the classes down to `age`. */
void age_sums_lower(struct age_sums *sums, size_t age);
/* All photons of the snapshot, followed or not, as class 0 of its table. */
void age_sums_of_all(struct age_sums *sums, const struct snapshot *snapshot);
/* The pulses in which each cell was live and the last photon at least as old as `sums->age`. */
void age_sums_expose(const struct age_sums *sums, bool weighted, const struct blindness *blindness,
                     double *exposure);

/* The least class above 0 whose guard outlasts the blindness; AGE_CLASSES if there is none. */
size_t first_guard(const struct age_ladder *ladder, const struct blindness *blindness);
/* The dead time in the ladder's cells, of which a period has a whole number. */
double dead_cells(const struct age_ladder *ladder, const struct blindness *blindness);
double guard_bins(const struct age_ladder *ladder, size_t age, double period_bins);

/* Photons beyond the period belong to its last cell. */
static inline size_t cell_of(const struct age_ladder *ladder, size_t bin)
{
    size_t cell = bin >> ladder->cell_shift;
    return cell < ladder->cells ? cell : ladder->cells - 1;
}

static inline double cell_bins(const struct age_ladder *ladder)
{
    return (double)((uint64_t)1 << ladder->cell_shift);
}
