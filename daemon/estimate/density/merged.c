#include "daemon/estimate/density/merged.h"

#include <math.h>

enum {
    PERIODS_MAX = 6, /* a histogram's further periods are left out */
    QUIET_GROUPS = 6 /* per period, where only background is left */
};

/* No converter is more even than this. */
static const double RELATIVE_ERROR_MIN = 1e-3;
static const double CURVATURE_ERROR = 0.1; /* of the curvature is missed between nodes */
static const double LARGE_COUNTS = 100;    /* with fewer, counting noise hides that */

static void add_edge(struct merged *groups, double bin, size_t end_bin)
{
    double edge = fmin(round(bin), (double)end_bin);
    if (edge > (double)groups->edge[groups->count] && groups->count < MERGED_MAX)
        groups->edge[++groups->count] = (size_t)edge;
}

void merged_place(struct merged *groups, const struct observation *o, const struct sample *sample,
                  const struct spacing *spacing)
{
    /* That no photon came after a list's last one is data too. */
    size_t end_bin = o->from_arrivals ? 4 * o->bins : o->end_bin;
    double first = (double)o->first_bin;
    double origin = sample->start_ns / o->bin_ns;
    double period = o->period_ns / o->bin_ns;
    double periods = 1;
    if (period >= 2) {
        origin -= period * ceil((origin - first) / period);
        end_bin = (size_t)fmin((double)end_bin, first + PERIODS_MAX * period);
        periods = fmax(1, ((double)end_bin - first) / period);
    } else {
        period = fmax(1, (double)end_bin - origin);
    }

    double t_ns[MERGED_MAX + 1];
    size_t intervals = (size_t)((MERGED_MAX - 2) / periods) - QUIET_GROUPS;
    if (periods > 1.02) /* the part of a period that is over may be its densest */
        intervals = (size_t)((MERGED_MAX - 2) / ceil(periods)) - QUIET_GROUPS;
    spacing_place(spacing, intervals, t_ns);
    double busy = spacing->end_ns / o->bin_ns;

    groups->bin_ns = o->bin_ns;
    groups->count = 0;
    groups->edge[0] = o->first_bin;
    for (int pulse = 0; pulse <= PERIODS_MAX; pulse++) {
        double start = origin + pulse * period;
        for (size_t k = 0; k <= intervals; k++)
            add_edge(groups, start + fmin(period, t_ns[k] / o->bin_ns), end_bin);
        for (int k = 1; k < QUIET_GROUPS && busy < period; k++)
            add_edge(groups, start + busy * pow(period / busy, (double)k / QUIET_GROUPS), end_bin);
    }
}

static double group_rate(const struct merged *groups, size_t i)
{
    return groups->counts[i] / (groups->exposure[i] * group_bins(groups, i));
}

/* How far a group's rate lies off the line through its neighbours', relative to it and beyond
 * chance. A density that is linear between nodes errs by a small part of that. */
static double curvature(const struct merged *groups, size_t i)
{
    if (i == 0 || i + 1 == groups->count ||
        !(groups->exposure[i - 1] * groups->exposure[i + 1] > 0))
        return 0;
    double before = group_bins(groups, i - 1) + group_bins(groups, i);
    double after = group_bins(groups, i + 1) + group_bins(groups, i);
    double line =
        (after * group_rate(groups, i - 1) + before * group_rate(groups, i + 1)) / (before + after);
    return fmax(0, fabs(line / group_rate(groups, i) - 1) - 5 / sqrt(groups->counts[i]));
}

/* Where counting noise sinks below the errors of the converter and of the model's own grid, a fit
 * would bend to explain those. Such groups count as if they had fewer photons. */
static void discount_large_counts(struct merged *groups)
{
    double weights[MERGED_MAX];
    for (size_t i = 0; i < groups->count; i++) {
        double error = groups->counts[i] > LARGE_COUNTS
                           ? fmin(0.1, CURVATURE_ERROR * curvature(groups, i))
                           : 0;
        weights[i] = 1 / (1 + groups->counts[i] * pow(RELATIVE_ERROR_MIN + error, 2));
    }
    for (size_t i = 0; i < groups->count; i++) {
        groups->exposure[i] *= weights[i];
        groups->counts[i] *= weights[i];
    }
}

void merged_count(struct merged *groups, const struct observation *o)
{
    for (size_t i = 0; i < groups->count; i++) {
        size_t from = groups->edge[i];
        size_t to = groups->edge[i + 1];
        if (o->from_arrivals) {
            to = to < o->bins ? to : o->bins;
            from = from < to ? from : to - 1;
        }
        groups->counts[i] = groups->exposure[i] = 0;
        if (from < o->first_bin || to > o->end_bin)
            continue;
        double counts = 0;
        double rate = 0;
        double exposure = 0;
        double least = INFINITY;
#pragma omp simd reduction(+ : counts, rate, exposure) reduction(min : least)
        for (size_t k = from; k < to; k++) {
            counts += o->counts[k];
            rate += o->counts[k] / o->exposure[k];
            exposure += o->exposure[k];
            least = o->exposure[k] < least ? o->exposure[k] : least;
        }
        if (!(least > 0))
            continue;
        /* Exposure falls across a group as the rate does; its plain mean would bias the rate. */
        groups->exposure[i] =
            counts > 0 && rate > 0 ? counts / rate : exposure / (double)(to - from);
        groups->counts[i] = groups->edge[i] < o->bins ? fmax(0, counts) : 0;
    }
    discount_large_counts(groups);
}
