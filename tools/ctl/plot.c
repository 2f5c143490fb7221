#include "tools/ctl/plot.h"

#include <langinfo.h>
#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "tools/ctl/format.h"

enum {
    MARGIN = 6, /* a label and the axis */
    WIDTH_MAX = 120,
    STEPS = 8, /* of height within a row */
};

static const char *cell(int steps)
{
    static const char *const blocks[] = {" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
    static const char *const plain[] = {" ", "_", "_", ".", ".", ":", ":", "#", "#"};
    bool unicode = strcmp(nl_langinfo(CODESET), "UTF-8") == 0;
    return (unicode ? blocks : plain)[steps < 0 ? 0 : steps > STEPS ? STEPS : steps];
}

static double mean_count(const json_t *counts, size_t column, size_t width)
{
    size_t points = json_array_size(counts);
    size_t first = column * points / width, end = (column + 1) * points / width;
    end += end == first;
    double sum = 0;
    for (size_t i = first; i < end; i++)
        sum += json_number_value(json_array_get(counts, i));
    return sum / (double)(end - first);
}

/* 1, 2 or 5 times a power of ten. */
static double round_step(double least)
{
    double power = pow(10, floor(log10(least)));
    return power * (least <= power ? 1 : least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
}

static void plot_time_axis(FILE *out, double start_ns, double span_ns, int width)
{
    char axis[WIDTH_MAX + 1] = "", labels[WIDTH_MAX + 32] = "";
    memset(axis, '-', (size_t)width);
    double step_ns = round_step(span_ns * 9 / width);
    int used = 0;
    for (int tick = 0; tick < width; tick++) {
        double time_ns = (ceil(start_ns / step_ns) + tick) * step_ns;
        double column = (time_ns - start_ns) / span_ns * width;
        if (!(column >= used && column < width - 6))
            break;
        axis[(int)column] = '+';
        used += snprintf(labels + used, sizeof labels - (size_t)used, "%*s%.6g", (int)column - used,
                         "", time_ns + 0.0);
    }
    fprintf(out, "%*s%s\n%*s%s ns\n", MARGIN, "+", axis, MARGIN, "", labels);
}

void plot_decay(FILE *out, const json_t *curves, int columns, int rows)
{
    const json_t *counts = json_object_get(curves, "counts");
    double dt_ns = number_at(curves, "dt_ns");
    int width = columns - MARGIN - 1 < WIDTH_MAX ? columns - MARGIN - 1 : WIDTH_MAX;
    if (!json_array_size(counts) || !(dt_ns > 0) || width < 10)
        return;
    double decades[WIDTH_MAX], low = INFINITY, high = 0;
    for (int column = 0; column < width; column++) {
        decades[column] = log10(mean_count(counts, (size_t)column, (size_t)width));
        high = fmax(high, decades[column]);
        low = isfinite(decades[column]) ? fmin(low, decades[column]) : low;
    }
    /* No lower than one count, and no more decades than rows to label them on. */
    low = fmax(fmax(fmin(low, high - 1), 0), high - rows + 1) - 0.3;
    double per_row = (high - low) / rows;
    for (int row = rows - 1; row >= 0; row--) {
        double bottom = low + row * per_row;
        char label[16] = "";
        if (ceil(bottom) < bottom + per_row)
            snprintf(label, sizeof label, "1e%d", (int)ceil(bottom));
        fprintf(out, "%*s |", MARGIN - 2, label);
        for (int column = 0; column < width; column++)
            fputs(cell((int)lround(fmax((decades[column] - bottom) / per_row, 0) * STEPS)), out);
        fputc('\n', out);
    }
    plot_time_axis(out, number_at(curves, "t0_ns") - dt_ns / 2,
                   dt_ns * (double)json_array_size(counts), width);
}
