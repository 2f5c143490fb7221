#include "daemon/estimate/pileup/ages.h"

#include <assert.h>
#include <string.h>

void age_sums_begin(struct age_sums *sums, const struct interval_table *table)
{
    assert(table->ladder.cells > 0 && table->ladder.cells <= CELLS_MAX);
    memset(sums, 0, sizeof *sums);
    sums->table = table;
    sums->age = AGE_CLASSES;
}

/* By way of a signed number, which converts in one instruction. */
static double real(uint64_t sum)
{
    return (double)(int64_t)sum;
}

void age_sums_lower(struct age_sums *sums, size_t age)
{
    const struct interval_table *table = sums->table;
    double pulses = 0, weights = 0;
    for (size_t c = 0; c < AGE_CLASSES; c++) {
        pulses += real(table->pulses[c].plain);
        weights += real(table->pulses[c].weighted);
    }
    double scale = weights > 0 ? pulses / weights : 1;
    size_t cells = table->ladder.cells;
    while (sums->age > age) {
        size_t row = --sums->age * cells;
        const struct weighted_sum *starts = table->starts + row, *ends = table->ends + row;
        sums->plain.pulses += real(table->pulses[sums->age].plain);
        sums->weighted.pulses += scale * real(table->pulses[sums->age].weighted);
        for (size_t k = 0; k < cells; k++) {
            sums->plain.starts[k] += real(starts[k].plain);
            sums->plain.ends[k] += real(ends[k].plain);
            sums->weighted.starts[k] += scale * real(starts[k].weighted);
            sums->weighted.ends[k] += scale * real(ends[k].weighted);
            sums->counts[k] += real(table->own_ends ? table->own_ends[row + k] : ends[k].plain);
        }
    }
}

void age_sums_of_all(struct age_sums *sums, const struct snapshot *snapshot)
{
    age_sums_begin(sums, &snapshot->intervals);
    sums->age = 0;
    sums->plain.pulses = (double)snapshot->pulses;
    const uint64_t *blinding =
        snapshot->blinding_counts ? snapshot->blinding_counts : snapshot->counts;
    for (size_t bin = 0; bin < snapshot->bins; bin++) {
        size_t k = cell_of(&snapshot->intervals.ladder, bin);
        sums->counts[k] += (double)snapshot->counts[bin];
        sums->plain.starts[k] = sums->plain.ends[k] += (double)blinding[bin];
    }
}

static void expose_unguarded(const struct live_sums *sums, const struct age_ladder *ladder,
                             const struct blindness *blindness, double *exposure)
{
    double period = fmin(blindness->period_bins / cell_bins(ladder), (double)ladder->cells);
    double before_start[CELLS_MAX + 1], before_end[CELLS_MAX + 1], recoveries[CELLS_MAX];
    struct blinding ends = blinding_from(sums->ends, ladder->cells, period, before_end);
    if (blindness->until_sync) {
        exposure_first_photon(&ends, sums->pulses, exposure);
        return;
    }
    struct blinding starts = blinding_from(sums->starts, ladder->cells, period, before_start);
    exposure_between(&starts, &ends, sums->pulses, blindness->dead_bins / cell_bins(ladder),
                     ladder->cells, exposure, recoveries);
}

static void expose_guarded(const struct live_sums *sums, size_t cells, uint64_t guard,
                           double *exposure)
{
    uint64_t turns = guard / cells, rest = guard % cells;
    double live = sums->pulses;
    for (size_t k = 0; k < cells; k++)
        live -= real(turns + (k + rest >= cells)) * sums->starts[k];
    for (size_t k = 0; k < cells; k++) {
        live += sums->starts[k >= rest ? k - rest : k + cells - rest];
        exposure[k] = sums->ends[k] > 0 ? logarithmic_mean(live, live - sums->ends[k])
                      : live > 0        ? live
                                        : 0;
        live -= sums->ends[k];
    }
}

void age_sums_expose(const struct age_sums *sums, bool weighted, const struct blindness *blindness,
                     double *exposure)
{
    const struct age_ladder *ladder = &sums->table->ladder;
    const struct live_sums *live = weighted ? &sums->weighted : &sums->plain;
    if (sums->age == 0)
        expose_unguarded(live, ladder, blindness, exposure);
    else
        expose_guarded(live, ladder->cells, ladder_rung(ladder, sums->age), exposure);
}

double dead_cells(const struct age_ladder *ladder, const struct blindness *blindness)
{
    double turns = floor(blindness->dead_bins / blindness->period_bins);
    return turns * (double)ladder->cells +
           (blindness->dead_bins - turns * blindness->period_bins) / cell_bins(ladder);
}

double guard_bins(const struct age_ladder *ladder, size_t age, double period_bins)
{
    uint64_t guard = ladder_rung(ladder, age), turns = guard / ladder->cells;
    return (double)turns * period_bins + (double)(guard % ladder->cells) * cell_bins(ladder);
}

size_t first_guard(const struct age_ladder *ladder, const struct blindness *blindness)
{
    /* Rounding both photons to their cells can shorten a gap by one. */
    double least = dead_cells(ladder, blindness) + 1;
    size_t age = blindness->until_sync ? AGE_CLASSES : 1;
    while (age < AGE_CLASSES && (double)ladder_rung(ladder, age) < least)
        age++;
    return age;
}
