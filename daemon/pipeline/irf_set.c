#include "daemon/pipeline/irf_set.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "common/memory.h"

/* An IRF so much finer than the decay is not of the same measurement. */
static const double TURNED_BINS_MAX = 1 << 22;

void irf_set_free(struct irf_set *set)
{
    FOR_DECAYS (struct channel_irf, own, &set->channels)
        free(own->curve.counts);
    decay_table_free(&set->channels);
    free(set->for_all.counts);
    *set = (struct irf_set){0};
}

static void replace(struct irf_curve *curve, const struct irf_curve *by)
{
    double *counts = duplicate(by->counts, by->bins, sizeof *counts);
    free(curve->counts);
    *curve = *by;
    curve->counts = counts;
}

void irf_set_put(struct irf_set *set, unsigned channel, const struct irf_curve *curve)
{
    struct channel_irf *own = decay_obtain(&set->channels, whole_decay(channel), sizeof *own);
    replace(&own->curve, curve);
}

void irf_set_overlay(struct irf_set *set, const struct irf_set *more)
{
    FOR_DECAYS (const struct channel_irf, own, &more->channels)
        if (own->curve.bins > 0)
            irf_set_put(set, own->key.channel, &own->curve);
    if (more->for_all.bins > 0)
        replace(&set->for_all, &more->for_all);
    set->meant_for_each |= more->meant_for_each;
    set->paired_curves = more->paired_curves ? more->paired_curves : set->paired_curves;
}

const struct irf_curve *irf_set_find(const struct irf_set *set, unsigned channel)
{
    const struct channel_irf *own = decay_find(&set->channels, whole_decay(channel));
    if (own && own->curve.bins > 0)
        return &own->curve;
    return set->for_all.bins > 0 ? &set->for_all : NULL;
}

bool irf_set_covers(const struct irf_set *set, unsigned channel, struct notice *error)
{
    return !set->meant_for_each || irf_set_find(set, channel) ||
           fail(error, "irf-missing",
                "irf.file holds several curves, but none for channel %u; choose one with "
                "irf.channel",
                channel);
}

bool irf_set_pairs(const struct irf_set *set, struct file_curves sample, struct notice *error)
{
    return set->paired_curves == 0 || set->paired_curves == sample.count ||
           fail(error, "irf-missing",
                "irf.file holds %zu curves, and the sample is no file of as many; choose one with "
                "irf.channel",
                set->paired_curves);
}

void irf_set_turn(struct irf_set *set, struct file_curves sample, const struct snapshot *decay)
{
    unsigned channel = decay->key.channel;
    const struct irf_curve *irf = irf_set_find(set, channel);
    if (!irf || channel >= sample.count || !(sample.turned >> channel & 1))
        return;
    size_t decay_peak = 0;
    for (size_t bin = 0; bin < decay->bins; bin++)
        decay_peak = decay->counts[bin] > decay->counts[decay_peak] ? bin : decay_peak;
    /* All in the IRF's bins. Both are turned within the decay's window. */
    double window = round((double)decay->bins * decay->bin_ns / irf->bin_ns);
    double wanted = (double)decay_peak * decay->bin_ns / irf->bin_ns;
    double peak = (double)gsl_stats_max_index(irf->counts, 1, irf->bins);
    if (!(peak < window && window <= TURNED_BINS_MAX) ||
        fabs(peak - wanted) <= fabs(window - 1 - peak - wanted))
        return;
    struct irf_curve turned = *irf;
    turned.bins = (size_t)window;
    turned.counts = allocate(turned.bins, sizeof *turned.counts);
    for (size_t bin = 0; bin < irf->bins && bin < turned.bins; bin++)
        turned.counts[turned.bins - 1 - bin] = irf->counts[bin];
    irf_set_put(set, channel, &turned);
    free(turned.counts);
}
