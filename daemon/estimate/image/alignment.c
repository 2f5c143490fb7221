#include "daemon/estimate/image/alignment.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "common/memory.h"

enum {
    ROWS_MIN = 16,
    /* Shifts are tried up to this part of a line, and these many pixels. */
    REACH_PART = 8,
    REACH_MIN = 4,
    REACH_MAX = 64,
    /* Bounds the work at a few milliseconds. */
    PIXELS_MAX = 1 << 16,
};

/* In standard errors. The best of many shifts seems to gain about two by chance. */
static const double GAIN_CERTAIN = 5;

/* The photons of each row against the time along its lines, in pixels. */
struct profiles {
    uint32_t width, reach, rows, first_row;
    float *photons, *lines;
};

static void add_line(struct profiles *profiles, const struct line *line)
{
    uint32_t row = line->row - profiles->first_row, width = profiles->width;
    if (row >= profiles->rows)
        return;
    const struct record_format format = *line->format;
    double overflow = (double)line->origin, scale = width / (double)line->pulses;
    float *photons = profiles->photons + (size_t)row * width;
    profiles->lines[row]++;
    for (size_t i = 0; i < line->count; i++) {
        struct event event = record_decode(&format, line->words[i]);
        if (event.kind == EVENT_OVERFLOW)
            overflow += (double)event.ticks * format.wrap_ticks;
        double x = (overflow + event.ticks) * scale;
        if (event.kind == EVENT_PHOTON && x >= 0 && x < width)
            photons[line->row % 2 ? width - 1 - (uint32_t)x : (uint32_t)x]++;
    }
}

/* Of a backward row that is moved to the right, and the forward row above or below it. */
static double unlikeness(const struct profiles *profiles, size_t backward, int side, int shift)
{
    size_t forward = backward + (size_t)side, width = profiles->width, reach = profiles->reach;
    if (profiles->lines[backward] == 0 || profiles->lines[forward] == 0)
        return 0;
    const float *own = profiles->photons + backward * width,
                *other = profiles->photons + forward * width + shift;
    float ratio = profiles->lines[backward] / profiles->lines[forward], sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t x = reach; x < width - reach; x++)
        sum += (own[x] - ratio * other[x]) * (own[x] - ratio * other[x]);
    return sum;
}

/* NAN if that lies at the end of the reach. */
static double best_shift(const struct profiles *profiles, int side)
{
    double sums[2 * REACH_MAX + 1] = {0};
    int reach = (int)profiles->reach;
    for (size_t row = 1; row + 1 < profiles->rows; row += 2)
        for (int shift = -reach; shift <= reach; shift++)
            sums[reach + shift] += unlikeness(profiles, row, side, shift);
    int k = (int)gsl_stats_min_index(sums, 1, 2 * (size_t)reach + 1);
    if (k == 0 || k == 2 * reach)
        return NAN;
    double left = sums[k - 1] - sums[k], right = sums[k + 1] - sums[k];
    return k - reach + (left - right) / (2 * (left + right));
}

/* A slanting edge moves the rows above and below in opposite ways. So with no lag, each side's
 * shift would be the other's reversed; the rows must agree that it is not. */
static bool is_certain(const struct profiles *profiles, int above, int below)
{
    double count = 0, sum = 0, squares = 0;
    for (size_t row = 1; row + 1 < profiles->rows; row += 2, count++) {
        double gain = unlikeness(profiles, row, -1, -below) - unlikeness(profiles, row, -1, above) +
                      unlikeness(profiles, row, 1, -above) - unlikeness(profiles, row, 1, below);
        sum += gain;
        squares += gain * gain;
    }
    return sum > GAIN_CERTAIN * sqrt(fmax(count * squares - sum * sum, 0) / (count - 1));
}

double shift_between_directions(const struct line_queue *lines, uint32_t width)
{
    uint32_t rows = 0, reach = width / REACH_PART < REACH_MAX ? width / REACH_PART : REACH_MAX;
    for (const struct line *line = lines->first; line; line = line->next)
        rows = line->row >= rows ? line->row + 1 : rows;
    if (reach < REACH_MIN || rows < ROWS_MIN)
        return 0;
    /* The middle of the image is where the sample is. */
    uint32_t most = PIXELS_MAX / width > 2 * ROWS_MIN ? PIXELS_MAX / width : 2 * ROWS_MIN;
    struct profiles profiles = {width, reach, rows < most ? rows : most,
                                .first_row = rows > most ? (rows - most) / 4 * 2 : 0};
    profiles.photons = allocate((width + (size_t)1) * profiles.rows, sizeof *profiles.photons);
    profiles.lines = profiles.photons + (size_t)width * profiles.rows;
    for (const struct line *line = lines->first; line; line = line->next)
        add_line(&profiles, line);
    double above = best_shift(&profiles, -1), below = best_shift(&profiles, 1);
    bool certain =
        !isnan(above + below) && is_certain(&profiles, (int)lround(above), (int)lround(below));
    free(profiles.photons);
    return certain ? (above + below) / 2 : 0;
}
