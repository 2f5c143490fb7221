#include "daemon/estimate/pileup/comparisons.h"

#include <string.h>

/* The weights' own noise adds this much to the variance of a class's counts. */
static const double WEIGHTED_VARIANCE = 1.4;

void compare_all(struct comparisons *all, const struct interval_table *table,
                 const struct blindness *blindness, const struct weighting *weighting)
{
    *all = (struct comparisons){.first = first_guard(&table->ladder, blindness),
                                .variance_factor = weighting->on ? WEIGHTED_VARIANCE : 1};
    size_t cells = table->ladder.cells;
    struct age_sums sums;
    double light[CELLS_MAX], exposure[CELLS_MAX];
    age_sums_begin(&sums, table);
    age_sums_lower(&sums, 0);
    weighting_expose(weighting, &sums, blindness, exposure);
    for (size_t k = 0; k < cells; k++)
        light[k] = sums.counts[k] / fmax(exposure[k], fmax(sums.counts[k], 1));
    zones_find(&all->zones, light, cells);

    double older_counts[CELLS_MAX] = {0}, older_exposure[CELLS_MAX] = {0};
    age_sums_begin(&sums, table);
    for (size_t age = AGE_CLASSES; age-- > 0;) {
        if (age > 0 && age < all->first)
            continue;
        age_sums_lower(&sums, age);
        weighting_expose(weighting, &sums, blindness, exposure);
        struct comparison *class = &all->of[age];
        for (size_t k = 0; k < cells; k++) {
            size_t z = all->zones.of_cell[k];
            double photons = sums.counts[k];
            double older = exposure[k] > older_exposure[k] ? older_exposure[k] / exposure[k] : 1;
            class->photons[z] += photons;
            class->own[z] += photons - older_counts[k];
            class->older[z] += photons * older;
            class->excess[z] += photons * older - older_counts[k];
            class->variance[z] += photons * older * (1 - older);
            class->flat[z] += older_exposure[k] * (1 - older);
            class->live[z] += exposure[k] * light[k];
        }
        memcpy(older_counts, sums.counts, cells * sizeof *older_counts);
        memcpy(older_exposure, exposure, cells * sizeof *exposure);
    }
}

double weigh_zones(const struct comparisons *all, size_t age, double weights[ZONES])
{
    double freedom = 0;
    for (size_t z = 0; z < ZONES; z++) {
        double variance = all->variance_factor * all->of[age].variance[z];
        weights[z] = 1 / (variance + 1);
        freedom += variance * weights[z];
    }
    return freedom;
}
