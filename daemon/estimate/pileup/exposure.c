#include "daemon/estimate/pileup/exposure.h"

/* A bin is taken in steps if this share of its live pulses, and this many, come or go in it. */
static const double BUSY_SHARE = 0.03, BUSY_PHOTONS = 20;
static const int BUSY_STEPS = 6;
static const double LEVEL_RATIO = 1.01; /* nearer neighbours need no logarithm for their mean */
static const double MONOTONE_SLOPE = 3; /* a cubic with steeper ends than this may fall */

struct blinding blinding_of(const struct snapshot *snapshot, bool periodic, struct buffer *storage)
{
    const uint64_t *counts =
        snapshot->blinding_counts ? snapshot->blinding_counts : snapshot->counts;
    double period = periodic && snapshot->period_ns > 0 ? snapshot->period_ns / snapshot->bin_ns
                                                        : (double)snapshot->bins;
    size_t bins = (size_t)fmin((double)snapshot->bins, ceil(period));
    double *before = buffer_reserve(storage, bins + 1);

    before[0] = 0;
    for (size_t k = 0; k < bins; k++)
        before[k + 1] = (double)counts[k];
    for (size_t k = bins; k < snapshot->bins; k++) {
        if (counts[k] > 0)
            before[(size_t)fmod((double)k + 0.5, period) + 1] += (double)counts[k];
    }
    for (size_t k = 0; k < bins; k++)
        before[k + 1] += before[k];
    return (struct blinding){
        .period = period, .total = before[bins], .bins = bins, .before = before};
}

struct blinding blinding_from(const double *values, size_t bins, double period, double *before)
{
    before[0] = 0;
    for (size_t k = 0; k < bins; k++)
        before[k + 1] = before[k] + values[k];
    return (struct blinding){period, before[bins], bins, before};
}

void exposure_first_photon(const struct blinding *blinding, double pulses, double *exposure)
{
    for (size_t k = 0; k < blinding->bins; k++)
        exposure[k] =
            logarithmic_mean(pulses - blinding->before[k], pulses - blinding->before[k + 1]);
}

/* Photons per bin at the start of `bin`: exact for an exponential, and low enough to keep a cubic
 * between two edges from falling. */
static double density_at_edge(const struct blinding *blinding, size_t bin)
{
    const double *before = blinding->before;
    size_t last = blinding->bins - 1;
    double left = bin > 0 ? before[bin] - before[bin - 1] : before[1];
    double right = bin <= last ? before[bin + 1] - before[bin] : before[bin] - before[last];
    double low = fmin(left, right), high = fmax(left, right);
    if (high < LEVEL_RATIO * low || low == 0)
        return low == 0 ? 0 : (low + high) / 2;
    return low * fmin(MONOTONE_SLOPE, log(high / low) * high / (high - low));
}

/* As blinding_until, with the photons of a bin spread as its neighbours suggest. */
static double smoothly_until(const struct blinding *blinding, double time)
{
    double even = blinding_until(blinding, time);
    time -= floor(time / blinding->period) * blinding->period;
    size_t bin = (size_t)fmax(time, 0);
    if (bin >= blinding->bins || (double)bin + 1 > blinding->period)
        return even;
    double x = time - (double)bin;
    double photons = blinding->before[bin + 1] - blinding->before[bin];
    return even + x * (1 - x) *
                      ((1 - x) * (density_at_edge(blinding, bin) - photons) -
                       x * (density_at_edge(blinding, bin + 1) - photons));
}

/* The exposure of a bin in which many of the live pulses are used up or come back. */
static double busy_exposure(const struct blinding *starts, const struct blinding *ends,
                            double ready, double rest, size_t bin)
{
    double blinded = blinding_until(ends, (double)bin);
    double live = ready - blinded + smoothly_until(starts, (double)bin - rest);
    double photons = 0, light = 0, mean = 0;
    for (int step = 1; step <= BUSY_STEPS; step++) {
        double time = (double)bin + (double)step / BUSY_STEPS;
        double next_blinded = smoothly_until(ends, time);
        double next_live = ready - next_blinded + smoothly_until(starts, time - rest);
        double exposure = logarithmic_mean(live, next_live);
        photons += next_blinded - blinded;
        light += (next_blinded - blinded) / exposure;
        mean += exposure / BUSY_STEPS;
        blinded = next_blinded;
        live = next_live;
    }
    return photons >= 1 && light > 0 && isfinite(light) ? photons / light : mean;
}

void exposure_between(const struct blinding *starts, const struct blinding *ends, double pulses,
                      double dead_bins, size_t bins, double *exposure, double *recoveries)
{
    double turns = floor(dead_bins / starts->period);
    double rest = dead_bins - turns * starts->period;
    double ready = pulses - turns * starts->total;

    double blinded = 0;
    double recovered = blinding_until(starts, -rest);
    for (size_t k = 0; k < bins; k++) {
        double next_blinded = blinding_until(ends, (double)k + 1);
        double next_recovered = blinding_until(starts, (double)k + 1 - rest);
        recoveries[k] = next_recovered - recovered;
        exposure[k] =
            logarithmic_mean(ready - blinded + recovered, ready - next_blinded + next_recovered);
        if (next_blinded - blinded + recoveries[k] > BUSY_SHARE * exposure[k] + BUSY_PHOTONS)
            exposure[k] = busy_exposure(starts, ends, ready, rest, k);
        blinded = next_blinded;
        recovered = next_recovered;
    }
}

void exposure_dead_time(const struct blinding *blinding, double pulses, double dead_bins,
                        size_t bins, double *exposure, double *recoveries)
{
    exposure_between(blinding, blinding, pulses, dead_bins, bins, exposure, recoveries);
}
