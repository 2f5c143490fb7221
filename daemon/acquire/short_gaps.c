#include "daemon/acquire/short_gaps.h"

#include <math.h>
#include <string.h>

size_t gap_class_of(double gap_bins)
{
    /* The exponent and the top four bits of the mantissa. */
    double from_one = gap_bins + 1;
    uint64_t bits;
    memcpy(&bits, &from_one, sizeof bits);
    size_t index = (size_t)(bits >> 48) - (size_t)1023 * GAP_CLASSES_PER_OCTAVE;
    return index < GAP_CLASSES ? index : GAP_CLASSES - 1;
}

double gap_class_start(size_t index)
{
    double mantissa = 1 + (double)(index % GAP_CLASSES_PER_OCTAVE) / GAP_CLASSES_PER_OCTAVE;
    return ldexp(mantissa, (int)(index / GAP_CLASSES_PER_OCTAVE)) - 1;
}

void short_gaps_add(struct short_gaps *gaps, double gap_bins)
{
    if (gaps->sampled == UINT32_MAX)
        return;
    double gap = gap_bins > 0 ? gap_bins : 0;
    gaps->sampled++;
    gaps->classes[gap_class_of(gap)]++;
    if (gap >= UINT32_MAX)
        return;

    uint32_t bin = (uint32_t)gap;
    struct gap_cell *cell = &gaps->cells[bin % GAP_CELLS];
    if (cell->count == 0 || bin < cell->bin)
        *cell = (struct gap_cell){.bin = bin};
    if (bin == cell->bin) {
        cell->count++;
        cell->fraction_sum += (uint32_t)((gap - bin) * GAP_FRACTION_ONE);
    }
}
