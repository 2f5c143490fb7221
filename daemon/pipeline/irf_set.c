#include "daemon/pipeline/irf_set.h"

#include "common/memory.h"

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
