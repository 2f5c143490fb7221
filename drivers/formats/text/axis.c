/* The bin width, from the column of times and from the heading. */
#include <math.h>

#include "drivers/formats/text/table.h"

/* A missing row puts its neighbours half a step off the line; jitter and rounding stay below. */
static const double JITTER_MAX_STEPS = 0.45;

enum {
    COUNTDOWN_ROWS_MIN = 16 /* fewer counts may fall evenly by chance */
};

struct spacing {
    double step;
    size_t worst_row;
    bool is_even, is_index;
};

bool column_rises(const struct column *column)
{
    size_t rises = 0, falls = 0;
    for (size_t i = 1; i < column->rows; i++) {
        rises += column->values[i] > column->values[i - 1];
        falls += column->values[i] < column->values[i - 1];
    }
    return rises > 10 * falls && 16 * rises > column->rows;
}

/* The slope of a straight line through all rows, which their rounding hardly moves. */
static struct spacing spacing_of(const struct column *axis)
{
    const double *times = axis->values;
    double rows = (double)axis->rows, middle = (rows - 1) / 2, mean = 0, moment = 0;
    for (size_t i = 0; i < axis->rows; i++) {
        mean += (times[i] - times[0]) / rows;
        moment += ((double)i - middle) * (times[i] - times[0]);
    }
    struct spacing spacing = {.step = moment / (rows * (rows * rows - 1) / 12), .is_even = true};
    double worst_jump = 0;
    for (size_t i = 0; i < axis->rows; i++) {
        double offset = times[i] - times[0] - mean - ((double)i - middle) * spacing.step;
        spacing.is_even &= fabs(offset) <= JITTER_MAX_STEPS * fabs(spacing.step);
        double jump = i > 0 ? fabs(times[i] - times[i - 1] - spacing.step) : 0;
        if (!(jump <= worst_jump) && !isnan(worst_jump)) {
            worst_jump = jump;
            spacing.worst_row = i;
        }
    }
    spacing.is_index = worst_jump < 1e-6 && fabs(spacing.step - 1) < 1e-6;
    return spacing;
}

bool column_counts_down(const struct column *column)
{
    if (column->rows < COUNTDOWN_ROWS_MIN)
        return false;
    struct spacing spacing = spacing_of(column);
    return spacing.step < 0 && spacing.is_even;
}

/* Where times and counts alternate, each curve has the times before it. Among neighbouring axes,
 * times say more than bin numbers. */
const struct column *table_axis_of(const struct table *table, const struct column *counts)
{
    const struct column *columns = table->columns, *end = columns + table->block.width;
    const struct column *axis = counts;
    while (axis > columns && !axis->is_axis)
        axis--;
    while (axis < end && !axis->is_axis)
        axis++;
    if (axis == end)
        return NULL;
    ptrdiff_t onwards = axis < counts ? -1 : 1;
    for (ptrdiff_t i = axis - columns; i >= 0 && i < end - columns && columns[i].is_axis;
         i += onwards)
        if (column_unit_ps(&columns[i]) > 0 || !spacing_of(&columns[i]).is_index)
            return &columns[i];
    return axis;
}

static bool agree(double a, double b)
{
    return fabs(a / b - 1) < 0.01;
}

/* Lifetime programs write ns. Any other unit would make a step of 0.001 to 1 no instrument's, or
 * a phosphorescence scan's, and the warning is for that case. */
static double unit_by_custom_ps(const struct table *table, double step, bool is_edinburgh)
{
    bool nanoseconds = is_edinburgh || (step >= 5e-4 && step < 0.999);
    if (!nanoseconds && !(step >= 1e-13 && step < 1e-7))
        return 0;
    reader_warn(table->reader, "time-unit-unstated",
                "The time column names no unit. It was read as %s, which gives bins of %g ps; "
                "if that is wrong, set %s.bin_ps.",
                nanoseconds ? "ns" : "s", step * (nanoseconds ? 1e3 : 1e12),
                table->reader->config->section);
    return nanoseconds ? 1e3 : 1e12;
}

/* Returns 0 with the reason in `doubt` if the file does not settle it. */
static double stated_bin_ps(const struct table *table, const struct spacing *spacing,
                            const struct heading *heading, char *doubt, size_t size)
{
    double step = spacing->step, unit_ps = heading->axis_unit_ps;
    if (heading->bins_disagree) {
        snprintf(doubt, size, "the heading states two different ones");
        return 0;
    }
    if (step == 0 || (spacing->is_index && unit_ps == 0)) {
        snprintf(doubt, size, "the table has %s",
                 step == 0 ? "no times (for a list of arrival times, the format is `arrivals`)"
                           : "bin numbers but no times");
        return heading->bin_ps;
    }
    if (heading->bin_ps > 0) {
        double implied_ps = pow(1000, round(log10(heading->bin_ps / step) / 3));
        double axis_ps = step * (unit_ps > 0 ? unit_ps : implied_ps);
        snprintf(doubt, size, "the heading states %g ps but the times step by %g", heading->bin_ps,
                 step);
        /* The heading's figure may be rounded more than all the times together are. */
        if (!agree(axis_ps, heading->bin_ps))
            return 0;
        return fabs(axis_ps / heading->bin_ps - 1) < 1e-4 ? heading->bin_ps : axis_ps;
    }
    snprintf(doubt, size, "the times step by %g and name no unit", step);
    const struct file_config *config = table->reader->config;
    if (unit_ps == 0 && !(config->bin_ps > 0))
        unit_ps = unit_by_custom_ps(table, step, heading->is_edinburgh);
    return step * unit_ps;
}

bool table_bin_width(const struct table *table, const struct column *axis,
                     const struct heading *heading, double *bin_ps)
{
    struct reader *reader = table->reader;
    struct spacing spacing = axis ? spacing_of(axis) : (struct spacing){.is_even = true};
    if (!spacing.is_even) {
        size_t line = table_row_line(table, spacing.worst_row).number;
        if (!(reader->config->bin_ps > 0))
            return reader_refuse(reader, "uneven-times",
                                 "the times are not evenly spaced, as at line %zu; if the rows are "
                                 "consecutive bins all the same, set %s.bin_ps",
                                 line, reader->config->section);
        notices_doubt(&reader->curve_warnings, "uneven-times",
                      "The times are not evenly spaced, as at line %zu. The rows were taken as "
                      "consecutive bins of %s.bin_ps; check that none is missing.",
                      line, reader->config->section);
        spacing.step = 0;
    }
    char doubt[160];
    *bin_ps = round_to_digits(stated_bin_ps(table, &spacing, heading, doubt, sizeof doubt), 10);
    return reader_settle_bin(reader, bin_ps, doubt);
}
