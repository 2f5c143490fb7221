#include "daemon/estimate/density/groups.h"

#include <math.h>

enum {
    PERIODS_MAX = 6, /* a histogram's further periods are left out */
    QUIET_GROUPS = 6 /* per period, where only background is left */
};

static void add_edge(struct groups *groups, double bin, size_t end_bin)
{
    double edge = fmin(round(bin), (double)end_bin);
    if (edge > (double)groups->edge[groups->count] && groups->count < GROUPS_MAX)
        groups->edge[++groups->count] = (size_t)edge;
}

void groups_place(struct groups *groups, const struct observation *o, const struct sample *sample,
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

    double t_ns[GROUPS_MAX + 1];
    size_t intervals = (size_t)((GROUPS_MAX - 2) / periods) - QUIET_GROUPS;
    if (periods > 1.02) /* the part of a period that is over may be its densest */
        intervals = (size_t)((GROUPS_MAX - 2) / ceil(periods)) - QUIET_GROUPS;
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

void groups_count(struct groups *groups, const struct observation *o)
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
}
