/* With start and stop reversed, a decay runs towards the first bin. */
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "common/memory.h"
#include "drivers/formats/counts.h"

/* Bins are grouped until the peak has so many counts, so that noise does not end a flank early. */
static const double PEAK_COUNTS = 400, PEAK_SIGNIFICANCE = 10;
/* Shares of the peak's height, between which a flank is measured. */
static const double FOOT = 0.15, SHOULDER = 0.7;
/* No decay rises this much more slowly than it falls. */
static const double LOPSIDED = 2;
enum {
    GROUPS_MIN = 32
};

/* Goes round the ends, as a decay does in its period. */
static double width_above(const double *counts, size_t bins, size_t peak, size_t onwards,
                          double level)
{
    size_t width = 1;
    while (width < bins && counts[(peak + width * onwards) % bins] > level)
        width++;
    return (double)width;
}

bool counts_run_backwards(const struct curve *curve)
{
    size_t first = 0, bins = curve->bins;
    for (; bins > 0 && curve->counts[first] == 0; bins--)
        first++;
    while (bins > 0 && curve->counts[first + bins - 1] == 0)
        bins--;
    if (bins < GROUPS_MIN)
        return false;
    double *counts = duplicate(curve->counts + first, bins, sizeof *counts);
    while (bins / 2 >= GROUPS_MIN && gsl_stats_max(counts, 1, bins) < PEAK_COUNTS) {
        bins /= 2;
        for (size_t i = 0; i < bins; i++)
            counts[i] = counts[2 * i] + counts[2 * i + 1];
    }
    size_t peak = gsl_stats_max_index(counts, 1, bins);
    double *sorted = duplicate(counts, bins, sizeof *sorted);
    double base = gsl_stats_select(sorted, 1, bins, bins / 10), height = counts[peak] - base;
    double rise = width_above(counts, bins, peak, bins - 1, base + FOOT * height);
    double fall = width_above(counts, bins, peak, 1, base + FOOT * height);
    /* Under a long pulse a decay has a plateau before its peak, but no slow flank. */
    double rising = rise - width_above(counts, bins, peak, bins - 1, base + SHOULDER * height);
    double falling = fall - width_above(counts, bins, peak, 1, base + SHOULDER * height);
    free(sorted);
    free(counts);
    return height > PEAK_SIGNIFICANCE * sqrt(base + height) && rise > LOPSIDED * fall &&
           rising > LOPSIDED * (falling + 1);
}

void counts_turn_round(struct reader *reader, struct curve *curve)
{
    for (size_t i = 0; i < curve->bins / 2; i++) {
        double count = curve->counts[i];
        curve->counts[i] = curve->counts[curve->bins - 1 - i];
        curve->counts[curve->bins - 1 - i] = count;
    }
    curve->turned = true;
    notices_add(&reader->curve_warnings, "time-reversed",
                "Time runs backwards in the file, as with reversed start and stop, so the decay "
                "was turned round. source.reversed=false leaves it as it is.");
}
