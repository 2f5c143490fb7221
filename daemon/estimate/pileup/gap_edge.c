#include "daemon/estimate/pileup/gap_edge.h"

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

enum {
    WIDTH_MAX = 16 /* bins; wider windows gain nothing against the density's bending */
};
static const double LEAST_SLOPE = 1e-6; /* keeps the exponential's formulas from 0 / 0 */
static const double LEAST_BEND = 0.01;  /* bins: no edge is claimed more finely */
/* A density that would all but vanish before the sum is used up gets this reach, in bins. */
static const double USED_SHARE_MAX = 0.95, REACH_MAX = 3;

struct root {
    double reach;        /* from the first sum down to the edge */
    double noise, error; /* from counting; and with the density's bending */
};

double gap_cell_mean(const struct gap_cell *cell)
{
    return cell->bin + (double)cell->fraction_sum / GAP_FRACTION_ONE / cell->count;
}

static int by_bin(const void *left, const void *right)
{
    const struct gap_cell *a = left, *b = right;
    return (a->bin > b->bin) - (a->bin < b->bin);
}

size_t gap_cells_between(const struct short_gaps *gaps, double from, double to,
                         struct gap_cell cells[GAP_CELLS])
{
    size_t count = 0;
    for (size_t i = 0; i < GAP_CELLS; i++) {
        const struct gap_cell *cell = &gaps->cells[i];
        if (cell->count > 0 && cell->bin + 1.0 > from && cell->bin < to)
            cells[count++] = *cell;
    }
    qsort(cells, count, sizeof cells[0], by_bin);
    return count;
}

/* sums[i]: the gaps from just below `shortest` up to start + 0.5 + i, each spread over one bin.
 * That holds wherever within its bin a period of no whole number of bins puts them. Returns how
 * many sums there are before a cell that a stray has taken. */
static size_t sum_gaps(const struct short_gaps *gaps, uint32_t shortest, uint32_t start,
                       double *sums)
{
    size_t count = 0;
    double whole = 0;
    for (uint32_t bin = shortest > 1 ? shortest - 2 : 0; count <= 2 * (size_t)WIDTH_MAX; bin++) {
        const struct gap_cell *cell = &gaps->cells[bin % GAP_CELLS];
        bool present = cell->count > 0 && cell->bin == bin;
        if (cell->count > 0 && cell->bin < bin && bin >= shortest)
            break;
        if (bin >= start)
            sums[count++] = whole + (present ? cell->count * (bin + 1 - gap_cell_mean(cell)) : 0);
        whole += present ? cell->count : 0;
    }
    return count;
}

/* Takes the density of the gaps as exponential, from two windows of `width` bins above the first
 * sum, and follows it down until that sum is used up. */
static struct root extrapolate(const double *sums, size_t width)
{
    double bins = (double)width;
    double near = sums[width] - sums[0] + 0.5;
    double far = sums[2 * width] - sums[width] + 0.5;
    double slope = log(far / near) / bins;
    double slope_variance = (1 / far + 1 / near) / (bins * bins);
    slope *= slope * slope / (slope * slope + slope_variance); /* towards 0 where it is noise */
    slope = copysign(fmax(fabs(slope), LEAST_SLOPE), slope);

    /* The smear has a variance of a quarter of a bin squared. */
    double density = (near + far) * slope / expm1(2 * bins * slope);
    double share = slope * sums[0] / density * (1 + slope * slope / 8) - slope * slope / 8;
    double reach = share < USED_SHARE_MAX ? -log1p(-share) / slope : REACH_MAX;
    double variance = fmax(reach, 1) / density + reach * reach / (near + far) +
                      slope_variance * pow(reach * (bins + reach / 2), 2);
    double bend = LEAST_BEND + slope * slope * (bins + reach) * reach;
    return (struct root){reach, sqrt(variance), sqrt(variance + bend * bend)};
}

/* Both photons of a gap are rounded to a bin, which smears the edge over two. Above the smear, the
 * sum of gaps is a smooth curve, and its root is the edge. */
double gap_edge_refine(const struct short_gaps *gaps, double shortest, double *error)
{
    *error = 1;
    if (shortest >= UINT32_MAX - GAP_CELLS)
        return shortest;
    uint32_t start = (uint32_t)(shortest + 0.75) + 1;
    double sums[2 * WIDTH_MAX + 1];
    size_t count = sum_gaps(gaps, (uint32_t)shortest, start, sums);

    /* Wider windows are less noisy, until the density bends within them. */
    struct root best = {.noise = INFINITY, .error = INFINITY};
    for (size_t width = 1; 2 * width < count; width *= 2) {
        struct root root = extrapolate(sums, width);
        if (fabs(root.reach - best.reach) > 2 * best.noise)
            break;
        if (root.error < best.error)
            best = root;
    }
    if (!(best.error < 1))
        return shortest;
    *error = best.error;
    return fmin(fmax(start + 0.5 - best.reach, shortest - 2), shortest + 1);
}
