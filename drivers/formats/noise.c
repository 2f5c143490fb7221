#include "drivers/formats/noise.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "common/memory.h"

enum {
    STENCIL = 5,
    SAMPLES_MIN = 24,
    ROUNDS = 12,
    /* Smoothing takes the noise out of single bins, but not out of sums of so many. */
    SMOOTH_GROUP = 4,
};

/* A fourth difference of unit variance. It is blind to any smooth decay. */
static const double stencil[STENCIL] = {1, -4, 6, -4, 1}, STENCIL_POWER = 70;
/* A squared difference scatters by twice its squared mean, and so many neighbours are alike. */
static const double SCATTER = 2 * 2.6;
/* Beyond four deviations it is the rise, or an edge of the converter. */
static const double OUTLIER = 16;
static const double MEDIAN_OF_SQUARE = 0.455;
/* In standard errors. */
static const double SIGNIFICANT = 4;
/* Beyond so many heights of the curve, a pedestal only says that the noise is even. */
static const double PEDESTAL_MAX = 20;
static const double SMOOTHED_FACTOR = 2.5;

struct samples {
    size_t count;
    double *levels, *squares, *scratch;
    double lowest, highest;
};

static double sum_of(const double *values, size_t count)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += values[i];
    return sum;
}

/* Free `levels`. */
static struct samples samples_of(const double *values, size_t count, size_t group)
{
    struct samples samples = {.count = count / group - STENCIL + 1};
    samples.levels = allocate(3 * samples.count, sizeof(double));
    samples.squares = samples.levels + samples.count;
    samples.scratch = samples.squares + samples.count;
    for (size_t i = 0; i < samples.count; i++) {
        double difference = 0;
        for (size_t k = 0; k < STENCIL; k++) {
            double value = sum_of(values + (i + k) * group, group);
            difference += stencil[k] * value;
            samples.levels[i] += value / STENCIL;
        }
        samples.squares[i] = difference * difference / STENCIL_POWER;
    }
    gsl_stats_minmax(&samples.lowest, &samples.highest, samples.levels, 1, samples.count);
    return samples;
}

/* The step that suits the typical sample. Those with no difference at all would hide sparse counts.
 */
static double typical_step(const struct samples *samples, double pedestal)
{
    size_t count = 0;
    for (size_t i = 0; i < samples->count; i++)
        if (samples->squares[i] > 0 && samples->levels[i] + pedestal > 0)
            samples->scratch[count++] = samples->squares[i] / (samples->levels[i] + pedestal);
    return count ? gsl_stats_median(samples->scratch, 1, count) / MEDIAN_OF_SQUARE : 0;
}

/* A weighted straight line through the squares against the levels. */
static struct noise refine(const struct samples *samples, struct noise noise, bool has_pedestal,
                           bool step_known)
{
    double weights = 0, x = 0, xx = 0, y = 0, xy = 0;
    for (size_t i = 0; i < samples->count; i++) {
        double level = samples->levels[i] / noise.step;
        double square = samples->squares[i] / (noise.step * noise.step);
        double variance = fmax(level + noise.pedestal / noise.step, 1);
        double weight = square <= OUTLIER * variance ? 1 / (SCATTER * variance * variance) : 0;
        weights += weight;
        x += weight * level;
        xx += weight * level * level;
        y += weight * square;
        xy += weight * level * square;
    }
    double mean = has_pedestal ? x / weights : 0, spread = xx - mean * x;
    double slope = step_known ? 1 : (xy - mean * y) / spread;
    if (has_pedestal && !step_known)
        slope = fmax(slope, y / weights * noise.step /
                                (PEDESTAL_MAX * (samples->highest - samples->lowest)));
    struct noise better = {noise.step * slope, noise.step / sqrt(spread), 0, 0};
    if (has_pedestal) {
        double at_mean = y / weights / slope;
        better.pedestal = noise.step * (at_mean - mean);
        better.pedestal_error =
            noise.step / slope * sqrt(1 / weights + (step_known ? 0 : mean * mean / spread));
    }
    return better.step > 0 && isfinite(better.step + better.pedestal) ? better : (struct noise){0};
}

static struct noise fit(const struct samples *samples, double step, bool has_pedestal)
{
    /* It starts from rather too much noise, so that the first round drops too little. */
    double typical = typical_step(samples, -samples->lowest);
    struct noise noise = {.step = step > 0 ? step : typical, .pedestal = -samples->lowest};
    if (step > 0)
        noise.pedestal += gsl_stats_mean(samples->squares, 1, samples->count) / step;
    for (int round = 0; round < ROUNDS && noise.step > 0; round++)
        noise = refine(samples, noise, has_pedestal, step > 0);
    return noise;
}

struct noise noise_of(const double *values, size_t count, double step)
{
    if (count < SAMPLES_MIN + STENCIL)
        return (struct noise){0};
    struct samples samples = samples_of(values, count, 1);
    struct noise noise = fit(&samples, step, true);
    if (gsl_stats_min(values, 1, count) >= 0 &&
        !(noise.pedestal > SIGNIFICANT * noise.pedestal_error))
        noise = fit(&samples, step, false);
    free(samples.levels);
    return noise;
}

bool noise_is_smoothed(const double *values, size_t count, const struct noise *noise)
{
    if (count / SMOOTH_GROUP < SAMPLES_MIN + STENCIL)
        return false;
    struct samples samples = samples_of(values, count, SMOOTH_GROUP);
    double step = typical_step(&samples, SMOOTH_GROUP * noise->pedestal);
    free(samples.levels);
    return step > SMOOTHED_FACTOR * noise->step;
}
