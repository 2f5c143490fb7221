#include "daemon/estimate/fit/groups.h"

#include <math.h>
#include <stdbool.h>

/* A group spans at most these shares of its distance from the rise, and of the range. */
static const double DISTANCE_SHARE = 1.0 / 10, RANGE_SHARE = 1.0 / 96;
/* ...and the exposure within it changes by at most this factor. */
static const double EXPOSURE_RATIO = 1.2;

/* Bins that are left out stay apart, unless there are so many that even such groups do not fit. */
static const size_t LEAST_WIDTH_APART = 1024;

struct grouping {
    struct range range;
    const struct onset *onsets;
    size_t onset_count;
    double period;
    size_t least_width;
};

static size_t widest_at(size_t bin, const struct grouping *how)
{
    double width = RANGE_SHARE * (double)(how->range.end - how->range.first);
    for (const struct onset *onset = how->onsets; onset < how->onsets + how->onset_count; onset++) {
        double distance = (double)bin - onset->time;
        if (how->period > 0)
            distance -= how->period * round(distance / how->period);
        width = fmin(width, fmax(onset->width / 4, DISTANCE_SHARE * fabs(distance)));
    }
    return (size_t)fmax(1, width);
}

/* False if the groups do not fit. */
static bool try_groups(struct groups *groups, const struct bins *bins, const struct grouping *how)
{
    const double *counts = bins->counts;
    const double *exposure = bins->exposure;
    struct range range = how->range;
    groups->count = 0;
    for (size_t from = range.first, to = from; from < range.end; from = to) {
        if (groups->count + 1 == GROUPS_MAX)
            return false;
        size_t widest = widest_at(from, how);
        double low = exposure[from] / EXPOSURE_RATIO;
        double high = exposure[from] * EXPOSURE_RATIO;
        double photons = 0;
        double light = 0;
        double live = 0;
        double recoveries = 0;
        do {
            photons += counts[to];
            light += counts[to] > 0 ? counts[to] / exposure[to] : 0;
            recoveries += bins->recoveries ? bins->recoveries[to] : 0;
            live += exposure[to++];
        } while (to < range.end &&
                 (((to - from < how->least_width || (bins->cell > 1 && to % bins->cell > 0)) &&
                   ((exposure[to] > 0) == (high > 0) || how->least_width > LEAST_WIDTH_APART)) ||
                  (to - from < widest && exposure[to] >= low && exposure[to] <= high)));

        /* This mean keeps counts over exposure unbiased when both change within the group. */
        size_t g = groups->count++;
        groups->edges[g] = (double)from;
        groups->counts[g] = photons;
        groups->recovering[g] = recoveries / (live + recoveries / 4 + 1);
        groups->exposure[g] = photons > 0 ? photons / light : live / (double)(to - from);
    }
    groups->edges[groups->count] = (double)range.end;
    return true;
}

void groups_build(struct groups *groups, const struct bins *bins, struct range range,
                  const struct onset *onsets, size_t onset_count, double period)
{
    struct grouping how = {range, onsets, onset_count, period, 1};
    while (!try_groups(groups, bins, &how))
        how.least_width *= 2;
}

double groups_light(const struct groups *groups)
{
    double light = 0;
    for (size_t g = 0; g < groups->count; g++)
        light += groups->counts[g] > 0 ? groups->counts[g] / groups->exposure[g] : 0;
    return light;
}

double groups_photons(const struct groups *groups)
{
    double photons = 0;
    for (size_t g = 0; g < groups->count; g++)
        photons += groups->counts[g];
    return photons;
}

double groups_most_recovering(const struct groups *groups)
{
    double most = 0;
    for (size_t g = 0; g < groups->count; g++)
        most = fmax(most, groups->recovering[g]);
    return most;
}
