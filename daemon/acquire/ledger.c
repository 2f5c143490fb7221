#include "daemon/acquire/ledger.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"

void ledger_destroy(struct ledger *ledger)
{
    if (ledger)
        tally_free(&ledger->tally);
    free(ledger);
}

struct ledger *ledger_duplicate(const struct ledger *ledger)
{
    struct ledger *copy = allocate(1, sizeof *copy);
    copy->totals = ledger->totals;
    copy->history = ledger->history;
    memcpy(copy->axes, ledger->axes, sizeof copy->axes);
    tally_add(&copy->tally, &ledger->tally);
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        if (channel == 0 || tally_photons(&ledger->tally, channel) > 0)
            copy->gaps[channel] = ledger->gaps[channel];
    return copy;
}

uint64_t ledger_channels(const struct ledger *ledger)
{
    return tally_channels(&ledger->tally);
}

const struct time_axis *ledger_axis(const struct ledger *ledger)
{
    uint64_t channels = ledger_channels(ledger);
    return &ledger->axes[channels ? __builtin_ctzll(channels) : 0];
}

/* To the end of the period or of the converter's range, and on to the last photon. */
static size_t bins_to_show(const struct time_axis *axis, const struct arrivals *arrivals)
{
    double bins = (double)axis->recordable_bins;
    if (axis->bin_ps > 0 && axis->period_ns > 0 && axis->counts_pulses)
        bins = fmin(bins, ceil(axis->period_ns * 1e3 / axis->bin_ps - 1e-6));
    size_t used = arrivals->bins;
    while (used > (size_t)bins && arrivals->counts[used - 1] == 0)
        used--;
    return used > (size_t)bins ? used : (size_t)bins;
}

static uint64_t *copy_counts(const struct arrivals *arrivals, size_t bins)
{
    uint64_t *counts = allocate(bins, sizeof *counts);
    if (arrivals->bins > 0)
        memcpy(counts, arrivals->counts,
               (bins < arrivals->bins ? bins : arrivals->bins) * sizeof *counts);
    return counts;
}

void ledger_snapshot(const struct ledger *ledger, const struct tally *tally, unsigned channel,
                     struct snapshot *snapshot)
{
    const struct time_axis *axis = &ledger->axes[channel];
    const struct channel_tally *counted = &tally->channels[channel];
    size_t bins = bins_to_show(axis, &counted->arrivals);
    *snapshot = (struct snapshot){
        .key = whole_decay(channel),
        .channel = channel,
        .bins = bins,
        .counts = copy_counts(&counted->arrivals, bins),
        .photons = counted->arrivals.photons,
        .unplaced_photons = counted->unplaced_photons,
        .bin_ns = axis->bin_ps / 1e3,
        .period_ns = axis->period_ns,
        .pulses = tally->pulses,
        .duration_s = tally->duration_s,
        .from_arrivals = axis->from_arrivals,
        .gaps = ledger->gaps[axis->shared_dead_time ? 0 : channel],
    };
    memcpy(snapshot->spacing, counted->spacing, sizeof snapshot->spacing);
    if (!axis->shared_dead_time)
        return;
    struct arrivals all = {0};
    for (unsigned other = 0; other < CHANNELS_MAX; other++)
        arrivals_add(&all, &tally->channels[other].arrivals);
    if (all.photons > snapshot->photons)
        snapshot->blinding_counts = copy_counts(&all, bins);
    arrivals_free(&all);
}

void snapshot_free(struct snapshot *snapshot)
{
    free(snapshot->counts);
    free(snapshot->blinding_counts);
    snapshot->counts = snapshot->blinding_counts = NULL;
}
