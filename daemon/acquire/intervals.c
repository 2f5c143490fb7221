#include "daemon/acquire/intervals.h"

#include <assert.h>
#include <string.h>

#include "common/memory.h"

uint64_t ladder_rung(const struct age_ladder *ladder, size_t age)
{
    /* Half octaves, so that the bits of a float give the class. */
    static const uint16_t units[AGE_CLASSES] = {0,  1,  2,  3,  4,  6,  8,   12,
                                                16, 24, 32, 48, 64, 96, 128, AGE_UNITS};
    return ladder->base + ((uint64_t)units[age] << ladder->unit_shift);
}

void interval_table_free(struct interval_table *table)
{
    free(table->starts);
    free(table->ends);
    free(table->own_ends);
    *table = (struct interval_table){0};
}

void interval_table_adopt(struct interval_table *table, const struct age_ladder *ladder)
{
    if (table->ladder.serial == ladder->serial)
        return;
    interval_table_free(table);
    size_t size = AGE_CLASSES * ladder->cells;
    table->starts = allocate(size, sizeof *table->starts);
    table->ends = allocate(size, sizeof *table->ends);
    if (ladder->shared)
        table->own_ends = allocate(size, sizeof *table->own_ends);
    table->ladder = *ladder;
}

void interval_table_clear(struct interval_table *table)
{
    if (table->count == 0)
        return;
    size_t size = AGE_CLASSES * table->ladder.cells;
    memset(table->starts, 0, size * sizeof *table->starts);
    memset(table->ends, 0, size * sizeof *table->ends);
    if (table->own_ends)
        memset(table->own_ends, 0, size * sizeof *table->own_ends);
    *table = (struct interval_table){.ladder = table->ladder,
                                     .starts = table->starts,
                                     .ends = table->ends,
                                     .own_ends = table->own_ends};
}

static void combine_sums(struct weighted_sum *restrict to, const struct weighted_sum *from,
                         size_t count, uint64_t sign)
{
    for (size_t i = 0; i < count; i++) {
        to[i].plain += sign == 1 ? from[i].plain : -from[i].plain;
        to[i].weighted += sign == 1 ? from[i].weighted : -from[i].weighted;
    }
}

void interval_table_combine(struct interval_table *table, const struct interval_table *other,
                            uint64_t sign)
{
    if (other->count == 0 || other->ladder.serial < table->ladder.serial)
        return;
    interval_table_adopt(table, &other->ladder);
    assert(table->ladder.cells == other->ladder.cells);
    assert(sign == 1 || table->count >= other->count);
    size_t size = AGE_CLASSES * table->ladder.cells;
    table->count += sign * other->count;
    combine_sums(table->pulses, other->pulses, AGE_CLASSES, sign);
    combine_sums(table->starts, other->starts, size, sign);
    combine_sums(table->ends, other->ends, size, sign);
    for (size_t i = 0; i < size && table->own_ends; i++)
        table->own_ends[i] += sign * other->own_ends[i];
    combine_sums(&table->dosed, &other->dosed, 1, sign);
    combine_sums(&table->doses, &other->doses, 1, sign);
    table->squared_shares += sign * other->squared_shares;
}
